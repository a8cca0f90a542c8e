"""Changes to real or generated series (series, time): a finer sampling, faults, and the events of a product's life."""

import numpy as np
from numpy.random import Generator

from .draws import log_uniform, sometimes, wander


def refine(rng: Generator, values: np.ndarray, factor: int) -> np.ndarray:
    """The series as if sampled `factor` times as often: lines between its points, and noise the size of its steps."""
    count = len(values)
    steps = np.diff(values)
    lines = (values[:, :-1, None] + steps[..., None] * np.arange(factor) / factor).reshape(count, -1)
    sizes = np.nan_to_num(np.abs(steps))
    local = rng.uniform(0, 1, (count, 1)) ** 0.5  # how far the noise follows the steps, so that nights stay flat
    sizes = (local * sizes + (1 - local) * sizes.mean(1, keepdims=True) * (sizes > 0)).repeat(factor, 1)
    return lines + sizes * wander(rng, count, lines.shape[1], 0.2, factor) * rng.uniform(0.2, 0.9, (count, 1))


def damage(rng: Generator, values: np.ndarray, chance: float) -> np.ndarray:
    """A copy in which each fault strikes a series by `chance`: dropped points, a gap, outliers, false zeros.

    False zeros end before the history does, and most are brief. A model that always saw zeros at the origin followed by
    a recovery would bring discontinued products back to life.
    """
    count, length = values.shape
    time = np.arange(length)
    missing = np.isnan(values)

    def stretch() -> np.ndarray:
        span = log_uniform(rng, 1, max(0.15 * length, 1), count).round()
        start = rng.integers(0, length - span)
        return (time >= start) & (time < start + span)

    size = np.ma.masked_array(values, missing).std(1, keepdims=True).filled(0) * log_uniform(rng, 4, 30, count)
    wild = (rng.random(values.shape) < min(3 / length, 0.03)) & sometimes(rng, chance, count)
    values = values + wild * size * rng.choice([1, 1, -1], values.shape)
    values = np.where(stretch() & sometimes(rng, chance, count), 0, values)
    dropped = (rng.random(values.shape) < rng.uniform(0, 0.3, (count, 1))) & sometimes(rng, chance, count)
    return np.where(missing | dropped | (stretch() & sometimes(rng, chance, count)), np.nan, values)


def change_of_level(rng: Generator, count: int) -> np.ndarray:
    return np.where(sometimes(rng, 0.6, count), rng.uniform(0.1, 0.8, (count, 1)), log_uniform(rng, 1.25, 4, count))


def one_off(rng: Generator, count: int, length: int, periods: np.ndarray | int) -> np.ndarray:
    """Factors on demand: a single slump or boom, over up to half a cycle."""
    since = np.arange(length) - rng.integers(length // 4, length, (count, 1))
    return np.where((since >= 0) & (since < rng.uniform(0, 0.5, (count, 1)) * periods), change_of_level(rng, count), 1)


def life_events(rng: Generator, count: int, length: int) -> np.ndarray:
    """Factors on demand: it ends, is launched, moves to a new level for good, or leaves its level once and returns."""
    since = np.arange(1, length + 1) - rng.integers(length // 8, length, (count, 1))
    after = (since / np.where(sometimes(rng, 0.25, count), log_uniform(rng, 1, 1 + length / 8, count), 1)).clip(0, 1)
    slump = one_off(rng, count, length, min(length // 6, 48))
    factors = [1 - after, after, 1 + (change_of_level(rng, count) - 1) * after, slump]
    return np.choose(rng.choice(4, (count, 1), p=[0.24, 0.22, 0.36, 0.18]), factors)


def upset(rng: Generator, values: np.ndarray, chance: float) -> np.ndarray:
    """A copy in which, by `chance`, a series that is never negative meets a life event or a ceiling."""
    values = values.copy()
    rows = np.flatnonzero((rng.random(len(values)) < chance) & (np.fmin.reduce(values, axis=1) >= 0))
    chosen = values[rows]
    low, high = (extreme.reduce(chosen, axis=1, keepdims=True) for extreme in (np.fmin, np.fmax))
    capped = np.minimum(chosen, low + (high - low) * rng.uniform(0.5, 0.9, low.shape))
    values[rows] = np.where(sometimes(rng, 0.2, len(rows)), capped, chosen * life_events(rng, *chosen.shape))
    return values


def disruption(rng: Generator, count: int, length: int, year: float) -> np.ndarray:
    """Factors on demand: a sudden slump or boom that fades over months or years, unevenly, and not always fully.

    `year` is the steps of a year. The disruption may have begun before the series does.
    """
    since = (np.arange(length) - rng.uniform(-0.1, 0.85, (count, 1)) * length) / year
    onset = (since / log_uniform(rng, 0.02, 0.15, count)).clip(0, 1)
    progress = since.clip(0) / log_uniform(rng, 0.3, 3, count)
    left = np.where(sometimes(rng, 0.5, count), np.exp(-2.5 * progress), (1 - progress).clip(0))
    relapses = wander(rng, count, length, year / 8, year / 2) * rng.uniform(0, 0.4, (count, 1))
    lasting = rng.uniform(0, 0.4, (count, 1)) * sometimes(rng, 0.4, count)
    depth = np.where(sometimes(rng, 0.75, count), -rng.uniform(0.25, 0.95, (count, 1)), log_uniform(rng, 0.3, 2, count))
    return (1 + depth * onset * (lasting + (1 - lasting) * left * (1 + relapses).clip(0))).clip(0.03)


def disrupt(rng: Generator, values: np.ndarray, chance: float) -> np.ndarray:
    """A copy in which, by `chance`, a series that is never negative meets a `disruption`, as if six years long."""
    values = values.copy()
    rows = np.flatnonzero((rng.random(len(values)) < chance) & (np.fmin.reduce(values, axis=1) >= 0))
    values[rows] *= disruption(rng, len(rows), values.shape[1], values.shape[1] / 6)
    return values
