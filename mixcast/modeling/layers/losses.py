"""Losses over targets that may be missing (NaN)."""

import torch
from torch import Tensor, nn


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


class RelativeQuantileLoss(nn.Module):
    """Pinball loss in units of the forecast's own width, so that noisy series do not drown clean ones.

    The width is detached, which keeps intervals calibrated; the loss turns logarithmic for wild misses.
    """

    def __init__(self, levels: list[float]) -> None:
        super().__init__()
        self.levels = levels
        self.low, self.high = (min(range(len(levels)), key=lambda i: abs(levels[i] - edge)) for edge in (0.1, 0.9))

    def forward(self, quantiles: Tensor, target: Tensor, unit: Tensor) -> Tensor:
        """`quantiles` (..., steps, levels); `target` (..., steps); `unit` (..., 1) is the size of a typical move."""
        error, observed = observed_error(quantiles, target[..., None])
        width = (quantiles[..., self.high] - quantiles[..., self.low]).detach()
        loss = pinball(error, quantiles.new_tensor(self.levels)) / (0.12 * width + 0.05 * unit)
        loss = loss.clamp(max=12) + 12 * (loss / 12).clamp(min=1).log()
        weights = observed[..., 0] * (torch.arange(target.shape[-1], device=target.device) + 5.0).rsqrt()
        return (loss * weights).sum() / weights.sum().clamp(min=1e-6)
