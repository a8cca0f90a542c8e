"""The seasonal hint: find a context's periods, and continue its past cycles over the horizon.

Attention over patches can copy a cycle only when its period divides the patch; this serves every period. Nothing here
is learned. Windows are (series, time), scaled, with NaN for missing, and end at the forecast origin.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional as F

RECENT = 32  # the points on each side of the origin that describe a cycle to the head
MULTIPLES = 4  # of a period, whose autocorrelations count as evidence for it
CALENDAR_PERIODS = (4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365, 672, 1008)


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


def find_periods(window: Tensor, span: Tensor) -> tuple[Tensor, Tensor]:
    """Two periods per series and their strengths, each (series, 2): a short one, such as the day, and the best other.

    `span` (series, 1) counts the points since the first observed one.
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

    on_calendar = torch.isin(lags, torch.tensor(CALENDAR_PERIODS, device=window.device))
    doubt = torch.where(on_calendar, 0.3, 2.0) * support[:, 0].clamp(min=1).rsqrt() * (1 - level).clamp(0.02, 1)
    doubt = doubt + 9 * ((support[:, 0] == 0) | (lags == 1))
    both = level + 0.8 * (24 / lags).clamp(max=1).square() * steps  # at long lags the steps are mostly noise
    short = (both - 1.5 * doubt - 0.03 * lags.log()).argmax(1, keepdim=True)
    near = (lags - 1 - short).abs() <= short // 10
    other = (level - doubt - 0.002 * lags.log() - 20 * near).argmax(1, keepdim=True)
    return torch.cat([short, other], 1) + 1, torch.cat([both.gather(1, short), level.gather(1, other)], 1)


class Cycles(NamedTuple):
    """Past cycles, newest first, laid over the steps from -RECENT on, where step 0 is the first forecast."""

    profile: Tensor  # (series, periods, steps): the typical cycle, around zero
    departures: Tensor  # (series, periods, cycles, steps): each cycle's difference from it
    means: Tensor  # (series, periods, cycles)
    usable: Tensor  # (series, periods, cycles): 1 for a cycle within the history and at least half observed
    slope: Tensor  # (series, periods): the change per step between recent cycles


def fold_cycles(window: Tensor, span: Tensor, periods: Tensor, count: int, steps: int) -> Cycles:
    """Split the last `count` cycles of each period into mean, trend and shape. Outliers barely move the profile."""
    length = window.shape[1]

    def take(source: Tensor, index: Tensor) -> Tensor:
        return source.gather(1, index.flatten(1)).view_as(index)

    period = periods[..., None]
    back = period * torch.arange(count + 1, device=window.device)
    edges = (length - back).clamp(min=0)
    sums = -take(F.pad(window.nan_to_num(0.0).double().cumsum(1), (1, 0)), edges).diff().to(window.dtype)
    sizes = -take(F.pad((~window.isnan()).cumsum(1), (1, 0)), edges).diff()
    usable = ((back[..., 1:] <= span[..., None]) & (2 * sizes >= period)).to(window.dtype)
    means = sums / sizes.clamp(min=1) * usable
    neighbours = (usable[..., 1:] * usable[..., :-1])[..., :4]
    slope = -(means.diff()[..., :4] * neighbours).sum(-1) / neighbours.sum(-1).clamp(min=1) / periods

    phase = torch.arange(-RECENT, max(steps, RECENT), device=window.device) % period
    shapes = take(window, (edges[..., 1:, None] + phase[:, :, None]).clamp(max=length - 1))
    shapes = shapes - means[..., None] - (slope[..., None] * (phase - (period - 1) / 2))[:, :, None]
    known = usable[..., None] * ~shapes.isnan()
    shapes = shapes.nan_to_num(0.0)

    def average(weights: Tensor) -> Tensor:
        return (shapes * weights).sum(2, keepdim=True) / weights.sum(2, keepdim=True).clamp(min=1e-12)

    weights = known * 0.88 ** torch.arange(count, device=window.device)[:, None]
    distance = (shapes - average(weights)).abs() * known
    near = slice(2 * RECENT)  # a fixed stretch, so that the horizon asked for changes nothing
    typical = distance[..., near].sum((2, 3), keepdim=True) / known[..., near].sum((2, 3), keepdim=True).clamp(min=1)
    typical = typical + 1e-3
    profile = average(weights / (1 + (distance / (4 * typical)).square()).square())
    departures = ((shapes - profile) * known).clamp(-5 * typical, 5 * typical)
    return Cycles(profile[:, :, 0], departures, means, usable, slope)


def smooth_profile(profile: Tensor, reaches: Sequence[int]) -> Tensor:
    """What triangular moving averages add to (series, periods, steps): (series, periods, reaches, steps).

    A profile from a few noisy cycles is noisy itself, and its neighbouring steps are evidence for each other.
    """
    steps = torch.arange(profile.shape[-1], device=profile.device)
    kernels = (profile.new_tensor(reaches)[:, None] - (steps[:, None, None] - steps).abs()).clamp(min=0)
    with torch.autocast(profile.device.type, enabled=False):
        smoothed = profile @ (kernels / kernels.sum(0)).flatten(1)
    return smoothed.unflatten(-1, (len(reaches), -1)) - profile[:, :, None]
