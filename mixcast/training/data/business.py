"""Synthetic business series: months, weeks, days or hours, whose seasons, shocks and noise are factors on a level.

The numbers in each generator are the ranges and chances of its random parts. They were set by hand to span what is
plausible, and are fitted to nothing.
"""

import numpy as np
from numpy.random import Generator

from .augment import disruption
from .draws import cycle, log_uniform, noise, sometimes, standard, wander

MONTHS = 12.0  # the steps of a year
WEEKS = 365.25 / 7
DAYS = 365.25
HOURS = 24 * DAYS
YEARS_BY_LENGTH = (  # up to this length, the shares of months, weeks, days and hours: mostly one to six years of each
    (110, (0.65, 0.35, 0.0, 0.0)),
    (400, (0.4, 0.55, 0.05, 0.0)),
    (3000, (0.0, 0.04, 0.96, 0.0)),
    (np.inf, (0.0, 0.0, 0.1, 0.9)),
)


def _from_date(years: np.ndarray, date: np.ndarray) -> np.ndarray:
    """The years since the nearest return of a date, from -0.5 to 0.5."""
    offset = years - date
    return offset - np.rint(offset)


def _peak(rng: Generator, dates: np.ndarray, rise: np.ndarray) -> np.ndarray:
    """A bump of height 1 on a random date. It builds up over about `rise` years, and in half the series ends sooner."""
    count = len(rise)
    since = _from_date(dates, rng.random((count, 1)))
    fall = np.where(sometimes(rng, 0.5, count), rise, log_uniform(rng, 0.004, 0.05, count))
    return np.exp(-np.minimum((since / np.where(since < 0, rise, fall)) ** 2, 30))


def _yearly_shape(rng: Generator, years: np.ndarray, year: float) -> np.ndarray:
    """Logs of factors: a smooth wave, plateaus such as a summer timetable, and peaks that build up and then drop."""
    count = len(years)
    dates = np.arange(365, dtype=np.float32)[None] / 365
    shape = np.zeros((count, 365), np.float32)
    decay = rng.uniform(0.8, 2.5, (count, 1))
    for harmonic in range(1, 6):
        size = rng.normal(0, 1, (count, 1)) * harmonic**-decay
        shape += size * np.cos(2 * np.pi * harmonic * (dates - rng.random((count, 1))))
    has_one_peak = sometimes(rng, 0.3, count)  # a high season that dwarfs the rest, as Christmas does for toys
    shape = standard(shape) * sometimes(rng, 0.85, count)
    for _ in range(3):
        shape += (
            _peak(rng, dates, log_uniform(rng, 0.008, 0.15, count))
            * rng.normal(0.8, 2.2, (count, 1))
            * sometimes(rng, 0.45, count)
        )
    plateau = np.abs(_from_date(dates, rng.random((count, 1)))) < rng.uniform(0.03, 0.3, (count, 1))
    shape += plateau * rng.normal(0, 1.3, (count, 1)) * sometimes(rng, 0.3, count)
    shape += np.repeat(rng.normal(0, 1, (count, 53)), 7, 1)[:, :365] * log_uniform(rng, 0.02, 0.5, count)
    high_season = _peak(rng, dates, log_uniform(rng, 0.025, 0.15, count)) * rng.uniform(3, 7, (count, 1))
    shape = np.where(has_one_peak, high_season + shape * log_uniform(rng, 0.01, 0.5, count), shape)
    if year < DAYS:  # a step is the mean of its days
        days = round(DAYS / year)
        totals = np.cumsum(np.concatenate([shape, shape[:, :days]], 1), 1)
        shape = (totals[:, days:] - totals[:, :-days]) / days
    return np.take_along_axis(shape, (years % 1 * 365).astype(np.int64).clip(max=364), 1)


