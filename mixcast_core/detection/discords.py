"""How far each stretch of a series lies from the most similar others, in time linear in the length."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .events import spans
from .stages import running_median, stages

CANDIDATES = 4096  # the stretches with which each is compared
FAR = 8  # times as many, for the twentieth that found no near one
_QUERIES = 128  # at a time, so that their distances stay in the cache


class Stretch(NamedTuple):
    """A way to read a stretch: as `parts` medians of `part` points each, an odd number."""

    parts: int
    part: int = 1
    stride: int = 1  # between the starts of the candidates
    apart: int = 64  # nearer ones are no candidates, or a long fault would vouch for itself
    shape: bool = False  # compare without the level

    @property
    def width(self) -> int:
        return (self.parts - 1) * self.part + 1


def _group_minima(queries: np.ndarray, candidates: np.ndarray, group: int) -> np.ndarray:
    """(queries, groups): the least squared distance to each `group` consecutive candidates."""
    left = candidates.clip(-1e15, 1e15).astype(np.float32)
    right = queries.clip(-1e15, 1e15).astype(np.float32)
    left = np.concatenate([-2 * left, np.square(left).sum(1, keepdims=True)], 1)
    left = np.pad(left, ((0, -len(left) % group), (0, 0)), "edge")
    padded = np.pad(right, ((0, 0), (0, 1)), constant_values=1)
    minima = [
        (left @ padded[start : start + _QUERIES].T).reshape(len(left) // group, group, -1).min(1)
        for start in range(0, len(padded), _QUERIES)
    ]
    return np.concatenate(minima, 1).T + np.square(right).sum(1, keepdims=True)


def _search(
    windows: np.ndarray, asked: np.ndarray, stage: tuple[slice, slice], stretch: Stretch, causal: bool
) -> np.ndarray:
    """The distances of the `asked` windows, which lie in one stage. Infinite where there is no neighbour."""
    judged, known = stage
    count = known.stop - known.start
    if count < 4 * stretch.parts * stretch.part:  # too few to choose from: any stretch would look new
        return np.full(len(asked), np.inf)
    group = int(np.clip(count // stretch.stride // 32, 1, 32))  # its members count as one neighbour
    apart = max(min(count // 6, max(count // 12, 64), stretch.apart), stretch.parts * stretch.part)
    starts = np.arange(known.start, max(known.stop, judged.stop), stretch.stride)
    centre = np.median(windows[max(judged.start - 64, 0) : judged.start or 64, 0])  # float32 needs small numbers
    queries, candidates = (
        rows - (rows.mean(1, keepdims=True) if stretch.shape else centre) for rows in (windows[asked], windows[starts])
    )
    lead = asked[:, None] - starts[::group]
    barred = lead < apart + (group - 1) * stretch.stride
    squares = np.where(
        barred if causal else barred & (lead > -apart), np.inf, _group_minima(queries, candidates, group)
    )
    if not causal:
        squares[np.arange(len(squares)), squares.argmin(1)] = np.inf
    return np.sqrt(squares.min(1).clip(0) / stretch.parts)


def distances(values: np.ndarray, stretch: Stretch, causal: bool) -> np.ndarray:
    """The root mean square distance from the stretch that ends at each point to its nearest neighbour.

    Unless `causal` it is the second-nearest, so that a fault's later twin does not excuse it. NaN where there is none.
    `values` has no gaps.
    """
    result = np.full(len(values), np.nan)
    near = CANDIDATES * stretch.stride
    if len(values) < stretch.width:
        return result
    windows = sliding_window_view(running_median(values, stretch.part, causal), stretch.width)[:, :: stretch.part]
    first = np.full(len(windows), np.inf)
    for judged, known in stages(len(windows), causal, near, growth=0.25):
        first[judged] = _search(windows, np.arange(judged.start, judged.stop), (judged, known), stretch, causal)
    found = first.copy()
    for judged, known in stages(len(windows), causal, FAR * near):  # only the largest matter, so look further for those
        if known.stop - known.start > near:
            asked = judged.start + np.flatnonzero(first[judged] > np.quantile(first[known], 0.95, method="lower"))
            if len(asked):
                found[asked] = np.minimum(first[asked], _search(windows, asked, (judged, known), stretch, causal))
    result[stretch.width - 1 :] = np.where(np.isinf(found), np.nan, found)
    return result


def over_plateaus(ratios: np.ndarray, sizes: np.ndarray, values: np.ndarray, stretch: Stretch) -> np.ndarray:
    """Spread high `ratios` of a level's distances (`sizes`) over all the adjoining points at that level.

    The two ends of a long fault are neighbours to each other, which would leave only its middle standing out.
    """
    result = ratios.copy()
    level = running_median(values, stretch.part, causal=False)
    for first, last in spans(ratios > 0.5, 1):
        peak = first + ratios[first : last + 1].argmax()
        start = max(peak - 2 * stretch.apart, 0)
        away = start + np.flatnonzero(np.abs(level[start : peak + 2 * stretch.apart] - level[peak]) > sizes[peak] / 2)
        plateau = slice(
            away[away < peak].max(initial=start - 1) + 1, away[away > peak].min(initial=peak + 2 * stretch.apart)
        )
        result[plateau] = result[plateau].clip(ratios[peak])
    return result
