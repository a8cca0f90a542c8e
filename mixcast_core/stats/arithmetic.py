"""Ratios and means that are defined where there is nothing to divide by."""

import numpy as np

Axis = int | tuple[int, ...] | None


def divide(top: np.ndarray, bottom: np.ndarray, otherwise: float) -> np.ndarray:
    """`top / bottom`, and `otherwise` where `bottom` is not positive."""
    is_defined = bottom > 0
    return np.where(is_defined, top / np.where(is_defined, bottom, 1), otherwise)[()]


def nanmean(values: np.ndarray, axis: Axis, otherwise: float, keepdims: bool = False) -> np.ndarray:
    """The mean of what is not missing, and `otherwise` where all is. Unlike NumPy's, it never warns."""
    seen = ~np.isnan(values)
    total = np.where(seen, values, 0).sum(axis, keepdims=keepdims)
    return divide(total, seen.sum(axis, keepdims=keepdims, dtype=total.dtype), otherwise)
