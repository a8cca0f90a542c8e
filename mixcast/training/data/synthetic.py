"""Synthetic series for pretraining, drawn a whole batch at a time. Arrays are (series, time).

The numbers in each generator are the ranges and chances of its random parts. They were set by hand to span what is
plausible, and are fitted to nothing.
"""

from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from .augment import change_of_level, life_events, one_off
from .business import bursts, business, ramps, waves
from .draws import cycle, log_uniform, noise, sometimes, standard, wander

COMMON_PERIODS = np.array([4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 365])
PERIOD_SHARES = np.array([4, 0.4, 2.5, 6, 4, 1, 1.2, 2.5, 1, 0.3, 0.6, 0.5])
WEEKS = {24: 168, 48: 336, 96: 672, 144: 1008, 288: 2016, 7: 365}  # a longer cycle that comes with a shorter one


def _periods(rng: Generator, count: int, length: int) -> np.ndarray:
    longest = max(length / 2.2, 4)
    shares = PERIOD_SHARES * (longest >= COMMON_PERIODS) * np.minimum(1, 60 * COMMON_PERIODS / length)
    common = rng.choice(COMMON_PERIODS, (count, 1), p=shares / shares.sum())
    free = log_uniform(rng, 2, min(longest, 500), count)
    free = np.where(sometimes(rng, 0.75, count), free.round(), free)
    return np.where(sometimes(rng, 0.25, count), free, common)