def _holidays(rng: Generator, years: np.ndarray, year: float) -> np.ndarray:
    """Logs of factors on a few days a year: on fixed dates, and on one that moves by weeks, as Easter does."""
    count = len(years)
    whole = years.astype(np.int64)
    day = (years % 1 * 365).astype(np.int64).clip(max=364)
    depth = rng.normal(-0.35, 0.4, (count, 1)) * min(1, 2 * year / DAYS)
    fixed = (rng.random((count, 365)) < rng.uniform(0, 0.025, (count, 1))) * rng.uniform(0.3, 1.5, (count, 365))
    dates = rng.uniform(0.1, 0.8, (count, 1)) + rng.uniform(0, 0.09, (count, whole.max() + 1))
    moving = np.abs(years % 1 - np.take_along_axis(dates, whole, 1)) < max(2 / DAYS, 0.5 / year)
    return depth * (np.take_along_axis(fixed, day, 1) * (year >= DAYS) + moving * sometimes(rng, 0.5, count))


def _level(rng: Generator, count: int, length: int, year: float) -> np.ndarray:
    """The log of a level: growth whose rate wanders, a random walk, and a few lasting shifts."""
    rate = rng.normal(0.04, 0.14, (count, 1)) * sometimes(rng, 0.75, count) * min(1, 8 * year / length)
    rate = rate + wander(rng, count, length, year / 2, 4 * year) * log_uniform(rng, 0.005, 0.15, count)
    walk = rng.standard_normal((count, length)) * log_uniform(rng, 0.004, 0.15, count) * year**-0.5
    shifts = (rng.random((count, length)) < 0.4 / year) * sometimes(rng, 0.25, count)
    level = np.cumsum(rate / year + walk + shifts * rng.normal(0, 0.2, (count, length)), 1)
    return level - level.mean(1, keepdims=True)


