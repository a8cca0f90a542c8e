"""Matrix-profile discords: how far each stretch of a series lies from its nearest neighbour, in linear time.

The distances are Euclidean and not z-normalised. A causal one is the left matrix profile.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..stats.order import lower_quantile, median
from ..stats.running import running_median
from .stages import Stage, stages

CANDIDATES = 4096  # the stretches with which each is compared
FAR = 8  # times as many, for those above ...
FAR_QUANTILE = 0.95  # ... this quantile of the distances
GROUP = 32  # at most so many consecutive candidates count as one neighbour
FEWEST_WIDTHS = 4  # with fewer candidates than so many widths, any stretch would look new
CENTRE = 64  # the points before a stage whose median is taken off, since float32 needs small numbers
_QUERIES = 128  # at a time, and ...
_CELLS = 2**18  # ... as many series as fill so many distances, which then stay in the cache


class Stretch(NamedTuple):
    """A way to read a stretch: as `parts` medians of `part` points each, an odd number."""

    parts: int
    part: int = 1
    stride: int = 1  # between the starts of the candidates
    exclusion: int = 64  # nearer ones are no candidates, or a long fault would vouch for itself
    shape: bool = False  # compare without the level

    @property
    def width(self) -> int:
        return (self.parts - 1) * self.part + 1


def _nearest(queries: np.ndarray, candidates: np.ndarray, excluded: np.ndarray, group: int, second: bool) -> np.ndarray:
    """(series, queries): the squared distance to the nearest `group` of consecutive candidates, or to the `second`.

    `queries` and `candidates` are (series, stretches, parts), and `excluded` is (groups, queries).
    """
    left = np.concatenate([-2 * candidates, np.einsum("...i,...i", candidates, candidates)[..., None]], -1)
    members = np.arange(len(excluded) * group).reshape(-1, group).T.ravel()  # so that a minimum runs over long rows
    left = left.take(members, axis=1, mode="clip")
    right = np.concatenate([queries, np.ones_like(queries[..., :1])], -1).transpose(0, 2, 1)
    penalty = np.where(excluded, np.float32(np.inf), np.float32(0))
    result = np.einsum("...i,...i", queries, queries)
    at_once = max(_CELLS // (len(members) * min(queries.shape[1], _QUERIES)), 1)
    for first in range(0, queries.shape[1], _QUERIES):
        block = slice(first, first + _QUERIES)
        for rows in (slice(row, row + at_once) for row in range(0, len(queries), at_once)):
            products = left[rows] @ right[rows, :, block]
            minima = products.reshape(len(products), group, len(excluded), -1).min(1) + penalty[:, block]
            if second:
                np.put_along_axis(minima, minima.argmin(1, keepdims=True), np.inf, 1)
            result[rows, block] += minima.min(1)
    return result


def _search(windows: np.ndarray, asked: np.ndarray, stage: Stage, stretch: Stretch, causal: bool) -> np.ndarray:
    """The distances of the `asked` windows, which lie in one stage. Infinite where there is no neighbour."""
    judged, known = stage
    count = known.stop - known.start
    points = stretch.parts * stretch.part
    if count < FEWEST_WIDTHS * points:
        return np.full((len(windows), len(asked)), np.inf)
    group = int(np.clip(count // stretch.stride // GROUP, 1, GROUP))
    exclusion = max(min(count // 6, max(count // 12, 64), stretch.exclusion), points)  # less in a short series
    stop = judged.stop - exclusion if causal else known.stop
    starts = np.arange(known.start, stop, stretch.stride)
    lead = asked - starts[::group, None]
    excluded = lead < exclusion + (group - 1) * stretch.stride
    if not causal:
        excluded &= lead > -exclusion
    if not stretch.shape:
        centre = median(windows[:, max(judged.start - CENTRE, 0) : judged.start or CENTRE, 0])[..., None]

    def centred(rows: np.ndarray) -> np.ndarray:
        level = np.einsum("...i->...", rows)[..., None] / stretch.parts if stretch.shape else centre
        return (rows - level).clip(-1e15, 1e15).astype(np.float32)

    candidates = centred(windows[:, known.start : stop : stretch.stride])
    squares = _nearest(centred(windows[:, asked]), candidates, excluded, group, second=not causal)
    return np.sqrt(squares.clip(0) / stretch.parts)


def distances(values: np.ndarray, stretch: Stretch, causal: bool) -> np.ndarray:
    """The root mean square distance from the stretch that ends at each point to its nearest neighbour.

    Unless `causal` it is the second-nearest, so that a fault's later twin does not excuse it. NaN where there is none.
    `values` is (series, time), without gaps.
    """
    result = np.full(values.shape, np.nan, np.float32)
    if values.shape[1] < stretch.width:
        return result
    medians = running_median(values, stretch.part, causal, "edge" if causal else "reflect")
    windows = sliding_window_view(medians, stretch.width, 1)[..., :: stretch.part]
    count = windows.shape[1]
    near = CANDIDATES * stretch.stride
    first = np.full(windows.shape[:2], np.inf, np.float32)
    for stage in stages(count, causal, memory=near, growth=0.25):
        asked = np.arange(stage.judged.start, stage.judged.stop)
        first[:, stage.judged] = _search(windows, asked, stage, stretch, causal)
    found = first.copy()
    for stage in stages(count, causal, memory=FAR * near):  # only the largest matter, so look further for those
        if stage.known.stop - stage.known.start <= near:
            continue
        is_large = first[:, stage.judged] > lower_quantile(first[:, stage.known], FAR_QUANTILE)
        for row in np.flatnonzero(is_large.any(1)):
            asked = stage.judged.start + np.flatnonzero(is_large[row])
            further = _search(windows[row : row + 1], asked, stage, stretch, causal)[0]
            found[row, asked] = np.minimum(first[row, asked], further)
    result[:, stretch.width - 1 :] = np.where(np.isinf(found), np.nan, found)
    return result
