"""Random parts of generated series, drawn a whole batch at a time. Arrays are (series, time) or (series, 1)."""

import numpy as np
from numpy.random import Generator


def log_uniform(rng: Generator, low: float, high: float, count: int) -> np.ndarray:
    return np.exp(rng.uniform(np.log(low), np.log(high), (count, 1))).astype(np.float32)


def sometimes(rng: Generator, chance: float, count: int) -> np.ndarray:
    return rng.random((count, 1)) < chance


def standard(values: np.ndarray) -> np.ndarray:
    return (values - values.mean(1, keepdims=True)) / (values.std(1, keepdims=True) + 1e-9)


def noise(rng: Generator, count: int, length: int) -> np.ndarray:
    """Noise whose tails are heavy in some series."""
    normal = rng.standard_normal((2, count, length), dtype=np.float32)
    return normal[0] * np.exp(normal[1] * (rng.uniform(0, 0.7, (count, 1)) * sometimes(rng, 0.5, count)))


def _autoregress(shocks: np.ndarray, memory: np.ndarray) -> np.ndarray:
    """x[t] = memory * x[t - 1] + shocks[t], by doubling: log(time) array operations."""
    values = shocks.astype(np.float64)
    reach = 1
    while reach < values.shape[1]:
        values[:, reach:] += memory * values[:, :-reach]
        memory = np.where(abs(memory) < 1e-4, 0, memory**2)
        reach = 2 * reach
    return values


def wander(rng: Generator, count: int, length: int, low: float, high: float) -> np.ndarray:
    """Stationary noise of unit variance that forgets in `low` to `high` steps."""
    memory = np.exp(-1 / log_uniform(rng, low, high, count).astype(np.float64))
    shocks = noise(rng, count, length)
    shocks[:, 1:] *= np.sqrt(1 - memory**2)
    return _autoregress(shocks, memory)


def cycle(rng: Generator, periods: np.ndarray, length: int) -> np.ndarray:
    """A repeating shape of unit variance: from one sine to a different value at every step, sometimes clipped."""
    count = len(periods)
    size = 2 ** int(np.ceil(np.log2(min(periods.max(), 512))) + 1)
    harmonics = np.arange(1, size // 2 + 1)
    most = np.where(sometimes(rng, 0.3, count), size, rng.integers(1, 14, (count, 1)))
    decay = rng.uniform(-0.4, 2, (count, 1)).clip(0)
    weights = harmonics**-decay * (harmonics <= np.minimum(most, periods / 2))
    spectrum = weights * (rng.standard_normal(weights.shape) + 1j * rng.standard_normal(weights.shape))
    table = standard(np.fft.irfft(np.pad(spectrum, ((0, 0), (1, 0)))))
    table = np.maximum(table, np.where(sometimes(rng, 0.15, count), rng.uniform(-1, 0.3, (count, 1)), -9))
    place = (np.arange(length) % periods * (size / periods)).astype(np.int64)
    return standard(np.take_along_axis(table, place.clip(max=size - 1), 1))
