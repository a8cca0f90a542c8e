"""Seasonal naive, the forecast that every model must beat."""

from collections.abc import Sequence

import numpy as np

from ..forecasting.backend import Backend, Request
from ..series.ragged import Ragged
from ..stats.quantiles import DECILES, normal_scores

NAME = "seasonal-naive"
EARLIER_CYCLES = 4  # that are searched for a value that the last cycle lacks


def seasonal_naive(histories: Ragged, horizon: int, season: int, levels: Sequence[float]) -> np.ndarray:
    """(series, horizon, levels): the last cycle again, with normal intervals from its own past errors.

    A history no longer than the season repeats its last value. A missing value gives way to the one a cycle earlier,
    or else to the last observed.
    """
    lengths = histories.lengths
    offsets = histories.offsets
    values = histories.values
    rows = np.repeat(np.arange(len(lengths)), lengths)
    seasons = np.where(lengths > season, season, 1)
    earlier = np.arange(len(rows)) - seasons[rows]
    change = np.where(earlier >= offsets[rows], values - values[earlier.clip(0)], np.nan)
    valid = ~np.isnan(change)
    squares = np.bincount(rows[valid], change[valid] ** 2, len(lengths))
    counts = np.bincount(rows[valid], minlength=len(lengths))

    cycles, phase = np.divmod(np.arange(horizon), seasons[:, None])
    source = offsets[1:, None] - seasons[:, None] + phase
    median = values[source]
    for _ in range(EARLIER_CYCLES):
        source = source - seasons[:, None]
        median = np.where(np.isnan(median) & (source >= offsets[:-1, None]), values[source.clip(0)], median)
    last = np.maximum.reduceat(np.arange(len(rows)) * ~np.isnan(values), offsets[:-1])
    median = np.where(np.isnan(median), values[last, None], median)
    deviation = np.sqrt((squares / counts.clip(1))[:, None] * (cycles + 1))
    return median[..., None] + deviation[..., None] * normal_scores(levels)


class SeasonalNaive(Backend):
    """`seasonal_naive` as a backend."""

    name = NAME
    levels = DECILES

    def __init__(self, season: int) -> None:
        self.season = season

    def predict(self, request: Request) -> np.ndarray:
        return seasonal_naive(request.panel.series, request.horizon, self.season, request.levels)
