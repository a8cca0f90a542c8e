"""Pulling unsure estimates towards nothing, or towards each other."""

import numpy as np

_ROUNDS = 4  # of estimating the variance between units, which has settled by then
_LEAST_VARIANCE = 1e-8  # it only guards a division


def james_stein(z: np.ndarray) -> np.ndarray:
    """The share that positive-part James-Stein shrinkage keeps of an estimate that is `z` standard errors from 0."""
    return 1 - 1 / np.maximum(np.abs(z), 1) ** 2


def random_effects(estimates: np.ndarray, std_errors: np.ndarray, least_spread: float) -> tuple[np.ndarray, np.ndarray]:
    """Empirical-Bayes pooling: (each unit's posterior mean, its standard deviation).

    The true values are taken to be normal about a common mean, and their variance is found by iterated moments. A
    unit without data has an infinite standard error, and gets the common mean. At least one must have data.

    Args:
        least_spread: The true values differ by at least this share of their mean.
    """
    variances = std_errors.astype(float) ** 2
    between = _LEAST_VARIANCE
    for _ in range(_ROUNDS):
        weights = 1 / (variances + between)
        mean = np.average(estimates, weights=weights)
        excess = (estimates - mean) ** 2 - np.nan_to_num(variances, posinf=0)
        between = max(np.average(excess, weights=weights**2), (least_spread * mean) ** 2, _LEAST_VARIANCE)
    between += 1 / weights.sum()
    reliability = between / (between + variances)
    return mean + reliability * (estimates - mean), np.sqrt((1 - reliability) * between)
