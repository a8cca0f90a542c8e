"""Stacking: the weights with which several quantile forecasts are best averaged, learned from earlier windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from math import comb

import numpy as np

from .quantiles import pinball_loss


@dataclass(frozen=True)
class StackingSettings:
    """The settings of `stacking_weights`.

    Args:
        shrinkage: The pull towards the prior. With one origin, moving all the weight from one candidate to another
            has to lower the loss by this share; with n origins, by 1/n of it.
        largest_window: No window's loss counts for more than this many times the median window's.
        resamples: How many bootstrap resamples are averaged.
        most_mixes: How many sets of weights are tried. 286 gives four candidates steps of 0.1.
        most_errors: How many errors of each candidate are read. Beyond that, steps are thinned out evenly.
    """

    shrinkage: float = 0.3
    largest_window: float = 3.0
    resamples: int = 200
    most_mixes: int = 286
    most_errors: int = 20_000


DEFAULT_STACKING = StackingSettings()
_FINEST_GRID = 20  # parts into which the weight is cut


def _simplex_grid(candidates: int, most: int) -> np.ndarray:
    """(mixes, candidates): the finest even grid of weights that add up to 1 and has at most `most` points."""
    fitting = (parts for parts in range(_FINEST_GRID, 1, -1) if comb(parts + candidates - 1, parts) <= most)
    parts = next(fitting, 1)
    owners = np.array(list(combinations_with_replacement(range(candidates), parts)))
    return (owners[..., None] == np.arange(candidates)).mean(1)


def stacking_weights(
    errors: np.ndarray,
    levels: Sequence[float],
    prior: np.ndarray | None = None,
    origins: np.ndarray | None = None,
    settings: StackingSettings = DEFAULT_STACKING,
) -> np.ndarray:
    """Bagged stacking under the quantile loss, with a ridge penalty towards `prior`.

    The best mix of a few windows is partly luck. So the result is the mean of the best mixes of many Bayesian
    bootstrap resamples, in which windows that start at the same time rise and fall together.

    Args:
        errors: (candidates, windows, steps, levels): the actual values less each candidate's quantiles, divided by
            each series' scale so that series can be pooled. A step at which any is NaN is left out.
        levels: The quantile levels.
        prior: The weights that hold without evidence. By default they are equal.
        origins: (windows,): a label for each window's starting time. By default each window has its own.

    Returns:
        (candidates,) weights, from 0 to 1, that add up to 1.
    """
    candidates = len(errors)
    prior = np.full(candidates, 1 / candidates) if prior is None else np.asarray(prior, float) / np.sum(prior)
    origins = np.arange(errors.shape[1]) if origins is None else np.asarray(origins)
    stride = max(-(-errors[0].size // settings.most_errors), 1)
    # Each window starts its thinning at another step, so that no step of a cycle is always missed.
    steps = (np.arange(0, errors.shape[2], stride) + np.arange(len(origins))[:, None]) % max(errors.shape[2], 1)
    errors = np.take_along_axis(errors, steps[None, :, :, None], axis=2)
    is_known = np.isfinite(errors).all((0, 3))
    has_errors = is_known.any(1)
    if candidates == 1 or not has_errors.any():
        return prior
    errors = np.where(is_known[..., None], errors, 0)[:, has_errors]
    origin = np.unique(origins[has_errors], return_inverse=True)[1]

    mixes = np.vstack([prior, _simplex_grid(candidates, settings.most_mixes)])
    losses = np.stack([pinball_loss(np.tensordot(mix, errors, 1), levels).sum((1, 2)) for mix in mixes], axis=1)
    least = losses.min(1)
    if (cap := settings.largest_window * np.median(least)) > 0:
        losses /= np.maximum(least / cap, 1)[:, None]
    if not losses[:, 0].any():
        return prior

    rng = np.random.default_rng(0)
    draws = rng.exponential(size=(settings.resamples, len(origin)))
    draws *= rng.exponential(size=(settings.resamples, origin.max() + 1))[:, origin]
    totals = draws @ losses
    penalty = settings.shrinkage / (origin.max() + 1) * ((mixes - prior) ** 2).sum(1) / 2
    return mixes[(totals / totals[:, :1] + penalty).argmin(1)].mean(0)
