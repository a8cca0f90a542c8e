"""Forecasting heads that mix a context's levels, slopes and cycles, and add a learned remainder."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .anchors import MEMORIES, AnchorMeter, Anchors
from .blocks import FeedForward
from .linear import Linear
from .quantiles import fan_out
from .scaling import log_size, squash

# The factors and offsets on a layer's outputs set where each gate starts and how fast it learns. They were set by hand,
# and the released weights were trained on them: none can change.
SHARPNESS = 2  # on the logits of a choice
SLOPE_PRIOR = -2  # a slope starts with an eighth of its size
CYCLE_PRIOR = -1
LARGEST_CYCLE_GAIN = 1.6  # a season may grow
DEPARTURE_RATE = 0.1  # on the weights of single cycles
STEP_RATE = 0.3  # on what is chosen for a single step
REMAINDER_RATE = 0.5
LOG_REMAINDER_RANGE = (-6, 3)
LOG_SPREAD_RANGE = (-10, 6)


def log_steps(ahead: Tensor, series: int) -> Tensor:
    """The steps ahead as a network's input, (series, 1, steps), from -2 to about 1."""
    return (ahead.log() / 2 - 2).expand(series, 1, -1)


class Draft(NamedTuple):
    """A forecast before its quantiles fan out."""

    median: Tensor  # (series, steps)
    spreads: Tensor  # (series, 2, steps): the lower and the upper, as logs in the anchors' unit
    gaps: Tensor  # (series, levels - 1), or (series, steps, levels - 1)


