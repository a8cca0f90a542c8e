"""Forecasting beyond a model's head. Quantiles are (series, steps, levels), with the median at index `middle`."""

from collections.abc import Callable

import torch
from torch import Tensor

from .layers.patching import pad_to_patches

FEWEST_THINNED = 96  # points of a thinned history, below which its bands are no better than extrapolated ones


def roll_forward(
    predict: Callable[[Tensor, int], Tensor], context: Tensor, horizon: int, context_length: int, middle: int
) -> Tensor:
    """Call `predict` until the horizon is covered, each time continuing from the median at index `middle`."""
    chunks: list[Tensor] = []
    while (steps := horizon - sum(chunk.shape[1] for chunk in chunks)) > 0:
        if chunks:
            context = torch.cat([context, chunks[-1][..., middle].to(context.dtype)], dim=1)
        context = context[:, -context_length:]
        chunks.append(predict(context, steps).to(torch.promote_types(context.dtype, torch.float32)))
    if len(chunks) == 1:
        return chunks[0][:, :horizon]
    return carry_spread(torch.cat(chunks, dim=1)[:, :horizon], chunks[0].shape[1], middle)


def carry_spread(quantiles: Tensor, seam: int, middle: int) -> Tensor:
    """Keep intervals open after step `seam`, where a model began to read its own noiseless median as history.

    Each quantile's squared distance from the median goes on growing at the rate it had before the seam: linearly for a
    random walk, not at all for a stationary series. `quantiles` is (series, horizon, levels).
    """
    if quantiles.shape[1] <= seam or quantiles.shape[2] == 1:
        return quantiles
    median = quantiles[..., middle : middle + 1]
    offsets = quantiles - median
    span = max(seam // 4, 1)
    variance = offsets[:, :seam].square()
    late = variance[:, -span:].mean(1, keepdim=True)
    early = variance[:, max(seam - 3 * span, 0) :][:, :span].mean(1, keepdim=True)
    rate = (late - early).clamp(min=0) / (2 * span)
    ahead = torch.arange(quantiles.shape[1] - seam, device=quantiles.device)[:, None] + (span + 1) / 2
    spread = torch.maximum((late + rate * ahead).sqrt(), offsets[:, seam:].abs())
    side = (torch.arange(quantiles.shape[2], device=quantiles.device) - middle).sign()
    return torch.cat([quantiles[:, :seam], median[:, seam:] + side * spread], dim=1)


def thinned_bands(
    quantiles: Tensor, context: Tensor, predict: Callable[[Tensor, int], Tensor], seam: int, middle: int
) -> Tensor:
    """Take the bands after step `seam` from forecasts of every 2nd, 4th, 8th... point of the history.

    Unlike a block mean, every k-th point keeps its noise, so its quantiles are those of single values. The stride
    follows the step, so a short forecast stays the start of a long one. The median is kept: a thinned one aliases.
    """
    horizon = quantiles.shape[1]
    stride = 2
    if horizon <= seam or quantiles.shape[2] == 1:
        return quantiles
    median = quantiles[..., middle, None]
    quantiles = quantiles.clone()
    rows = torch.arange(len(context), device=context.device)
    while (start := seam * stride // 2) < horizon and len(rows):
        thinned = pad_to_patches(context[rows], stride)[:, stride - 1 :: stride]
        is_enough = (~thinned.isnan()).sum(1) >= FEWEST_THINNED
        spent = rows[~is_enough]
        rows = rows[is_enough]
        if stride > 2 and len(spent):
            quantiles[spent, start:] = median[spent, start:]
            quantiles[spent] = carry_spread(quantiles[spent], start, middle)
        if len(rows):
            coarse = predict(thinned[is_enough], seam).to(quantiles.dtype)
            offsets = coarse - coarse[..., middle, None]
            steps = torch.arange(start + 1, min(2 * start, horizon) + 1, device=context.device)
            before = (steps // stride - 1).clamp(min=0)
            after = (steps - 1) // stride
            share = (steps % stride / stride).to(offsets.dtype)[:, None]
            bands = offsets[:, before].lerp(offsets[:, after], share)
            quantiles[rows, start : 2 * start] = median[rows, start : 2 * start] + bands
        stride *= 2
    return quantiles
