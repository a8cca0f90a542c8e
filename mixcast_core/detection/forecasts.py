"""What a forecaster expected at each point, from a rolling origin shortly before it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..forecasting.backend import Backend
from ..series.ragged import Ragged
from ..stats.order import lower_quantile

LEVELS = [0.1, 0.5, 0.9]
CONTEXT = 384  # the most points that a forecast reads, in multiples of ...
CONTEXT_STEP = 128
FIRST_ORIGIN = 8
STEPS = 64  # between origins
CAUSAL_STEPS = 32  # they are denser where no other model looks
LONG = 250_000  # in a longer series, a forecast that only checks MOMENT reads the least, and reaches ...
LONG_STEPS = 96
RECENT = 64  # causally, the points before an origin among which faults are hidden from the forecaster
FENCE_LEVEL = 0.02  # earlier ones are hidden if they lie beyond this quantile at either end, by ...
FENCE_RANGES = 3  # ... so many times the range between the two
_ORIGINS = 4096  # at a time, which bounds the memory


class _Origin(NamedTuple):
    position: int
    steps: int  # to the next
    context: int  # a width of its own, which no batch changes
    horizon: int


def _origins(length: int, causal: bool) -> Iterator[_Origin]:
    is_long = length > LONG and not causal
    horizon = CAUSAL_STEPS if causal else LONG_STEPS if is_long else STEPS
    position = FIRST_ORIGIN
    while position < length:
        steps = min(position // FIRST_ORIGIN if causal else position, horizon)
        context = min(-(-position // CONTEXT_STEP) * CONTEXT_STEP, CONTEXT_STEP if is_long else CONTEXT)
        yield _Origin(position, steps, context, horizon)
        position += steps


def _plan(lengths: np.ndarray, first: np.ndarray, causal: bool) -> np.ndarray:
    """(forecasts, 5): the series and the `_Origin` of each that reaches a point from `first` on."""
    parts = [np.empty((0, 1 + len(_Origin._fields)), int)]
    for length in np.unique(lengths[lengths > FIRST_ORIGIN]).tolist():
        rows = np.flatnonzero(lengths == length)
        origins = np.array(list(_origins(length, causal)))
        row, origin = np.nonzero(origins[:, 0] + origins[:, 1] > first[rows, None])
        parts.append(np.column_stack([rows[row], origins[origin]]))
    return np.concatenate(parts)


def _faults_to_hide(contexts: np.ndarray, is_fault: np.ndarray) -> np.ndarray:
    """The recent faults, and earlier values beyond Tukey's fences. So a live job need not judge the earlier points."""
    low = lower_quantile(contexts / 2, FENCE_LEVEL)
    high = lower_quantile(contexts / 2, 1 - FENCE_LEVEL)
    beyond = np.maximum(low - contexts / 2, contexts / 2 - high) / FENCE_RANGES
    hidden = (high > low) & (beyond > high - low)
    hidden[:, -RECENT:] = is_fault[:, -RECENT:]
    return hidden


def forecast_quantiles(
    forecaster: Backend, series: Ragged, cleaned: Ragged, first: np.ndarray, causal: bool
) -> np.ndarray:
    """(points, LEVELS), at least from each series' position `first` on. NaN where nothing came before.

    `cleaned` is `series` with NaN at the faults found so far, which would mislead the model.
    """
    result = np.full((len(series.values), len(LEVELS)), np.nan)
    plan = _plan(series.lengths, first, causal)
    for width, horizon in np.unique(plan[:, -2:], axis=0).tolist():
        group = plan[(plan[:, -2:] == (width, horizon)).all(1)]
        for batch in np.array_split(group, -(-len(group) // _ORIGINS)):
            rows, origins, steps = batch.T[:3]
            contexts = cleaned.windows(rows, origins - width, width)
            if causal:
                whole = series.windows(rows, origins - width, width)
                contexts = np.where(_faults_to_hide(whole, np.isnan(contexts)), np.nan, whole)
            is_seen = ~np.isnan(contexts[:, -width // 2 :]).all(1)
            if is_seen.any():
                quantiles = forecaster.predict_series(Ragged.from_matrix(contexts[is_seen]), horizon, LEVELS)
                ahead = np.arange(horizon)
                keep = ahead < np.minimum(steps, series.lengths[rows] - origins)[is_seen, None]
                result[((series.offsets[rows] + origins)[is_seen, None] + ahead)[keep]] = quantiles[keep]
    return result
