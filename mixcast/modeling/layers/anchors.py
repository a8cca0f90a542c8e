"""Anchors: the levels, slopes and cycles of a context, from which a head composes a forecast. Nothing is learned."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .lines import BURST_FEATURES, LINE_FEATURES, Bursts, Lines, fit_lines, measure_bursts
from .scaling import squash
from .seasonality import RECENT, Cycles, find_periods, fold_cycles, smooth_profile
from .years import SUMMARY_FEATURES, YEAR_FEATURES, YEARS, Years, measure_years

REACHES = (8, 128, 512, 2048, 8192)  # of a far-sighted meter's further means
MEMORIES = (0.05, 0.6, 1.0)  # an older cycle's weight over the next one's: the last cycle, the last few, and all
OUTLOOK_FEATURES = SUMMARY_FEATURES + YEARS * YEAR_FEATURES + LINE_FEATURES + BURST_FEATURES


class Phases(NamedTuple):
    """What happened in past cycles at the phase of each step ahead."""

    averages: Tensor  # (series, periods * MEMORIES, steps)
    extremes: Tensor  # (series, 2 * periods, steps)
    scatter: Tensor  # (series, 2 * periods, steps): of the values, and of the shapes alone
    limits: Tensor  # (series, 2, 1): the lowest and the highest point of the whole context


class Outlook(NamedTuple):
    """What a `YearlyMeter` adds."""

    features: Tensor  # (series, OUTLOOK_FEATURES): those of the three below
    years: Years
    lines: Lines
    bursts: Bursts


class Anchors(NamedTuple):
    """What a scaled context says about its own future."""

    features: Tensor  # (series, features): all of the below, described for the network
    unit: Tensor  # (series, 1): the size of a typical move
    levels: Tensor  # (series, levels)
    slopes: Tensor  # (series, slopes)
    profile: Tensor  # (series, periods, steps)
    departures: Tensor  # (series, periods, cycles + smoothings, steps): ways in which the profile may be changed
    phases: Phases | None
    outlook: Outlook | None = None


def _recent_mean(values: Tensor, points: int, otherwise: Tensor) -> Tensor:
    mean = values[..., -points:].nanmean(-1, keepdim=True)
    return torch.where(mean.isnan(), otherwise, mean)


def _phases(fold: Cycles, steps: int, last: Tensor, limits: Tensor) -> Phases:
    values, known, departures = (part[..., RECENT:][..., :steps] for part in (fold.values, fold.known, fold.departures))
    weights = values.new_tensor(MEMORIES)[:, None] ** torch.arange(values.shape[2], device=values.device)
    with torch.autocast(values.device.type, enabled=False):
        mass = weights @ known
        averages = torch.where(mass > 0, weights @ values / mass.clamp(min=1e-30), last[..., None, None])
    mean, count = averages[:, :, -1], mass[:, :, -1].clamp(min=1)
    around = (values - mean[:, :, None]) * known
    extremes = torch.cat([mean + around.amin(2), mean + around.amax(2)], 1)
    scatter = torch.cat([around.abs().sum(2) / count, departures.abs().sum(2) / count], 1)
    return Phases(averages.flatten(1, 2), extremes, scatter, limits[..., None])


class AnchorMeter(nn.Module):
    """Measures scaled (series, time), with NaN for missing. It is a module so that training can compile it.

    Args:
        cycles: The past cycles of each period to draw on; 0 for no seasonal hint.
        smoothing: The reaches of the moving averages that may be applied to a cycle.
        far_sighted: Adds what a long horizon needs: a third period, means over more `REACHES`, and `Phases`.
    """

    def __init__(self, cycles: int, smoothing: Sequence[int], far_sighted: bool = False) -> None:
        super().__init__()
        self.cycles, self.smoothing, self.far_sighted = cycles, smoothing, far_sighted
        self.periods = periods = (3 if far_sighted else 2) if cycles else 0
        self.changes = cycles + len(smoothing)
        self.levels, self.slopes = 4 + 4 * periods + far_sighted * (len(REACHES) + 1), 2 + periods
        per_period = 2 * RECENT + 2 * cycles + self.changes + 3
        self.features = RECENT + self.levels + self.slopes + 2 + periods * per_period + far_sighted * len(REACHES)

    def forward(self, window: Tensor, steps: int) -> Anchors:
        cycles, smoothing = self.cycles, self.smoothing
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
        profile, departures = last.new_zeros(last.shape[0], 0, steps), last.new_zeros(last.shape[0], 0, 0, steps)
        if cycles:
            periods, strengths = find_periods(window, span, third=self.far_sighted)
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
        phases = None
        if self.far_sighted:
            highest = window.nan_to_num(-torch.inf).amax(1, keepdim=True).nan_to_num(neginf=0.0)
            means = [_recent_mean(window, reach, last) for reach in REACHES]
            for reach, mean in zip(REACHES, means, strict=True):
                deviation = _recent_mean((window[:, -reach:] - mean).abs(), reach, torch.zeros_like(last))
                plain += [(deviation / unit + 0.02).log() / 2]
            levels += [*means, highest]
            phases = _phases(fold, steps, last, torch.cat([lowest, highest], 1))
        level, slope = torch.cat(levels, 1), torch.cat(slopes, 1)
        scaled = torch.cat([part.flatten(1) for part in (*sized, level - last, 8 * slope)], 1) / unit
        features = torch.cat([squash(2 * scaled), *(part.flatten(1) for part in plain)], 1)
        return Anchors(features, unit, level, slope, profile, departures, phases)


class YearlyMeter(AnchorMeter):
    """A far-sighted meter that also measures past years, straight lines and bursts. Their features come last."""

    def __init__(self, cycles: int, smoothing: Sequence[int]) -> None:
        super().__init__(cycles, smoothing, far_sighted=True)
        self.features += OUTLOOK_FEATURES

    def forward(self, window: Tensor, steps: int) -> Anchors:
        anchors = super().forward(window, steps)
        years = measure_years(window, anchors.unit, steps)
        lines = fit_lines(window, anchors.unit, steps)
        bursts = measure_bursts(window, anchors.unit)
        features = torch.cat([years.summary, years.features.flatten(1), lines.features, bursts.features], 1)
        outlook = Outlook(features, years, lines, bursts)
        return anchors._replace(features=torch.cat([anchors.features, features], 1), outlook=outlook)
