"""From the models' (batch, time, channels) inputs to normalised single series, and back."""

import torch
from torch import Tensor
from torch.nn import functional as F

from mixcast_core.errors import InputError

from .backends import surely

TINY = 1e-30  # the deviation of a constant history
SMALLEST_RATIO = 0.02


def squash(values: Tensor) -> Tensor:
    """Linear near zero and logarithmic far from it, like asinh at a fraction of its cost on a CPU."""
    size = values.abs().log1p()
    return size * values.sign() if torch.compiler.is_exporting() else size.copysign(values)  # ONNX has no copysign


def log_size(ratio: Tensor) -> Tensor:
    """A ratio of sizes as a network's input: half its log, which is mostly within 2 of 0, and finite at 0."""
    return (ratio + SMALLEST_RATIO).log() / 2


def split_channels(values: Tensor, observed_mask: Tensor | None = None) -> Tensor:
    """(batch, time, channels) -> (batch * channels, time), in float32 or wider, with NaN for every missing point."""
    if values.ndim != 3:
        raise InputError(f"Expected values of shape (batch, time, channels); found {tuple(values.shape)}.")
    values = values.to(torch.promote_types(values.dtype, torch.float32))
    if observed_mask is not None:
        if observed_mask.shape != values.shape:
            raise InputError(f"Expected a mask of shape {tuple(values.shape)}; found {tuple(observed_mask.shape)}.")
        values = values.masked_fill(~observed_mask.bool(), torch.nan)
    return values.transpose(1, 2).flatten(0, 1)


def join_channels(series: Tensor, batch: int) -> Tensor:
    """(batch * channels, time, ...) -> (batch, time, channels, ...)."""
    return series.unflatten(0, (batch, -1)).transpose(1, 2)


def observed_moments(series: Tensor) -> tuple[Tensor, Tensor]:
    """The mean and population variance, each (series, 1), of the points that are not NaN; 0 where there are none."""
    count = (~series.isnan()).sum(-1, keepdim=True).clamp(min=1)
    mean = series.nansum(-1, keepdim=True) / count
    return mean, (series - mean).square().nansum(-1, keepdim=True) / count


def instance_norm(series: Tensor, eps: float = 1e-5) -> tuple[Tensor, Tensor, Tensor]:
    """(normalised series, mean, deviation), with `eps` added to the variance."""
    mean, variance = observed_moments(series)
    deviation = (variance + eps).sqrt()
    return (series - mean) / deviation, mean, deviation


def fill_missing(series: Tensor) -> tuple[Tensor, Tensor]:
    """(the series with gaps given the last observed value, or the first; which points are not padding)."""
    seen = ~series.isnan()
    if surely(seen):
        return series, seen
    count = seen.cumsum(1)
    observed = F.pad(torch.zeros_like(series), (1, 0)).scatter(1, count * seen, series.nan_to_num(0.0))  # from 1 on
    return observed.gather(1, count.clamp(min=1)), count > 0