class AnchoredHead(nn.Module):
    """median = a blend of levels + gated slopes + gated cycles + a remainder; quantiles fan out from it in order."""

    knots = 6  # the mix is chosen at this many steps, evenly spaced in log(step), and interpolated between them
    free_steps: int | None = None  # the first steps, which have weights of their own; None for all
    further_outputs = 0

    def __init__(
        self, width: int, inner: int, layers: int, horizon: int, levels: list[float], meter: AnchorMeter
    ) -> None:
        super().__init__()
        self.horizon = horizon
        self.below = levels.index(0.5)
        self.knot_sizes = [meter.levels, meter.slopes, meter.periods, 3]
        self.sizes = [self.knots * sum(self.knot_sizes), 3 * min(horizon, self.free_steps or horizon)]
        self.sizes += [meter.periods * meter.changes, 2 * meter.periods, 1, len(levels) - 1]
        self.anchor_proj = Linear(meter.features, width)
        self.norms = nn.ModuleList(nn.RMSNorm(width, eps=1e-6) for _ in range(layers + 1))
        self.layers = nn.ModuleList(FeedForward(width, inner, "gelu") for _ in range(layers))
        self.output = Linear(width, sum(self.sizes) + self.further_outputs)

    def forward(self, hidden: Tensor, anchors: Anchors) -> Tensor:
        """(series, width) -> (series, steps, levels), in the window's scale."""
        hidden = hidden + self.anchor_proj(anchors.features.to(hidden.dtype))
        for norm, layer in zip(self.norms, self.layers, strict=False):
            hidden = hidden + layer(norm(hidden))
        output = self.output(self.norms[-1](hidden)).to(anchors.unit.dtype)
        with torch.autocast(hidden.device.type, enabled=False):
            ahead = torch.arange(1, anchors.profile.shape[-1] + 1, device=output.device, dtype=output.dtype)
            place = ahead.log() / ahead.new_tensor(max(self.horizon, 2)).log() * (self.knots - 1)
            between = (1 - (place - torch.arange(self.knots, device=output.device)[:, None]).abs()).clamp(min=0)
            median, spreads, gaps = self._compose(output, anchors, ahead, between)
            lower, upper = (anchors.unit[..., None] * spreads.clamp(*LOG_SPREAD_RANGE).exp()).unbind(1)
            return fan_out(median, lower, upper, gaps, self.below)

    def _slope_shares(self, gates: Tensor) -> Tensor:
        """How much of each slope is taken, (series, slopes, knots)."""
        return (gates + SLOPE_PRIOR).sigmoid()

    def _compose(self, output: Tensor, anchors: Anchors, ahead: Tensor, between: Tensor) -> Draft:
        """`ahead` counts the steps from 1, and `between` (knots, steps) interpolates."""
        at_knots, by_step, cycle_weights, seasonal_spread, gain, gaps = output.split(self.sizes, dim=1)
        blend, slope_gates, cycle_gates, smooth = at_knots.unflatten(1, (-1, self.knots)).split(self.knot_sizes, dim=1)
        level = ((SHARPNESS * blend).softmax(1) * anchors.levels[..., None]).sum(1) @ between
        trend = (self._slope_shares(slope_gates) * anchors.slopes[..., None]).sum(1) @ between * ahead
        weights = DEPARTURE_RATE * cycle_weights.view(anchors.departures.shape[:3])
        cycles = anchors.profile + (weights[:, :, None] @ anchors.departures)[:, :, 0]
        cycle_gains = LARGEST_CYCLE_GAIN * (SHARPNESS * cycle_gates + CYCLE_PRIOR).sigmoid()
        season = (cycle_gains @ between * cycles).sum(1)
        by_step = F.pad(by_step.unflatten(1, (3, -1)), (0, len(ahead) - self.sizes[1] // 3))
        free = smooth @ between + STEP_RATE * by_step  # remainder, lower, upper
        remainder = anchors.unit * (REMAINDER_RATE * gain).clamp(*LOG_REMAINDER_RANGE).exp() * free[:, 0]
        median = level + trend + season + remainder

        swing = squash(anchors.profile / anchors.unit[..., None])[:, None]
        tilt = (STEP_RATE * seasonal_spread.view(output.shape[0], 2, anchors.profile.shape[1], 1) * swing).sum(2)
        return Draft(median, free[:, 1:] + tilt, gaps)


class StepwiseHead(AnchoredHead):
    """An anchored head for long horizons, whose draft one small network revises at every step.

    That network sees what past cycles did at the step's own phase. It may move the median to their averages, or to a
    floor or a ceiling, and it sets the width and the tails of the band: nights stay narrow and peaks wide.
    """

    knots = 8
    free_steps = 96
    step_width = 48
    choices = 3 + 3 * len(MEMORIES)  # the draft, the two limits, and each period's averages
    further_outputs = 2 * step_width + knots * choices

    def __init__(
        self, width: int, inner: int, layers: int, horizon: int, levels: list[float], meter: AnchorMeter
    ) -> None:
        super().__init__(width, inner, layers, horizon, levels, meter)
        self.step_input = Linear(self.choices - 1 + 5 * meter.periods + 3, self.step_width)
        self.step_output = Linear(self.step_width, self.choices + 5)

    def _compose(self, output: Tensor, anchors: Anchors, ahead: Tensor, between: Tensor) -> Draft:
        own, bias, gain, at_knots = output.split(
            [sum(self.sizes), self.step_width, self.step_width, self.knots * self.choices], dim=1
        )
        median, spreads, gaps = super()._compose(own, anchors, ahead, between)
        phases = anchors.phases
        unit = anchors.unit[..., None]
        assert phases is not None, "a stepwise head needs a far-sighted meter"
        choices = torch.cat([phases.limits.expand(-1, -1, len(ahead)), phases.averages], 1)
        distances = torch.cat([choices, phases.extremes], 1) - median.detach()[:, None]
        features = [
            squash(2 * torch.cat([distances, anchors.profile], 1) / unit),
            log_size(phases.scatter / unit),
            spreads.detach().clamp(*LOG_SPREAD_RANGE) / 2,
            log_steps(ahead, output.shape[0]),
        ]
        inputs = self.step_input(torch.cat(features, 1).mT.to(self.step_input.weight.dtype))
        hidden = F.silu(torch.addcmul(bias[:, None], inputs, 1 + gain[:, None]))
        revision = self.step_output(hidden.to(inputs.dtype)).to(output.dtype).mT
        logits, shift, widen, tails = revision.split([self.choices, 1, 2, 2], dim=1)

        shares = (SHARPNESS * (logits + at_knots.unflatten(1, (-1, self.knots)) @ between)).softmax(1)
        spreads = spreads + widen
        median = shares[:, 0] * median + (shares[:, 1:] * choices).sum(1)
        median = (
            median + STEP_RATE * anchors.unit * spreads.detach().clamp(*LOG_SPREAD_RANGE).mean(1).exp() * shift[:, 0]
        )
        # Each tail tilts its gaps about the third from the median, so that it lengthens as its body narrows.
        level = torch.arange(gaps.shape[1], device=gaps.device)
        is_upper = level >= self.below
        outwards = (level - self.below * is_upper - 2) / 4 * torch.stack([~is_upper, is_upper])
        return Draft(median, spreads, gaps[:, None] + tails.mT @ outwards.to(gaps.dtype))
