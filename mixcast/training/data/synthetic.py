"""Synthetic series for pretraining, drawn a whole batch at a time. Arrays are (series, time)."""

import numpy as np
from numpy.random import Generator

COMMON_PERIODS = np.array([4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 365])
PERIOD_SHARES = np.array([4, 0.4, 2.5, 6, 4, 1, 1.2, 2.5, 1, 0.3, 0.6, 0.5])
WEEKS = {24: 168, 48: 336, 96: 672, 144: 1008, 7: 365}  # a longer cycle that comes with a shorter one


def _log_uniform(rng: Generator, low: float, high: float, count: int) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), (count, 1))).astype(np.float32)


def _sometimes(rng: Generator, chance: float, count: int) -> np.ndarray:
    return rng.random((count, 1)) < chance


def _standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(1, keepdims=True)) / (values.std(1, keepdims=True) + 1e-9)


def _shocks(rng: Generator, count: int, length: int) -> np.ndarray:
    """Noise whose tails are heavy in some series."""
    normal = rng.standard_normal((2, count, length), dtype=np.float32)
    return normal[0] * np.exp(normal[1] * (rng.uniform(0, 0.7, (count, 1)) * _sometimes(rng, 0.5, count)))


def _autoregress(shocks: np.ndarray, memory: np.ndarray) -> np.ndarray:
    """x[t] = memory * x[t - 1] + shocks[t], by doubling: log(time) array operations."""
    values, reach = shocks.astype(np.float64), 1
    while reach < values.shape[1]:
        values[:, reach:] += memory * values[:, :-reach]
        memory, reach = np.where(abs(memory) < 1e-4, 0, memory**2), 2 * reach
    return values


def _wander(rng: Generator, count: int, length: int, low: float, high: float) -> np.ndarray:
    """Stationary noise of unit variance that forgets in `low` to `high` steps."""
    memory = np.exp(-1 / _log_uniform(rng, low, high, count).astype(np.float64))
    shocks = _shocks(rng, count, length)
    shocks[:, 1:] *= np.sqrt(1 - memory**2)
    return _autoregress(shocks, memory)


def _periods(rng: Generator, count: int, length: int) -> np.ndarray:
    longest = max(length / 2.2, 4)
    shares = PERIOD_SHARES * (longest >= COMMON_PERIODS) * np.minimum(1, 60 * COMMON_PERIODS / length)
    common = rng.choice(COMMON_PERIODS, (count, 1), p=shares / shares.sum())
    free = _log_uniform(rng, 2, min(longest, 500), count)
    free = np.where(_sometimes(rng, 0.75, count), free.round(), free)
    return np.where(_sometimes(rng, 0.25, count), free, common)


def _cycle(rng: Generator, periods: np.ndarray, length: int) -> np.ndarray:
    """A repeating shape of unit variance: from one sine to a different value at every step, sometimes clipped."""
    count, size = len(periods), 2 ** int(np.ceil(np.log2(min(periods.max(), 512))) + 1)
    harmonics = np.arange(1, size // 2 + 1)
    most = np.where(_sometimes(rng, 0.3, count), size, rng.integers(1, 14, (count, 1)))
    decay = rng.uniform(-0.4, 2, (count, 1)).clip(0)
    weights = harmonics**-decay * (harmonics <= np.minimum(most, periods / 2))
    spectrum = weights * (rng.standard_normal(weights.shape) + 1j * rng.standard_normal(weights.shape))
    table = _standard(np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 0)))))
    table = np.maximum(table, np.where(_sometimes(rng, 0.15, count), rng.uniform(-1, 0.3, (count, 1)), -9))
    place = (np.arange(length) % periods * (size / periods)).astype(np.int64)
    return _standard(np.take_along_axis(table, place.clip(max=size - 1), 1))


