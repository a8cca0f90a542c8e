"""Measures of a series' size."""

import numpy as np

_LEAST_VARIANCE = 1e-12  # of values between -1 and 1; it only guards a division


def standardise(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(float32 z-scores, mean, standard deviation) of (series, time). A constant series has the deviation 0.

    The values are first mapped to between -1 and 1, so that no magnitude overflows or loses its digits.
    """
    low = np.fmin.reduce(values, axis=1, keepdims=True)
    high = np.fmax.reduce(values, axis=1, keepdims=True)
    midrange = np.where(low == high, low, low / 2 + high / 2)
    half_range = high / 2 - low / 2
    unit = ((values - midrange) / np.where(half_range > 0, half_range, 1)).astype(np.float32)

    missing = np.isnan(unit)
    count = unit.shape[1] - missing.sum(1, keepdims=True)
    known = np.where(missing, 0, unit) if count.min() < unit.shape[1] else unit
    mean = known.sum(1, keepdims=True, dtype=np.float64) / count
    variance = np.square(known).sum(1, keepdims=True, dtype=np.float64) / count - mean**2
    deviation = np.sqrt(np.maximum(variance, _LEAST_VARIANCE)).astype(np.float32)
    mean = mean.astype(np.float32)
    return (unit - mean) / deviation, midrange + half_range * mean, half_range * deviation
