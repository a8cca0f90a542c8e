"""Exponential smoothing, with the memory that suits each series. It is cheap enough to run from every past origin."""

from dataclasses import dataclass

import numpy as np

from ...series.ragged import Ragged

HISTORY = 768  # the latest points
RATES = np.array([0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.6, 1])  # the weight of the latest point
_PRIOR = np.where(RATES == 0, 4, 1)  # a level that stands still is a case of its own
_WARM_UP = 3


@dataclass(frozen=True)
class Smoothed:
    levels: np.ndarray  # (series, time): after each point. NaN before the first
    belief: np.ndarray  # (series, rates): how likely each rate is, by its errors one step ahead


def latest(series: Ragged, rows: np.ndarray, length: int = HISTORY) -> np.ndarray:
    """(rows, time), ending together. Zeros at the start are missing, if too many for chance: it had not begun."""
    lengths = series.lengths[rows]
    length = min(length, int(lengths.max()))
    values = series.windows(rows, lengths - length, length)
    sold = np.abs(values) > 0
    begun = np.logical_or.accumulate(sold, axis=1)
    is_late = ((values == 0) & ~begun).sum(1) * sold.sum(1) > 5 * begun.sum(1)
    values[~begun & is_late[:, None]] = np.nan
    return values


def average(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """Of what is not missing, and 0 if all is."""
    return np.nansum(values, axis) / (~np.isnan(values)).sum(axis).clip(1)


def smooth(values: np.ndarray) -> Smoothed:
    """Of (series, time), at a magnitude that can be squared. Each level is a weighted mean of the points up to it."""
    seen = ~np.isnan(values.T)
    known = np.nan_to_num(values.T)
    ages = (seen.cumsum(0)).clip(1)
    levels = np.zeros((len(known) + 1, len(values), len(RATES)))
    rates = RATES.clip(1e-9)
    gains = (rates / (1 - (1 - rates) ** np.arange(1, len(known) + 1)[:, None]))[ages - 1] * seen[..., None]
    for time, (gain, value) in enumerate(zip(gains, known[..., None], strict=True)):
        levels[time + 1] = levels[time] + gain * (value - levels[time])
    scored = seen & (ages > _WARM_UP)
    errors = np.einsum("tsr,ts->sr", (known[..., None] - levels[:-1]) ** 2, scored) + 1e-300
    belief = _PRIOR * (errors.min(1, keepdims=True) / errors) ** (scored.sum(0)[:, None] / 2)
    belief /= belief.sum(1, keepdims=True)
    mixed = np.einsum("tsr,sr->st", levels[1:], belief)
    return Smoothed(np.where(np.logical_or.accumulate(seen.T, axis=1), mixed, np.nan), belief)
