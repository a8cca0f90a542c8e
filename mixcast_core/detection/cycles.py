"""Seasonal residuals: how far each point is from the median of the same moment in the nearest cycles."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..stats.arithmetic import nanmean
from ..stats.order import median, middle_pair
from ..stats.periods import find_periods
from ..stats.running import running_median
from .null import Null, Statistic, summarise, with_null, without_faults
from .stages import MEMORY, Stage, shifted, stages

CYCLES = 8  # whose median is taken
FEWEST_CYCLES = 3  # in a history that can show a cycle
OUT_OF_STEP = 0.38  # of a period: the golden section, which falls in step with no harmonic
# A cycle is real if its residuals' recurring peak, or their body, is at most this share of that of moments out of step.
REAL_PEAK = 0.7
REAL_BODY = 0.6
REAL_POINTS = 32  # learned from so few points, or causally twice as many, they count double
EXCUSED = 3  # an error is put down to a cycle that errs so many times less
LASTING = 17  # a residual lasts if it holds for most of so many points
DRIFT = 129  # causally, residuals that have held for most of so many points are the new level
LOCAL = 3  # the points before each whose median is the local level


class Cycle(NamedTuple):
    """The statistics of one period. Their sizes are NaN where it is no real cycle."""

    single: Statistic  # of each point's residual
    lasting: Statistic  # of the residuals' running median


class Seasonality(NamedTuple):
    """Each array ends with (series, points)."""

    cycles: list[Cycle]
    least: np.ndarray  # the size of the smallest residual of any period; infinite without one
    expected: np.ndarray  # by the real cycle that errs least; NaN without one
    local: Statistic  # causally, of the residual from that cycle and from the last few points


def excuse(sizes: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The `sizes` of errors, cut down to the `least` that a cycle leaves where that is far smaller."""
    return np.where(EXCUSED * least < sizes, least, sizes)


