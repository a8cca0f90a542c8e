"""Forecast errors. Targets are (..., steps) and quantiles (..., steps, levels); a NaN target is left out."""

from collections.abc import Sequence

import numpy as np

from ..series.ragged import Ragged
from ..stats.arithmetic import Axis, divide, nanmean
from ..stats.quantiles import pinball_loss


def seasonal_error(histories: Ragged, season: int) -> np.ndarray:
    """MASE's scale: each history's mean |y(t) - y(t - season)|, with a season of 1 where it is no longer than that."""
    rows = np.repeat(np.arange(len(histories)), histories.lengths)
    earlier = np.arange(len(rows)) - np.where(histories.lengths > season, season, 1)[rows]
    change = np.abs(histories.values - histories.values[earlier.clip(0)])
    valid = (earlier >= histories.offsets[rows]) & ~np.isnan(change)
    total = np.bincount(rows[valid], change[valid], len(histories))
    return divide(total, np.bincount(rows[valid], minlength=len(histories)), np.nan)


def mae(target: np.ndarray, median: np.ndarray, axis: Axis = None) -> np.ndarray:
    return nanmean(np.abs(target - median), axis, np.nan)


def mase(target: np.ndarray, median: np.ndarray, scale: np.ndarray, axis: Axis = None) -> np.ndarray:
    """The mean over forecasts of MAE / `scale` (...). A forecast whose history never changed is left out."""
    return nanmean(divide(mae(target, median, -1), scale, np.nan), axis, np.nan)


def smape(target: np.ndarray, median: np.ndarray, axis: Axis = None) -> np.ndarray:
    size = np.abs(target) + np.abs(median)
    return nanmean(200 * np.abs(target - median) / np.where(size > 0, size, 1), axis, np.nan)


def wql(target: np.ndarray, quantiles: np.ndarray, levels: Sequence[float], axis: Axis = None) -> np.ndarray:
    """Twice the pinball loss over the sum of |target|, averaged over the levels."""
    loss = pinball_loss(target[..., None] - quantiles, levels).mean(-1)
    return divide(2 * np.nansum(loss, axis), np.nansum(np.abs(target), axis), np.nan)


def coverage(target: np.ndarray, low: np.ndarray, high: np.ndarray, axis: Axis = None) -> np.ndarray:
    return nanmean(np.where(np.isnan(target), np.nan, (low <= target) & (target <= high)), axis, np.nan)


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))
