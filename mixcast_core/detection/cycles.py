"""What a series does at this time of day or week: the median of the same moment in the nearest cycles."""

from typing import NamedTuple

import numpy as np

from ..stats.periods import find_periods
from .stages import MEMORY, stages

CYCLES = 8


def _periods(values: np.ndarray) -> list[int]:
    """The two clearest periods. There may be no cycle at all: the caller tests what they explain."""
    if np.isnan(values).all():
        return [1, 1]
    centred = values - np.nanmedian(values)
    return sorted(find_periods((centred / (np.nanmean(np.abs(centred)) or 1))[None])[0].tolist())


def _errors(values: np.ndarray, judged: slice, known: slice, period: int, causal: bool) -> np.ndarray:
    """(2, points): how far each point is from being a median of its other cycles, and of moments out of step with it.

    The trend is allowed for. NaN without two other cycles.
    """
    points = np.arange(judged.start, judged.stop)
    history = values[known]
    growth = history[period:] - history[:-period]
    if len(history) < (2 if causal else 3) * period or np.isnan(growth).all():
        return np.full((2, len(points)), np.nan)
    turns = np.arange(-CYCLES, 0) if causal else np.delete(np.arange(-CYCLES // 2, CYCLES // 2 + 1), CYCLES // 2)
    lags = np.stack([period * turns, period * turns - np.sign(turns) * round(0.38 * period)])[:, None]
    at = points[:, None] + lags
    others = values.take(at, mode="clip") - lags / period * np.nanmedian(growth)
    others = np.sort(np.where((at >= 0) & (at < len(values)), others, np.nan))
    count = (~np.isnan(others)).sum(-1, keepdims=True)
    low, high = (np.take_along_axis(others, rank // 2, -1)[..., 0] for rank in (count - 1, count))
    return np.where(count[0, :, 0] >= 2, values[judged] - values[judged].clip(low, high), np.nan)


class CycleErrors(NamedTuple):
    """Each is (periods, points)."""

    whole: np.ndarray
    out_of_step: np.ndarray  # a real cycle errs less than this
    left: np.ndarray  # what no longer cycle explains, as the week explains a quiet Sunday


def cycle_errors(values: np.ndarray, calendar_periods: list[int], causal: bool) -> CycleErrors:
    """For the calendar's periods, and for two that are found in the values."""
    whole, out_of_step, left = np.full((3, len(calendar_periods) + 2, len(values)), np.nan)
    for judged, known in stages(len(values), causal, 2 * MEMORY, growth=0.3):
        periods = [*calendar_periods, *_periods(values[known])]
        for row, period in enumerate(periods):
            whole[row, judged], out_of_step[row, judged] = _errors(values, judged, known, period, causal)
        for row, period in enumerate(periods):
            longer = [other > period and other % period == 0 for other in periods]
            left[row, judged] = excuse(whole[row, judged], whole[longer, judged])
    return CycleErrors(whole, out_of_step, left)


def excuse(errors: np.ndarray, others: np.ndarray) -> np.ndarray:
    """`errors`, cut down to the least of the `others` (explanations, points) where that is far smaller."""
    least = np.fmin.reduce(np.abs(others), initial=np.inf)
    return np.where(3 * least < np.abs(errors), np.copysign(least, errors), errors)