def smaller(errors: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whichever is nearer to 0, and `errors` where either is NaN."""
    return np.where(np.abs(others) < np.abs(errors), others, errors)


def _at_lags(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """(series, lags, time): each row moved by each of its (series, lags), with NaN beyond its ends."""
    length = values.shape[1]
    reach = min(int(np.abs(lags).max()), length)
    padded = np.pad(values, ((0, 0), (reach, reach)), constant_values=np.nan)
    return sliding_window_view(padded, length, 1)[np.arange(len(values))[:, None], reach + lags.clip(-reach, reach)]


def from_median(values: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """How far each value is from being a median of those at the `lags`. NaN without two of them."""
    others = _at_lags(values, lags)
    lower, upper = middle_pair(others.transpose(0, 2, 1))
    is_enough = (~np.isnan(others)).sum(1, dtype=np.int8) >= 2
    return np.where(is_enough, values - values.clip(lower[..., 0], upper[..., 0]), np.nan)


def cycle_turns(causal: bool) -> np.ndarray:
    """The cycles that a point is compared with, counted from its own."""
    return np.arange(-CYCLES, 0) if causal else np.delete(np.arange(-CYCLES // 2, CYCLES // 2 + 1), CYCLES // 2)


def _residuals(values: np.ndarray, known: int, period: np.ndarray, causal: bool) -> tuple[np.ndarray, np.ndarray]:
    """(from the other cycles, from moments out of step with them) for a (series, 1) `period`, less a robust trend."""
    history = values[:, :known]
    slope = median(history - _at_lags(history, -period)[:, 0]) / period
    slope[known < FEWEST_CYCLES * period] = np.nan
    level = (values - slope * np.arange(values.shape[1])).astype(np.float32)
    turns = cycle_turns(causal)
    aside = np.sign(turns) * np.rint(OUT_OF_STEP * period).astype(int)
    return from_median(level, period * turns), from_median(level[:, :known], period * turns - aside)


def _periods(history: np.ndarray, calendar_periods: list[int], fewest: int) -> np.ndarray:
    """(periods, series, 1): the calendar's, and two found in the values.

    A found one is 0 if it is there already, or if the history holds it fewer than `fewest` times.
    """
    size = nanmean(np.abs(history), 1, 1, keepdims=True)
    found = np.sort(find_periods(history / np.where(size > 0, size, 1)))
    found[np.isin(found, calendar_periods) | (fewest * found > history.shape[1])] = 0
    given = np.broadcast_to(np.array(calendar_periods, int), (len(history), len(calendar_periods)))
    return np.concatenate([given, found], 1).T[..., None]


def _is_real(own: Null, out_of_step: Null, causal: bool) -> np.ndarray:
    caution = 1 + REAL_POINTS * (1 + causal) / own.observed
    has_lower_peak = own.peak * caution < REAL_PEAK * out_of_step.peak
    has_lower_body = own.body * caution < REAL_BODY * out_of_step.body
    return (has_lower_peak | has_lower_body)[:, 0]


class _Window(NamedTuple):
    """The points of one stage: first those that are `known`, and from `start` to `stop` those to judge."""

    values: np.ndarray
    known: int
    start: int
    stop: int
    causal: bool

    def statistic(self, sizes: np.ndarray, usual: np.ndarray) -> np.ndarray:
        """A `Statistic` of the judged points as one array, with the null distribution of the `usual` sizes."""
        null = with_null(usual, self.causal, self.start).null
        return np.stack([sizes[:, self.start :], *null])[..., : self.stop - self.start]


def _cycle_statistics(window: _Window, residuals: np.ndarray, faults: np.ndarray | None) -> np.ndarray:
    """A `Cycle` as one array."""
    if window.causal:  # the earlier cycles would hold a lasting change against the series for weeks
        residuals = smaller(residuals, residuals - running_median(residuals, DRIFT, trailing=True))
    sizes = np.abs(residuals)
    level = running_median(residuals, LASTING, window.causal, "constant")
    own = (residuals * np.sign(level)).clip(0, np.abs(level))  # a point takes no more than its own residual
    return np.stack([window.statistic(sizes, without_faults(sizes, faults)), window.statistic(own, np.abs(level))])


def _local_statistic(window: _Window, residuals: np.ndarray) -> np.ndarray:
    """Of the one-step error of a running median: of the seasonal `residuals` where there are any, or of the values."""
    is_cyclic = ~np.isnan(residuals).all(1, keepdims=True)
    base = np.where(is_cyclic, residuals, window.values)
    seen = ~np.isnan(base)
    latest = np.maximum.accumulate(seen * np.arange(base.shape[1]), axis=1)
    level = np.take_along_axis(running_median(base, LOCAL, trailing=True), latest, 1)
    sizes = np.abs(smaller(base - np.pad(level[:, :-1], ((0, 0), (1, 0)), "edge"), residuals)).astype(np.float32)
    return window.statistic(sizes, sizes)


def _window(values: np.ndarray, stage: Stage, causal: bool) -> _Window:
    """The stage's points less their median, since float32 needs small numbers."""
    judged, known = stage
    part = values[:, known.start : max(known.stop, judged.stop)] - median(values[:, known])
    inside = shifted(judged, known.start)
    return _Window(part, known.stop - known.start, inside.start, inside.stop, causal)


def _statistic(parts: np.ndarray) -> Statistic:
    return Statistic(parts[0], Null(*parts[1:]))


def seasonality(
    values: np.ndarray, calendar_periods: list[int], causal: bool, coarse: bool, start: int, faults: np.ndarray | None
) -> Seasonality:
    """Of (series, time) from `start` on. Points that are `faults` are kept out of the null distributions.

    In `coarse` data a stretch of the year can pass for a cycle, so causally one must have repeated more often.
    """
    shape = (len(values), values.shape[1] - start)
    fields = 1 + len(Null._fields)
    cycles = np.full((len(calendar_periods) + 2, len(Cycle._fields), fields, *shape), np.nan, np.float32)
    local = np.full((fields, *shape), np.nan, np.float32)
    least = np.full(shape, np.inf, np.float32)
    expected = np.full(shape, np.nan)
    for stage in stages(values.shape[1], causal, start, 2 * MEMORY, growth=0.25):
        window = _window(values, stage, causal)
        judged = slice(window.start, window.stop)
        place = shifted(stage.judged, start)
        periods = _periods(window.values[:, : window.known], calendar_periods, CYCLES if causal and coarse else 0)
        residuals = np.full((len(periods), *window.values.shape), np.nan, np.float32)
        peaks = np.full((len(periods), len(values)), np.inf)  # of the real cycles
        for index, period in enumerate(periods):
            if len(rows := np.flatnonzero(period)):
                own, out_of_step = _residuals(window.values[rows], window.known, period[rows], causal)
                residuals[index, rows] = own
                null = summarise(np.abs(own[:, : window.known]), causal)
                is_real = _is_real(null, summarise(np.abs(out_of_step), causal), causal)
                peaks[index, rows[is_real]] = null.peak[is_real, 0]
        for index, period in enumerate(periods):
            if len(rows := np.flatnonzero(np.isfinite(peaks[index]))):
                is_multiple = (periods[:, rows] > period[rows]) & (periods[:, rows] % period[rows] == 0)
                longer = np.fmin.reduce(np.where(is_multiple, np.abs(residuals[:, rows]), np.inf))
                own = residuals[index, rows]
                left = np.copysign(excuse(np.abs(own), longer), own)  # the week explains a quiet Sunday
                near = None if faults is None else faults[rows, stage.known]
                cycles[index][:, :, rows, place] = _cycle_statistics(window, left, near)
        best = residuals[peaks.argmin(0), np.arange(len(values))]
        best[np.isinf(peaks).all(0)] = np.nan
        least[:, place] = np.fmin.reduce(np.abs(residuals[..., judged]), initial=np.inf)
        expected[:, place] = values[:, stage.judged] - best[:, judged]
        if causal:
            local[..., place] = _local_statistic(window, best)
    found = [Cycle(*map(_statistic, cycle)) for cycle in cycles]
    return Seasonality(found, least, expected, _statistic(local))
