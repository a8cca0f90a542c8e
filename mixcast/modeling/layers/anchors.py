"""Anchors: the levels, slopes and cycles of a context, from which a head composes a forecast. Nothing is learned."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .lines import BURST_FEATURES, LINE_FEATURES, Bursts, Lines, fit_lines, measure_bursts
from .scaling import log_size, squash
from .seasonality import RECENT, Cycles, find_periods, fold_cycles, smooth_profile
from .years import SUMMARY_FEATURES, YEAR_FEATURES, YEARS, Years, measure_years

# These were set by hand, and the released weights were trained on them: none can change.
REACHES = (8, 128, 512, 2048, 8192)  # of a far-sighted meter's further means
MEMORIES = (0.05, 0.6, 1.0)  # an older cycle's weight over the next one's: the last cycle, the last few, and all
LEVEL_MEMORY = 0.8  # the same, for the cycles' means
UNIT_POINTS = 8 * RECENT  # over which the typical move is measured
SMALLEST_MOVE = 1e-3  # in the window's scale
SETTLED_POINTS = 5  # of the seasonally adjusted level
SLOPE_POINTS = 4  # of the latest slope
SLOPE_STEPS = 8  # the network sees a slope as its change over this many steps
SMOOTHING_GAIN = 5  # makes up for the head's small weights on a single cycle's departure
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
    unit: Tensor  # (series, 1): the geometric mean of a typical move and the window's deviation
    levels: Tensor  # (series, levels)
    slopes: Tensor  # (series, slopes)
    profile: Tensor  # (series, periods, steps)
    departures: Tensor  # (series, periods, cycles + smoothings, steps): ways in which the profile may be changed
    phases: Phases | None
    outlook: Outlook | None = None


def _recent_mean(values: Tensor, points: int, otherwise: Tensor) -> Tensor:
    mean = values[..., -points:].nanmean(-1, keepdim=True)
    return torch.where(mean.isnan(), otherwise, mean)


def _ahead(cycles: Tensor, steps: int) -> Tensor:
    return cycles[..., RECENT:][..., :steps]


def _size_near_origin(cycles: Tensor) -> Tensor:
    return cycles[..., : 2 * RECENT].abs().mean(-1)


def _phases(fold: Cycles, steps: int, last: Tensor, limits: Tensor) -> Phases:
    values, known, departures = (_ahead(part, steps) for part in (fold.values, fold.known, fold.departures))
    weights = values.new_tensor(MEMORIES)[:, None] ** torch.arange(values.shape[2], device=values.device)
    with torch.autocast(values.device.type, enabled=False):
        mass = weights @ known
        averages = torch.where(mass > 0, weights @ values / mass.clamp(min=1e-30), last[..., None, None])
    mean = averages[:, :, -1]
    count = mass[:, :, -1].clamp(min=1)
    around = (values - mean[:, :, None]) * known
    extremes = torch.cat([mean + around.amin(2), mean + around.amax(2)], 1)
    scatter = torch.cat([around.abs().sum(2) / count, departures.abs().sum(2) / count], 1)
    return Phases(averages.flatten(1, 2), extremes, scatter, limits[..., None])


class _Inventory(NamedTuple):
    """The anchors so far, each with series first. Released weights depend on the order within each list."""

    levels: list[Tensor]
    slopes: list[Tensor]
    sized: list[Tensor]  # features in the window's scale
    plain: list[Tensor]  # features without a scale


class AnchorMeter(nn.Module):
    """Measures scaled (series, time), with NaN for missing. It is a module so that training can compile it.

    Args:
        cycles: The past cycles of each period to draw on; 0 for no seasonal hint.
        smoothing: The reaches of the moving averages that may be applied to a cycle.
        far_sighted: Adds what a long horizon needs: a third period, means over more `REACHES`, and `Phases`.
    """

    def __init__(self, cycles: int, smoothing: Sequence[int], far_sighted: bool = False) -> None:
        super().__init__()
        self.cycles = cycles
        self.smoothing = smoothing
        self.far_sighted = far_sighted
        self.periods = (3 if far_sighted else 2) if cycles else 0
        self.changes = cycles + len(smoothing)
        self.levels = 4 + 4 * self.periods + far_sighted * (len(REACHES) + 1)
        self.slopes = 2 + self.periods
        per_period = 2 * RECENT + 2 * cycles + self.changes + 3
        self.features = RECENT + self.levels + self.slopes + 2 + self.periods * per_period + far_sighted * len(REACHES)

    def _add_cycles(self, found: _Inventory, fold: Cycles, recent: Tensor, last: Tensor, unit: Tensor) -> None:
        adjusted = recent[:, None] - fold.profile[..., :RECENT]  # (series, periods, RECENT), season removed
        settled = _recent_mean(adjusted, SETTLED_POINTS, last[..., None])
        weights = fold.usable * LEVEL_MEMORY ** torch.arange(self.cycles, device=recent.device)
        lasting = (fold.means * weights).sum(-1) / weights.sum(-1).clamp(min=1e-6)
        latest = _recent_mean(adjusted, 1, settled)
        found.levels.extend([latest[..., 0], settled[..., 0], fold.means[..., 0], lasting])
        found.slopes.append(fold.slope)
        found.sized.append(fold.profile[..., RECENT : 2 * RECENT])
        found.sized.append((adjusted - settled).nan_to_num(0.0))
        found.sized.append((fold.means - last[..., None]) * fold.usable)
        scatter = _size_near_origin(fold.departures) / unit[..., None]
        swing = _size_near_origin(fold.profile) / unit
        found.plain.extend([log_size(scatter) * fold.usable, fold.usable, log_size(swing)])

    def forward(self, window: Tensor, steps: int) -> Anchors:
        window = F.pad(window, (max(RECENT - window.shape[1], 0), 0), value=torch.nan)
        length = window.shape[1]
        seen = (~window.isnan()).byte()
        start = seen.argmax(1, keepdim=True)
        gap = seen.flip(1).argmax(1, keepdim=True)
        span = length - start
        first = window.gather(1, start).nan_to_num(0.0)
        last = window.gather(1, length - 1 - gap).nan_to_num(0.0)
        zero = torch.zeros_like(last)
        moves = window.diff()
        recent = window[:, -RECENT:]
        unit = _recent_mean(moves.abs(), UNIT_POINTS, torch.ones_like(last)).clamp(min=SMALLEST_MOVE).sqrt()
        lowest = window.nan_to_num(torch.inf).amin(1, keepdim=True).nan_to_num(posinf=0.0)
        found = _Inventory(
            levels=[last, _recent_mean(recent, RECENT, last), zero, lowest],
            slopes=[(last - first) / span, _recent_mean(moves, SLOPE_POINTS, zero)],
            sized=[(recent - last).nan_to_num(0.0)],
            plain=[unit.log(), gap.log1p().to(window.dtype)],
        )

        profile = last.new_zeros(last.shape[0], 0, steps)
        departures = last.new_zeros(last.shape[0], 0, 0, steps)
        if self.cycles:
            periods, strengths = find_periods(window, span, third=self.far_sighted)
            reach = max(steps, RECENT) + max(self.smoothing, default=0)
            fold = fold_cycles(window, span, periods, self.cycles, reach)
            profile = _ahead(fold.profile, steps)
            departures = _ahead(fold.departures, steps)
            self._add_cycles(found, fold, recent, last, unit)
            found.plain.extend([periods.log().to(window.dtype) / 2 - 1, 3 * strengths.clamp(-1, 2)])
            if self.smoothing:
                changes = smooth_profile(fold.profile, self.smoothing)
                departures = torch.cat([departures, SMOOTHING_GAIN * _ahead(changes, steps)], 2)
                found.plain.append(log_size(_size_near_origin(changes) / unit[..., None]))

        phases = None
        if self.far_sighted:
            for reach in REACHES:
                mean = _recent_mean(window, reach, last)
                deviation = _recent_mean((window[:, -reach:] - mean).abs(), reach, zero)
                found.levels.append(mean)
                found.plain.append(log_size(deviation / unit))
            highest = window.nan_to_num(-torch.inf).amax(1, keepdim=True).nan_to_num(neginf=0.0)
            found.levels.append(highest)
            phases = _phases(fold, steps, last, torch.cat([lowest, highest], 1))

        levels = torch.cat(found.levels, 1)
        slopes = torch.cat(found.slopes, 1)
        sized = torch.cat([part.flatten(1) for part in (*found.sized, levels - last, SLOPE_STEPS * slopes)], 1)
        features = torch.cat([squash(2 * (sized / unit)), *(part.flatten(1) for part in found.plain)], 1)
        return Anchors(features, unit, levels, slopes, profile, departures, phases)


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
