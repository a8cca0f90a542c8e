"""Losses over targets that may be missing (NaN)."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .quantiles import band_edges

# The constants of `RelativeQuantileLoss`, set by hand.
SMALLEST_SCALE = 0.05  # of an error, in the anchors' unit
WIDTH_WEIGHT = 2.4  # with that, errors are scaled by 0.12 widths: about the pinball loss of a calibrated normal band
STEP_OFFSET = 5.0  # a step's weight is (step + STEP_OFFSET) ** -0.5, so that long horizons do not drown the first steps
WILD_MISS = 12.0  # the relative loss beyond which it grows as a logarithm: a miss of about three 10-90 % bands


def observed_error(prediction: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    """(target - prediction with 0 where the target is missing, whether it is observed). Gradients stay finite."""
    observed = ~target.isnan()
    return (target.nan_to_num(0.0) - prediction) * observed, observed


def masked_mean(penalty: Callable[[Tensor], Tensor], prediction: Tensor, target: Tensor) -> Tensor:
    """The mean of `penalty(error)` over the observed targets. The penalty of no error must be 0."""
    error, observed = observed_error(prediction, target)
    return penalty(error).sum() / observed.sum().clamp(min=1)


def masked_mse(prediction: Tensor, target: Tensor) -> Tensor:
    return masked_mean(torch.square, prediction, target)


def masked_smape(prediction: Tensor, target: Tensor) -> Tensor:
    size = (prediction.abs() + target.nan_to_num(0.0).abs()).clamp(min=1e-12)
    return masked_mean(lambda error: 200 * error.abs() / size, prediction, target)


def cauchy(error: Tensor, c: float = 2.0) -> Tensor:
    return c**2 / 2 * (error / c).square().log1p()


def huber(error: Tensor, delta: float = 2.0) -> Tensor:
    return F.huber_loss(error, torch.zeros_like(error), reduction="none", delta=delta)


def pinball(error: Tensor, levels: Tensor) -> Tensor:
    """The quantile loss of `error` = target - quantile, (..., levels), averaged over the levels."""
    return (error * (levels - (error < 0).to(error.dtype))).mean(-1)


class RelativeQuantileLoss(nn.Module):
    """Pinball loss in units of the forecast's own width, so that noisy series do not drown clean ones.

    The width is detached, which keeps intervals calibrated; the loss turns logarithmic for wild misses. The log of the
    width is added: it has no gradient, but without it any calibrated forecast would score the same, however wide.

    With `long_tails`, a miss is wild only beyond the span of the outermost quantiles. Otherwise rare bursts count for
    less than their share, and those quantiles learn to stop short of them.
    """

    def __init__(self, levels: list[float], long_tails: bool = False) -> None:
        super().__init__()
        self.levels = levels
        self.long_tails = long_tails
        self.low, self.high = band_edges(levels)

    def forward(self, quantiles: Tensor, target: Tensor, unit: Tensor) -> Tensor:
        """`quantiles` (..., steps, levels); `target` (..., steps); `unit` (..., 1) is the size of a typical move."""
        error, observed = observed_error(quantiles, target[..., None])
        width = (quantiles[..., self.high] - quantiles[..., self.low]).detach()
        size = 1 + WIDTH_WEIGHT * width / unit
        loss = pinball(error, quantiles.new_tensor(self.levels)) / (SMALLEST_SCALE * unit * size)
        wild = loss.new_tensor(WILD_MISS)
        if self.long_tails:  # a miss of d costs about d / 2
            wild = wild.maximum((quantiles[..., -1] - quantiles[..., 0]).detach() / (2 * SMALLEST_SCALE * unit * size))
        loss = loss.minimum(wild) + wild * (loss / wild).clamp(min=1).log() + size.log()
        weights = observed[..., 0] * (torch.arange(target.shape[-1], device=target.device) + STEP_OFFSET).rsqrt()
        return (loss * weights).sum() / weights.sum().clamp(min=1e-6)
