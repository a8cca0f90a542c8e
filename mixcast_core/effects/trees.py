"""A second opinion on a few series' covariates, from boosted trees, which find thresholds and interactions."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .adjustment import average, local_mean
from .clock import YEAR, Clock
from .drivers import Driver
from .features import shift, smooth
from .learning import Account, Learner

MOST_SERIES = 32  # that trees can tell apart. More are better served by the regression's levels
SHORTEST = 2000  # steps of history, below which the regression alone does better
POINTS = 40_000  # the most that a fit reads
USUAL = 12  # past steps, whose covariates stand for the usual ones


def _of_covariate(driver: Driver, lags: list[int], clock: Clock) -> Iterator[np.ndarray]:
    """Features, each (series, 1, time)."""
    value = np.einsum("sft,f->st", driver.main, np.arange(1, driver.main.shape[1] + 1, dtype=np.float32))[:, None]
    near = [0, 1, -1] if driver.amount is not None else [0, 1, -1, 2, -2]
    yield from (shift(value, lag) for lag in dict.fromkeys([*near, *lags] if driver.known else lags))
    if driver.known and driver.amount is not None:
        half_lives = np.array([0.08, 0.35, 2.4]) * clock.per_day if clock.per_day > 1 else (1, 5)
        means = [smooth(value, steps) for steps in half_lives]
        yield from (*means, value - means[-1])


def _of_clock(clock: Clock) -> list[np.ndarray]:
    if not clock.dated:
        return [clock.days[:, None] % clock.season]
    day_of_month = pd.to_datetime(clock.days.ravel(), unit="D").day.to_numpy().reshape(clock.days.shape)
    return [part[:, None] for part in (clock.days % 1, clock.weekday, day_of_month, clock.days % YEAR)]


def second_opinion(learner: Learner, history: np.ndarray, account: Account) -> Account | None:
    """The regression's `account` with the trees' effects instead; None where they have nothing to offer.

    Each half of the history, in alternate blocks, gets its effects from trees that saw only the other half. Their own
    half they would fit too well, and the bands of its remainder would be too narrow.
    """
    (count, past) = history.shape
    start = learner.start
    clock = learner.pool.clock
    if count > MOST_SERIES or np.count_nonzero(learner.weights.any(0)) < SHORTEST or not len(account.sources):
        return None
    from sklearn.ensemble import HistGradientBoostingRegressor
    from threadpoolctl import threadpool_limits

    parts = [part for driver, lags in learner.drivers for part in _of_covariate(driver, lags, clock)]
    if not (width := len(parts)):
        return None
    parts += [*_of_clock(clock), np.arange(count)[:, None, None]]
    features = np.stack([part[:, 0, start:] for part in np.broadcast_arrays(*parts)], -1, dtype=np.float32)
    before, ahead = np.split(features, [past - start], axis=1)

    effect = account.covariate + account.yearly + account.weekly
    errors = (account.scale.to_scale(history) - effect[:, :past])[:, start:]
    errors -= local_mean(errors, clock.reach)
    bound = 4 * average(np.abs(errors))
    target = effect[:, start:past] + errors.clip(-bound, bound)

    rng = np.random.default_rng(0)
    half = np.arange(past - start) // learner.block % 2 == 1
    odds = learner.weights.astype(float) ** 2
    kept = (odds * POINTS / odds.sum()).clip(max=1) if np.count_nonzero(odds) > POINTS else 1.0 * (odds > 0)
    chosen = rng.random(odds.shape) < kept
    # The future again, with the covariates of past steps at which no event had an effect.
    calm = np.argsort(np.abs(account.events[:, start:past]) + 1e-6 * rng.random(odds.shape) + 1e9 * (odds == 0))
    usual = ahead[:, None].repeat(USUAL + 1, 1)
    usual[:, 1:, :, :width] = np.take_along_axis(before[..., :width], calm[:, :USUAL, None], 1)[:, :, None]
    future = np.zeros(usual.shape[:-1])
    with threadpool_limits(1, "openmp"):  # its OpenMP runtime is not torch's, and the two would fight
        for own in (half, ~half):
            if not (rows := chosen & ~own).any():
                return None
            trees = HistGradientBoostingRegressor(
                max_iter=70, learning_rate=0.13, max_bins=63, max_features=0.5, early_stopping=False, random_state=0
            ).fit(before[rows], target[rows], odds[rows] / kept[rows])
            effect[:, start:past][:, own] = trees.predict(before[:, own].reshape(-1, len(parts))).reshape(count, -1)
            future += trees.predict(usual.reshape(-1, len(parts))).reshape(future.shape) / 2
    effect[:, past:] = future[:, 0]
    covariate = np.concatenate([account.covariate[:, :past], future[:, 0] - future[:, 1:].mean(1)], 1)
    covariate, effect = (part * learner.varies[:, None] for part in (covariate, effect))
    return replace(account, covariate=covariate, yearly=effect - covariate - account.weekly, takes_week=True)
