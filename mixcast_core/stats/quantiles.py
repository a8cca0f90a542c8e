"""Quantiles: their loss, and other levels from those that are known."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

DECILES = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]


def normal_scores(levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """The standard normal's quantiles. For a few levels this spares the import of SciPy."""
    return np.array([NormalDist().inv_cdf(level) for level in levels])


def interpolate(values: np.ndarray, known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Linear interpolation along the last axis, from the rising positions `known`. It goes on straight beyond them."""
    low = (np.searchsorted(known, wanted, side="right") - 1).clip(0, len(known) - 2)
    fraction = (wanted - known[low]) / (known[low + 1] - known[low])
    below = values[..., low].astype(np.float64, copy=False)
    above = values[..., low + 1]
    result = below + fraction * (above - below)
    result[..., fraction == 1] = above[..., fraction == 1]  # to the last digit
    return result


def at_levels(quantiles: ArrayLike, known: Sequence[float], wanted: Sequence[float]) -> np.ndarray:
    """Other levels from (..., known), linear in the normal score: exact for a normal, in the tails too."""
    quantiles = np.asarray(quantiles)
    if len(known) == 1:
        return quantiles[..., [0] * len(wanted)]
    if set(wanted) <= set(known):
        return quantiles[..., [known.index(level) for level in wanted]]
    return interpolate(quantiles, normal_scores(known), normal_scores(wanted))


def pinball_loss(errors: np.ndarray, levels: Sequence[float] | np.ndarray) -> np.ndarray:
    """The quantile loss of each of (..., levels) `errors`, which are the actual values less the quantiles."""
    return errors * (np.asarray(levels) - (errors < 0))
