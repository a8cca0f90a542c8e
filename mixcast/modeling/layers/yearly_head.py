"""A stepwise head that may also follow past years or a straight line, and whose tails follow past bursts."""

import torch
from torch import Tensor
from torch.nn import functional as F

from .anchored_head import LOG_SPREAD_RANGE, SHARPNESS, Draft, StepwiseHead, log_steps
from .anchors import OUTLOOK_FEATURES, AnchorMeter, Anchors
from .burst_tails import BurstTails
from .linear import Linear
from .lines import LINE_SHARES
from .scaling import squash
from .seasonality import smooth_profile
from .years import GAINS, MEMORIES, WEEK_MEMORIES, WEEKS, YEAR_FEATURES, YEARS, Years

SMOOTHING = (2, 4, 10)  # the reaches, in bins, of the moving averages that may be applied to the yearly path
DETAILS = 2 + len(WEEK_MEMORIES)  # past years' days, the yearly path itself, and the recent weekly patterns
CANDIDATES = 1 + len(LINE_SHARES)  # beside the draft: the yearly forecast, and the lines
UNUSABLE = -30.0  # the logit of what a history does not offer
LARGEST_DRIFT_GAIN = 1.2  # above 1, so that a sigmoid can reach a whole drift
FAR_KNOTS = 3  # from step 110 of 720. Nearer, growth that speeds up needs more than its past slope
SMALLEST_SPREAD = 0.01  # in the anchors' unit

# Logits at an output of 0. They are first guesses that training moves, and keep a new head close to its draft.
CANDIDATE_PRIORS = (-3.0, -5.0, -5.0)
DETAIL_PRIORS = (0.3, 0.0, 0.2, 0.5)  # not logits, but the weights themselves
AGE_PRIOR = 0.5  # taken off for each year of age


