"""The list of steps that makes a forecast. The pipeline, backtests and forecasting in parts all run it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..effects.dates import read_holidays
from ..effects.forecast import forecast_with_effects
from ..errors import InputError
from ..series.panel import Panel
from ..series.ragged import Ragged
from .bounds import Bounds, check_bounds
from .cleaning import REACH, cleaning
from .engine import Engine
from .outcome import COMPONENTS, Members, Outcome
from .steps import Forecast, Predict, Request, Step, as_predict, chain, take
from .totals.dependence import Dependence
from .totals.distributions import read
from .totals.groups import check_sum_by, extend, find_groups
from .totals.means import Steps
from .totals.periods import Periods, check_sum_over, find_periods
from .totals.summing import add_distributions, add_plainly


@dataclass(frozen=True)
class Plan:
    """The options that shape a forecast, as the forecasting pipeline documents them."""

    floor_at_zero: bool = True
    clean: bool = True
    calendar_effects: bool = True
    holidays: Any = None
    bounds: Any = None
    mean: bool = False
    sum_over: Any = None
    sum_by: Any = None
    components: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.holidays, Iterator):  # it is read for each window
            object.__setattr__(self, "holidays", list(self.holidays))
        for name in ("clean", "calendar_effects", "mean", "components"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"`{name}` must be True or False; found {getattr(self, name)!r}.")
        read_holidays(self.holidays)
        check_bounds(self.bounds)
        check_sum_over(self.sum_over)
        check_sum_by(self.sum_by)

    @property
    def sums(self) -> bool:
        return self.sum_over is not None or self.sum_by is not None

    @property
    def bound(self) -> Step:
        return Bounds(*check_bounds(self.bounds), self.floor_at_zero)

    def steps(self, engine: Engine) -> list[Step]:
        """From the outermost inwards."""
        if not self.clean:
            return [self.bound, self._effects]
        skip_stuck, skip_wild = cleaning(min(engine.context_length or REACH, REACH), read_holidays(self.holidays))
        return [self.bound, skip_stuck, self._effects, skip_wild]

    def _effects(self, request: Request, rest: Predict) -> Forecast:
        def model(series: Ragged, horizon: int, levels: Sequence[float]) -> np.ndarray:
            return rest(Request(Panel.of_series(series), horizon, levels)).quantiles

        panel, horizon, levels = request.panel, request.horizon, request.levels
        found = forecast_with_effects(model, panel, horizon, levels, self.calendar_effects, self.holidays)
        panel.notes.extend(found.notes)
        effects = {"calendar_effect": found.calendar, "covariate_effect": found.covariate}
        return Forecast(found.quantiles, found.remainder, effects)

    def levels(self, wanted: Sequence[float], own: Sequence[float]) -> list[float]:
        """What to request. A mean or a total rests on all of the model's `own` levels."""
        return sorted({0.5, *wanted, *(own if self.mean or self.sums else ())})

    def __call__(self, engine: Engine, panel: Panel, horizon: int, wanted: Sequence[float]) -> Outcome:
        """The forecast of what follows `panel`."""
        groups, own = find_groups(panel, self.sum_by, horizon), engine.forecaster.levels or [0.5]
        ends = groups.totals.series.lengths
        periods = find_periods(groups.totals, ends, horizon, self.sum_over)
        origins, counts = groups.origins(panel, ends, horizon)
        panel = extend(panel, origins * counts.reshape(len(origins), -1).any(1))
        forecast = chain(self.steps(engine), as_predict(engine))(Request(panel, horizon, self.levels(wanted, own)))
        rows = np.flatnonzero(counts)
        members = Members(take(panel.series, rows), forecast.take(rows), groups.total_of[rows], own, engine)
        return self.conclude(members, groups.totals, ends, periods, wanted)

    def conclude(
        self, members: Members, totals: Panel, origins: np.ndarray, periods: Periods, wanted: Sequence[float]
    ) -> Outcome:
        """The rows that were asked for, from the forecasts of the `members` of `totals`."""
        forecast, own, season, count = members.forecast, members.levels, totals.calendar.season, len(origins)
        levels = self.levels(wanted, own)
        chosen = [levels.index(level) for level in (0.5, *wanted)]

        def added(values: np.ndarray) -> np.ndarray:
            return add_plainly(values, members.total_of, count, periods)

        quantiles = np.stack([added(forecast.quantiles[..., at]) for at in chosen], axis=1)
        extras = {"mean": quantiles[:, 0].copy()} if self.mean else {}
        if len(own) > 1 and (self.mean or self.sums):
            steps = Steps(forecast.quantiles[..., [levels.index(level) for level in own]], own, forecast.limits)
            if members.model is not None:
                is_read = ~np.isnan(forecast.remainder.values)  # zeros of an outage or a closure are no lack of demand
                histories = Ragged(np.where(is_read, members.histories.values, np.nan), members.histories.offsets)
                steps.correct(histories, season, members.model)
            extras = {"mean": added(steps.mean)} if self.mean else {}
            if (several := added(np.ones(steps.mean.shape)) > 1).any():
                tables = add_distributions(
                    steps, Dependence(forecast.remainder, season), members.total_of, count, periods
                )
                quantiles[several] = read(tables[several], (0.5, *wanted))
        if self.components:
            none = np.zeros(forecast.quantiles.shape[:2])
            effects = {name: added(forecast.effects.get(name, none)) for name in COMPONENTS[1:]}
            extras |= {COMPONENTS[0]: quantiles[:, 0] - sum(effects.values()), **effects}
        size = int(np.median(periods.stops - periods.starts))
        return Outcome(totals, origins, periods, quantiles[:, 0], quantiles[:, 1:], wanted, extras, size)