def _short_cycles(rng: Generator, count: int, length: int, year: float, season: np.ndarray) -> np.ndarray:
    """Logs of factors for the weekday, which drift and may follow the season, and for the hour."""
    per_day = round(year / DAYS)
    weekday = (np.arange(length) // per_day + rng.integers(0, 7, (count, 1))) % 7
    patterns = rng.normal(0, 0.5, (2, count, 7))
    patterns[0, :, 5:] += rng.normal(-0.8, 1.5, (count, 1))
    usual, other = (np.take_along_axis(pattern, weekday, 1) for pattern in patterns)
    change = wander(rng, count, length, year / 4, 4 * year) * log_uniform(rng, 0.03, 0.5, count)
    change += season * rng.uniform(0, 0.6, (count, 1)) * sometimes(rng, 0.4, count)
    factors = (usual + other * change) * log_uniform(rng, 0.03, 0.5, count) * sometimes(rng, 0.92, count)
    if per_day > 1:
        periods = np.full((count, 1), per_day)
        factors += cycle(rng, periods, length) * log_uniform(rng, 0.2, 1.2, count)
        factors += cycle(rng, periods, length) * (weekday >= 5) * log_uniform(rng, 0.03, 0.5, count)
    return factors


def _business_at(rng: Generator, count: int, length: int, year: float) -> np.ndarray:
    years = np.arange(length) / year + rng.random((count, 1))
    season = _yearly_shape(rng, years, year)
    strength = log_uniform(rng, 0.025, 0.4, count) * sometimes(rng, 0.85, count)
    swell = 1 + wander(rng, count, length, year, 5 * year) * log_uniform(rng, 0.02, 0.35, count)
    logs = _level(rng, count, length, year) + season * strength * swell
    logs += _holidays(rng, years, year) * sometimes(rng, 0.5, count)
    if year >= DAYS:
        logs += _short_cycles(rng, count, length, year, season)
    roughness = log_uniform(rng, 0.012, 0.3, count) * (0.6 if year == MONTHS else 1)
    logs += roughness * noise(rng, count, length)
    logs += roughness * wander(rng, count, length, year / 200, year / 6) * log_uniform(rng, 0.15, 1.2, count)
    promoted = (rng.random((count, length)) < log_uniform(rng, 0.005, 0.1, count)) & sometimes(rng, 0.12, count)
    logs += promoted * log_uniform(rng, 0.2, 1.5, count) * rng.uniform(0.5, 1.2, (count, length))
    demand = np.exp(logs.clip(-5, 5))
    demand *= np.where(sometimes(rng, min(0.45, 0.12 * length / year), count), disruption(rng, count, length, year), 1)
    rows = np.flatnonzero(sometimes(rng, 0.25, count))
    demand[rows] = rng.poisson(demand[rows] * log_uniform(rng, 2, 300, len(rows)))
    return demand


def business(rng: Generator, count: int, length: int) -> np.ndarray:
    """Demand with a yearly season in proportion to a growing level, and slumps or booms that fade over years."""
    shares = next(shares for longest, shares in YEARS_BY_LENGTH if length <= longest)
    sizes = zip(rng.multinomial(count, shares), (MONTHS, WEEKS, DAYS, HOURS), strict=True)
    return np.concatenate([_business_at(rng, size, length, year) for size, year in sizes if size])


def waves(rng: Generator, count: int, length: int) -> np.ndarray:
    """Business series with one to five waves of attention, at random times. None comes back a year later."""
    factors = np.ones((count, length))
    typical = log_uniform(rng, 0.15, 3, count) * rng.choice([1, 1, 1, -1], (count, 1))
    for number in range(5):
        since = np.arange(length) - rng.uniform(0, length, (count, 1))
        fall = log_uniform(rng, 0.004, 0.05, count) * length + 0.3
        rise = fall * np.where(sometimes(rng, 0.5, count), 1, 0.1)
        wave = np.exp(-np.minimum((since / np.where(since < 0, rise, fall)) ** 2, 30))
        size = typical * log_uniform(rng, 0.3, 1.5, count) * sometimes(rng, 0.6 if number else 1, count)
        factors *= (1 + np.abs(size) * wave) ** np.sign(size)
    return business(rng, count, length) ** rng.uniform(0.1, 1, (count, 1)) * factors


def ramps(rng: Generator, count: int, length: int) -> np.ndarray:
    """A straight line, as of a disk that fills, with noise and mostly a wave. In some the slope changes once."""
    time = np.linspace(0, 1, length)
    bend = (time - rng.random((count, 1))).clip(0) * rng.normal(-0.3, 0.8, (count, 1)) * sometimes(rng, 0.25, count)
    line = (time + bend) * rng.choice([1, 1, 1, -1], (count, 1))
    periods = rng.choice([4, 7, 12] if length < 300 else [7, 24, 24, 48, 96], (count, 1))
    wave = cycle(rng, periods, length) * log_uniform(rng, 0.005, 0.15, count) * sometimes(rng, 0.7, count)
    slow = wander(rng, count, length, 2, length / 10 + 2) * log_uniform(rng, 0.002, 0.04, count)
    errors = noise(rng, count, length) * log_uniform(rng, 0.002, 0.08, count)
    return line + wave + errors + slow * sometimes(rng, 0.4, count)


def bursts(rng: Generator, count: int, length: int) -> np.ndarray:
    """A steady load with rare bursts or outages at random, of about one size or of many."""
    periods = rng.choice([7, 24], (count, 1))
    values = rng.standard_normal((count, length))
    values += cycle(rng, periods, length) * log_uniform(rng, 0.3, 4, count) * sometimes(rng, 0.4, count)
    values += wander(rng, count, length, 10, length + 10) * log_uniform(rng, 0.1, 2, count) * sometimes(rng, 0.4, count)
    variety = np.exp(rng.standard_normal((count, length)) * log_uniform(rng, 0.02, 0.7, count))
    sizes = log_uniform(rng, 4, 50, count) * rng.choice([1, 1, 1, -1], (count, 1)) * variety
    return values + sizes * (rng.random((count, length)) < log_uniform(rng, 0.004, 0.12, count))
