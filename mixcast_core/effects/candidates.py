"""The ways to forecast a pool. Each takes something out of the histories, and puts it into the model's forecast.

| Candidate | Takes out |
|---|---|
| plain | Nothing |
| additive | The covariates as amounts, with the usual day, week and year that were fitted beside them |
| proportional | The covariates as factors, with the usual year. The model follows the week better as it changes |
| seasonal | The covariates as factors, and the yearly shape. The model reads only the recent history |
| year on year | The covariates as factors, and the same days of earlier years. The model forecasts the growth |
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..series.ragged import Ragged
from ..stats.arithmetic import nanmean
from ..stats.smoothing import moving_average
from .adjustment import is_positive, mean_or_zero
from .covariates.model import Components
from .pools import Pool
from .settings import YearSettings
from .year import PAD, YearlyShape, fit_yearly_shape

PLAIN = "plain"
ADDITIVE = "additive"
PROPORTIONAL = "proportional"
SEASONAL = "seasonal"
YEAR_ON_YEAR = "year on year"

_OFF_SEASON = 0.05  # of a series' highest season, below which a value says nothing about its level
_LEAST_FACTOR = 1e-3
_GROWTH_YEARS = 3  # the furthest that a growth is carried
_FEWEST_POINTS = 2  # of an adjusted history


@dataclass(frozen=True)
class Season:
    """What a candidate takes out besides covariates. Arrays are (series, history + horizon)."""

    factor: np.ndarray
    offset: np.ndarray


def _from_shape(shape: YearlyShape, rows: np.ndarray, steps: np.ndarray) -> Season:
    values = shape.at(rows, steps)
    unit = shape.unit[rows, None]
    trend = shape.growth[rows, None] * (steps / shape.years.steps_per_year).clip(-_GROWTH_YEARS, _GROWTH_YEARS)
    factor = np.maximum(np.exp(values) - shape.pad[rows, None], _LEAST_FACTOR) * np.exp(trend)
    return Season(np.where(unit > 0, 1, factor), (values + trend) * unit)


def _from_earlier_years(history: np.ndarray, horizon: int, pool: Pool, count: int) -> Season:
    """The mean of the same steps in the last `count` years; NaN where there is none."""
    past = history.shape[1]
    years = pool.years
    filled = np.where(np.isnan(history), moving_average(history, years.bin_steps), history)
    steps = np.arange(past + horizon)
    first = np.maximum(np.ceil((steps - past + 1) / (years.phases * years.bin_steps)), 1)  # the last year that is known
    earlier = steps - years.bin_steps * years.lag(first + np.arange(count)[:, None])
    reference = nanmean(
        np.where((earlier >= 0) & (earlier < past), filled.take(earlier, 1, mode="clip"), np.nan), 1, np.nan
    )
    level = mean_or_zero(history)
    is_factor = is_positive(history)[:, None] & (level > 0)
    factor = np.where(is_factor, reference.clip(0) + PAD * level, 1)
    return Season(factor, np.where(is_factor, 0, reference))


@dataclass(frozen=True)
class Adjusted:
    """Some histories as one candidate hands them to the model, and the way back."""

    contexts: Ragged
    remainder: np.ndarray  # (series, time): the whole of them, with nothing hidden
    is_usable: np.ndarray  # (series,): whether the candidate could do what it is for
    season: Season | None  # over the horizon


@dataclass(frozen=True)
class Candidate:
    """One way to forecast `pool`, from a `history` that is without its dates already."""

    name: str
    pool: Pool
    history: np.ndarray
    components: Components | None
    settings: YearSettings

    def take(self, rows: np.ndarray, components: Components | None) -> "Candidate":
        """For some of the series, with another fit of their covariates."""
        return replace(self, pool=self.pool.take(rows), history=self.history[rows], components=components)

    @cached_property
    def patterns(self) -> np.ndarray:
        """What is taken out on the covariates' scale, besides them."""
        assert self.components is not None
        return self.components.yearly * (self.name in (ADDITIVE, PROPORTIONAL)) + self.components.weekly * (
            self.name == ADDITIVE
        )

    @cached_property
    def rest(self) -> np.ndarray:
        """The histories without what the regression explains."""
        if self.components is None:
            return self.history
        past = self.history.shape[1]
        scale = self.components.scale
        return scale.remove(scale.remove(self.history, self.components.covariate[:, :past]), self.patterns[:, :past])

    def shape_at(self, origin: int) -> YearlyShape | None:
        """As the first `origin` steps show it."""
        history = self.rest[:, :origin]
        if (behind := self.pool.behind).any():
            width = min(origin + behind.max(), int(self.settings.years * self.pool.years.steps_per_year))
            history = Ragged.from_matrix(history).windows(np.arange(len(history)), origin + behind - width, width)
        return fit_yearly_shape(history, self.pool.years, self.pool.groups, self.settings)

    @cached_property
    def shape(self) -> YearlyShape | None:
        return self.shape_at(self.history.shape[1])

    def _season(self, rows: np.ndarray, origin: int, horizon: int) -> Season | None:
        if self.name == YEAR_ON_YEAR:
            return _from_earlier_years(self.rest[rows, :origin], horizon, self.pool, self.settings.reference_years)
        if self.name != SEASONAL:
            return None
        shape = self.shape if origin == self.history.shape[1] else self.shape_at(origin)
        behind = self.pool.behind[rows, None]
        steps = np.arange(-origin, horizon) - (behind if behind.any() else 0)
        return None if shape is None else _from_shape(shape, rows, steps)

    def _is_unsure(self, factor: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Where dividing by a seasonal `factor` would mislead the model: off season, and where the season turns so
        sharply that the day of the week matters. `observed` is the factor, with NaN where there is no value."""
        is_unsure = factor < _OFF_SEASON * np.fmax.reduce(observed, axis=1, keepdims=True)
        years = self.pool.years
        if years.has_weeks:
            week = years.bin_steps
            change = np.abs(np.diff(np.log(factor), axis=1, append=np.log(factor[:, -1:]))) * week
            is_unsure |= moving_average((change > self.settings.sharp_turn).astype(float), week) > 0
        return is_unsure

    def adjust(self, rows: np.ndarray, origin: int, horizon: int, context: int | None = None) -> Adjusted:
        """The first `origin` steps of some series, of which the model is to read at most `context`."""
        values = remainder = self.rest[rows, :origin]
        is_usable = np.ones(len(rows), bool)
        context = context or origin
        if (season := self._season(rows, origin, horizon)) is not None:
            factor = np.where(np.isnan(values), np.nan, season.factor[:, :origin])
            adjusted = (values - season.offset[:, :origin]) / factor
            if self.name == SEASONAL:
                remainder = adjusted.copy()
                adjusted[self._is_unsure(season.factor[:, :origin], factor)] = np.nan
            is_usable = (~np.isnan(adjusted)).sum(1) >= _FEWEST_POINTS
            is_usable &= ~np.isnan(season.factor + season.offset)[:, origin:].any(1)
            values = np.where(is_usable[:, None], adjusted, values)
            season = Season(
                np.where(is_usable[:, None], season.factor[:, origin:], 1),
                np.where(is_usable[:, None], season.offset[:, origin:], 0),
            )
            recent = int(self.settings.context_years * self.pool.years.steps_per_year)
            context = min(context, max(recent, self.settings.least_context))
        seen = ~np.isnan(values)
        last = origin - seen[:, ::-1].argmax(1)
        starts = np.maximum(last - context, seen.argmax(1))
        contexts = Ragged.from_matrix(values).slices(np.arange(len(rows)), starts, np.full(len(rows), origin))
        return Adjusted(contexts, remainder, is_usable, season)

    def add(self, quantiles: np.ndarray, rows: np.ndarray, effect: np.ndarray) -> np.ndarray:
        """(rows, steps, levels) with `effect` (rows, steps), which is on the covariates' scale."""
        assert self.components is not None
        return np.moveaxis(self.components.scale.take(rows).add(np.moveaxis(quantiles, 2, 0), effect), 0, 2)

    def restore(
        self, adjusted: Adjusted, quantiles: np.ndarray, rows: np.ndarray, origin: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """From the model's forecast of what was `adjusted`: (the forecast, the same without its covariates)."""
        if (season := adjusted.season) is not None:
            quantiles = quantiles * season.factor[..., None] + season.offset[..., None]
        if self.components is None:
            return quantiles, quantiles
        ahead = np.s_[origin : origin + quantiles.shape[1]]
        quantiles = self.add(quantiles, rows, self.patterns[rows, ahead])
        return self.add(quantiles, rows, self.components.covariate[rows, ahead]), quantiles
