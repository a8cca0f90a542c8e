"""How far each day or week lies from what is usual around it. Arrays are (series, cells), `week` cells to a week."""

import numpy as np

from ...stats.arithmetic import divide
from ...stats.significance import rank_scores
from ...stats.smoothing import moving_average
from ..adjustment import mean_or_zero
from ..settings import DateSettings

_NOISE_REACH = {1: 13, 7: 28}  # cells to either side over which the noise is measured: in weeks, and in days
_LARGEST_RESIDUAL = 4  # times the local mean, beyond which a residual adds nothing to the noise
_LEAST_NOISE = 0.05  # of the series' mean residual
_LEAST_WEEKDAY_NOISE = 0.3  # of the local noise
# From a mean absolute residual to a standard deviation. It is 1.25 for a normal, and more here, since a value is part
# of its own baseline.
_TO_DEVIATION = 1.45
_TINY = 1e-7  # of values that are at most 1; it only guards a division


def by_weekday(values: np.ndarray, week: int) -> np.ndarray:
    """A view of (series, cells) as (series, weeks, the cells of a week)."""
    return values.reshape(len(values), -1, week)


def baseline(values: np.ndarray, week: int, settings: DateSettings) -> np.ndarray:
    """The running median of the same weekday, which keeps the edges of a season sharp."""
    size = values.shape[1]
    edge = settings.baseline_weeks * week
    padded = np.full((len(values), size + 2 * edge), np.inf, np.float32)
    padded[:, edge:-edge] = np.where(np.isnan(values), np.inf, values)
    around = [padded[:, at : at + size] for at in range(0, 2 * edge + 1, week)]
    count = np.sum([part < np.inf for part in around], axis=0, dtype=np.int8)
    for turn in range(len(around)):  # a sorting network, which is far faster than many short sorts
        for at in range(turn % 2, len(around) - 1, 2):
            around[at : at + 2] = np.minimum(*around[at : at + 2]), np.maximum(*around[at : at + 2])
    result = np.where(count == len(around), around[settings.baseline_weeks], np.nan)
    for seen in range(2, len(around)):
        np.copyto(result, (around[(seen - 1) // 2] + around[seen // 2]) / 2, where=count == seen)
    return result


def local_noise(residuals: np.ndarray, week: int) -> np.ndarray:
    """The standard deviation of ordinary days around each cell, and on its weekday."""
    sizes = np.abs(residuals)
    reach = _NOISE_REACH[week]
    least = _LEAST_NOISE * mean_or_zero(sizes) + _TINY
    sizes = np.minimum(sizes, _LARGEST_RESIDUAL * moving_average(sizes, reach))
    local = np.fmax(moving_average(sizes, reach), least)
    weekday = mean_or_zero(by_weekday(sizes / local, week), 1).clip(_LEAST_WEEKDAY_NOISE)
    return _TO_DEVIATION * (by_weekday(local, week) * weekday).reshape(local.shape)


def _normal_scores(surprises: np.ndarray, week: int) -> np.ndarray:
    """Ranks as a normal variable would have them, so that heavy tails prove no more than light ones. NaN stays."""
    scores = by_weekday(rank_scores(surprises) * (surprises != 0), week)
    scores -= mean_or_zero(scores, 1)
    return (scores / np.sqrt(mean_or_zero(scores**2, 1).clip(1))).reshape(surprises.shape)


def _moved(values: np.ndarray, cells: int) -> np.ndarray:
    """The values so many cells later, or NaN."""
    reach = abs(cells)
    padded = np.pad(values, ((0, 0), (reach, reach)), constant_values=np.nan)
    return padded[:, reach + cells : reach + cells + values.shape[1]]


def surprise_scores(values: np.ndarray, usual: np.ndarray, week: int, settings: DateSettings) -> np.ndarray:
    """The normal scores of each value's distance from the `usual` one, in units of its noise."""
    residuals = values - usual
    surprises = residuals / local_noise(residuals, week)
    # Where a season starts, ends or peaks, the usual value is unsure by a good part of its slope and its curvature.
    side = 2 * week
    slope = np.abs(_moved(usual, side) - _moved(usual, -side))
    curvature = np.abs((_moved(usual, 2 * side) + _moved(usual, -2 * side)) / 2 - usual)
    surprises[np.abs(residuals) < settings.edge_share * np.fmax(slope, curvature)] = 0
    # Beside months in which nothing happens, every day of the season would rank as extreme.
    repeats = (values[:, 1:] == values[:, :-1]).sum(1)
    idle = np.flatnonzero(repeats > settings.idle_share * (~np.isnan(values)).sum(1))
    if len(idle):
        is_busy = moving_average((np.abs(residuals[idle]) > 0).astype(np.float32), side) > 0
        surprises[idle] = np.where(is_busy, surprises[idle], np.nan)
    return _normal_scores(surprises, week)


def table_scores(scores: np.ndarray, week: int) -> np.ndarray:
    """The scores of all series together, as one row."""
    total = divide(np.nansum(scores, 0), np.sqrt((~np.isnan(scores)).sum(0)), np.nan)
    return _normal_scores(total[None].astype(np.float32), week)
