"""Past years as analogues: what followed the same date in each, and how like the present it was. Nothing is learned.

The model sees no dates, so a year is 12, 52 or 364 steps. Days are averaged into weeks, and a *bin* is a week or a
month. A year counts as soon as one of its bins overlaps the history, so 13 months offer last year's shape.
Windows are (series, time), scaled, with NaN for missing, and end at the forecast origin.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from .patching import fit_length, pad_to_patches
from .scaling import squash

# These were set by hand, and the released weights were trained on them: none can change.
YEARS = 6  # past years on offer
MONTHS = 12
WEEKS = 52  # also the bins kept on each side of the origin
WEEK = 7
WEEKS_A_YEAR = 365.25 / WEEK
KEPT_BINS = round(YEARS * WEEKS_A_YEAR) + WEEKS
MEMORIES = (0.01, 0.05, 0.15, 0.6)  # in years: the time constants of the exponential means that match levels
BASE = 1  # the memory from whose level a year's path is measured
WEEK_MEMORIES = (0.5, 0.9)  # an older week's weight over the next one's, in the recent weekly patterns
PATTERN_WEEKS = 26
CLEAR_SEASON = 0.87  # a `_lag_ratio` below this is a season
HOURS = 24
OTHER_LAGS = {  # those around a year hold whole weeks, so that days pass for neither months nor weeks
    MONTHS: (7, 10, 14, 17),
    WEEKS: (35, 42, 63, 70),
    WEEK: (4, 5, 9, 10),
    HOURS: (14, 21, 28, 35),
}
LARGEST_LOG_GAIN = 1.5
LEAST_LOG_WEIGHT = -14  # so that a level is still found after a long gap
MISSING_ODDNESS = 8  # far above that of any observed bin
GAINS = 3
YEAR_FEATURES = 20
SUMMARY_FEATURES = 8
SMALL = 1e-4  # added to sizes before a ratio is taken, in the window's scale


class Timeline(NamedTuple):
    """Where each step ahead falls in the year."""

    bins: Tensor  # (series, 1): the bins of a year
    before: Tensor  # (series, steps): the bin whose centre is at or before the step
    share: Tensor  # (series, steps): how far the step lies towards the next bin's centre
    elapsed: Tensor  # (series, steps): years since the origin

    def to_steps(self, values: Tensor) -> Tensor:
        """Interpolate (series, rows, WEEKS) linearly to (series, rows, steps). The year repeats."""
        after = (self.before + 1) % self.bins
        low, high = (values.gather(2, at[:, None].expand(-1, values.shape[1], -1)) for at in (self.before, after))
        return low + (high - low) * self.share[:, None]


class Years(NamedTuple):
    """The past years, newest first."""

    summary: Tensor  # (series, SUMMARY_FEATURES)
    features: Tensor  # (series, YEARS, YEAR_FEATURES): how each year compares with the present and with the others
    usable: Tensor  # (series, YEARS): 1 for a year that overlaps the history
    levels_now: Tensor  # (series, YEARS, MEMORIES): the present level, over the bins that the year also has
    levels_then: Tensor  # (series, YEARS, MEMORIES): the year's level at the same date, less its `BASE` one
    log_gains: Tensor  # (series, YEARS, GAINS): estimates of how much larger the swings are now than they were then
    drifts: Tensor  # (series, YEARS): the change over the twelve months that followed
    paths: Tensor  # (series, YEARS, WEEKS): those months, less the base level and the drift
    oddness: Tensor  # (series, YEARS, WEEKS): how far each bin of a path lies from the nearest other year's
    details: Tensor  # (series, YEARS, steps): what single days added to their weeks
    weeks: Tensor  # (series, WEEK_MEMORIES, steps): the same for the latest weeks
    timeline: Timeline


def observed_mean(values: Tensor, weights: Tensor | None = None) -> Tensor:
    """The weighted mean along the last axis of the values that are not NaN; 0 if there are none."""
    weighted = values if weights is None else values * weights
    mass = 0 * values + (1 if weights is None else weights)  # NaN where the value is: much faster than a mask
    return weighted.nansum(-1) / mass.nansum(-1).clamp(min=1e-12)


def log_ratio(size: Tensor, other: Tensor) -> Tensor:
    return ((size + SMALL) / (other + SMALL)).log()


def _centred(values: Tensor, weights: Tensor | None = None) -> Tensor:
    return values - observed_mean(values, weights)[..., None]


def _deviation(values: Tensor, weights: Tensor | None = None) -> Tensor:
    return observed_mean(_centred(values, weights).abs(), weights)


def _correlation(one: Tensor, other: Tensor, weights: Tensor) -> Tensor:
    one = _centred(one, weights)
    other = _centred(other, weights)
    energy = observed_mean(one.square(), weights) * observed_mean(other.square(), weights)
    return observed_mean(one * other, weights) / (energy.sqrt() + SMALL**2)


def _take(values: Tensor, index: Tensor) -> Tensor:
    return values.gather(1, index.flatten(1)).view_as(index)


def _lag_ratio(points: Tensor, lag: int) -> Tensor:
    """How much the changes over `lag` steps vary, over those at the lags around it. It is 1 without evidence."""
    own, *others = (_deviation(points[:, at:] - points[:, :-at]) for at in (lag, *OTHER_LAGS[lag]))
    is_measured = others[-1] > 0
    return torch.where(is_measured, (own + SMALL) / (torch.stack(others).mean(0) + SMALL), 1.0)[:, None]


def find_year(points: Tensor) -> tuple[Tensor, Tensor]:
    """(the steps of a year, (series, 1); the evidence for months and for weeks, (series, 2)).

    It is the longest year that the history exceeds, unless a shorter one is a clear season.
    """
    span = points.shape[1] - (~points.isnan()).byte().argmax(1, keepdim=True)
    latest = fit_length(points, WEEKS * WEEK)
    monthly, weekly = (_lag_ratio(latest, lag) for lag in (MONTHS, WEEKS))
    is_monthly = (span <= WEEKS) | ((monthly < CLEAR_SEASON) & (monthly <= weekly))
    is_weekly = (span <= WEEKS * WEEK) | (weekly < CLEAR_SEASON)
    year = torch.where(is_monthly, MONTHS, torch.where(is_weekly, WEEKS, WEEKS * WEEK))
    return year, torch.cat([monthly, weekly], 1).log()


def _binned(points: Tensor, is_daily: Tensor) -> Tensor:
    """(series, KEPT_BINS). A week that lacks most of its days is missing: its weekdays would bias it."""
    days = pad_to_patches(points, WEEK).unflatten(1, (-1, WEEK)).mT.contiguous()  # sums over a short last axis are slow
    count = (0 * days + 1).nansum(1)
    means = (days.nansum(1) / count).masked_fill(2 * count < WEEK, torch.nan)
    return torch.where(is_daily, fit_length(means, KEPT_BINS), fit_length(points, KEPT_BINS))


def _timeline(bins: Tensor, width: Tensor, steps: int, dtype: torch.dtype) -> Timeline:
    step = torch.arange(steps, device=bins.device)
    from_centre = step + width * bins - width // 2  # a year is added, so that it is never negative
    share = (from_centre % width).to(dtype) / width
    return Timeline(bins, from_centre // width % bins, share, (step + 1 + width // 2).to(dtype) / (width * bins))


def _oddness(paths: Tensor) -> Tensor:
    """Each bin's distance from the nearest other year's; NaN where it has no other."""
    far = 1e30
    distances = (paths[:, :, None] - paths[:, None]).abs().nan_to_num(far)
    nearest = (distances + far * torch.eye(YEARS, device=paths.device, dtype=paths.dtype)[..., None]).amin(2)
    return nearest.masked_fill(nearest >= far, torch.nan)


def _recent_weeks(points: Tensor, steps: int) -> tuple[Tensor, Tensor]:
    """(the weekly patterns over the steps ahead; how much better a day is told by last year's than by last week's)."""
    days = _centred(fit_length(points, (WEEKS + PATTERN_WEEKS) * WEEK).unflatten(1, (-1, WEEK)))
    latest = days[:, -PATTERN_WEEKS:]
    age = torch.arange(PATTERN_WEEKS - 1, -1, -1, device=points.device)
    patterns = observed_mean(latest.mT[:, None], points.new_tensor(WEEK_MEMORIES)[:, None, None] ** age)
    by_year = observed_mean((latest - days[:, :PATTERN_WEEKS]).abs().flatten(1))
    by_week = observed_mean(latest.diff(dim=1).abs().flatten(1))
    return patterns[..., torch.arange(steps, device=points.device) % WEEK], log_ratio(by_year, by_week)[:, None]


def measure_years(window: Tensor, unit: Tensor, steps: int) -> Years:
    """`unit` (series, 1) is the anchors' unit, in which the features are given."""
    points = window[:, -KEPT_BINS * WEEK :]
    year, evidence = find_year(points)
    is_daily = year > WEEKS
    bins = year.clamp(max=WEEKS)
    width = year // bins
    timeline = _timeline(bins, width, steps, window.dtype)
    values = _binned(points, is_daily)
    moves = _binned(F.pad(points.diff().abs(), (1, 0), value=torch.nan), is_daily)

    back = torch.arange(YEARS + 1, device=window.device)
    origins = KEPT_BINS - torch.where(bins == MONTHS, MONTHS * back, (WEEKS_A_YEAR * back).round().long())
    place = torch.arange(WEEKS, device=window.device)
    behind = origins[..., None] - 1 - place  # (series, 1 + YEARS, WEEKS): the present, then the same date in each year
    memories = window.new_tensor(MEMORIES)[:, None] * bins[..., None]
    weights = (-place / memories).clamp(min=LEAST_LOG_WEIGHT).exp()[:, None]  # (series, 1, MEMORIES, WEEKS)
    slow = weights[:, :, -2:]

    def pairs(pasts: Tensor) -> tuple[Tensor, Tensor]:
        """The present and each year, (series, YEARS, 1, WEEKS), over the bins that both have."""
        return (pasts[:, :1] + 0 * pasts[:, 1:])[:, :, None], (pasts[:, 1:] + 0 * pasts[:, :1])[:, :, None]

    pasts = _take(values, behind)
    now, then = pairs(pasts)
    overlap = (~now.isnan()).sum((2, 3)).to(window.dtype)
    usable = overlap.clamp(max=1)
    levels_now = observed_mean(now, weights)
    levels_then = observed_mean(then, weights)
    base = levels_then[..., BASE, None]
    drifts = observed_mean(pasts[:, :-1] - pasts[:, 1:], weights[:, :, BASE])

    moves_now, moves_then = (observed_mean(part, slow) for part in pairs(_take(moves, behind)))
    swings_now = _deviation(now, slow)
    swing_gain = log_ratio(swings_now, _deviation(then, slow))[..., -1:]
    log_gains = torch.cat([log_ratio(moves_now, moves_then), swing_gain], 2).clamp(-LARGEST_LOG_GAIN, LARGEST_LOG_GAIN)

    phase = (place % bins)[:, None]
    ahead = _take(values, origins[:, 1:, None] + phase)
    changes = (ahead - base).masked_fill(usable[..., None] == 0, torch.nan)
    paths = changes - drifts[..., None] * (phase + 1) / bins[..., None]
    oddness = _oddness(changes)
    usual_oddness = observed_mean(oddness.flatten(1))[:, None]

    day = torch.arange(steps, device=window.device) % (WEEKS * WEEK)
    at = points.shape[1] + WEEK * (origins[:, 1:, None] - KEPT_BINS) + day
    days = _take(F.pad(points, (1, 0), value=torch.nan), (at + 1).clamp(min=0).clamp(max=points.shape[1]))
    trendless = ahead - drifts[..., None] * (phase + 0.5) / WEEKS  # so that the year's two ends meet
    details = days - drifts[..., None] * (day + 0.5) / (WEEKS * WEEK) - timeline.to_steps(trendless)
    weeks, day_evidence = _recent_weeks(points, steps)

    misfit = _deviation(now - then, slow)
    sized = [levels_now - levels_then, drifts[..., None], observed_mean(changes)[..., None]]
    single = [
        log_ratio(misfit[..., -1], unit) / 2,
        log_ratio(_deviation(paths), unit) / 2,
        squash(log_ratio(observed_mean(oddness), usual_oddness)),
        (overlap / bins).clamp(max=2),
        back[1:].to(window.dtype).log().expand_as(usable),
        usable,
    ]
    features = [
        squash(2 * torch.cat(sized, 2) / unit[..., None]),
        squash(2 * log_ratio(misfit, swings_now)),
        2 * _correlation(now, then, slow),
        2 * _correlation(now.diff(), then.diff(), slow[:, :, -1:, 1:]),
        2 * log_gains,
        torch.stack(single, 2),
    ]
    kind = torch.cat([year == MONTHS, year == WEEKS, is_daily], 1).to(window.dtype)
    latest = fit_length(points, WEEKS * WEEK)
    rhythms = [_lag_ratio(latest, lag).log() for lag in (WEEK, HOURS)]  # are these days at all?
    evidence = torch.cat([evidence, day_evidence * is_daily * usable[:, :1], *rhythms], 1)
    return Years(
        summary=torch.cat([kind, squash(3 * evidence)], 1),
        features=torch.cat(features, 2) * usable[..., None],
        usable=usable,
        levels_now=levels_now,
        levels_then=levels_then - base,
        log_gains=log_gains,
        drifts=drifts,
        paths=paths.nan_to_num(0.0),
        oddness=(oddness / (usual_oddness[..., None] + SMALL)).nan_to_num(0.0).log1p()
        + MISSING_ODDNESS * paths.isnan(),
        details=details.nan_to_num(0.0) * is_daily[..., None],
        weeks=weeks * is_daily[..., None],
        timeline=timeline,
    )
