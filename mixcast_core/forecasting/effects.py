"""The step that takes seasons, calendars and covariates out of the histories, and puts them into the forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..effects.forecast import forecast_with_effects
from ..series.panel import Panel
from .backend import Backend, Request
from .options import PlanOptions
from .steps import Forecast, Predict


@dataclass(frozen=True)
class Effects:
    """Covariates are left to a backend that reads them itself, so that no effect counts twice."""

    options: PlanOptions
    backend: Backend

    def __call__(self, request: Request, rest: Predict) -> Forecast:
        native = request.panel.covariates if self.backend.reads_covariates else None

        def model(panel: Panel, horizon: int, levels: Sequence[float]) -> np.ndarray:
            panel = replace(panel, covariates=native)
            return rest(replace(request, panel=panel, horizon=horizon, levels=levels)).quantiles

        panel = request.panel if native is None else replace(request.panel, covariates=None)
        found = forecast_with_effects(
            model, panel, request.horizon, request.levels, self.options.calendar_effects, self.options.holidays
        )
        panel.notes.extend(found.notes)
        effects = {"calendar_effect": found.calendar, "covariate_effect": found.covariate}
        return Forecast(found.quantiles, found.remainder, effects)
