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


def _clip(values: Tensor, count: Tensor) -> Tensor:
    limit = 4 * values.abs().sum(-1, keepdim=True) / count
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
    evidence, support = prominence.clone(), pairs.clone()
    for multiple in range(2, MULTIPLES + 1):
        evidence[..., : len(lags) // multiple] += prominence[..., multiple - 1 :: multiple]
        support[..., : len(lags) // multiple] += pairs[..., multiple - 1 :: multiple]
    level, steps = (evidence / support.clamp(min=1)).unbind(1)

    calendar = CALENDAR_PERIODS + LONG_CALENDAR_PERIODS if third else CALENDAR_PERIODS
    on_calendar = (lags[:, None] == torch.tensor(calendar, device=window.device)).any(1)
    doubt = torch.where(on_calendar, 0.3, 2.0) * support[:, 0].clamp(min=1).rsqrt() * (1 - level).clamp(0.02, 1.0)
    doubt = doubt + 9 * ((support[:, 0] == 0) | (lags == 1))
    if third:
        doubt = doubt + 9 * (~on_calendar & (lags > LONGEST_FREE))
    both = level + 0.8 * (24 / lags).clamp(max=1).square() * steps  # at long lags the steps are mostly noise
    short = (both - 1.5 * doubt - 0.03 * lags.log()).argmax(1, keepdim=True)
    near = (lags - 1 - short).abs() <= short // 10
    other = (level - doubt - 0.002 * lags.log() - 20 * near).argmax(1, keepdim=True)
    if third:
        is_free = on_calendar & (support[:, 0] > 0) & (lags - 1 != short) & (lags - 1 != other)
        taken = torch.cat([short, other], 1)[..., None] + 1
        is_partner = ((7 * lags == taken) | (lags == 7 * taken)).any(1)
        score = torch.where(is_free, level - doubt + 0.5 * is_partner, -torch.inf)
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
    neighbours = (usable[..., 1:] * usable[..., :-1])[..., :4]
    slope = -(means.diff()[..., :4] * neighbours).sum(-1) / neighbours.sum(-1).clamp(min=1) / periods

    phase = torch.arange(-RECENT, max(steps, RECENT), device=window.device) % period
    values = take(window, (edges[..., 1:, None] + phase[:, :, None]).clamp(max=length - 1))
    known = usable[..., None] * ~values.isnan()
    values = values.nan_to_num(0.0) * known
    shapes = values - means[..., None] - (slope[..., None] * (phase - (period - 1) / 2))[:, :, None]

    def average(weights: Tensor) -> Tensor:
        return (shapes * weights).sum(2, keepdim=True) / weights.sum(2, keepdim=True).clamp(min=1e-12)

    weights = known * 0.88 ** torch.arange(count, device=window.device)[:, None]
    distance = (shapes - average(weights)).abs() * known
    near = slice(2 * RECENT)  # a fixed stretch, so that the horizon asked for changes nothing
    typical = distance[..., near].sum((2, 3), keepdim=True) / known[..., near].sum((2, 3), keepdim=True).clamp(min=1)
    typical = typical + 1e-3
    profile = average(weights / (1 + (distance / (4 * typical)).square()).square())
    departures = ((shapes - profile) * known).clamp(-5 * typical, 5 * typical)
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
