"""Cutting series into patches."""

import torch
from torch import Tensor
from torch.nn import functional as F


def pad_to_patches(series: Tensor, length: int) -> Tensor:
    """Pad (series, time) with missing points on the left, so that the last patch ends at the last point."""
    return F.pad(series, (-series.shape[1] % length, 0), value=torch.nan)


def overlapping_patches(series: Tensor, length: int, stride: int) -> Tensor:
    """PatchTST's patches of (series, time), after `stride` copies of the last value: (series, patches, length)."""
    return torch.cat([series, series[:, -1:].expand(-1, stride)], dim=1).unfold(1, length, stride)


def count_patches(time: int, length: int, stride: int) -> int:
    return (time - length) // stride + 2


def fit_length(series: Tensor, length: int) -> Tensor:
    """The last `length` points of (series, time), padded on the left with missing ones."""
    return F.pad(series, (length - series.shape[1], 0), value=torch.nan)
