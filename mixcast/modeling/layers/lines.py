"""Straight trends and rare bursts of a scaled (series, time) window. Nothing is learned."""

from typing import NamedTuple

import torch
from torch import Tensor

from .patching import fit_length
from .scaling import squash
from .years import SMALL, log_ratio, observed_mean

LINE_POINTS = 2048
LINE_SHARES = (1.0, 0.3)  # of the history, through which a line is fitted
LINE_FEATURES = 4 * len(LINE_SHARES)
BURST_POINTS = 1024
BURST_BLOCK = 32  # a burst is measured from the mean of its block of this many points
BURST_FEATURES = 6


class Lines(NamedTuple):
    values: Tensor  # (series, LINE_SHARES, steps)
    features: Tensor  # (series, LINE_FEATURES)


class Bursts(NamedTuple):
    sizes: Tensor  # (series, 2): of the large falls, and of the large rises
    rates: Tensor  # (series, 2): the share of the points that are such
    variety: Tensor  # (series, 2): 0 where they are all of one size
    features: Tensor  # (series, BURST_FEATURES)


def fit_lines(window: Tensor, unit: Tensor, steps: int) -> Lines:
    """Least-squares lines, continued. Slopes between single points or cycles are too noisy to follow far."""
    points = window[:, None, -LINE_POINTS:]
    time = torch.arange(1 - points.shape[2], 1, device=window.device).to(window.dtype)
    seen = ~points.isnan()
    span = (seen * (1 - time)).amax(2, keepdim=True)
    weights = (seen & (-time < span * window.new_tensor(LINE_SHARES)[:, None])).to(window.dtype)
    points = points.nan_to_num(0.0)
    count = weights.sum(2, keepdim=True).clamp(min=1)

    def mean(values: Tensor) -> Tensor:
        return (values * weights).sum(2, keepdim=True) / count

    centre = mean(time)
    level = mean(points)
    offsets = time - centre
    slope = mean(offsets * points) / mean(offsets.square()).clamp(min=SMALL)
    misfit = mean((points - level - slope * offsets).abs())
    now = level - slope * centre
    size = unit[..., None]
    features = [
        log_ratio(misfit, size.square()),  # the unit is the root of a mean move
        squash(slope * count / (misfit + SMALL)) / 2,
        squash((slope - slope.flip(1)) * count / (misfit + SMALL)),
        squash(2 * (now - observed_mean(window[:, None, -BURST_BLOCK:])[..., None]) / size),
    ]
    ahead = torch.arange(1, steps + 1, device=window.device)
    return Lines(now + slope * ahead, torch.cat(features, 2).flatten(1))


def measure_bursts(window: Tensor, unit: Tensor) -> Bursts:
    """The size and the rate of each side's large departures, from their second and third moments.

    If a share p of the points departs by s and the rest hardly at all, the moments are p s^2 and p s^3.
    """
    blocks = fit_length(window, BURST_POINTS).unflatten(1, (-1, BURST_BLOCK))
    departures = (blocks - observed_mean(blocks)[..., None]).flatten(1)
    count = (~departures.isnan()).sum(1, keepdim=True).clamp(min=1)
    departures = departures.nan_to_num(0.0)
    sides = torch.stack([-departures, departures], 1).clamp(min=0)
    squares = sides.square()
    second = squares.sum(2) / count
    sizes = (squares * sides).sum(2) / count / (second + SMALL**2)
    rates = second / (sizes.square() + SMALL**2)
    variety = log_ratio(squares.square().sum(2) / count / (second + SMALL**2), sizes.square())
    typical = departures.abs().sum(1, keepdim=True) / count
    features = [log_ratio(sizes, unit), log_ratio(sizes, typical) - 1, (rates + 1e-3).log() + 3]
    return Bursts(sizes, rates, variety, torch.cat(features, 1))
