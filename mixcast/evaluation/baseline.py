"""Seasonal naive, the forecast that every model must beat."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from ..series.ragged import Ragged

NAME = "seasonal-naive"


def seasonal_naive(histories: Ragged, horizon: int, season: int, levels: Sequence[float]) -> np.ndarray:
    """(series, horizon, levels): the last cycle again, with normal intervals from its own past errors.

    A history no longer than the season repeats its last value. A missing value gives way to the one a cycle earlier,
    or else to the last observed.
    """
    lengths, offsets, values = histories.lengths, histories.offsets, histories.values
    rows, seasons = np.repeat(np.arange(len(lengths)), lengths), np.where(lengths > season, season, 1)
    earlier = np.arange(len(rows)) - seasons[rows]
    change = np.where(earlier >= offsets[rows], values - values[earlier.clip(0)], np.nan)
    valid = ~np.isnan(change)
    squares, counts = (np.bincount(rows[valid], weights, len(lengths)) for weights in (change[valid] ** 2, None))

    cycles, phase = np.divmod(np.arange(horizon), seasons[:, None])
    source = offsets[1:, None] - seasons[:, None] + phase
    median = values[source]
    for _ in range(4):
        source = source - seasons[:, None]
        median = np.where(np.isnan(median) & (source >= offsets[:-1, None]), values[source.clip(0)], median)
    last = np.maximum.reduceat(np.arange(len(rows)) * ~np.isnan(values), offsets[:-1])
    median = np.where(np.isnan(median), values[last, None], median)
    deviation = np.sqrt((squares / counts.clip(1))[:, None] * (cycles + 1))
    return median[..., None] + deviation[..., None] * np.array([NormalDist().inv_cdf(level) for level in levels])
