"""Forecast errors. Targets are (..., steps) and quantiles (..., steps, levels); a NaN target is left out."""

from collections.abc import Sequence

import numpy as np

from ..series.ragged import Ragged

Axis = int | tuple[int, ...] | None


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return top / np.where(bottom > 0, bottom, np.nan)


def mean(values: np.ndarray, axis: Axis = None) -> np.ndarray:
    return ratio(np.nansum(values, axis), (~np.isnan(values)).sum(axis))


def seasonal_error(histories: Ragged, season: int) -> np.ndarray:
    """MASE's scale: each history's mean |y(t) - y(t - season)|, with a season of 1 where it is no longer than that."""
    rows = np.repeat(np.arange(len(histories)), histories.lengths)
    earlier = np.arange(len(rows)) - np.where(histories.lengths > season, season, 1)[rows]
    change = np.abs(histories.values - histories.values[earlier.clip(0)])
    valid = (earlier >= histories.offsets[rows]) & ~np.isnan(change)
    return ratio(*(np.bincount(rows[valid], weights, len(histories)) for weights in (change[valid], None)))


def mae(target: np.ndarray, median: np.ndarray, axis: Axis = None) -> np.ndarray:
    return mean(np.abs(target - median), axis)


def mase(target: np.ndarray, median: np.ndarray, scale: np.ndarray, axis: Axis = None) -> np.ndarray:
    """The mean over forecasts of MAE / `scale` (...). A forecast whose history never changed is left out."""
    return mean(ratio(mae(target, median, -1), scale), axis)


def smape(target: np.ndarray, median: np.ndarray, axis: Axis = None) -> np.ndarray:
    size = np.abs(target) + np.abs(median)
    return mean(200 * np.abs(target - median) / np.where(size > 0, size, 1), axis)


def wql(target: np.ndarray, quantiles: np.ndarray, levels: Sequence[float], axis: Axis = None) -> np.ndarray:
    """Twice the pinball loss over the sum of |target|, averaged over the levels."""
    error = target[..., None] - quantiles
    loss = (error * (np.array(levels) - (error < 0))).mean(-1)
    return ratio(2 * np.nansum(loss, axis), np.nansum(np.abs(target), axis))


def coverage(target: np.ndarray, low: np.ndarray, high: np.ndarray, axis: Axis = None) -> np.ndarray:
    return mean(np.where(np.isnan(target), np.nan, (low <= target) & (target <= high)), axis)


def geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))
