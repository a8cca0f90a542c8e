"""The step that takes seasons, calendars and covariates out of the histories, and puts them into the forecast."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..effects.dates.listed import read_holidays
from ..effects.forecast import Explained, forecast_with_effects
from ..effects.settings import DEFAULT_SETTINGS, EffectSettings
from ..notes import Note
from ..series.panel import Panel
from .backend import Backend, Request
from .options import PlanOptions
from .outcome import CALENDAR_EFFECT, COMPONENTS, COVARIATE_EFFECT
from .steps import Forecast, Predict


def _each_covariate(panel: Panel, found: Explained) -> dict[str, np.ndarray]:
    """`NAME_effect` for each covariate that is not static."""
    if panel.covariates is None or not found.by_covariate.shape[1]:
        return {}
    columns = {}
    for at, name in enumerate(panel.covariates.names):
        if panel.static is None or name not in panel.static.columns:
            column = f"{name}_effect"
            columns[f"covariate_{column}" if column in COMPONENTS else column] = found.by_covariate[:, at]
    return columns


@dataclass(frozen=True)
class Effects:
    """Covariates are left to a backend that reads them itself, so that no effect counts twice.

    The forecast's `effects` add up to all that was put into it: the calendar's, and the covariates' as one or each.
    """

    options: PlanOptions
    backend: Backend
    settings: EffectSettings = DEFAULT_SETTINGS

    def __call__(self, request: Request, rest: Predict) -> Forecast:
        def model(panel: Panel, horizon: int, levels: Sequence[float]) -> np.ndarray:
            return rest(replace(request, panel=panel, horizon=horizon, levels=levels)).quantiles

        options = self.options
        panel = request.panel
        found = forecast_with_effects(
            model,
            panel,
            request.horizon,
            request.levels,
            options.calendar_effects,
            read_holidays(options.holidays),
            self.backend.reads_covariates,
            self.settings,
        )
        panel.notes.extend(found.notes)
        if options.components and self.backend.reads_covariates and panel.covariates is not None:
            text = f"{self.backend.name} reads the covariates itself, so their effect is part of `baseline`"
            panel.notes.append(Note("native_covariates", text))
        covariates = _each_covariate(panel, found) if options.components == "each" else {}
        effects = {CALENDAR_EFFECT: found.calendar, **(covariates or {COVARIATE_EFFECT: found.covariate})}
        return Forecast(found.quantiles, found.remainder, effects)
