"""Smoothers along the last axis."""

import numpy as np
import pandas as pd


def moving_average(values: np.ndarray, reach: int) -> np.ndarray:
    """The mean of what is not missing within `reach` steps to either side; NaN where there is nothing."""
    length = values.shape[-1]

    def total(terms: np.ndarray) -> np.ndarray:
        sums = np.zeros((*terms.shape[:-1], length + 2 * reach + 1))
        sums[..., reach + 1 : reach + 1 + length] = terms
        np.cumsum(sums, axis=-1, out=sums)
        return sums[..., 2 * reach + 1 :] - sums[..., :length]

    seen = ~np.isnan(values)
    count = total(seen)
    return (total(np.where(seen, values, 0)) / np.where(count > 0, count, np.nan)).astype(values.dtype)


def exponential_mean(values: np.ndarray, half_life: float) -> np.ndarray:
    """The exponentially weighted mean of the values so far, of which none may be missing."""
    # All series go through as one, which is far quicker, and each then loses what the one before it left.
    means = pd.Series(np.append(0, values)).ewm(halflife=half_life, adjust=False).mean().to_numpy()
    length = values.shape[-1]
    carried = 0.5 ** (np.arange(1, length + 1) / half_life)
    own = means[1:].reshape(values.shape) - means[:-1:length].reshape(*values.shape[:-1], 1) * carried
    return (own / (1 - carried)).astype(values.dtype)
