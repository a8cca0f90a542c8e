"""Quantiles that cannot cross."""

from collections.abc import Sequence

import torch
from torch import Tensor

FIRST_GAP = 0.35  # at an output of 0, in spreads: about that between the deciles of a normal distribution
LOG_GAP_RANGE = (-10, 4)


def fan_out(median: Tensor, lower: Tensor, upper: Tensor, gaps: Tensor, below: int) -> Tensor:
    """(..., steps, levels) from a median and two positive spreads, each (..., steps).

    `gaps` (..., levels - 1), or the same for each step, holds the log distances between neighbouring levels, from the
    median outwards, in units of the spread: first those of the `below` levels under the median, then those over it.
    """
    gaps = FIRST_GAP * gaps.clamp(*LOG_GAP_RANGE).exp()
    gaps = gaps[..., None, :] if gaps.ndim == median.ndim else gaps
    down = lower[..., None] * gaps[..., :below].cumsum(-1).flip(-1)
    up = upper[..., None] * gaps[..., below:].cumsum(-1)
    return median[..., None] + torch.cat([-down, torch.zeros_like(median)[..., None], up], dim=-1)


def band_edges(levels: Sequence[float]) -> tuple[int, int]:
    """The indices of the levels nearest to 0.1 and 0.9."""
    low, high = (min(range(len(levels)), key=lambda at: abs(levels[at] - edge)) for edge in (0.1, 0.9))
    return low, high
