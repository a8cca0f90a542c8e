"""When the points of a panel are, on the local clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..series.calendar import DAY, Fixed, HalfMonths, Months, OpenHours, weekday_of
from ..series.panel import Panel

YEAR = 365.2425  # days
WEEK = 7
SATURDAY = 5  # counted from Monday
MONTH_TICKS = 32  # of the `Months` calendar
_LONGEST_REACH = 2016  # a week of five minutes


def steps_per_day(panel: Panel) -> float | None:
    """None for a panel without dates. Days on which a calendar has no step are not counted."""
    calendar = panel.calendar
    if isinstance(calendar, Fixed):
        return DAY / calendar.step
    if isinstance(calendar, OpenHours):
        return len(calendar.slots)
    if isinstance(calendar, Months | HalfMonths):
        return steps_per_year(panel) / YEAR
    return None


def steps_per_year(panel: Panel) -> float:
    """0 for a panel without dates."""
    calendar = panel.calendar
    if isinstance(calendar, Fixed):
        return YEAR * DAY / calendar.step
    if isinstance(calendar, OpenHours):
        return YEAR / WEEK * calendar.weekmask.count("1") * len(calendar.slots)
    if isinstance(calendar, Months):
        return 12 * MONTH_TICKS / calendar.step
    return calendar.season if isinstance(calendar, HalfMonths) else 0


def end_ticks(panel: Panel, rows: np.ndarray) -> np.ndarray:
    """The tick of the first step after each of these series."""
    return panel.first[rows // len(panel.targets)] + panel.series.lengths[rows] * panel.calendar.step


def local_times(panel: Panel, rows: np.ndarray, before: int, after: int) -> np.ndarray:
    """Microseconds on the local clock, of the last `before` steps of each series and the next `after`.

    The result is (rows, steps), or (1, steps) if they all end together.
    """
    calendar = panel.calendar
    origins, which = np.unique(end_ticks(panel, rows), return_inverse=True)
    times = origins[:, None] + np.arange(-before, after) * calendar.step
    if not (isinstance(calendar, Fixed) and calendar.local):
        codes, ticks = pd.factorize(times.ravel().clip(panel.first.min()))
        times = calendar.times(ticks).tz_localize(None).as_unit("us").asi8[codes].reshape(times.shape)
    return times if len(origins) == 1 else times[which]


@dataclass(frozen=True)
class Clock:
    """When each point of (series, time) is. Without dates, `days` counts steps."""

    days: np.ndarray  # since 1970, on the local clock
    per_day: float  # steps; 1 without dates
    season: int
    dated: bool

    @property
    def has_hours(self) -> bool:
        return self.dated and self.per_day > 1

    @property
    def has_weekdays(self) -> bool:
        return self.dated and self.per_day > 0.5

    @property
    def reach(self) -> int:
        """The steps to either side over which a level counts as local: a week of hours, 28 days, 8 weeks, 6 months."""
        if self.per_day > 1:
            return min(round(WEEK * self.per_day), _LONGEST_REACH)
        return 28 if self.per_day > 0.5 else 8 if self.per_day > 0.05 else 6

    @property
    def weekday(self) -> np.ndarray:
        return weekday_of(np.floor(self.days))

    def waves(self, period: float, count: int) -> np.ndarray:
        """(series, 2 * count, time): the Fourier terms of a cycle of `period` days."""
        angle = (2 * np.pi * (self.days % period) / period).astype(np.float32)[:, None]
        angle = angle * np.arange(1, count + 1, dtype=np.float32)[:, None]
        return np.concatenate([np.sin(angle), np.cos(angle)], axis=1)

    def tents(self, count: int) -> np.ndarray:
        """(series, count, time): a periodic linear spline basis, whose triangles share the year out between them."""
        place = (self.days % YEAR / YEAR * count).astype(np.float32)[:, None]
        distance = np.abs(place - np.arange(count, dtype=np.float32)[:, None])
        return (1 - np.minimum(distance, count - distance)).clip(0)
