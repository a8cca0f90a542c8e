"""Learning the effects of a pool's covariates, once on each scale."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..series.covariates import Covariates
from . import regression
from .adjustment import average, ratio
from .drivers import Driver, as_driver, delays
from .features import WEEKLY, YEARLY, build
from .pools import Pool
from .scales import Additive, Proportional, Scale

FITTED = 17_600  # the latest points of each history: two years of hours
TAKES_WEEK = True, False  # by scale. The regression knows a steady week better, and the model one that changes
HALF_LIFE = 400, 200  # of an observation's weight: so many days, and at least so many steps


@dataclass(frozen=True)
class Account:
    """What the covariates do to a pool, in the units of one scale."""

    scale: Scale
    covariate: np.ndarray  # (series, past + horizon); 0 without an event, and on average
    yearly: np.ndarray  # the same for the usual month and year
    weekly: np.ndarray  # and for the usual day and week
    events: np.ndarray  # the part of `covariate` that comes of events
    doubt: np.ndarray  # (series, horizon), a standard deviation
    sure: np.ndarray  # (series, horizon): where an event moves the series far beyond its noise
    sources: np.ndarray  # the covariates that have an effect
    takes_week: bool  # whether `weekly` is taken out too, or left to the model


class Learner:
    """A pool's regression, which can be fitted up to any point of its history."""

    def __init__(self, pool: Pool, history: np.ndarray, drivers: list[tuple[Driver, list[int]]]) -> None:
        """Each of `drivers` comes with its delays."""
        self.pool = pool
        self.units = pool.units
        self.drivers = drivers
        self.past = history.shape[1]
        self.horizon = pool.covariates.shape[2] - self.past
        self.design = design = build(drivers, pool.clock, self.past, int((~np.isnan(history)).sum()))
        steps = (self.past + np.arange(self.horizon) - design.lag[:, None]).clip(0, self.past + self.horizon - 1)
        self.unknown = np.isnan(pool.covariates).swapaxes(0, 1)[:, design.source.clip(0)[:, None], steps]
        self.unknown &= (design.source >= 0)[:, None]
        linear = Additive.of(history, pool.clock.reach)
        self.scales: list[Scale] = [linear.by_steps(history), Proportional.of(history, linear)]
        self.varies = np.fmax.reduce(history, axis=1) > np.fmin.reduce(history, axis=1)
        self.start = max(self.past - FITTED, 0)
        reach = pool.clock.reach
        history = history[:, self.start :]
        seen = ~np.isnan(history) & self.varies[:, None]
        half_life = max(HALF_LIFE[0] * pool.clock.per_day, HALF_LIFE[1])
        age = np.arange(history.shape[1], dtype=np.float32)[::-1] / half_life
        self.weights = seen * np.float32(0.5) ** (age.clip(0, 6) / 2)
        targets = np.stack([scale.to_scale(history) for scale in self.scales], axis=1)
        self.levels = targets = np.nan_to_num(targets - average(targets)).astype(np.float32)
        self.block = max(2, min(int(0.4 * reach), history.shape[1] // 5))
        self.columns, self.targets = (
            regression.contrast(values, seen, reach)
            for values in (design.columns[..., self.start : self.past], targets)
        )
        self.columns *= self.weights[:, None]
        self.targets *= self.weights[:, None]
        lived = ~np.isnan(pool.history)
        means = design.columns[..., : self.past] @ ratio(lived, lived.sum(1, keepdims=True))[..., None].astype("f4")
        self.means = means[..., 0] * ~design.event

    @classmethod
    def of(cls, pool: Pool, history: np.ndarray, about: Covariates) -> "Learner | None":
        """None if no covariate ever varied."""
        clock = pool.clock
        past = history.shape[1]
        drivers = []
        horizon = pool.covariates.shape[2] - past
        for at, values in enumerate(pool.covariates):
            if driver := as_driver(at, values, past, about.categorical[at], about.known[at], clock):
                found = delays(driver, history, clock, max(2 * horizon, 4 * clock.reach, 30))
                if driver.known or found or driver.flags is not None:
                    drivers.append((driver, found))
        return cls(pool, history, drivers) if drivers else None

    def among(self, rows: np.ndarray) -> "Learner":
        """For `effects_from` of some of the series, whose `rows` rise."""
        if len(rows) == len(self.weights):
            return self
        part = copy(self)
        for name in ("columns", "targets", "weights", "levels", "means", "varies"):
            setattr(part, name, getattr(self, name)[rows])
        part.design = replace(self.design, columns=self.design.columns[rows])
        part.units = [np.unique(unit[rows], return_inverse=True)[1] for unit in self.units]
        part.scales = [scale.of_rows(rows) for scale in self.scales]
        return part

    def _fits(self, end: int) -> list[regression.Fit]:
        columns, targets, weights = (
            part[..., : end - self.start] for part in (self.columns, self.targets, self.weights)
        )
        fits = regression.fit(columns, targets, weights, self.design.group, self.units, self.block)
        return [self._borne_out(fit, self.levels[:, at], end) for at, fit in enumerate(fits)]

    def _borne_out(self, fit: regression.Fit, target: np.ndarray, end: int) -> regression.Fit:
        """With as much of each covariate's effect as shows in the changes over a horizon.

        The fit sees only quick changes. Of a covariate that mostly drifts, as a price index does, those are tiny, so a
        chance likeness there would become a large, false trend.
        """
        rows = slice(None, None, -(-len(target) // 64))
        length = end - self.start
        sources, which = np.unique(self.design.source.clip(-1), return_inverse=True)
        apart = (fit.coefficients[rows, None] * (which == np.arange(len(sources))[:, None])).astype(np.float32)
        effects = apart @ self.design.columns[rows, :, self.start : end]
        lag = max(min(max(self.horizon, self.pool.clock.reach), length // 3), 1)
        shares = regression.shares(effects, target[rows, :length], self.weights[rows, :length], lag)
        shares = np.where(sources < 0, 1, shares)[which]
        return replace(fit, coefficients=fit.coefficients * shares, variances=fit.variances * shares**2)

    def _effect(self, coefficients: np.ndarray) -> np.ndarray:
        """(series, past + horizon)."""
        coefficients = (coefficients * self.varies[:, None]).astype(np.float32)
        total = (coefficients[:, None] @ self.design.columns)[:, 0].astype(float)
        return total - (coefficients * self.means).sum(1, keepdims=True)

    def effects_from(self, end: int) -> list[np.ndarray]:
        """On each scale, what is taken out of the whole history, as its first `end` points show it."""
        return [
            self._effect(fit.coefficients * (takes_week | (self.design.source != WEEKLY)))[:, : self.past]
            for takes_week, fit in zip(TAKES_WEEK, self._fits(end), strict=True)
        ]

    def _share(self, coefficients: np.ndarray) -> np.ndarray:
        """What some of the coefficients explain of the fitted contrasts: (series, time), NaN where unobserved."""
        part = (coefficients[:, None].astype(np.float32) @ self.columns)[:, 0]
        return np.where(self.weights > 0, ratio(part, self.weights), np.nan)

    def _doubt(self, fit: regression.Fit, events: np.ndarray) -> np.ndarray:
        """From coefficients that are unsure, events whose effect varies, and covariates that are unknown."""
        design = self.design
        past = self.past
        recent = design.columns[..., max(past - 2 * self.pool.clock.reach, 0) : past]
        change = design.columns[..., past:] - recent.mean(2, keepdims=True) * ~design.event[:, None]
        variance = np.einsum("sp,sph->sh", fit.variances, change**2)

        sizes = (self._share(fit.coefficients * design.event) / fit.noise) ** 2
        squares = (fit.residuals / fit.noise) ** 2
        sizes -= average(sizes)
        variance += events**2 * np.clip(ratio(np.nansum(sizes * squares), np.nansum(sizes**2)), 0, 1)

        missed = self.unknown.any((0, 2))
        for source, lag in {*zip(design.source[missed].tolist(), design.lag[missed].tolist(), strict=True)}:
            chosen = (design.source == source) & (design.lag == lag)
            if fit.coefficients[:, chosen].any():
                effect = self._effect(fit.coefficients * chosen)[:, self.start : past]
                effect[self.weights == 0] = np.nan
                variance += average((effect - average(effect)) ** 2) * self.unknown[:, chosen.argmax()]
        return np.sqrt(variance) * self.varies[:, None]

    def _stands_out(self, share: np.ndarray, fit: regression.Fit) -> bool:
        """Whether an effect is beyond chance. If it and the errors both last, each step says less."""
        share = share / fit.noise
        errors = fit.residuals / fit.noise
        lasting = np.prod([ratio(np.nansum(one[:, 1:] * one[:, :-1]), np.nansum(one**2)) for one in (share, errors)])
        least = 12 * (1 + lasting.clip(0, 0.9)) / (1 - lasting.clip(0, 0.9))
        return bool(np.nansum(share**2) > max(least, min(0.01 * self.weights.sum(), 100)))

    def accounts(self) -> list[Account]:
        design = self.design
        accounts = []
        for scale, takes_week, fit in zip(self.scales, TAKES_WEEK, self._fits(self.past), strict=True):
            events = self._effect(fit.coefficients * design.event)
            doubt = self._doubt(fit, events[:, self.past :])
            sources = [
                source
                for source in np.unique(design.source[design.source >= 0])
                if (part := fit.coefficients * (design.source == source)).any()
                and self._stands_out(self._share(part), fit)
            ]
            accounts.append(
                Account(
                    scale,
                    self._effect(fit.coefficients * (design.source >= 0)),
                    self._effect(fit.coefficients * (design.source == YEARLY)),
                    self._effect(fit.coefficients * (design.source == WEEKLY)),
                    events,
                    doubt,
                    np.abs(events[:, self.past :]) > np.maximum(3 * fit.noise, 2 * doubt),
                    np.array(sources, int),
                    takes_week,
                )
            )
        return accounts
