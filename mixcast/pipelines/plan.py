"""The list of steps that makes a forecast. The pipeline, backtests and forecasting in parts all run it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..effects.forecast import forecast_with_effects
from ..errors import InputError
from ..series.panel import Panel
from ..series.ragged import Ragged
from .cleaning import REACH, cleaning
from .engine import Engine, apply_floor
from .steps import Forecast, Predict, Request, Step, chain


def check_switch(name: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"`{name}` must be True or False; found {value!r}.")


def floor(request: Request, rest: Predict) -> Forecast:
    forecast = rest(request)
    return replace(forecast, quantiles=apply_floor(forecast.quantiles, request.panel.series))


@dataclass(frozen=True)
class Plan:
    """The options that shape a forecast, as the forecasting pipeline documents them."""

    clean: bool = True
    floor_at_zero: bool = True
    calendar_effects: bool = True
    holidays: Any = None

    def __post_init__(self) -> None:
        check_switch("clean", self.clean)

    def around(self, engine: Engine) -> Predict:
        """The whole forecast, with `engine` at its centre."""

        def model(request: Request) -> Forecast:
            return Forecast(engine(request.panel.series, request.horizon, request.levels), request.panel.series)

        steps: list[Step] = [self._effects]
        if self.clean:
            before, after = cleaning(min(engine.context_length or REACH, REACH))
            steps = [before, *steps, after]
        return chain([floor, *steps] if self.floor_at_zero else steps, model)

    def _effects(self, request: Request, rest: Predict) -> Forecast:
        def model(series: Ragged, horizon: int, levels: Sequence[float]) -> np.ndarray:
            return rest(Request(Panel.of_series(series), horizon, levels)).quantiles

        panel = request.panel
        found = forecast_with_effects(
            model, panel, request.horizon, request.levels, self.calendar_effects, self.holidays
        )
        panel.notes.extend(found.notes)
        remainder = getattr(found, "remainder", panel.series)
        return Forecast(
            found.quantiles, remainder, {"calendar_effect": found.calendar, "covariate_effect": found.covariate}
        )
