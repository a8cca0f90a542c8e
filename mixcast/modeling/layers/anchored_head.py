"""A forecasting head that mixes levels, slopes and cycles measured on the context, and adds a learned remainder."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .blocks import FeedForward
from .causal_scaling import squash
from .linear import Linear
from .quantiles import fan_out
from .seasonality import RECENT, find_periods, fold_cycles, smooth_profile

KNOTS = 6  # the mix is chosen at this many steps, evenly spaced in log(step), and interpolated between them


class Anchors(NamedTuple):
    """What a scaled context says about its own future."""

    features: Tensor  # (series, features): all of the below, described for the network
    unit: Tensor  # (series, 1): the size of a typical move
    levels: Tensor  # (series, levels)
    slopes: Tensor  # (series, slopes)
    profile: Tensor  # (series, periods, steps)
    departures: Tensor  # (series, periods, cycles + smoothings, steps): ways in which the profile may be changed


def _recent_mean(values: Tensor, points: int, otherwise: Tensor) -> Tensor:
    mean = values[..., -points:].nanmean(-1, keepdim=True)
    return torch.where(mean.isnan(), otherwise, mean)


def measure_anchors(window: Tensor, steps: int, cycles: int, smoothing: Sequence[int] = ()) -> Anchors:
    """From scaled (series, time) with NaN for missing. With no `cycles` there is no seasonal hint."""
    window = F.pad(window, (max(RECENT - window.shape[1], 0), 0), value=torch.nan)
    length = window.shape[1]
    seen = (~window.isnan()).byte()
    start, gap = seen.argmax(1, keepdim=True), seen.flip(1).argmax(1, keepdim=True)
    span = length - start
    first, last = window.gather(1, start).nan_to_num(0.0), window.gather(1, length - 1 - gap).nan_to_num(0.0)
    moves, recent = window.diff(), window[:, -RECENT:]
    unit = _recent_mean(moves.abs(), 8 * RECENT, torch.ones_like(last)).clamp(min=1e-3).sqrt()

    lowest = window.nan_to_num(torch.inf).amin(1, keepdim=True).nan_to_num(posinf=0.0)
    levels = [last, _recent_mean(recent, RECENT, last), torch.zeros_like(last), lowest]
    slopes = [(last - first) / span, _recent_mean(moves, 4, torch.zeros_like(last))]
    sized = [(recent - last).nan_to_num(0.0)]  # features in the window's scale
    plain = [unit.log(), gap.log1p().to(window.dtype)]
    profile, departures = window.new_zeros(len(window), 0, steps), window.new_zeros(len(window), 0, 0, steps)
    if cycles:
        periods, strengths = find_periods(window, span)
        fold = fold_cycles(window, span, periods, cycles, max(steps, RECENT) + max(smoothing, default=0))
        profile, departures = fold.profile[..., RECENT:][..., :steps], fold.departures[..., RECENT:][..., :steps]
        adjusted = recent[:, None] - fold.profile[..., :RECENT]  # (series, periods, RECENT), season removed
        settled = _recent_mean(adjusted, 5, last[..., None])
        weights = fold.usable * 0.8 ** torch.arange(cycles, device=window.device)
        lasting = (fold.means * weights).sum(-1) / weights.sum(-1).clamp(min=1e-6)
        levels += [_recent_mean(adjusted, 1, settled)[..., 0], settled[..., 0], fold.means[..., 0], lasting]
        slopes += [fold.slope]
        sized += [
            fold.profile[..., RECENT : 2 * RECENT],
            (adjusted - settled).nan_to_num(0.0),
            (fold.means - last[..., None]) * fold.usable,
        ]
        scatter = fold.departures[..., : 2 * RECENT].abs().mean(-1) / unit[..., None]
        swing = fold.profile[..., : 2 * RECENT].abs().mean(-1) / unit
        plain += [(scatter + 0.02).log() * fold.usable / 2, fold.usable, (swing + 0.02).log() / 2]
        plain += [periods.log().to(window.dtype) / 2 - 1, 3 * strengths.clamp(-1, 2)]
        if smoothing:
            changes = smooth_profile(fold.profile, smoothing)
            departures = torch.cat([departures, 5 * changes[..., RECENT:][..., :steps]], 2)  # weights start at 0.1
            plain += [(changes[..., : 2 * RECENT].abs().mean(-1) / unit[..., None] + 0.02).log() / 2]
    level, slope = torch.cat(levels, 1), torch.cat(slopes, 1)
    scaled = torch.cat([part.flatten(1) for part in (*sized, level - last, 8 * slope)], 1) / unit
    features = torch.cat([squash(2 * scaled), *(part.flatten(1) for part in plain)], 1)
    return Anchors(features, unit, level, slope, profile, departures)


class AnchorMeter(nn.Module):
    """`measure_anchors` as a module, which training can compile."""

    def __init__(self, cycles: int, smoothing: Sequence[int]) -> None:
        super().__init__()
        self.cycles, self.smoothing = cycles, smoothing

    def forward(self, window: Tensor, steps: int) -> Anchors:
        return measure_anchors(window, steps, self.cycles, self.smoothing)


class AnchoredHead(nn.Module):
    """median = a blend of levels + gated slopes + gated cycles + a remainder; quantiles fan out from it in order."""

    def __init__(
        self, width: int, inner: int, layers: int, horizon: int, levels: list[float], meter: AnchorMeter
    ) -> None:
        super().__init__()
        self.horizon, self.below = horizon, levels.index(0.5)
        cycles, changes = meter.cycles, meter.cycles + len(meter.smoothing)
        periods = 2 if cycles else 0
        level_count, slope_count = 4 + 4 * periods, 2 + periods
        features = RECENT + level_count + slope_count + 2 + periods * (2 * RECENT + 2 * cycles + changes + 3)
        self.knot_sizes = [level_count, slope_count, periods, 3]
        self.sizes = [KNOTS * sum(self.knot_sizes), 3 * horizon, periods * changes, 2 * periods, 1, len(levels) - 1]
        self.anchor_proj = Linear(features, width)
        self.norms = nn.ModuleList(nn.RMSNorm(width, eps=1e-6) for _ in range(layers + 1))
        self.layers = nn.ModuleList(FeedForward(width, inner, "gelu") for _ in range(layers))
        self.output = Linear(width, sum(self.sizes))

    def forward(self, hidden: Tensor, anchors: Anchors) -> Tensor:
        """(series, width) -> (series, steps, levels), in the window's scale."""
        hidden = hidden + self.anchor_proj(anchors.features.to(hidden.dtype))
        for norm, layer in zip(self.norms, self.layers, strict=False):
            hidden = hidden + layer(norm(hidden))
        output = self.output(self.norms[-1](hidden)).to(anchors.unit.dtype)
        with torch.autocast(hidden.device.type, enabled=False):
            return self._compose(output, anchors)

    def _compose(self, output: Tensor, anchors: Anchors) -> Tensor:
        steps, device = anchors.profile.shape[-1], output.device
        at_knots, by_step, cycle_weights, seasonal_spread, gain, gaps = output.split(self.sizes, dim=1)
        blend, slope_gates, cycle_gates, smooth = at_knots.unflatten(1, (-1, KNOTS)).split(self.knot_sizes, dim=1)
        ahead = torch.arange(1, steps + 1, device=device, dtype=output.dtype)
        place = ahead.log() / ahead.new_tensor(max(self.horizon, 2)).log() * (KNOTS - 1)
        between = (1 - (place - torch.arange(KNOTS, device=device)[:, None]).abs()).clamp(min=0)  # (KNOTS, steps)

        level = ((2 * blend).softmax(1) * anchors.levels[..., None]).sum(1) @ between
        trend = ((slope_gates - 2).sigmoid() * anchors.slopes[..., None]).sum(1) @ between * ahead
        weights = 0.1 * cycle_weights.view(anchors.departures.shape[:3])
        cycles = anchors.profile + (weights[..., None] * anchors.departures).sum(2)
        season = ((1.6 * (2 * cycle_gates - 1).sigmoid()) @ between * cycles).sum(1)
        free = smooth @ between + 0.3 * by_step.unflatten(1, (3, -1))[..., :steps]  # remainder, lower, upper
        median = level + trend + season + anchors.unit * (0.5 * gain).clamp(-6, 3).exp() * free[:, 0]

        swing = squash(anchors.profile / anchors.unit[..., None])[:, None]
        tilt = (0.3 * seasonal_spread.view(len(output), 2, anchors.profile.shape[1], 1) * swing).sum(2)
        lower, upper = (anchors.unit[..., None] * (free[:, 1:] + tilt).clamp(-10, 6).exp()).unbind(1)
        return fan_out(median, lower, upper, gaps, self.below)
