"""Causal scaling: each token is scaled by the points up to its own end, so that no token sees a later one."""

import torch
from torch import Tensor
from torch.nn import functional as F

TINY = 1e-30  # the deviation of a constant history


def squash(values: Tensor) -> Tensor:
    """Linear near zero and logarithmic far from it, like asinh at a fraction of its cost on a CPU."""
    return values.abs().log1p().copysign(values)


def causal_feature_count(patch_length: int) -> int:
    return 4 * patch_length + 5


def causal_features(series: Tensor, patch_length: int) -> tuple[Tensor, Tensor, Tensor]:
    """(series, time), NaN where missing -> (series, tokens, features), and float64 loc and scale (series, tokens).

    A token holds its scaled values, their steps in units of the mean step so far, which points are observed, which
    repeat the one before, and how the statistics have moved since the previous token.
    """
    series = series.double()
    seen = ~series.isnan()
    first = series.gather(1, seen.byte().argmax(1, keepdim=True)).nan_to_num(0.0)
    values = (series - first).unflatten(1, (-1, patch_length))  # the shift keeps a constant start exactly constant
    steps = F.pad(series.diff(), (1, 0), value=torch.nan).view_as(values)
    seen = seen.view_as(values)

    count = seen.sum(-1).cumsum(1).clamp(min=1)
    mean = values.nansum(-1).cumsum(1) / count
    scale = (values.square().nansum(-1).cumsum(1) / count - mean.square()).clamp(min=0).sqrt().clamp(min=TINY)
    step = steps.abs().nansum(-1).cumsum(1) / (~steps.isnan()).sum(-1).cumsum(1).clamp(min=1)
    step = torch.maximum(step, 1e-4 * scale)

    is_later = F.pad(seen.any(-1).cumsum(1)[:, :-1] > 0, (1, 0))
    moves = [(mean - mean.roll(1, 1)) / scale, scale.roll(1, 1) / scale - 1, step.roll(1, 1) / step - 1]
    summary = torch.stack([*(2 * move * is_later for move in moves), (step / scale).log() / 2, count.log() / 2 - 2], -1)
    features = [
        ((values - mean[..., None]) / scale[..., None]).float().nan_to_num(0.0).clamp(-6, 6),
        squash((steps / step[..., None]).float().nan_to_num(0.0)),
        (~seen).float(),
        (steps == 0).float(),
        squash(summary.float()),
    ]
    return torch.cat(features, dim=-1), mean + first, scale
