"""When the points of a panel are, on the local clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..series.calendar import DAY, Fixed, HalfMonths, Months, OpenHours
from ..series.panel import Panel

YEAR = 365.2425


def steps_per_day(panel: Panel) -> float | None:
    """None for a panel without dates. Days on which a calendar has no step are not counted."""
    calendar = panel.calendar
    if isinstance(calendar, Fixed):
        return DAY / calendar.step
    if isinstance(calendar, OpenHours):
        return len(calendar.slots)
    if isinstance(calendar, Months | HalfMonths):
        return (2 if isinstance(calendar, HalfMonths) else 32 / calendar.step) / 30.436875
    return None


def local_times(panel: Panel, rows: np.ndarray, before: int, after: int) -> np.ndarray:
    """Microseconds on the local clock, of the last `before` steps of each series and the next `after`.

    The result is (rows, steps), or (1, steps) if they all end together.
    """
    calendar = panel.calendar
    lengths = panel.series.lengths[rows]
    origins, which = np.unique(panel.first[rows // len(panel.targets)] + lengths * calendar.step, return_inverse=True)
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
    def reach(self) -> int:
        """The steps to either side over which a level counts as local."""
        if self.per_day > 1:
            return min(round(7 * self.per_day), 2016)
        return 28 if self.per_day > 0.5 else 8 if self.per_day > 0.05 else 6

    @property
    def weekday(self) -> np.ndarray:
        return (np.floor(self.days) + 3) % 7

    def waves(self, period: float, count: int) -> np.ndarray:
        angle = (2 * np.pi * (self.days % period) / period).astype(np.float32)[:, None]
        angle = angle * np.arange(1, count + 1, dtype=np.float32)[:, None]
        return np.concatenate([np.sin(angle), np.cos(angle)], axis=1)

    def bumps(self, count: int) -> np.ndarray:
        """Triangles that share the year out between them."""
        place = (self.days % YEAR / YEAR * count).astype(np.float32)[:, None]
        distance = np.abs(place - np.arange(count, dtype=np.float32)[:, None])
        return (1 - np.minimum(distance, count - distance)).clip(0)
