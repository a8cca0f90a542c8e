"""Telling a stretch that was filled in from one that was measured."""

import torch
from torch import Tensor

SHORTEST = 5


def drop_stuck_stretch(series: Tensor) -> Tensor:
    """(series, time) with a lone run of one value, as an outage or a zero fill leaves, made missing.

    The run must be four times as long as any other, be over, and cover at most a third of the history. Nights,
    intermittent demand, stepped prices and a shutdown that still lasts are therefore left alone.
    """
    repeats = series[:, 1:] == series[:, :-1]
    if series.shape[1] < 3 * SHORTEST or repeats.sum(1).max() < SHORTEST - 1:
        return series
    run = torch.cat([torch.zeros_like(repeats[:, :1]), ~repeats], dim=1).cumsum(1)  # each missing point is its own run
    sizes, which = torch.zeros_like(run).scatter_add_(1, run, torch.ones_like(run)).topk(2, dim=1)
    longest, observed = sizes[:, :1], (~series.isnan()).sum(1, keepdim=True)
    is_lone = (longest >= SHORTEST) & (longest >= 4 * sizes[:, 1:]) & (3 * longest <= observed)
    return series.masked_fill(is_lone & (which[:, :1] != run[:, -1:]) & (run == which[:, :1]), torch.nan)
