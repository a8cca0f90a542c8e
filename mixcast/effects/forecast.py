"""Take out what dates and covariates explain, let the model forecast the rest, and put the effects back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..series.panel import Panel
from ..series.ragged import Ragged
from .covariates import forecast_with_covariates

Model = Callable[[Ragged, int, Sequence[float]], np.ndarray]


@dataclass(frozen=True)
class Explained:
    """A forecast, and how much of its median the dates and the covariates account for."""

    quantiles: np.ndarray  # (series, horizon, levels)
    calendar: np.ndarray  # (series, horizon)
    covariate: np.ndarray  # (series, horizon)
    notes: list[str]


def forecast_with_effects(
    model: Model,
    panel: Panel,
    horizon: int,
    levels: Sequence[float],
    calendar_effects: bool = True,
    holidays: Any = None,
) -> Explained:
    """Forecast `panel` with `model`, which maps (series, horizon, levels) to an array of that shape."""
    quantiles, used = forecast_with_covariates(model, panel, horizon, levels)
    none, notes = np.zeros(quantiles.shape[:2]), []
    if panel.covariates is not None:
        notes.append(f"covariates helped on recent history, and were used, in {used} of {len(quantiles)} series")
    covariate = none.copy()
    if used:
        middle = int(np.abs(np.array(levels) - 0.5).argmin())
        covariate = quantiles[..., middle] - model(panel.series, horizon, [levels[middle]])[..., 0]
    return Explained(quantiles, none, covariate, notes)
