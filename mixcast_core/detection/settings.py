"""The detector's fitted constants. `benchmarks/anomalies/fit.py` writes their values to `fitted.py`."""

from dataclasses import dataclass

from . import fitted


@dataclass(frozen=True, kw_only=True)
class Settings:
    """A statistic is flagged where its size times its weight is over its threshold. A weight of 0 switches it off.

    A threshold starts from the statistic's own recurring peak. The other names say what is added to that, and how much
    of it: `body` is the statistic's 80th percentile, and the rest are fields of `scale.Scale`.

    Args:
        flat_weight: Of a run of equal values, over the longest usual run.
        drop_weight: Of the log ratio of a positive series' recurring low to the value.
        drop_offset: Times that low is added to both, so that a total outage has a finite score.
        drop_spread: Times the spread is added too, but not in daily data: finer series often idle near zero.
        drop_resolution: Times the resolution is added too, so that a few counts less are no outage.
        fall_weight: Of the log ratio of the weekday's usual value to the value, in daily and coarser data.
        fall_floor, fall_counts: Added to its threshold: as it is, and times the noise of a Poisson count's logarithm.
        value_weight: Of the discord of a single value.
        level_weight: Of the discord of the running median.
        short_weight: Of the discord of 4 points.
        shape_weight: Of the discord of 16 points without their level.
        long_weight: Of the discord of 65 points.
        discord_body, discord_spread, discord_wander: Added to a discord's threshold.
        discord_jump, discord_resolution: Its floors, since one ordinary step can make a stretch new.
        discord_points: In a series of so many points it is doubled, as there are few neighbours to choose from.
        cycle_weight: Of a seasonal residual.
        model_weight: Of the error that the models share.
        surprise_weight: Of a forecast's error. It flags nothing, and only shows where an odd stretch went wrong.
        daily_weight: Multiplies those three in daily and coarser data, whose errors have lighter tails.
        residual_body, residual_spread: Added to their threshold.
        residual_tail: Widens it for each unit by which their peak over their body is above a normal's.
        lasting_weight: Of the running median of the seasonal residuals.
        lasting_body, lasting_spread: Added to its threshold.
        lasting_floor: Times the single residuals' peak is its floor, for a rhythm that drifts out of step.
        sample_points: A threshold learned from so many points is doubled.
        sample_days: The same, in daily and coarser data, where as many points have shown more.
        sample_power: Those additions, and a discord's, fall with this power of the points.
        highest_power: Moves the residuals' peak towards the highest so far, on a log scale: all the way at 1.
        growth_power: Thresholds grow with this power of the level, as noise does (Taylor's law).
        suspect: A point with a lower ratio of its own takes only part of the blame for an odd stretch.
        aftermath: An odd stretch within so many points of a worse point is put down to that one.
        hold_off_power: Soon after an alarm, ratios are divided by this power of its peak.
    """

    flat_weight: float
    drop_weight: float
    drop_offset: float
    drop_spread: float
    drop_resolution: float
    fall_weight: float
    fall_floor: float
    fall_counts: float
    value_weight: float
    level_weight: float
    short_weight: float
    shape_weight: float
    long_weight: float
    discord_body: float
    discord_spread: float
    discord_wander: float
    discord_jump: float
    discord_resolution: float
    discord_points: float
    cycle_weight: float
    model_weight: float
    surprise_weight: float
    daily_weight: float
    residual_body: float
    residual_spread: float
    residual_tail: float
    lasting_weight: float
    lasting_body: float
    lasting_spread: float
    lasting_floor: float
    sample_points: float
    sample_days: float
    sample_power: float
    highest_power: float
    growth_power: float
    suspect: float
    aftermath: float
    hold_off_power: float

    def discord_weight(self, name: str) -> float:
        return getattr(self, f"{name}_weight")


LOOKING_BACK = Settings(**fitted.LOOKING_BACK)
LIVE = Settings(**fitted.LIVE)
