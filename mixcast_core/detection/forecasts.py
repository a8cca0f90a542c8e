"""What a forecaster expected at each point, from an origin shortly before it."""

from collections.abc import Iterator

import numpy as np

from ..forecasting.backend import Backend
from ..series.ragged import Ragged

CONTEXT = 384
LONG = 250_000  # in a longer series, a forecast that only checks MOMENT reads a third as much and reaches further
_ORIGINS = 4096  # at a time, which bounds the memory


def _origins(length: int, causal: bool) -> Iterator[tuple[int, int, int]]:
    """(origin, steps, points to read). They are denser when `causal`, where no other model looks, and early on."""
    origin = 8
    (reach, context) = (96, CONTEXT // 3) if length > LONG and not causal else (64, CONTEXT)
    while origin < length:
        steps = min(origin // 8, 32) if causal else min(origin, reach)
        yield origin, steps, min(-(-origin // 128) * 128, context)  # a width of its own, which no batch changes
        origin += steps


def forecast_quantiles(forecaster: Backend, series: Ragged, causal: bool) -> np.ndarray:
    """(points, 3): the 0.1, 0.5 and 0.9 quantiles. NaN where nothing came before."""
    result = np.full((len(series.values), 3), np.nan)
    plan = [(row, *origin) for row, length in enumerate(series.lengths.tolist()) for origin in _origins(length, causal)]
    rows, origins, steps, widths = np.array(plan).T
    for width in np.unique(widths).tolist():
        group = np.flatnonzero(widths == width)
        for batch in np.array_split(group, -(-len(group) // _ORIGINS)):
            contexts = series.windows(rows[batch], origins[batch] - width, width)
            seen = ~np.isnan(contexts[:, -width // 2 :]).all(1)
            if not len(batch := batch[seen]):
                continue
            ahead = np.arange(32 if causal else max(steps[batch].max(), 64))
            quantiles = forecaster.predict_series(Ragged.from_matrix(contexts[seen]), len(ahead), [0.1, 0.5, 0.9])
            keep = ahead < np.minimum(steps, series.lengths[rows] - origins)[batch, None]
            result[((series.offsets[rows[batch]] + origins[batch])[:, None] + ahead)[keep]] = quantiles[keep]
    return result
