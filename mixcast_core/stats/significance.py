"""Tests that hold for any distribution of the noise, and for many hypotheses at once."""

from functools import cache
from statistics import NormalDist

import numpy as np

from .quantiles import normal_scores

_GRID = np.linspace(-6, 6, 241)  # of normal scores, between which linear interpolation is right to 0.002
_GRID_SHARES = np.array([NormalDist().cdf(score) for score in _GRID])


def rank_scores(values: np.ndarray) -> np.ndarray:
    """(series, time) as the normal quantiles of its ranks. NaN stays. It spares the import of SciPy."""
    counts = (~np.isnan(values)).sum(1)
    distinct, which = np.unique(counts.clip(1), return_inverse=True)
    in_order = np.interp((np.arange(values.shape[1]) + 0.5) / distinct[:, None], _GRID_SHARES, _GRID)
    scores = np.empty_like(values)
    order = np.nan_to_num(values, nan=np.inf).argsort(1)
    np.put_along_axis(scores, order, in_order.astype(values.dtype)[which], axis=1)
    return np.where(np.isnan(values), np.nan, scores)


@cache
def _critical_values(tests: int, rate: float) -> np.ndarray:
    return normal_scores(1 - rate * np.arange(1, tests + 1) / (2 * tests))


def benjamini_hochberg(z: np.ndarray, rate: float) -> np.ndarray:
    """Which of (..., tests) normal statistics are discoveries, in two-sided tests with this false discovery rate.

    Where there is nothing to find, `rate` is also the chance of any discovery at all.
    """
    critical = _critical_values(z.shape[-1], rate)
    passes = -np.sort(-np.abs(z)) >= critical
    return np.abs(z) >= np.where(passes, critical, np.inf).min(-1, keepdims=True, initial=np.inf)
