"""Calendars: the regular grids that series live on.

A calendar numbers times with integer ticks, such that neighbours on a grid are `step` ticks apart. Each series starts
at its own tick, which keeps its anchor: its weekday, its day of the month, its minute past the hour.
"""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from ..files.dates import span_start

DAY = 86_400_000_000  # microseconds
MONTH = 32  # ticks of `Months`: more than any month has days
THURSDAY = 3  # from Monday as 0; the weekday of 1970-01-01
SATURDAY = 5
DECIMALS = 9  # of times that are fractions
WEEKDAYS = "1111100"
_DAY_NAMES = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")


def local_micros(times: pd.Index) -> np.ndarray:
    """Microseconds on the local clock."""
    return times.tz_localize(None).as_unit("us").asi8


def weekday_of(days: np.ndarray) -> np.ndarray:
    """From days since 1970-01-01, with Monday as 0."""
    return (days + THURSDAY) % 7


def _from_local(micros: np.ndarray, zone: tzinfo | None) -> pd.Index:
    times = pd.DatetimeIndex(micros.astype("datetime64[us]"))
    return (
        times
        if zone is None
        else times.tz_localize(zone, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward")
    )


def _plural(count: int, unit: str, one: str) -> str:
    return one if count == 1 else f"every {count} {unit}s"


@dataclass(frozen=True)
class Calendar:
    """Plain numbers, `resolution` apart at the finest. The subclasses are for dates."""

    step: int = 1
    zone: tzinfo | None = None
    resolution: float = 1

    def ticks(self, times: pd.Index) -> np.ndarray:
        return (
            times.to_numpy(np.int64)
            if self.resolution == 1
            else (times.to_numpy() / self.resolution).round().astype(np.int64)
        )

    def times(self, ticks: np.ndarray) -> pd.Index:
        return pd.Index(ticks if self.resolution == 1 else (ticks * self.resolution).round(DECIMALS))

    @property
    def name(self) -> str:
        return f"steps of {self.step * self.resolution:g}"

    @property
    def season(self) -> int:
        """The steps in the natural cycle, for seasonal naive and MASE."""
        return 1


@dataclass(frozen=True)
class FiscalYears(Calendar):
    """Years that are written as spans, such as 2023-24. A tick is the first year of its span."""

    spelling: str = ""

    def ticks(self, times: pd.Index) -> np.ndarray:
        return np.array([span_start(time) if isinstance(time, str) else time for time in times], np.int64)

    def times(self, ticks: np.ndarray) -> pd.Index:
        return pd.Index([self.spelling.format(year, year + 1, year % 100, (year + 1) % 100) for year in ticks.tolist()])

    @property
    def name(self) -> str:
        return _plural(self.step, "year", "yearly")


@dataclass(frozen=True)
class Fixed(Calendar):
    """Equal durations, in absolute time or, for days in a zone, on the local clock."""

    local: bool = True

    def ticks(self, times: pd.Index) -> np.ndarray:
        return local_micros(times) if self.local else times.as_unit("us").asi8

    def times(self, ticks: np.ndarray) -> pd.Index:
        return (
            _from_local(ticks, self.zone)
            if self.local
            else _from_local(ticks, None).tz_localize("UTC").tz_convert(self.zone)
        )

    @property
    def name(self) -> str:
        units = (
            (7 * DAY, "week", "weekly"),
            (DAY, "day", "daily"),
            (DAY // 24, "hour", "hourly"),
            (DAY // 1440, "minute", "every minute"),
        )
        for size, unit, one in units:
            if self.step % size == 0:
                return _plural(self.step // size, unit, one)
        return f"every {self.step / 1e6:g} s"

    @property
    def season(self) -> int:
        return {DAY: 7, 7 * DAY: 52}.get(self.step, DAY // self.step if DAY % self.step == 0 else 1)


@dataclass(frozen=True)
class OpenHours(Calendar):
    """Certain times of day on certain weekdays: business days, or a shop's opening hours."""

    weekmask: str = WEEKDAYS
    slots: tuple[int, ...] = (0,)

    def ticks(self, times: pd.Index) -> np.ndarray:
        days, of_day = np.divmod(local_micros(times), DAY)
        open_days = np.busday_count(self._epoch, days.astype("datetime64[D]"), weekmask=self.weekmask)
        return open_days * len(self.slots) + np.searchsorted(self.slots, of_day)

    def times(self, ticks: np.ndarray) -> pd.Index:
        open_days, slot = np.divmod(ticks, len(self.slots))
        days = np.busday_offset(self._epoch, open_days, weekmask=self.weekmask)
        return _from_local(days.astype(np.int64) * DAY + np.array(self.slots)[slot], self.zone)

    @property
    def _epoch(self) -> np.datetime64:
        return np.busday_offset(np.datetime64("0001-01-01"), 0, roll="forward", weekmask=self.weekmask)

    @property
    def name(self) -> str:
        listed = ", ".join(
            day.title() for day, is_open in zip(_DAY_NAMES, self.weekmask, strict=True) if is_open == "1"
        )
        days = {WEEKDAYS: "business days", "1111111": "every day"}.get(self.weekmask, listed)
        return days if len(self.slots) == 1 else f"{len(self.slots)} times a day, {days}"

    @property
    def season(self) -> int:
        return len(self.slots) if len(self.slots) > 1 else self.weekmask.count("1")


@dataclass(frozen=True)
class Months(Calendar):
    """Months, quarters or years. A tick is MONTH * month + day, where a month's last day counts as day `last` at least.

    With `day`, every time in a month counts as that day. `roll` moves a day off the weekend.
    """

    last: int = 31
    day: int | None = None
    roll: str | None = None
    of_day: int = 0

    def ticks(self, times: pd.Index) -> np.ndarray:
        day = self.day or np.where(times.day == times.days_in_month, np.maximum(times.day, self.last), times.day)
        return (times.year.to_numpy(np.int64) * 12 + times.month.to_numpy() - 1) * MONTH + day

    def times(self, ticks: np.ndarray) -> pd.Index:
        month = (ticks // MONTH - 1970 * 12).astype("datetime64[M]")
        days = np.minimum(month.astype("datetime64[D]") + (ticks % MONTH - 1), (month + 1).astype("datetime64[D]") - 1)
        if self.roll:
            days = np.busday_offset(days, 0, roll="forward" if self.roll == "forward" else "backward")
        return _from_local(days.astype(np.int64) * DAY + self.of_day, self.zone)

    @property
    def name(self) -> str:
        return {3: "quarterly", 12: "yearly"}.get(self.step // MONTH) or _plural(self.step // MONTH, "month", "monthly")

    @property
    def season(self) -> int:
        return 12 * MONTH // self.step if 12 * MONTH % self.step == 0 else 1


@dataclass(frozen=True)
class HalfMonths(Calendar):
    """Two days of each month, where 31 is its last."""

    days: tuple[int, int] = (1, 15)

    def ticks(self, times: pd.Index) -> np.ndarray:
        return Months().ticks(times) // MONTH * 2 + (times.day > self.days[0])

    def times(self, ticks: np.ndarray) -> pd.Index:
        return Months(zone=self.zone).times(ticks // 2 * MONTH + np.array(self.days)[ticks % 2])

    name = "twice a month"
    season = 24