def _seasons(rng: Generator, count: int, length: int) -> np.ndarray:
    periods = _periods(rng, count, length)
    cycle = _cycle(rng, periods, length)
    change = _wander(rng, count, length, length / 6, 3 * length)
    cycle += _cycle(rng, periods, length) * change * rng.uniform(0, 0.5, (count, 1)) * _sometimes(rng, 0.5, count)
    swell = _wander(rng, count, length, length / 20, 2 * length)
    cycle *= np.exp((swell * rng.uniform(0, 0.35, (count, 1)) * _sometimes(rng, 0.6, count)).clip(-2, 2))
    if length > 200:
        longer = np.array([[WEEKS.get(period, 0)] for period in periods[:, 0]])
        weekend = (np.arange(length) // periods + rng.integers(0, 7, (count, 1))) % 7 >= 5
        weekly = (longer > 0) & (periods > 7) & _sometimes(rng, 0.45, count)
        cycle -= weekly * weekend * (rng.uniform(0, 0.8, (count, 1)) * cycle + rng.normal(0.5, 0.6, (count, 1)))
        second = _cycle(rng, np.where(longer > 0, longer, _periods(rng, count, length)), length)
        cycle += second * _log_uniform(rng, 0.15, 1.5, count) * _sometimes(rng, 0.2, count)
    return cycle


def _trends(rng: Generator, count: int, length: int) -> np.ndarray:
    """A random walk whose drift wanders, with level shifts. Its steps have a size of about 1."""
    drift = rng.normal(0, 0.6, (count, 1)) + _wander(rng, count, length, 3, 2 * length) * rng.uniform(
        0, 0.7, (count, 1)
    )
    drift *= _sometimes(rng, 0.75, count) * _log_uniform(rng, 0.3, 2.5, count) * min(1, 60 / length) ** 0.75
    shocks = _shocks(rng, count, length)
    jumps = (rng.random((count, length)) < 1.5 / length) * _sometimes(rng, 0.25, count) * length**0.5
    return np.cumsum(drift + shocks * (1 + jumps), axis=1)


def _mixtures(rng: Generator, count: int, length: int) -> np.ndarray:
    """Season, trend, slow and fast noise, and spikes, in random proportions."""
    values = _seasons(rng, count, length) * _log_uniform(rng, 0.25, 3, count) * _sometimes(rng, 0.72, count)
    pace = _log_uniform(rng, 0.3, 8, count) * length**-0.5
    values += _trends(rng, count, length) * pace * _sometimes(rng, 0.8 if length < 300 else 0.5, count)
    slow = _wander(rng, count, length, 3, max(length / 6, 4))
    values += slow * _log_uniform(rng, 0.1, 1.5, count) * _sometimes(rng, 0.3 if length < 300 else 0.6, count)
    fast = _wander(rng, count, length, 0.1, 4)
    values += fast * _log_uniform(rng, 0.06, 1.2, count) * np.where(_sometimes(rng, 0.85, count), 1, 0.02)
    spikes = (rng.random((count, length)) < _log_uniform(rng, 0.002, 0.04, count)) * _sometimes(rng, 0.1, count)
    return values + spikes * np.abs(fast[:, ::-1]) * 4 * values.std(1, keepdims=True)


def _multiplicative(rng: Generator, count: int, length: int) -> np.ndarray:
    return np.exp((_standard(_mixtures(rng, count, length)) * _log_uniform(rng, 0.1, 0.9, count)).clip(-6, 6))


def _counts(rng: Generator, count: int, length: int) -> np.ndarray:
    """Poisson counts, from intermittent demand to busy shops; some come in lumps."""
    demand = rng.poisson(_multiplicative(rng, count, length) * _log_uniform(rng, 0.08, 40, count))
    return demand * np.where(_sometimes(rng, 0.25, count), rng.geometric(0.3, (count, length)), 1)


def _running_totals(rng: Generator, count: int, length: int) -> np.ndarray:
    return np.cumsum(_counts(rng, count, length), axis=1)


def _growth(rng: Generator, count: int, length: int) -> np.ndarray:
    """Lines, powers, exponentials and S-curves, with little noise."""
    time = np.linspace(0, 1, length)
    power = (time + rng.uniform(0, 0.5, (count, 1))) ** rng.choice([0.5, 1, 1, 1.5, 2], (count, 1))
    curve = 1 / (1 + np.exp(-_log_uniform(rng, 1.5, 14, count) * (time - rng.uniform(0, 1.8, (count, 1)))))
    values = _standard(np.where(_sometimes(rng, 0.5, count), power, curve)) * rng.choice([1, 1, 1, -1], (count, 1))
    return values + _standard(_mixtures(rng, count, length)) * _log_uniform(rng, 0.001, 0.3, count)


def _patterns(rng: Generator, count: int, length: int) -> np.ndarray:
    """An exactly repeating shape of any period, with white noise."""
    periods = _log_uniform(rng, max(2, length / 60), max(min(length / 2.5, 500), 3, length / 50), count).round()
    return _cycle(rng, periods, length) + rng.standard_normal((count, length)) * _log_uniform(rng, 0.01, 0.8, count)


def _walks(rng: Generator, count: int, length: int) -> np.ndarray:
    """Prices: a random walk whose volatility comes in clusters."""
    volatility = np.exp((0.35 * _wander(rng, count, length, 10, 200)).clip(-2, 2))
    return np.cumsum(_shocks(rng, count, length) * volatility, axis=1)


KINDS = {
    _mixtures: 0.48,
    _multiplicative: 0.22,
    _counts: 0.08,
    _patterns: 0.09,
    _growth: 0.06,
    _walks: 0.05,
    _running_totals: 0.02,
}


def synthetic_series(rng: Generator, count: int, length: int) -> np.ndarray:
    """(count, length) float64 series of every kind."""
    sizes = rng.multinomial(count, list(KINDS.values()))
    drawn = [kind(rng, size, length) for kind, size in zip(KINDS, sizes, strict=True) if size]
    return np.concatenate([np.empty((0, length)), *drawn])


def refine(rng: Generator, values: np.ndarray, factor: int) -> np.ndarray:
    """The series as if sampled `factor` times as often: lines between its points, and noise the size of its steps."""
    count, steps = len(values), np.diff(values)
    lines = (values[:, :-1, None] + steps[..., None] * np.arange(factor) / factor).reshape(count, -1)
    sizes = np.nan_to_num(np.abs(steps))
    local = rng.uniform(0, 1, (count, 1)) ** 0.5  # how far the noise follows the steps, so that nights stay flat
    sizes = (local * sizes + (1 - local) * sizes.mean(1, keepdims=True) * (sizes > 0)).repeat(factor, 1)
    return lines + sizes * _wander(rng, count, lines.shape[1], 0.2, factor) * rng.uniform(0.2, 0.9, (count, 1))


def damage(rng: Generator, values: np.ndarray, chance: float) -> np.ndarray:
    """A copy in which each fault strikes a series by `chance`: dropped points, a gap, outliers, false zeros."""
    count, length = values.shape
    time, missing = np.arange(length), np.isnan(values)

    def stretch() -> np.ndarray:
        start = rng.integers(0, length, (count, 1))
        return (time >= start) & (time < start + rng.uniform(0.02, 0.15, (count, 1)) * length)

    size = np.ma.masked_array(values, missing).std(1, keepdims=True).filled(0) * _log_uniform(rng, 4, 30, count)
    wild = (rng.random(values.shape) < min(3 / length, 0.03)) & _sometimes(rng, chance, count)
    values = values + wild * size * rng.choice([1, 1, -1], values.shape)
    values = np.where(stretch() & _sometimes(rng, chance, count), 0, values)
    dropped = (rng.random(values.shape) < rng.uniform(0, 0.3, (count, 1))) & _sometimes(rng, chance, count)
    return np.where(missing | dropped | (stretch() & _sometimes(rng, chance, count)), np.nan, values)
