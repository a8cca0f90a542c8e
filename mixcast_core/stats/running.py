"""Running medians and maxima along the rows of (series, time)."""

from typing import Literal

import numpy as np

Padding = Literal["edge", "reflect", "constant"]


def _padded_median(values: np.ndarray, width: int, trailing: bool, padding: Padding) -> np.ndarray:
    from scipy import ndimage

    half = width // 2
    padded = np.pad(values, ((0, 0), (2 * half, 0) if trailing else (half, half)), padding)
    medians = ndimage.median_filter(padded.ravel(), width)  # SciPy has a fast method for one dimension only
    return medians.reshape(padded.shape)[:, half : half + values.shape[1]]


def running_median(values: np.ndarray, width: int, trailing: bool = False, padding: Padding = "edge") -> np.ndarray:
    """Of the odd `width` of observed points around each, or ending at it. A missing point stays missing.

    `padding` is what lies beyond the ends, as for `numpy.pad`: "constant" is zeros.
    """
    if width == 1 or not values.size:
        return values
    missing = np.isnan(values)
    if not missing.any():
        return _padded_median(values, width, trailing, padding)
    result = np.full_like(values, np.nan)
    counts = (~missing).sum(1)
    if trailing:  # what follows a row's last value does not matter, so all rows go together
        packed = np.zeros_like(values)
        is_filled = np.arange(values.shape[1]) < counts[:, None]
        packed[is_filled] = values[~missing]
        result[~missing] = _padded_median(packed, width, trailing, padding)[is_filled]
        return result
    for count in np.unique(counts[counts > 0]):
        cells = ~missing & (counts == count)[:, None]
        result[cells] = _padded_median(values[cells].reshape(-1, count), width, trailing, padding).ravel()
    return result


def running_max(values: np.ndarray, before: int, after: int = 0) -> np.ndarray:
    """Of each point with so many `before` and `after` it. The values hold no NaN."""
    from scipy import ndimage

    width = before + 1 + after
    return ndimage.maximum_filter1d(values, width, origin=before - width // 2, mode="nearest")
