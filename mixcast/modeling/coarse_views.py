"""Second opinions on a long history, from the same network reading its block means.

A view of block means reaches further back, and crosses the horizon in fewer steps. It knows the level better and the
detail not at all, so it only moves the forecast's own block means towards its own.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .layers.backends import surely
from .layers.patching import pad_to_patches
from .layers.quantiles import band_edges

RAMP = 12  # steps until the views have their full say: the next few points follow from the last, which they blur
REACH = 0.5  # the largest move, as a share of the distance from the median to the nearer outermost quantile


class ViewSwitch(nn.Module):
    """Whether the views are taken. It is a tensor and no setting, so that an adapter carries it into any loader."""

    is_on: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("is_on", torch.ones(1, dtype=torch.bool))

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *args: Any) -> None:
        state_dict.setdefault(f"{prefix}is_on", self.is_on.clone())  # pretrained checkpoints have none
        super()._load_from_state_dict(state_dict, prefix, *args)

    def forward(self, context: Tensor) -> Tensor:
        return self.is_on.to(context.device)


def block_means(values: Tensor, size: int) -> Tensor:
    """Of (series, time), with the last block ending at the last point. A block with no observed point is NaN."""
    return pad_to_patches(values, size).unflatten(1, (-1, size)).nanmean(-1)


def _shares(levels: Sequence[float]) -> list[float]:
    """The probability that lies nearest to each level: the weights that turn quantiles into a mean."""
    edges = [0.0, *((low + high) / 2 for low, high in pairwise(levels)), 1.0]
    return [high - low for low, high in pairwise(edges)]


def _within_band(moved: Tensor, quantiles: Tensor, levels: Sequence[float]) -> Tensor:
    """`moved` inside the 10-90 % band of `quantiles`, whose edges and tails stay as they are."""
    low, high = band_edges(levels)
    place = torch.arange(len(levels), device=moved.device)
    inside = moved.maximum(quantiles[..., low, None]).minimum(quantiles[..., high, None])
    return torch.where((place > low) & (place < high), inside, quantiles)


def reconcile(
    quantiles: Tensor,
    context: Tensor,
    forecast: Callable[[Tensor, int], Tensor],
    sizes: Sequence[int],
    fewest_blocks: int,
    chunk: int,
    middle: int,
    levels: Sequence[float] | None = None,
    is_on: Tensor | bool = True,
) -> Tensor:
    """Shift (series, steps, levels) so that its centre is the average of all the views' at their own resolutions.

    Args:
        forecast: Maps (series, time) and a horizon to (series, horizon, levels), with the median at `middle`.
        sizes: The block size of each view. A series gets the views in which it has `fewest_blocks`.
        chunk: Shifts are interpolated within chunks of this many steps, so that the horizon asked for changes none.
        levels: Given these, the centre is the mean and not the median, which averaging moves in skewed values. And only
            the inside of the band is shifted: the least lift of an edge that lies on a floor would miss every night.
    """

    def centre(values: Tensor) -> Tensor:
        return values[..., middle] if levels is None else (values * values.new_tensor(_shares(levels))).sum(-1)

    median = quantiles[..., middle]
    own = centre(quantiles)
    steps = quantiles.shape[1]
    span = context.shape[1] - (~context.isnan()).byte().argmax(1)
    total = torch.zeros_like(median)
    views = torch.ones_like(median[:, :1])
    for size in sizes:
        has_view = (span >= size * fewest_blocks) & is_on
        if not surely(~has_view):
            rows = slice(None) if torch.compiler.is_exporting() else has_view  # a graph's shapes cannot follow its data
            coarse = centre(forecast(block_means(context[rows], size), steps // size))
            gaps = (coarse - block_means(own[rows], size)).unflatten(1, (-1, chunk // size))
            total[rows] += torch.where(
                has_view[rows, None], F.interpolate(gaps, size=chunk, mode="linear").flatten(1), 0.0
            )
            views += has_view[:, None]
    shift = total / views * (torch.arange(1, steps + 1, device=median.device) / RAMP).clamp(max=1)
    if quantiles.shape[2] > 1:  # a median on a floor, at night or in intermittent demand, stays there
        limit = REACH * torch.minimum(median - quantiles[..., 0], quantiles[..., -1] - median)
        shift = shift.clamp(-limit, limit)
    moved = quantiles + shift[..., None]
    return moved if levels is None else _within_band(moved, quantiles, levels)
