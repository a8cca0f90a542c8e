"""How large each statistic may be. A ratio is its size over that, so that 1 is the edge of the ordinary."""

import numpy as np

from ..stats.arithmetic import divide
from .cycles import Cycle
from .evidence import STRETCHES, Evidence, Mode
from .falls import Falls
from .null import Null, Statistic
from .scale import Scale

HIGHEST = 1e6  # ratio: any change in a constant series is infinitely surprising
NORMAL_TAIL = 2.5  # the recurring peak of normal errors over their 80th percentile
HEAVIEST_TAIL = 6  # beyond that
MOST_CAUTION = 10  # times a threshold are added to it for the youngest series, so that a gross fault is still flagged
LEAST_STEPS = 2  # of a series' resolution, below which no residual's threshold falls
LEAST_PEAK = 0.03  # of the spread is added to both peaks before their ratio is taken, since they may be 0


def _ratio(weight: float, size: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """0 where nothing is known."""
    with np.errstate(over="ignore"):
        return np.fmax(np.minimum(weight * size / threshold, HIGHEST), 0)


def _doubled_at(points: float, null: Null, mode: Mode) -> np.ndarray:
    """A factor that is 2 for a null distribution from so many points, and falls towards 1 as it has more."""
    return 1 + np.minimum((points / null.observed) ** mode.settings.sample_power, MOST_CAUTION)


def _small_sample_factor(null: Null, mode: Mode) -> np.ndarray:
    return _doubled_at(mode.settings.sample_days if mode.coarse else mode.settings.sample_points, null, mode)


def _caution(null: Null, scale: Scale, mode: Mode) -> np.ndarray:
    """The factor on a threshold for a short history, and for a level above those that it was learned at."""
    return _small_sample_factor(null, mode) * scale.growth**mode.settings.growth_power


def _residual_peak(null: Null, scale: Scale, mode: Mode) -> np.ndarray:
    """A series that has had a far larger error than those that recur is likely to have a heavy tail."""
    if not mode.settings.highest_power:
        return null.peak
    base = null.peak + LEAST_PEAK * scale.spread + scale.rounding
    return null.peak + base * (_ratio(1, null.highest, base).clip(1) ** mode.settings.highest_power - 1)


def discord_ratio(name: str, evidence: Evidence, mode: Mode) -> np.ndarray:
    """Most distances to a neighbour are tiny, so the series' own sizes have a large say.

    A new level is no news in a series that wanders, nor is a stretch that one of its ordinary jumps would make new.
    """
    settings = mode.settings
    scale = evidence.scale
    stretch = STRETCHES[name]
    size, null = evidence.discords[name]
    threshold = null.peak + settings.discord_body * null.body + settings.discord_spread * scale.spread
    threshold *= _caution(null, scale, mode)
    if not stretch.shape:
        threshold += settings.discord_wander * scale.wander
    one_step = np.maximum(settings.discord_jump * scale.jump, settings.discord_resolution * scale.resolution)
    threshold = np.maximum(threshold, one_step / stretch.parts**0.5) + scale.rounding
    return _ratio(settings.discord_weight(name), size, threshold * _doubled_at(settings.discord_points, null, mode))


def residual_ratio(weight: float, statistic: Statistic, scale: Scale, mode: Mode) -> np.ndarray:
    """For a seasonal residual or a model's error. A heavier tail than the normal's gets more room."""
    settings = mode.settings
    size, null = statistic
    tail = (_ratio(1, null.peak, null.body + scale.rounding) - NORMAL_TAIL).clip(0, HEAVIEST_TAIL)
    spread = np.minimum(scale.spread, scale.jump)  # a trend adds to the spread, and should hide nothing
    threshold = _residual_peak(null, scale, mode) * (1 + settings.residual_tail * tail)
    threshold += settings.residual_body * null.body + settings.residual_spread * spread + scale.rounding
    threshold = np.maximum(threshold * _caution(null, scale, mode), LEAST_STEPS * scale.resolution)
    return _ratio(weight * (settings.daily_weight if mode.coarse else 1), size, threshold)


def lasting_ratio(cycle: Cycle, scale: Scale, mode: Mode) -> np.ndarray:
    """Residuals that last have a threshold of their own: odd single hours, however common, must not hide an odd day."""
    settings = mode.settings
    size, null = cycle.lasting
    threshold = _residual_peak(null, scale, mode) + settings.lasting_body * null.body
    threshold += settings.lasting_spread * scale.spread + scale.resolution + scale.rounding
    floor = settings.lasting_floor * cycle.single.null.peak
    return _ratio(settings.lasting_weight, size, np.maximum(threshold * _caution(null, scale, mode), floor))


def drop_ratio(evidence: Evidence, mode: Mode) -> np.ndarray:
    """On a log scale a total outage is far below any weekend or holiday, however large those dips are."""
    settings = mode.settings
    scale = evidence.scale
    null = evidence.lows.null
    low = np.where(null.peak < 0, -null.peak, np.nan)
    offset = settings.drop_offset * low + settings.drop_resolution * scale.resolution + scale.rounding
    if not mode.coarse:
        offset += settings.drop_spread * scale.spread
    size = np.log(low + offset) - np.log((-evidence.lows.size).clip(0) + offset)
    return _ratio(settings.drop_weight, size, _small_sample_factor(null, mode))


def fall_ratio(found: Falls, scale: Scale, mode: Mode) -> np.ndarray:
    """The log of a Poisson count has a standard deviation of 1 over the root of its mean, so few counts get room."""
    settings = mode.settings
    size, null = found.statistic
    counting_noise = np.sqrt(divide(scale.resolution, found.usual.clip(0), 0))
    threshold = null.peak + settings.fall_floor + settings.fall_counts * counting_noise
    return _ratio(settings.fall_weight, size, threshold * _small_sample_factor(null, mode))
