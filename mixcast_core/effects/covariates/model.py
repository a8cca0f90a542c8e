"""Fitting the effects of a pool's covariates, once on each scale."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ...stats.arithmetic import divide
from ..adjustment import mean_or_zero
from ..pools import Pool
from ..settings import CovariateSettings
from . import regression
from .features import WEEKLY, YEARLY, build
from .regressors import Regressor, as_regressor, select_lags
from .scales import Additive, Proportional, Scale

_OLDEST = 6  # half-lives, beyond which a weight falls no further
_BLOCK_REACH = 0.4  # the length of a cluster of errors, as a share of the clock's reach
_FEWEST_BLOCKS = 5
_CHECKED_SERIES = 64  # on which the long differences are measured
_LEAST_LAGS_SEARCHED = 30
_LARGEST_PERSISTENCE = 0.9  # of an effect and the errors together
_LEAST_EXPLAINED = 0.01  # of the noise's variance, which an effect must explain
_ALWAYS_ENOUGH = 100  # a chi-square that counts, however small a share of a large table it is


@dataclass(frozen=True)
class Components:
    """What the covariates do to a pool, in the units of one scale. Arrays are (series, past + horizon)."""

    scale: Scale
    covariate: np.ndarray  # 0 without an event, and on average
    yearly: np.ndarray  # the same for the usual month and year
    weekly: np.ndarray  # and for the usual day and week
    fit: regression.Fit

    def take(self, rows: np.ndarray) -> "Components":
        return Components(self.scale.take(rows), self.covariate[rows], self.yearly[rows], self.weekly[rows], self.fit)


class CovariateModel:
    """A pool's regression, which can be fitted up to any point of its history."""

    def __init__(self, pool: Pool, regressors: list[Regressor], settings: CovariateSettings) -> None:
        history = pool.history
        reach = pool.clock.reach
        self.pool = pool
        self.regressors = regressors
        self.settings = settings
        self.past = history.shape[1]
        self.horizon = pool.covariates.shape[2] - self.past
        self.design = build(regressors, pool.clock, self.past, int((~np.isnan(history)).sum()), settings)
        linear = Additive.of(history, reach)
        self.scales: list[Scale] = [linear.by_steps(history), Proportional.of(history, linear)]
        self.varies = np.fmax.reduce(history, axis=1) > np.fmin.reduce(history, axis=1)

        seen = ~np.isnan(history) & self.varies[:, None]
        half_life = max(settings.half_life_days * pool.clock.per_day, settings.least_half_life)
        age = np.arange(self.past, dtype=np.float32)[::-1] / half_life
        self.weights = seen * np.float32(0.5) ** (age.clip(0, _OLDEST) / 2)  # the roots of the weights
        levels = np.stack([scale.to_scale(history) for scale in self.scales], axis=1)
        self.levels = np.nan_to_num(levels - mean_or_zero(levels)).astype(np.float32)
        columns = self.design.columns[..., : self.past]
        self.columns = regression.quasi_difference(columns, seen, reach, settings.regression.autocorrelation)
        self.columns *= self.weights[:, None]
        self.targets = regression.quasi_difference(self.levels, seen, reach, settings.regression.autocorrelation)
        self.targets *= self.weights[:, None]
        shares = divide(seen, seen.sum(1, keepdims=True), 0).astype(np.float32)
        self.means = (columns @ shares[..., None])[..., 0] * ~self.design.event

    @classmethod
    def of(cls, pool: Pool, settings: CovariateSettings) -> "CovariateModel | None":
        """None if no covariate ever varied."""
        about = pool.panel.covariates
        if about is None:
            return None
        clock = pool.clock
        past = pool.history.shape[1]
        longest_lag = max(2 * (pool.covariates.shape[2] - past), 4 * clock.reach, _LEAST_LAGS_SEARCHED)
        regressors = []
        for at, values in enumerate(pool.covariates):
            if regressor := as_regressor(at, values, past, about.categorical[at], about.known[at], clock, settings):
                lags = select_lags(regressor, pool.history, clock, longest_lag, settings)
                if regressor.known or lags or regressor.flags is not None:
                    regressors.append(replace(regressor, lags=lags))
        return cls(pool, regressors, settings) if regressors else None

    def take(self, rows: np.ndarray) -> "CovariateModel":
        """For the `components` of some of the series, whose `rows` rise."""
        if len(rows) == len(self.weights):
            return self
        part = copy(self)
        for name in ("columns", "targets", "weights", "levels", "means", "varies"):
            setattr(part, name, getattr(self, name)[rows])
        part.pool = self.pool.take(rows)
        part.design = replace(self.design, columns=self.design.columns[rows])
        part.scales = [scale.take(rows) for scale in self.scales]
        return part

    def components(self, end: int) -> list[Components]:
        """(additive, proportional), as the first `end` points of the histories show them."""
        count = len(self.weights)
        columns = self.columns[..., :end]
        problem = regression.Problem(
            columns=columns,
            gram=columns @ columns.mT,
            weights=self.weights[:, :end],
            group=self.design.group,
            units=self.pool.groups + [np.arange(count)] * (count > 1),
            block=max(2, min(int(_BLOCK_REACH * self.pool.clock.reach), self.past // _FEWEST_BLOCKS)),
            settings=self.settings.regression,
        )
        source = self.design.source
        found = []
        for at, scale in enumerate(self.scales):
            fit = regression.fit(problem, self.targets[:, at, :end])
            if self.settings.long_differences:
                fit = self._confirmed(fit, self.levels[:, at, :end])
            parts = self._effects(fit.coefficients, np.stack([source >= 0, source == YEARLY, source == WEEKLY]))
            found.append(Components(scale, parts[:, 0], parts[:, 1], parts[:, 2], fit))
        return found

    def _confirmed(self, fit: regression.Fit, levels: np.ndarray) -> regression.Fit:
        """With as much of each covariate's effect as shows in the changes over a horizon.

        The fit sees only quick changes. Of a covariate that mostly drifts, as a price index does, those are tiny, so a
        chance likeness there would become a large, false trend.
        """
        end = levels.shape[1]
        rows = slice(None, None, -(-len(levels) // _CHECKED_SERIES))
        sources, which = np.unique(self.design.source.clip(-1), return_inverse=True)
        apart = (fit.coefficients[rows, None] * (which == np.arange(len(sources))[:, None])).astype(np.float32)
        effects = apart @ self.design.columns[rows, :, :end]
        lag = max(min(max(self.horizon, self.pool.clock.reach), end // 3), 1)
        huber = self.settings.regression.huber
        shares = regression.long_difference_shares(effects, levels[rows], self.weights[rows, :end], lag, huber)
        shares = np.where(sources < 0, 1, shares)[which]
        return replace(fit, coefficients=fit.coefficients * shares, variances=fit.variances * shares**2)

    def _effects(self, coefficients: np.ndarray, chosen: np.ndarray, start: int = 0) -> np.ndarray:
        """(series, parts, the steps from `start`), for each part's share (parts, columns) of the columns."""
        parts = (coefficients[:, None] * chosen * self.varies[:, None, None]).astype(np.float32)
        return (parts @ self.design.columns[..., start:] - parts @ self.means[..., None]).astype(float)

    def by_covariate(self, fit: regression.Fit) -> np.ndarray:
        """(series, covariates, horizon). Two covariates share the effect of their product equally."""
        every = np.arange(len(self.pool.covariates))[:, None]
        credit = 0.5 * (self.design.source == every) + 0.5 * (self.design.partner == every)
        return self._effects(fit.coefficients, credit, self.past)

    def _explained(self, coefficients: np.ndarray) -> np.ndarray:
        """What some of the coefficients explain of the fitted differences: (series, time), NaN where unobserved."""
        return divide((coefficients[:, None].astype(np.float32) @ self.columns)[:, 0], self.weights, np.nan)

    def significant(self, fit: regression.Fit) -> set[int]:
        """The covariates whose effect is beyond chance. If it and the errors both last, each step says less."""

        def autocorrelation(values: np.ndarray) -> np.ndarray:
            return divide(np.nansum(values[:, 1:] * values[:, :-1]), np.nansum(values**2), 0)

        of_errors = autocorrelation(fit.residuals / fit.noise)
        found = set()
        for regressor in self.regressors:
            coefficients = fit.coefficients * (self.design.source == regressor.source)
            if coefficients.any():
                explained = self._explained(coefficients) / fit.noise
                persistence = np.clip(of_errors * autocorrelation(explained), 0, _LARGEST_PERSISTENCE)
                least = self.settings.least_chi_square * (1 + persistence) / (1 - persistence)
                if np.nansum(explained**2) > max(least, min(_LEAST_EXPLAINED * self.weights.sum(), _ALWAYS_ENOUGH)):
                    found.add(regressor.source)
        return found

    def excess(self) -> np.ndarray:
        """(series, covariates, horizon): how far each known value lies outside its past range, as a share of that."""
        excess = np.zeros((len(self.weights), len(self.pool.covariates), self.horizon))
        for regressor in self.regressors:
            low, high = regressor.limits
            ahead = regressor.main[..., self.past :]
            excess[:, regressor.source] = np.abs(ahead - ahead.clip(low, high)).max(1) / (high - low)
        return excess

    def deviation(self, fit: regression.Fit) -> np.ndarray:
        """(series, horizon): from unsure coefficients, events that vary, and values that are new or unknown."""
        design = self.design
        past = self.past
        recent = design.columns[..., max(past - 2 * self.pool.clock.reach, 0) : past]
        change = design.columns[..., past:] - recent.mean(2, keepdims=True) * ~design.event[:, None]
        variance = np.einsum("sp,sph->sh", fit.variances, change**2)

        # The slope of the squared errors on the squared effects of events.
        sizes = (self._explained(fit.coefficients * design.event) / fit.noise) ** 2
        sizes -= mean_or_zero(sizes)
        slope = divide(np.nansum(sizes * (fit.residuals / fit.noise) ** 2), np.nansum(sizes**2), 0)
        variance += self._effects(fit.coefficients, design.event[None], past)[:, 0] ** 2 * np.clip(slope, 0, 1)

        excess = self.excess()
        beyond = self.by_covariate(fit) * excess / (excess + 0.5)  # an effect is measured from mid-range
        variance += ((self.settings.extrapolation_error * beyond) ** 2).sum(1)

        is_covariate = design.source >= 0
        for source, lag in {*zip(design.source[is_covariate].tolist(), design.lag[is_covariate].tolist(), strict=True)}:
            steps = (past + np.arange(self.horizon) - lag).clip(0, past + self.horizon - 1)
            is_unknown = np.isnan(self.pool.covariates[source][:, steps])
            chosen = (design.source == source) & (design.lag == lag)
            if is_unknown.any() and fit.coefficients[:, chosen].any():
                effect = np.where(self.weights > 0, self._effects(fit.coefficients, chosen[None])[:, 0, :past], np.nan)
                variance += mean_or_zero((effect - mean_or_zero(effect)) ** 2) * is_unknown
        return np.sqrt(variance) * self.varies[:, None]
