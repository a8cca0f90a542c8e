"""Losses over targets that may be missing (NaN)."""

import torch
from torch import Tensor


def observed_error(prediction: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    """(target - prediction with 0 where the target is missing, whether it is observed). Gradients stay finite."""
    observed = ~target.isnan()
    return (target.nan_to_num(0.0) - prediction) * observed, observed


def masked_mse(prediction: Tensor, target: Tensor) -> Tensor:
    error, observed = observed_error(prediction, target)
    return error.square().sum() / observed.sum().clamp(min=1)


def pinball(error: Tensor, levels: Tensor) -> Tensor:
    """The quantile loss of `error` = target - quantile, (..., levels), averaged over the levels."""
    return torch.maximum(levels * error, (levels - 1) * error).mean(-1)
