"""Which times a table covers: a stray day outside the working week, and a first or last period that is only begun."""

import numpy as np
import pandas as pd

from ..files.periods import parse_freq
from .calendar import DAY, MONTH, SATURDAY, Calendar, Months, local_micros, weekday_of

DENSE = 0.95  # of its grid: a table with more is regular readings, and one with less is transactions
# A stray day. The shares are of the table's weeks, and leave room for holidays and a few busy Saturdays.
FEWEST_TIMES = 20
RARE_SHARE = 0.08
WEEKS_FOR_ONE_STRAY = 6
USUAL_SHARE = 0.75
FEWEST_USUAL_DAYS = 3
# A period that is only begun: its idle stretch passes this quantile of the others' by this share of a period.
IDLE_QUANTILE = 0.8
IDLE_MARGIN = 0.05
FEWEST_OTHER_PERIODS = 5  # with fewer, the longest gap between events is the yardstick
# Advice on a frequency.
JITTER = 0.2  # of their step: the middle half of readings' gaps lie this close together
PERIODS_PER_EVENT = 2  # at most, on average
FEWEST_PERIODS = 14  # of history: two weeks of days
_MINUTE = DAY // 1440
_STEPS = {"s": _MINUTE // 60, "10s": _MINUTE // 6, "30s": _MINUTE // 2, "min": _MINUTE}
_STEPS |= {f"{count}min": count * _MINUTE for count in (2, 5, 10, 15, 20, 30)}
_STEPS |= {"h": DAY // 24, **{f"{count}h": count * DAY // 24 for count in (2, 3, 4, 6, 12)}}
_STEPS |= {"D": DAY, "W": 7 * DAY, "2W": 14 * DAY, "MS": 30 * DAY, "QS": 91 * DAY, "YS": 365 * DAY}
_EVENT_PERIODS = ("s", "min", "h", "D", "W", "MS", "QS", "YS")


def stray_days(times: pd.Index) -> np.ndarray:
    """Which times fall on a weekday that is hardly ever seen, while at least three others nearly always are."""
    if not isinstance(times, pd.DatetimeIndex) or len(times) < FEWEST_TIMES:
        return np.zeros(len(times), bool)
    days = local_micros(times) // DAY
    distinct = np.unique(days)
    counts = np.bincount(weekday_of(distinct), minlength=7)
    weeks = (distinct[-1] - distinct[0]) / 7
    rare = counts <= max(RARE_SHARE * weeks, weeks >= WEEKS_FOR_ONE_STRAY)
    usual = counts >= USUAL_SHARE * weeks
    rare[weekday_of(distinct[np.isin(distinct + 7, distinct)])] = False  # two weeks running: a new working day
    return rare[weekday_of(days)] & (usual.sum() >= FEWEST_USUAL_DAYS) & (rare | usual).all()


def time_axis(times: pd.Index) -> np.ndarray:
    return local_micros(times) if isinstance(times, pd.DatetimeIndex) else times.to_numpy()


class PeriodCoverage:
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
            months = ticks // MONTH - (self.calendar.step // MONTH - 1) * (self.calendar.day == 31)
            return time_axis(Months().times(months * MONTH + 1))
        return ticks - self.calendar.step + DAY if self.is_weekly else time_axis(self.calendar.times(ticks))

    def lack_steps(self, firsts: np.ndarray, lasts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Whether the periods of these first and last times would hold a reading before them, and one after."""
        assert self.own is not None
        before = time_axis(self.own.times(self.own.ticks(self.times[firsts]) - self.own.step))
        after = time_axis(self.own.times(self.own.ticks(self.times[lasts]) + self.own.step))
        return before >= self._start(self.ticks[firsts]), after < self._start(self.ticks[lasts] + self.calendar.step)

    def open_ends(self) -> tuple[bool, bool]:
        """Whether the whole table begins, and ends, within a period.

        Events show that only by a stretch without any, longer than most other periods have at that end.
        """
        if self.own is not None and len(self.times) > DENSE * np.ptp(self.own.ticks(self.times)) / self.own.step:
            first, last = self.lack_steps(np.array([0]), np.array([-1]))
            return bool(first[0]), bool(last[0])
        at = time_axis(self.times)
        starts = np.flatnonzero(np.diff(self.ticks, prepend=self.ticks[0] - 1))
        begins = self._start(self.ticks[starts])
        ends = self._start(self.ticks[starts] + self.calendar.step)
        length = np.median(ends - begins)
        gaps = np.diff(at)
        if gaps.mean() > length / 2:
            return False, False
        heads = at[starts] - begins
        tails = (ends - at[np.append(starts[1:], len(at)) - 1])[::-1]

        def is_open(idle: np.ndarray) -> bool:
            usual = np.quantile(idle[1:], IDLE_QUANTILE) if len(idle) > FEWEST_OTHER_PERIODS else gaps.max()
            return bool(idle[0] > usual + IDLE_MARGIN * length)

        return is_open(heads), is_open(tails)


def fitting_freq(times: pd.Index, gaps: np.ndarray) -> str:
    """A frequency for the different, sorted `times` of a table. `gaps` lie between neighbours within a series.

    Readings that keep nearly to a step get that step. Events get days, unless those would be too few or too empty.
    """
    at = time_axis(times)
    low, usual, high = np.quantile(gaps, [0.25, 0.5, 0.75])
    is_steady = high - low <= JITTER * usual
    spacing = np.ptp(at) / (len(at) - 1)
    if not isinstance(times, pd.DatetimeIndex):
        return str(max(round(usual if is_steady else spacing), 1))
    nearest = min(_STEPS, key=lambda freq: abs(np.log(_STEPS[freq] / max(usual, 1))))
    if is_steady and abs(_STEPS[nearest] - usual) <= JITTER * usual:
        freq = nearest
    else:
        filled = [freq for freq in _EVENT_PERIODS if spacing <= PERIODS_PER_EVENT * _STEPS[freq]] or ["YS"]
        enough = [freq for freq in filled if _STEPS[freq] <= min(DAY, np.ptp(at) / FEWEST_PERIODS)]
        freq = enough[-1] if enough else filled[0]
    return "B" if freq == "D" and np.ptp(at) >= FEWEST_PERIODS * DAY and (times.day_of_week < SATURDAY).all() else freq