def _seasons(rng: Generator, count: int, length: int) -> np.ndarray:
    periods = _periods(rng, count, length)
    shape = cycle(rng, periods, length)
    change = wander(rng, count, length, length / 6, 3 * length)
    shape += cycle(rng, periods, length) * change * rng.uniform(0, 0.5, (count, 1)) * sometimes(rng, 0.5, count)
    swell = wander(rng, count, length, length / 20, 2 * length)
    shape *= np.exp((swell * rng.uniform(0, 0.35, (count, 1)) * sometimes(rng, 0.6, count)).clip(-2, 2))
    if length > 200:
        longer = np.array([[WEEKS.get(period, 0)] for period in periods[:, 0]])
        weekend = (np.arange(length) // periods + rng.integers(0, 7, (count, 1))) % 7 >= 5
        weekly = (longer > 0) & (periods > 7) & sometimes(rng, 0.45, count)
        shape -= weekly * weekend * (rng.uniform(0, 0.8, (count, 1)) * shape + rng.normal(0.5, 0.6, (count, 1)))
        second = cycle(rng, np.where(longer > 0, longer, _periods(rng, count, length)), length)
        shape += second * log_uniform(rng, 0.15, 1.5, count) * sometimes(rng, 0.2, count)
    return shape


def _trends(rng: Generator, count: int, length: int) -> np.ndarray:
    """A random walk whose drift wanders, with level shifts. Its steps have a size of about 1."""
    drift = rng.normal(0, 0.6, (count, 1)) + wander(rng, count, length, 3, 2 * length) * rng.uniform(0, 0.7, (count, 1))
    drift *= sometimes(rng, 0.75, count) * log_uniform(rng, 0.3, 2.5, count) * min(1, 60 / length) ** 0.75
    shocks = noise(rng, count, length)
    jumps = (rng.random((count, length)) < 1.5 / length) * sometimes(rng, 0.25, count) * length**0.5
    return np.cumsum(drift + shocks * (1 + jumps), axis=1)


def _mixtures(rng: Generator, count: int, length: int) -> np.ndarray:
    """Season, trend, slow and fast noise, and spikes, in random proportions."""
    values = _seasons(rng, count, length) * log_uniform(rng, 0.25, 3, count) * sometimes(rng, 0.72, count)
    pace = log_uniform(rng, 0.3, 8, count) * length**-0.5
    values += _trends(rng, count, length) * pace * sometimes(rng, 0.8 if length < 300 else 0.5, count)
    slow = wander(rng, count, length, 3, max(length / 6, 4))
    values += slow * log_uniform(rng, 0.1, 1.5, count) * sometimes(rng, 0.3 if length < 300 else 0.6, count)
    fast = wander(rng, count, length, 0.1, 4)
    values += fast * log_uniform(rng, 0.06, 1.2, count) * np.where(sometimes(rng, 0.85, count), 1, 0.02)
    spikes = (rng.random((count, length)) < log_uniform(rng, 0.002, 0.04, count)) * sometimes(rng, 0.1, count)
    return values + spikes * np.abs(fast[:, ::-1]) * 4 * values.std(1, keepdims=True)


def _multiplicative(rng: Generator, count: int, length: int) -> np.ndarray:
    return np.exp((standard(_mixtures(rng, count, length)) * log_uniform(rng, 0.1, 0.9, count)).clip(-6, 6))


def _counts(rng: Generator, count: int, length: int) -> np.ndarray:
    """Poisson counts, from intermittent demand to busy shops; some come in lumps."""
    demand = rng.poisson(_multiplicative(rng, count, length) * log_uniform(rng, 0.08, 40, count))
    return demand * np.where(sometimes(rng, 0.25, count), rng.geometric(0.3, (count, length)), 1)


def _running_totals(rng: Generator, count: int, length: int) -> np.ndarray:
    return np.cumsum(_counts(rng, count, length), axis=1)


def _growth(rng: Generator, count: int, length: int) -> np.ndarray:
    """Lines, powers, exponentials and S-curves, with little noise."""
    time = np.linspace(0, 1, length)
    power = (time + rng.uniform(0, 0.5, (count, 1))) ** rng.choice([0.5, 1, 1, 1.5, 2], (count, 1))
    curve = 1 / (1 + np.exp(-log_uniform(rng, 1.5, 14, count) * (time - rng.uniform(0, 1.8, (count, 1)))))
    values = standard(np.where(sometimes(rng, 0.5, count), power, curve)) * rng.choice([1, 1, 1, -1], (count, 1))
    return values + standard(_mixtures(rng, count, length)) * log_uniform(rng, 0.001, 0.3, count)


def _patterns(rng: Generator, count: int, length: int) -> np.ndarray:
    """An exactly repeating shape of any period, with white noise."""
    periods = log_uniform(rng, max(2, length / 60), max(min(length / 2.5, 500), 3, length / 50), count).round()
    return cycle(rng, periods, length) + rng.standard_normal((count, length)) * log_uniform(rng, 0.01, 0.8, count)


def _calendar_cycles(rng: Generator, count: int, length: int) -> np.ndarray:
    """A steady shape over a calendar's period, with white noise, and in some a trend that it may grow with."""
    choices = np.array([4, 7, 12, 24, 52])
    shares = np.array([1, 1.5, 3, 3, 4]) * (choices <= max(length / 2.5, 4)) * np.minimum(1, 14 * choices / length) ** 2
    shape = cycle(rng, rng.choice(choices, (count, 1), p=shares / shares.sum()), length)
    trend = standard(_trends(rng, count, length)) * log_uniform(rng, 0.1, 2, count) * sometimes(rng, 0.4, count)
    shape *= np.exp(trend * rng.uniform(0, 0.2, (count, 1)))
    return shape + trend + rng.standard_normal((count, length)) * log_uniform(rng, 0.05, 0.5, count)


def _rough_cycles(rng: Generator, count: int, length: int) -> np.ndarray:
    """A free value at every step of a cycle, with white noise: only looking a whole period back can forecast it."""
    periods = _periods(rng, count, length).round().astype(np.int64)
    periods = np.where(sometimes(rng, 0.6, count), rng.choice([7, 12, 24, 24, 52, 52, 52], (count, 1)), periods)
    periods = np.where(periods <= length / 2.2, periods, 4)
    shape = np.take_along_axis(rng.standard_normal((count, length)), np.arange(length) % periods, 1)
    return shape + rng.standard_normal((count, length)) * log_uniform(rng, 0.05, 0.5, count)


def _disturbed_years(rng: Generator, count: int, length: int) -> np.ndarray:
    """Quarters, months or weeks with a steady season, and one slump or boom that does not come back."""
    choices = np.array([4, 12, 52])
    shares = np.array([1, 6, 1 if length < 300 else 30]) * (choices <= max(length / 3, 4))
    periods = rng.choice(choices, (count, 1), p=shares / shares.sum())
    parts = cycle(rng, periods, length), standard(_trends(rng, count, length)), noise(rng, count, length)
    sizes = (
        log_uniform(rng, 0.04, 0.35, count),
        log_uniform(rng, 0.002, 0.2, count),
        log_uniform(rng, 0.008, 0.08, count),
    )
    return np.exp(sum(part * size for part, size in zip(parts, sizes, strict=True))) * one_off(
        rng, count, length, periods
    )


def _walks(rng: Generator, count: int, length: int) -> np.ndarray:
    """Prices: a random walk whose volatility comes in clusters. Some move by percentages, and some on few days."""
    clusters = wander(rng, count, length, 10, 200 + length / 4) * rng.uniform(0.1, 0.7, (count, 1))
    moves = rng.random((count, length)) < np.where(sometimes(rng, 0.15, count), log_uniform(rng, 0.05, 1, count), 1)
    values = standard(np.cumsum(noise(rng, count, length) * np.exp(clusters.clip(-2, 2)) * moves, axis=1))
    return np.where(sometimes(rng, 0.4, count), np.exp(values * log_uniform(rng, 0.1, 0.8, count)), values)


def _sales(rng: Generator, count: int, length: int) -> np.ndarray:
    """A product's demand. It may end, be launched or change level, sell in one season only, or change its week."""
    time = np.arange(length)
    choices = np.array([4, 7, 12, 24, 52])
    shares = np.array([1, 6, 6, 1, 1] if length < 130 else [0.1, 8, 1 if length < 400 else 0.1, 1.5, 1])
    shares = shares * (choices <= max(length / 2.5, 4))
    periods = rng.choice(choices, (count, 1), p=shares / shares.sum())
    shape = np.exp(cycle(rng, periods, length) * log_uniform(rng, 0.04, 0.5, count) * sometimes(rng, 0.85, count))
    in_part = (time + rng.integers(0, 52, (count, 1))) % periods < rng.uniform(0.1, 0.6, (count, 1)) * periods
    is_changed = (time >= rng.integers(length // 4, length, (count, 1))) & sometimes(rng, 0.3, count)
    is_changed &= np.isin(periods, (7, 24))  # opening hours change, whereas a year that differs is nearly always one
    shape *= np.where(in_part & is_changed, log_uniform(rng, 0.15, 2.5, count), 1)
    shape *= np.where(sometimes(rng, 0.35, count), one_off(rng, count, length, periods), 1)

    years = np.where(periods == 7, 365 if length > 900 else 52 if length > 130 else 12, periods)
    years = np.where(sometimes(rng, 0.3, count), log_uniform(rng, 1, 3, count) * max(length // 9, 2) // 1, years)
    in_season = (time + rng.integers(0, 365, (count, 1))) % years < rng.uniform(0.1, 0.6, (count, 1)) * years
    is_seasonal = sometimes(rng, 0.3 if length > 900 else 0.12, count)
    shape *= np.where(is_seasonal, in_season, np.where(sometimes(rng, 0.6, count), life_events(rng, count, length), 1))
    shape *= np.exp(cycle(rng, years, length) * log_uniform(rng, 0.03, 0.4, count) * sometimes(rng, 0.2, count))

    drift = wander(rng, count, length, 10, 2 * length + 10) * log_uniform(rng, 0.005, 0.3, count)
    jitter = noise(rng, count, length) * log_uniform(rng, 0.005, 0.3, count)
    promoted = (rng.random((count, length)) < log_uniform(rng, 0.01, 0.15, count)) & sometimes(rng, 0.15, count)
    level = log_uniform(rng, 2, 3000, count) * (1 + promoted * log_uniform(rng, 0.3, 3, count))
    return rng.poisson(level * shape * np.exp((drift + jitter).clip(-3, 3)))


def _turns(rng: Generator, count: int, length: int) -> np.ndarray:
    """Steady daily demand that is launched, or whose level or some of whose weekdays change for good."""
    time = np.arange(length)
    periods = np.full((count, 1), 7)
    shape = np.exp(cycle(rng, periods, length) * log_uniform(rng, 0.05, 0.4, count) * sometimes(rng, 0.9, count))
    is_after = time >= rng.integers(length // 3, length, (count, 1))
    some_days = (time + rng.integers(0, 7, (count, 1))) % 7 < rng.integers(1, 4, (count, 1))
    change = change_of_level(rng, count)
    turns = [is_after, np.where(is_after, change, 1), np.where(is_after & some_days, change, 1)]
    shape *= np.choose(rng.choice(3, (count, 1), p=[0.5, 0.2, 0.3]), turns)
    drift = wander(rng, count, length, 10, 2 * length + 10) * log_uniform(rng, 0.003, 0.1, count)
    jitter = noise(rng, count, length) * log_uniform(rng, 0.003, 0.2, count)
    return rng.poisson(log_uniform(rng, 5, 2000, count) * shape * np.exp((drift + jitter).clip(-3, 3)))


def _endings(rng: Generator, count: int, length: int) -> np.ndarray:
    """Steady seasonal demand that stops for good, however many years it has run: no slump goes all the way to 0."""
    choices = np.array([4, 7, 12, 52])
    shares = np.array([1, 1, 8, 1] if length < 300 else [0.1, 6, 1, 4]) * (choices <= max(length / 3, 4))
    periods = rng.choice(choices, (count, 1), p=shares / shares.sum())
    parts = cycle(rng, periods, length), standard(_trends(rng, count, length)), noise(rng, count, length)
    swings = sum(part * log_uniform(rng, 0.01, most, count) for part, most in zip(parts, (0.6, 0.2, 0.15), strict=True))
    is_sold = np.arange(length) < rng.integers(length // 3, length, (count, 1))
    return rng.poisson(log_uniform(rng, 10, 3000, count) * np.exp(np.clip(swings, -3, 3)) * is_sold)


def _sensors(rng: Generator, count: int, length: int) -> np.ndarray:
    """Readings through the day: days differ in strength, noise follows the hour, and weather comes at several paces."""
    choices = np.array([24, 48, 96, 144, 288])
    shares = (choices <= max(length / 5, 24)) * np.array([3, 1, 3, 2, 2])
    periods = rng.choice(choices, (count, 1), p=shares / shares.sum())
    shape = cycle(rng, periods, length)
    day = (np.arange(length) + rng.integers(0, 2016, (count, 1))) // periods
    strength = np.take_along_axis(wander(rng, count, day.max() + 1, 0.3, 20), day, 1)
    shape = (shape - shape.min(1, keepdims=True)) * np.exp((strength * rng.uniform(0, 0.5, (count, 1))).clip(-2, 2))
    shape *= 1 - (day % 7 >= 5) * rng.uniform(0, 1.2, (count, 1)).clip(max=1) * sometimes(rng, 0.4, count)
    fast = wander(rng, count, length, 0.3, 20) * log_uniform(rng, 0.05, 0.8, count)
    follows = rng.uniform(-0.3, 1.5, (count, 1)).clip(0, 1)
    slow = sum(
        wander(rng, count, length, low, 10 * low) * log_uniform(rng, 0.1, 2, count) * sometimes(rng, 0.7, count)
        for low in (20, 300)
    )
    values = shape * (1 + follows * fast) + (1 - follows) * fast + slow * (follows < 1)
    floor = np.quantile(values, rng.uniform(0.2, 0.9), axis=1, keepdims=True)
    return np.where(sometimes(rng, 0.15, count), np.maximum(values, floor), values)


def _adoption(rng: Generator, count: int, length: int) -> np.ndarray:
    """Smooth growth whose rate wanders, and may fade as a market fills."""
    time = np.linspace(0, 1, length)
    peak = rng.uniform(0, 1.5, (count, 1))
    pace = log_uniform(rng, 0.5, 8, count)
    rate = np.cosh(pace * (time - peak)) ** -2.0
    rate *= np.exp((wander(rng, count, length, 1, length + 1) * log_uniform(rng, 0.01, 0.6, count)).clip(-3, 3))
    values = np.cumsum(rate / rate.mean(1, keepdims=True), axis=1)
    errors = noise(rng, count, length) * log_uniform(rng, 0.02, 3, count) * sometimes(rng, 0.7, count)
    return values + errors * np.where(sometimes(rng, 0.5, count), 2 * values / length, 1)


KINDS = {  # and the usual share of each
    "mixtures": (_mixtures, 0.48),
    "multiplicative": (_multiplicative, 0.22),
    "counts": (_counts, 0.08),
    "patterns": (_patterns, 0.09),
    "growth": (_growth, 0.06),
    "walks": (_walks, 0.05),
    "running_totals": (_running_totals, 0.02),
    "calendar_cycles": (_calendar_cycles, 0.0),
    "rough_cycles": (_rough_cycles, 0.0),
    "disturbed_years": (_disturbed_years, 0.0),
    "sales": (_sales, 0.0),
    "turns": (_turns, 0.0),
    "endings": (_endings, 0.0),
    "sensors": (_sensors, 0.0),
    "adoption": (_adoption, 0.0),
    "business": (business, 0.0),
    "waves": (waves, 0.0),
    "ramps": (ramps, 0.0),
    "bursts": (bursts, 0.0),
}


def synthetic_series(rng: Generator, count: int, length: int, shares: Mapping[str, float] | None = None) -> np.ndarray:
    """(count, length) float64 series, of the usual kinds or of those named in `shares`."""
    shares = shares or {name: share for name, (_, share) in KINDS.items() if share}
    sizes = rng.multinomial(count, np.array(list(shares.values())) / sum(shares.values()))
    drawn = [KINDS[name][0](rng, size, length) for name, size in zip(shares, sizes, strict=True) if size]
    return np.concatenate([np.empty((0, length)), *drawn])
