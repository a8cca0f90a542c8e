"""The list of steps that makes a forecast. Forecasts, backtests and fine-tuning all run it, so they cannot disagree."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..effects.dates.listed import read_holidays
from ..errors import InputError
from ..series.future import extend
from ..series.panel import Panel
from ..series.ragged import Ragged
from .backend import Backend, Request
from .bounds import Bounds, check_bounds
from .cleaning import REACH, cleaning
from .effects import Effects
from .ensemble import EnsembleBackend
from .new_series import widen_new_series
from .options import PlanOptions
from .outcome import BASELINE, CALENDAR_EFFECT, COVARIATE_EFFECT, Members, Outcome
from .partial_load import PartialLoad
from .steps import Forecast, Step, chain
from .totals.dependence import Dependence
from .totals.distributions import read
from .totals.groups import find_groups
from .totals.means import StepDistributions
from .totals.periods import Periods, find_periods
from .totals.summing import add_distributions, add_plainly


@dataclass(frozen=True)
class Plan:
    """A backend, with the steps that the options put around it."""

    backend: Backend
    options: PlanOptions

    @property
    def own_levels(self) -> list[float]:
        return self.backend.levels or [0.5]

    @property
    def bounds(self) -> Step:
        return Bounds(*check_bounds(self.options.bounds), self.options.floor_at_zero)

    def steps(self) -> list[Step]:
        """From the outermost inwards."""
        options = self.options
        effects = Effects(options, self.backend)
        if not options.clean:
            return [self.bounds, widen_new_series, effects]
        skip_stuck, skip_wild = cleaning(min(options.context_length or REACH, REACH), read_holidays(options.holidays))
        return [self.bounds, widen_new_series, PartialLoad(options.holidays), skip_stuck, effects, skip_wild]

    def learns_across_series(self, panel: Panel) -> bool:
        """Whether a step or the backend may let one series inform another, which a backtest has to allow for."""
        return self.backend.reads_groups or panel.covariates is not None or panel.is_dated

    def levels(self, wanted: Sequence[float]) -> list[float]:
        """What to request. A mean or a total rests on all of the model's own levels."""
        needs_all = self.options.mean or self.options.has_totals
        return sorted({0.5, *wanted, *(self.own_levels if needs_all else ())})

    def request(self, panel: Panel, horizon: int, levels: Sequence[float]) -> Request:
        return Request(panel, horizon, levels, self.options.context_length, self.options.batch_size)

    def predict(self, panel: Panel, horizon: int, wanted: Sequence[float]) -> Forecast:
        """Each series' own forecast, at `levels(wanted)`."""
        longest = self.backend.longest_horizon
        if longest is not None and horizon > longest:
            raise InputError(f"{self.backend.name} forecasts at most {longest:,} steps; found {horizon:,}.")
        return self._run(self.request(panel, horizon, self.levels(wanted)))

    def _run(self, request: Request) -> Forecast:
        if isinstance(self.backend, EnsembleBackend):  # each member gets the steps that suit it
            return self.backend.combine(request, lambda member, own: Plan(member, self.options)._run(own))
        return chain(self.steps(), self.backend)(request)

    def __call__(self, panel: Panel, horizon: int, wanted: Sequence[float]) -> Outcome:
        """The forecast of what follows `panel`."""
        groups = find_groups(panel, self.options.sum_by, horizon)
        ends = groups.totals.series.lengths
        periods = find_periods(groups.totals, ends, horizon, self.options.sum_over)
        origins, counts = groups.origins(panel, ends, horizon)
        panel = extend(panel, origins * counts.reshape(len(origins), -1).any(1))
        forecast = self.predict(panel, horizon, wanted)
        rows = np.flatnonzero(counts)
        members = Members(panel.series.take(rows), forecast.take(rows), groups.total_of[rows])
        return self.conclude(members, groups.totals, ends, periods, wanted)

    def correct_means(self, distributions: StepDistributions, members: Members, season: int) -> None:
        """Check the means of intermittent series against their histories."""

        def model(series: Ragged, horizon: int, levels: Sequence[float]) -> np.ndarray:
            return self.backend.predict(self.request(Panel.of_series(series), horizon, levels))

        is_read = ~np.isnan(members.forecast.remainder.values)  # zeros of an outage or a closure are no lack of demand
        histories = Ragged(np.where(is_read, members.histories.values, np.nan), members.histories.offsets)
        distributions.correct(histories, season, model)

    def conclude(
        self, members: Members, totals: Panel, origins: np.ndarray, periods: Periods, wanted: Sequence[float]
    ) -> Outcome:
        """The rows that were asked for, from the forecasts of the `members` of `totals`."""
        options = self.options
        forecast = members.forecast
        season = totals.calendar.season
        levels = self.levels(wanted)

        def added(values: np.ndarray) -> np.ndarray:
            return add_plainly(values, members.total_of, len(origins), periods)

        quantiles = np.stack([added(forecast.quantiles[..., levels.index(level)]) for level in (0.5, *wanted)], axis=1)
        extras = {"mean": quantiles[:, 0].copy()} if options.mean else {}
        if len(self.own_levels) > 1 and (options.mean or options.has_totals):
            own = forecast.quantiles[..., [levels.index(level) for level in self.own_levels]]
            distributions = StepDistributions(own, self.own_levels, forecast.limits)
            self.correct_means(distributions, members, season)
            extras = {"mean": added(distributions.mean)} if options.mean else {}
            if (is_sum := added(np.ones(distributions.mean.shape)) > 1).any():
                dependence = Dependence(forecast.remainder, season)
                tables = add_distributions(distributions, dependence, members.total_of, len(origins), periods)
                quantiles[is_sum] = read(tables[is_sum], (0.5, *wanted))
        if options.components:
            none = np.zeros(len(quantiles))
            effects = {name: added(part) for name, part in forecast.effects.items()}
            calendar = effects.pop(CALENDAR_EFFECT, none)
            covariates = sum(effects.values(), none)
            extras[BASELINE] = quantiles[:, 0] - calendar - covariates
            effects.pop(COVARIATE_EFFECT, None)
            extras |= {CALENDAR_EFFECT: calendar, COVARIATE_EFFECT: covariates, **effects}
        size = int(np.median(periods.stops - periods.starts))
        return Outcome(totals, origins, periods, quantiles[:, 0], quantiles[:, 1:], wanted, extras, size)
