"""Order statistics along the last axis, passing over NaN. They are far quicker than NumPy's, and never warn."""

import numpy as np


def _at_ranks(ordered: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    return np.take_along_axis(ordered, ranks.clip(0), -1)


def lower_quantile(values: np.ndarray, level: float) -> np.ndarray:
    """(..., 1): the highest value that does not lie above the quantile. NaN where all are missing."""
    count = (~np.isnan(values)).sum(-1, keepdims=True)
    return _at_ranks(np.sort(values), (level * (count - 1)).astype(int))


def middle_pair(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lower and the upper median, each (..., 1). They are the same for an odd number of values."""
    count = (~np.isnan(values)).sum(-1, keepdims=True)
    ordered = np.sort(values)
    return _at_ranks(ordered, (count - 1) // 2), _at_ranks(ordered, count // 2)


def median(values: np.ndarray) -> np.ndarray:
    """(..., 1). NaN where all are missing."""
    lower, upper = middle_pair(values)
    return lower / 2 + upper / 2
