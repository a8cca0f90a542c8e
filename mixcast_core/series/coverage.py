"""Which times a table covers: a stray day outside the working week, and a first or last period that is only begun."""

import numpy as np
import pandas as pd

from ..files.periods import parse_freq
from .calendar import DAY, Calendar, Months, local_micros

DENSE = 0.95  # of its grid: a table with more is regular readings, and one with less is transactions


def stray_days(times: pd.Index) -> np.ndarray:
    """Which times fall on a weekday that is hardly ever seen, while at least three others nearly always are."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < 20:
        return np.zeros(len(times), bool)
    days = local_micros(times) // DAY
    distinct = np.unique(days)
    counts = np.bincount((distinct + 3) % 7, minlength=7)
    weeks = (distinct[-1] - distinct[0]) / 7
    rare = counts <= max(0.08 * weeks, weeks >= 6)
    usual = counts >= 0.75 * weeks
    rare[(distinct[np.isin(distinct + 7, distinct)] + 3) % 7] = False  # two weeks running: a new working day
    return rare[(days + 3) % 7] & (usual.sum() >= 3) & (rare | usual).all()


def _axis(times: pd.Index) -> np.ndarray:
    return local_micros(times) if isinstance(times, pd.DatetimeIndex) else times.to_numpy()


class Periods:
    """The periods of `freq` into which a table's different, sorted `times` were put, at `ticks`."""

    def __init__(
        self, calendar: Calendar, freq: object, times: pd.Index, ticks: np.ndarray, own: Calendar | None
    ) -> None:
        """`own` is the calendar of the times themselves, if they have one."""
        self.calendar = calendar
        self.times = times
        self.ticks = ticks
        self.own = own
        self.is_weekly = isinstance(times, pd.DatetimeIndex) and parse_freq(freq).rule_code.startswith("W")

    def _start(self, ticks: np.ndarray) -> np.ndarray:
        """When periods begin. Weeks, and months to their end, are named for their last day."""
        if isinstance(self.calendar, Months):
            months = ticks // 32 - (self.calendar.step // 32 - 1) * (self.calendar.day == 31)
            return _axis(Months().times(months * 32 + 1))
        return ticks - self.calendar.step + DAY if self.is_weekly else _axis(self.calendar.times(ticks))

    def lack_steps(self, firsts: np.ndarray, lasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the periods of these first and last times would hold a reading before them, and one after."""
        assert self.own is not None
        before, after = (
            _axis(self.own.times(self.own.ticks(self.times[ranks]) + side * self.own.step))
            for ranks, side in ((firsts, -1), (lasts, 1))
        )
        return before >= self._start(self.ticks[firsts]), after < self._start(self.ticks[lasts] + self.calendar.step)

    def open_ends(self) -> tuple[bool, bool]:
        """Whether the whole table begins, and ends, within a period.

        Events show that only by a stretch without any, longer than most other periods have at that end.
        """
        if self.own is not None and len(self.times) > DENSE * np.ptp(self.own.ticks(self.times)) / self.own.step:
            first, last = self.lack_steps(np.array([0]), np.array([-1]))
            return bool(first[0]), bool(last[0])
        at = _axis(self.times)
        starts = np.flatnonzero(np.diff(self.ticks, prepend=self.ticks[0] - 1))
        begins = self._start(self.ticks[starts])
        ends = self._start(self.ticks[starts] + self.calendar.step)
        length = np.median(ends - begins)
        gaps = np.diff(at)
        if gaps.mean() > length / 2:
            return False, False
        heads = at[starts] - begins
        tails = (ends - at[np.append(starts[1:], len(at)) - 1])[::-1]
        usual = [np.quantile(idle[1:], 0.8) if len(idle) > 5 else gaps.max() for idle in (heads, tails)]
        return bool(heads[0] > usual[0] + 0.05 * length), bool(tails[0] > usual[1] + 0.05 * length)