class YearlyHead(StepwiseHead):
    """A second small network, shared by all steps, moves the stepwise draft towards a yearly forecast or a line.

    The yearly forecast is a weighted mean of past years' paths, each moved to the present level and scaled to the
    present swings. A third network, shared by all years, weighs them, so that one unlike the present can be left out.
    Both are steered by the token's state, and by a layer that reads the outlook's features directly.
    """

    evidence_width = 96
    year_width = 32
    choice_width = 32

    def __init__(
        self, width: int, inner: int, layers: int, horizon: int, levels: list[float], meter: AnchorMeter
    ) -> None:
        self.year_sizes = [self.year_width, self.knots * len(MEMORIES), 1 + len(SMOOTHING), 1]
        self.yearly_sizes = [sum(self.year_sizes), self.choice_width, self.choice_width, CANDIDATES]
        self.further_outputs = StepwiseHead.further_outputs + sum(self.yearly_sizes)
        super().__init__(width, inner, layers, horizon, levels, meter)
        self.tails = BurstTails(levels)
        self.evidence_input = Linear(OUTLOOK_FEATURES, self.evidence_width)
        self.evidence_output = Linear(self.evidence_width, sum(self.yearly_sizes))
        self.year_input = Linear(YEAR_FEATURES, self.year_width)
        self.year_output = Linear(self.year_width, 3 + GAINS)
        self.choice_input = Linear(CANDIDATES + DETAILS + 5, self.choice_width)
        self.choice_output = Linear(self.choice_width, CANDIDATES + DETAILS + 2)

    def _slope_shares(self, gates: Tensor) -> Tensor:
        """Far ahead the shares sum to at most 1. On a straight line all slopes agree, and would add up to too much."""
        near, far = super()._slope_shares(gates).split([self.knots - FAR_KNOTS, FAR_KNOTS], dim=2)
        return torch.cat([near, far / far.sum(1, keepdim=True).clamp(min=1)], 2)

    def _follow_years(self, output: Tensor, years: Years, between: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """(the yearly forecast of the bins' means, its `DETAILS`, how far the years disagree), each over the steps."""
        bias, blend, smoothing, strictness = output.split(self.year_sizes, dim=1)
        hidden = self.year_input(years.features.to(self.year_input.weight.dtype)) + bias[:, None]
        verdicts = SHARPNESS * self.year_output(F.silu(hidden).to(self.year_input.weight.dtype)).to(output.dtype)
        logits, drift_gates, gain_logits = verdicts.split([1, 1, 1 + GAINS], dim=2)
        age = torch.arange(YEARS, device=output.device)
        logits = logits + UNUSABLE * (1 - years.usable[..., None]) - AGE_PRIOR * age[:, None]
        gains = (gain_logits.softmax(2)[..., 1:] * years.log_gains).sum(2, keepdim=True).exp()
        weights = logits.softmax(1)

        by_bin = (logits - F.softplus(SHARPNESS * strictness[..., None]) * years.oddness).softmax(1)
        paths = gains * years.paths
        path = (by_bin * paths).sum(1, keepdim=True)
        disagreement = (by_bin * (paths - path).abs()).sum(1, keepdim=True).detach()
        side = max(SMOOTHING)
        timeline = years.timeline
        ring = (torch.arange(-side, WEEKS + side, device=output.device) + timeline.bins) % timeline.bins
        changes = smooth_profile(path.gather(2, ring[:, None]), SMOOTHING)[:, 0, :, side:-side]
        path = path + (SHARPNESS * smoothing).softmax(1)[:, None, 1:] @ changes
        path, disagreement = timeline.to_steps(torch.cat([path, disagreement], 1)).unbind(1)

        levels = (weights * (years.levels_now - gains * years.levels_then)).sum(1)
        level = ((SHARPNESS * blend.unflatten(1, (-1, self.knots))).softmax(1) * levels[..., None]).sum(1) @ between
        drift = (weights * LARGEST_DRIFT_GAIN * drift_gates.sigmoid() * gains * years.drifts[..., None]).sum(1)
        details = torch.cat([(weights * gains).mT @ years.details, path[:, None], years.weeks], 1)
        return level + path + drift * timeline.elapsed, details, disagreement

    def forward(self, hidden: Tensor, anchors: Anchors) -> Tensor:
        quantiles = super().forward(hidden, anchors)
        assert anchors.outlook is not None
        with torch.autocast(hidden.device.type, enabled=False):
            return self.tails(quantiles, anchors.outlook.bursts)

    def _compose(self, output: Tensor, anchors: Anchors, ahead: Tensor, between: Tensor) -> Draft:
        assert anchors.outlook is not None, "a yearly head needs a yearly meter"
        evidence, years, lines, _ = anchors.outlook
        stepwise = output.shape[1] - sum(self.yearly_sizes)
        draft = super()._compose(output[:, :stepwise], anchors, ahead, between)
        evidence = F.silu(self.evidence_input(evidence.to(self.evidence_input.weight.dtype)))
        own = output[:, stepwise:] + self.evidence_output(evidence).to(output.dtype)
        of_years, bias, gain, leaning = own.split(self.yearly_sizes, dim=1)
        slow, details, disagreement = self._follow_years(of_years, years, between)
        yearly = slow[:, None] + output.new_tensor([DETAIL_PRIORS]) @ details
        straight = lines.values + anchors.profile[:, :1]

        spreads = draft.spreads.detach().clamp(*LOG_SPREAD_RANGE)
        width = anchors.unit[..., None] * (spreads.mean(1, keepdim=True).exp() + SMALLEST_SPREAD)
        has_year = years.usable.amax(1)[:, None, None]
        median = draft.median[:, None]
        distances = torch.cat([(yearly - median) * has_year, straight - median, details * has_year], 1).detach()
        features = [
            squash(distances / width),
            squash(distances[:, :1].abs() / width),
            squash(disagreement[:, None] / width),
            spreads / 2,
            log_steps(ahead, output.shape[0]),
        ]
        inputs = self.choice_input(torch.cat(features, 1).mT.to(self.choice_input.weight.dtype))
        hidden = F.silu(torch.addcmul(bias[:, None], inputs, 1 + gain[:, None]))
        choice = self.choice_output(hidden.to(inputs.dtype)).to(output.dtype).mT
        logits, detail_gates, widen = choice.split([CANDIDATES, DETAILS, 2], dim=1)

        offered = F.pad(UNUSABLE * (1 - has_year), (0, 0, 0, len(LINE_SHARES)))
        logits = SHARPNESS * (logits + leaning[..., None]) + output.new_tensor(CANDIDATE_PRIORS)[:, None] + offered
        shares = F.pad(logits, (0, 0, 1, 0)).softmax(1)
        yearly = yearly + (detail_gates.tanh() * details).sum(1, keepdim=True)
        median = (shares * torch.cat([median, yearly, straight], 1)).sum(1)
        return Draft(median, draft.spreads + widen, draft.gaps)
