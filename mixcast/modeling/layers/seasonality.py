"""The seasonal hint: find a context's periods, and continue its past cycles over the horizon.

Attention over patches can copy a cycle only when its period divides the patch; this serves every period. Nothing here
is learned. Windows are (series, time), scaled, with NaN for missing, and end at the forecast origin.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

from .backends import widen

RECENT = 32  # the points on each side of the origin that describe a cycle to the head
MULTIPLES = 4  # of a period, whose autocorrelations count as evidence for it
CALENDAR_PERIODS = (4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365, 672, 1008)
LONG_CALENDAR_PERIODS = (364, 1440, 2016)  # whole weeks of a year, a day of minutes, a week of five minutes
LONGEST_FREE = 1365  # beside a third period. A longer one that no calendar explains is mostly a slow wander

# These were set by hand, and the released weights were trained on them: none can change.
CLIP = 4  # mean absolute values, beyond which a point is an outlier
CALENDAR_ERRORS = 0.3  # the standard errors taken off the autocorrelation at a calendar's period
FREE_ERRORS = 2.0  # and at any other
SHORT_CAUTION = 1.5  # on those errors, for the short period
SHORT_LAG_COST = 0.03  # on the log of the lag, so that a period beats its multiples
OTHER_LAG_COST = 0.002
STEPS_WEIGHT = 0.8  # of the steps' autocorrelation beside the values'
STEPS_LAG = 24  # beyond it that weight fades, since the steps are mostly noise
PARTNER_BONUS = 0.5  # for the week of a day that is taken, or the day of a week
RULED_OUT = 9  # a penalty that no autocorrelation makes up
TOO_NEAR = 20  # the same, for a lag within a tenth of the short period
SLOPE_CYCLES = 4  # the latest changes between cycles, which give the slope
PROFILE_MEMORY = 0.88  # an older cycle's weight over the next one's
OUTLIER_DISTANCE = 4  # in typical distances from the profile: the scale of the Geman-McClure weights
LARGEST_DEPARTURE = 5  # in the same distances


def _clip(values: Tensor, count: Tensor) -> Tensor:
    limit = CLIP * values.abs().sum(-1, keepdim=True) / count
    return values.clamp(-limit, limit)


def _autocorrelations(window: Tensor, span: Tensor) -> Tensor:
    """(series, 2, time): of the detrended values and of their steps, with outliers clipped."""
    length = window.shape[1]
    seen = (~window.isnan()).to(window.dtype)
    count = seen.sum(1, keepdim=True).clamp(min=1)
    lags = torch.arange(length, device=window.device, dtype=window.dtype)
    time = (lags - length) * seen
    time = (time - time.sum(1, keepdim=True) / count) * seen
    level = _clip(window.nan_to_num(0.0), count)
    slope = (level * time).sum(1, keepdim=True) / time.square().sum(1, keepdim=True).clamp(min=1)
    level = (level - level.sum(1, keepdim=True) / count - slope * time) * seen
    steps = F.pad(window.diff(), (1, 0), value=torch.nan)
    steps = (steps - steps.nansum(1, keepdim=True) / count).nan_to_num(0.0)
    spectrum = torch.fft.rfft(_clip(torch.stack([level, steps], 1), count[:, None]), 2 * length)
    products = torch.fft.irfft(spectrum.real.square() + spectrum.imag.square())[..., :length]
    energy = products[..., :1] + 1e-6 * count[:, None]  # rounding error around a straight line is no season
    return products / energy * (span / torch.maximum(span - lags, span / 4))[:, None]


def find_periods(window: Tensor, span: Tensor, third: bool = False) -> tuple[Tensor, Tensor]:
    """Periods and their strengths, each (series, periods): a short one, such as the day, and the best other.

    `span` (series, 1) counts the points since the first observed one. The `third` is the best of a calendar's periods
    that is not yet taken, or 1. It favours the week of a day that is taken, and the day of a week.
    """
    length = window.shape[1]
    lags = torch.arange(1, 2 * length // 3, device=window.device)
    correlation = _autocorrelations(window, span)
    total = correlation.cumsum(-1)
    # A period stands out from the whole cycle of lags around it; a trend's slow decay does not.
    prominence = correlation[..., 1 : len(lags) + 1] - (total[..., 3 * lags // 2] - total[..., lags // 2]) / lags
    pairs = ((span - lags) * (3 * (lags + 1) <= 2 * span)).to(window.dtype)[:, None]
    prominence = prominence * pairs
    evidence = prominence.clone()
    support = pairs.clone()
    for multiple in range(2, MULTIPLES + 1):
        evidence[..., : len(lags) // multiple] += prominence[..., multiple - 1 :: multiple]
        support[..., : len(lags) // multiple] += pairs[..., multiple - 1 :: multiple]
    level, steps = (evidence / support.clamp(min=1)).unbind(1)

    calendar = CALENDAR_PERIODS + LONG_CALENDAR_PERIODS if third else CALENDAR_PERIODS
    on_calendar = (lags[:, None] == torch.tensor(calendar, device=window.device)).any(1)
    errors = torch.where(on_calendar, CALENDAR_ERRORS, FREE_ERRORS)
    penalty = errors * support[:, 0].clamp(min=1).rsqrt() * (1 - level).clamp(0.02, 1.0)
    penalty = penalty + RULED_OUT * ((support[:, 0] == 0) | (lags == 1))
    if third:
        penalty = penalty + RULED_OUT * (~on_calendar & (lags > LONGEST_FREE))
    both = level + STEPS_WEIGHT * (STEPS_LAG / lags).clamp(max=1).square() * steps
    short = (both - SHORT_CAUTION * penalty - SHORT_LAG_COST * lags.log()).argmax(1, keepdim=True)
    near = (lags - 1 - short).abs() <= short // 10
    other = (level - penalty - OTHER_LAG_COST * lags.log() - TOO_NEAR * near).argmax(1, keepdim=True)
    if third:
        is_free = on_calendar & (support[:, 0] > 0) & (lags - 1 != short) & (lags - 1 != other)
        taken = torch.cat([short, other], 1)[..., None] + 1
        is_partner = ((7 * lags == taken) | (lags == 7 * taken)).any(1)
        score = torch.where(is_free, level - penalty + PARTNER_BONUS * is_partner, -torch.inf)
        other = torch.cat([other, score.argmax(1, keepdim=True)], 1)
    return torch.cat([short, other], 1) + 1, torch.cat([both.gather(1, short), level.gather(1, other)], 1)


class Cycles(NamedTuple):
    """Past cycles, newest first, laid over the steps from -RECENT on, where step 0 is the first forecast."""

    profile: Tensor  # (series, periods, steps): the typical cycle, around zero
    departures: Tensor  # (series, periods, cycles, steps): each cycle's difference from it
    means: Tensor  # (series, periods, cycles)
    usable: Tensor  # (series, periods, cycles): 1 for a cycle within the history and at least half observed
    slope: Tensor  # (series, periods): the change per step between recent cycles
    values: Tensor  # (series, periods, cycles, steps): the cycles as they were, with 0 where not `known`
    known: Tensor  # (series, periods, cycles, steps): 1 for an observed point of a usable cycle


def fold_cycles(window: Tensor, span: Tensor, periods: Tensor, count: int, steps: int) -> Cycles:
    """Split the last `count` cycles of each period into mean, trend and shape. Outliers barely move the profile."""
    length = window.shape[1]

    def take(source: Tensor, index: Tensor) -> Tensor:
        return source.gather(1, index.flatten(1)).view_as(index)

    period = periods[..., None]
    back = period * torch.arange(count + 1, device=window.device)
    edges = (length - back).clamp(min=0)
    sums = -take(F.pad(widen(window.nan_to_num(0.0)).cumsum(1), (1, 0)), edges).diff().to(window.dtype)
    sizes = -take(F.pad((~window.isnan()).cumsum(1), (1, 0)), edges).diff()
    usable = ((back[..., 1:] <= span[..., None]) & (2 * sizes >= period)).to(window.dtype)
    means = sums / sizes.clamp(min=1) * usable
    neighbours = (usable[..., 1:] * usable[..., :-1])[..., :SLOPE_CYCLES]
    slope = -(means.diff()[..., :SLOPE_CYCLES] * neighbours).sum(-1) / neighbours.sum(-1).clamp(min=1) / periods

    phase = torch.arange(-RECENT, max(steps, RECENT), device=window.device) % period
    values = take(window, (edges[..., 1:, None] + phase[:, :, None]).clamp(max=length - 1))
    known = usable[..., None] * ~values.isnan()
    values = values.nan_to_num(0.0) * known
    shapes = values - means[..., None] - (slope[..., None] * (phase - (period - 1) / 2))[:, :, None]

    def average(weights: Tensor) -> Tensor:
        return (shapes * weights).sum(2, keepdim=True) / weights.sum(2, keepdim=True).clamp(min=1e-12)

    weights = known * PROFILE_MEMORY ** torch.arange(count, device=window.device)[:, None]
    distance = (shapes - average(weights)).abs() * known
    near = slice(2 * RECENT)  # a fixed stretch, so that the horizon asked for changes nothing
    typical = distance[..., near].sum((2, 3), keepdim=True) / known[..., near].sum((2, 3), keepdim=True).clamp(min=1)
    typical = typical + 1e-3
    profile = average(weights / (1 + (distance / (OUTLIER_DISTANCE * typical)).square()).square())
    departures = ((shapes - profile) * known).clamp(-LARGEST_DEPARTURE * typical, LARGEST_DEPARTURE * typical)
    return Cycles(profile[:, :, 0], departures, means, usable, slope, values, known)


def smooth_profile(profile: Tensor, reaches: Sequence[int]) -> Tensor:
    """What triangular moving averages add to (series, periods, steps): (series, periods, reaches, steps).

    A profile from a few noisy cycles is noisy itself, and its neighbouring steps are evidence for each other.
    """
    side = max(reaches) - 1
    distance = torch.arange(-side, side + 1, device=profile.device).abs()
    kernels = (profile.new_tensor(reaches)[:, None] - distance).clamp(min=0)

    def weighted_sums(values: Tensor) -> Tensor:
        return kernels @ F.pad(values, (side, side)).unfold(-1, 2 * side + 1, 1).mT

    with torch.autocast(profile.device.type, enabled=False):
        return weighted_sums(profile) / weighted_sums(torch.ones_like(profile[:1, :1])) - profile[:, :, None]
