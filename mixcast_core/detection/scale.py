"""The sizes of a series itself, which give a threshold its floors."""

from typing import NamedTuple

import numpy as np

from ..stats.order import lower_quantile, median
from ..stats.running import running_median
from .null import BODY, summarise
from .stages import shifted, stages

WINSORISED = 0.02  # the share of values that is cut off at each end
LEVEL = 15  # the points of the running median that stands for the level
RECURS = 10  # times that the smallest step must occur to be the series' resolution
LARGEST_COUNT = 2.0**52  # every larger float is a whole number
SMOOTHING = 9  # the points of the running median whose wandering is measured
LONG_LAG = 48  # the shortest lag at which it is measured
NOISE_SHARE = 0.85  # of the median step, by which that median moves in plain noise
WANDER_POINTS = 1000  # a longer history shows its excursions itself, as recurring peaks


class Scale(NamedTuple):
    """Each is (series, points)."""

    spread: np.ndarray  # the winsorised standard deviation
    jump: np.ndarray  # the recurring peak of its steps
    wander: np.ndarray  # how far its level moves and does not come back, beyond noise
    resolution: np.ndarray  # the step of counts and of coarse readings; else 0
    rounding: np.ndarray  # what floating-point arithmetic may be off by
    growth: np.ndarray  # the level over its usual high, for a series that is never negative; at least 1


def _resolution(values: np.ndarray, steps: np.ndarray, one: np.ndarray) -> np.ndarray:
    """The smallest step, if it recurs. Otherwise 1 for counts: whole numbers that vary, or are mostly zero."""
    smallest = np.where(steps > 0, steps, np.inf).min(1, keepdims=True)
    recurs = ((steps > 0) & (steps < 1.01 * smallest)).sum(1, keepdims=True) >= RECURS
    is_sparse = 2 * np.count_nonzero(values, 1, keepdims=True) < values.shape[1]
    is_count = ~recurs & (is_sparse | (np.count_nonzero(steps, 1, keepdims=True) >= RECURS))
    rows = np.flatnonzero(is_count)
    is_count[rows] = ~(values[rows] % one[rows]).any(1, keepdims=True)
    is_count &= one > np.abs(values[:, :1]) / LARGEST_COUNT
    return np.where(recurs, smallest, np.where(is_count, one, 0))


def _level_change(level: np.ndarray) -> np.ndarray:
    """The median change over the long lag at which the variogram is least: small for any cycle."""
    from scipy import fft

    count = level.shape[1]
    level = level - level.mean(1, keepdims=True)
    lags = np.arange(min(LONG_LAG, count // 6), count // 3)
    size = fft.next_fast_len(count + count // 3, real=True)
    spectrum = fft.rfft(level, size)
    products = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, lags]
    squares = np.cumsum(level**2, 1)
    variogram = (squares[:, count - lags - 1] + squares[:, -1:] - squares[:, lags - 1] - 2 * products) / (count - lags)
    padded = np.pad(level, ((0, 0), (0, count // 3)), constant_values=np.nan)
    later = np.lib.stride_tricks.sliding_window_view(padded, count, 1)[np.arange(len(level)), lags[variogram.argmin(1)]]
    return median(np.abs(later - level))


def series_scale(values: np.ndarray, one: np.ndarray, causal: bool, start: int) -> Scale:
    """From `start` on. `values` has no gaps, and `one` is what 1 in the user's units has become in each row."""
    result = np.full((len(Scale._fields), len(values), values.shape[1] - start), np.nan, np.float32)
    level = running_median(values, LEVEL, causal)
    smooth = running_median(values, SMOOTHING, causal)
    all_steps = np.abs(np.diff(values))
    for judged, known in stages(values.shape[1], causal, start):
        usual = values[:, known]
        count = usual.shape[1]
        steps = all_steps[:, known.start : known.stop - 1]
        ranks = np.rint((count - 1) * np.array([WINSORISED, 0.5, 1 - WINSORISED])).astype(int)
        low, middle, high = np.sort(usual)[:, ranks].T[..., None]
        wander = _level_change(smooth[:, known].clip(low, high)) - NOISE_SHARE * median(steps)
        usual_high = lower_quantile(level[:, known], BODY)
        scale = Scale(
            spread=usual.clip(low, high).std(1, keepdims=True),
            jump=summarise(steps, causal=False).peak,
            wander=wander.clip(0) * min(WANDER_POINTS / count, 1) ** 0.5,
            resolution=_resolution(usual, steps, one),
            rounding=1e-12 * np.abs(middle) + 1e-30,
            growth=(level[:, judged] / np.where((low >= 0) & (usual_high > 0), usual_high, np.inf)).clip(1, 4),
        )
        for row, part in zip(result, scale, strict=True):
            row[:, shifted(judged, start)] = part
    return Scale(*result)
