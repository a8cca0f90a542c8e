"""How large a piece of evidence may grow before it is more than this series usually gives.

The constants were chosen on `benchmarks/faults.py`.
"""

from typing import NamedTuple

import numpy as np

from .discords import Stretch
from .stages import running_max, running_median, stages

DOUBT = 32  # a limit learned from so many points is doubled
CAUSAL_DOUBT = 64


class Sizes(NamedTuple):
    """Of some evidence, at each point."""

    peak: np.ndarray  # the recurring peak
    body: np.ndarray  # the 80th percentile
    doubt: np.ndarray  # above 1, by how few points the two come from


class Scale(NamedTuple):
    """Of the series itself, at each point."""

    spread: np.ndarray  # the deviation, without the outer 2 %
    jump: np.ndarray  # the recurring peak of its steps
    wander: np.ndarray  # how far its level moves and does not come back, beyond noise
    grain: np.ndarray  # the step of counts and of coarse readings; else 0
    rounding: np.ndarray


def recurring_peak(sizes: np.ndarray, block: int = 32, faults: int = 3) -> float:
    """A size that recurs: the mean of the five highest separate peaks after those that so many `faults` may own."""
    maxima = np.maximum.reduceat(sizes, np.arange(0, len(sizes), min(max(len(sizes) // 64, 1), block)))
    peaks = np.sort(maxima[maxima >= running_max(running_max(maxima, 3), 3, ahead=True)])[::-1]
    return float(peaks[faults : faults + 5].mean() if len(peaks) > faults else _body(sizes))


def _body(sizes: np.ndarray) -> float:
    rank = 4 * (len(sizes) - 1) // 5
    return float(np.partition(sizes, rank)[rank])


def usual_sizes(sizes: np.ndarray, causal: bool, block: int = 32) -> Sizes:
    """NaN where `sizes` is, or where too little came before. Peaks within two `block`s of points count as one."""
    result = np.full((3, len(sizes)), np.nan)
    seen = np.flatnonzero(~np.isnan(sizes))
    sizes = sizes[seen]
    faults, doubt = (2, CAUSAL_DOUBT) if causal else (3, DOUBT)  # causally, the judged point is not among them
    for judged, known in stages(len(sizes), causal):
        usual = sizes[known]
        result[:, seen[judged]] = [[recurring_peak(usual, block, faults)], [_body(usual)], [1 + doubt / len(usual)]]
    return Sizes(*result)


def _grain(values: np.ndarray, steps: np.ndarray, one: float) -> float:
    """The smallest step, if it recurs. Whole numbers that are mostly zero are counts, however few there are yet."""
    smallest = steps.min(where=steps > 0, initial=np.inf)
    if np.count_nonzero((steps > 0) & (steps < 1.01 * smallest)) >= 10:
        return float(smallest)
    return one if 2 * np.count_nonzero(values) < len(values) and not (values % one).any() else 0.0


def _wander(values: np.ndarray) -> float:
    """The median change of level over the long lag at which the series is most like itself: small for any cycle."""
    level = running_median(values - values.mean(), 9, causal=False)
    count = len(values)
    lags = np.arange(min(48, count // 6), count // 3)
    size = 2 ** (count + count // 3).bit_length()
    products = np.fft.irfft(np.abs(np.fft.rfft(level, size)) ** 2)[lags]
    squares = np.cumsum(level**2)
    lag = lags[((squares[count - lags - 1] + squares[-1] - squares[lags - 1] - 2 * products) / (count - lags)).argmin()]
    return float(np.median(np.abs(level[lag:] - level[:-lag])))


def series_scale(values: np.ndarray, one: float, causal: bool) -> Scale:
    """`one` is what 1 in the user's units has become in `values`."""
    result = np.full((5, len(values)), np.nan)
    for judged, known in stages(len(values), causal):
        usual = values[known]
        low, level, high = np.quantile(usual, [0.02, 0.5, 0.98], method="nearest")
        steps = np.abs(np.diff(usual))
        inner = usual.clip(low, high)
        wander = max(_wander(inner) - 0.85 * np.median(steps), 0)
        wander *= min(1000 / len(usual), 1) ** 0.5  # a long history shows its excursions itself, as recurring peaks
        sizes = inner.std(), recurring_peak(steps), wander, _grain(usual, steps, one), 1e-12 * abs(level) + 1e-30
        result[:, judged] = np.array(sizes)[:, None]
    return Scale(*result)


def distance_limit(usual: Sizes, scale: Scale, stretch: Stretch) -> np.ndarray:
    """Most distances to a neighbour are tiny, so the series' own sizes have a large say.

    A new level is no news in a series that wanders, nor is a stretch that one of its ordinary jumps would make new.
    """
    limit = (0.95 * usual.peak + 1.15 * usual.body + 0.25 * scale.spread) * usual.doubt
    limit = limit if stretch.shape else limit + 7 * scale.wander
    one_jump = np.maximum(1.28 * scale.jump * stretch.parts**-0.5, 2.9 * scale.grain * stretch.parts**-0.4)
    return np.maximum(limit, one_jump) + scale.rounding


def error_limit(usual: Sizes, scale: Scale) -> np.ndarray:
    """The recurring peak of normal errors is about 2.5 times their body. A heavier tail gets more room."""
    tail = (usual.peak / (usual.body + scale.rounding) - 2.5).clip(0, 6)
    size = np.minimum(scale.spread, scale.jump)  # a trend adds to the spread, and should hide nothing
    return (usual.peak * (1 + 0.4 * tail) + 0.45 * usual.body + 0.07 * size + scale.rounding) * usual.doubt
