"""Calendars: the regular grids that series live on, and finding the one that a column of times follows.

A calendar numbers times with integer ticks, such that neighbours on a grid are `step` ticks apart. Each series starts
at its own tick, which keeps its anchor: its weekday, its day of the month, its minute past the hour.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.dates import span_start, within
from ..files.periods import parse_freq

DAY = 86_400_000_000  # microseconds
WEEKDAYS = "1111100"
_DAY_NAMES = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
SATURDAY = 5  # from Monday as 0
# What it takes to find a calendar.
TRADING_DAY_REACH = 4  # days that a weekend and a holiday can move a month's first or last trading day
HALF_MONTH_DAYS = (14, 16)  # between the two days of a month
FEWEST_HALF_MONTHS = 4
WEEKDAYS_SPAN = 21  # days, before an absent weekday means a closed one
FEWEST_WEEKDAYS = 3  # in a shorter span, for business days
FEWEST_OPEN_DAYS = 3
OPEN_SHARE = 0.7  # of the opening hours on the days seen have a row
FEWEST_LOOSE_MONTHS = 6  # times that lie only near one day of the month ...
LOOSE_DAYS = 7  # ... within this many days
SINGLE_STEP_SHARE = 1 / 3  # of neighbouring rows are one step apart ...
FEWEST_SINGLE_STEPS = 3  # ... and this many, unless half of the grid is filled


def local_micros(times: pd.Index) -> np.ndarray:
    """Microseconds on the local clock."""
    return times.tz_localize(None).as_unit("us").asi8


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
        return pd.Index(ticks if self.resolution == 1 else (ticks * self.resolution).round(9))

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
    """Months, quarters or years. A tick is 32 * month + day, where a month's last day counts as day `last` at least.

    With `day`, every time in a month counts as that day. `roll` moves a day off the weekend.
    """

    last: int = 31
    day: int | None = None
    roll: str | None = None
    of_day: int = 0

    def ticks(self, times: pd.Index) -> np.ndarray:
        day = self.day or np.where(times.day == times.days_in_month, np.maximum(times.day, self.last), times.day)
        return (times.year.to_numpy(np.int64) * 12 + times.month.to_numpy() - 1) * 32 + day

    def times(self, ticks: np.ndarray) -> pd.Index:
        month = (ticks // 32 - 1970 * 12).astype("datetime64[M]")
        days = np.minimum(month.astype("datetime64[D]") + (ticks % 32 - 1), (month + 1).astype("datetime64[D]") - 1)
        if self.roll:
            days = np.busday_offset(days, 0, roll="forward" if self.roll == "forward" else "backward")
        return _from_local(days.astype(np.int64) * DAY + self.of_day, self.zone)

    @property
    def name(self) -> str:
        return {3: "quarterly", 12: "yearly"}.get(self.step // 32) or _plural(self.step // 32, "month", "monthly")

    @property
    def season(self) -> int:
        return 12 * 32 // self.step if 12 * 32 % self.step == 0 else 1


@dataclass(frozen=True)
class HalfMonths(Calendar):
    """Two days of each month, where 31 is its last."""

    days: tuple[int, int] = (1, 15)

    def ticks(self, times: pd.Index) -> np.ndarray:
        return Months().ticks(times) // 32 * 2 + (times.day > self.days[0])

    def times(self, ticks: np.ndarray) -> pd.Index:
        return Months(zone=self.zone).times(ticks // 2 * 32 + np.array(self.days)[ticks % 2])

    name = "twice a month"
    season = 24


def _candidates(times: pd.Index) -> Iterator[Calendar]:
    """Calendars that could hold `times`, the most particular first, each with the least step that it allows."""
    if not isinstance(times, pd.DatetimeIndex):
        yield Calendar(resolution=1 if times.dtype.kind == "i" else 1e-6)
        return
    zone = times.tz
    days, of_day = np.divmod(local_micros(times), DAY)
    slots = np.unique(of_day)
    weekdays = np.bincount((days + 3) % 7, minlength=7) > 0
    if len(slots) == 1:
        months = Months(32, zone, of_day=int(slots[0]))
        yield from (replace(months, last=last) for last in (31, 30, 29, 0))
        if not weekdays[SATURDAY:].any() and weekdays.sum() > 1:  # the first or last trading day
            if (times.day - 1 <= TRADING_DAY_REACH).all():
                yield replace(months, day=1, roll="forward")
            if (times.days_in_month - times.day <= TRADING_DAY_REACH).all():
                yield replace(months, day=31, roll="backward")
        of_month = np.unique(months.ticks(times) % 32)
        is_twice = len(of_month) == 2 and within(np.ptp(of_month), HALF_MONTH_DAYS)
        if is_twice and len(times) >= FEWEST_HALF_MONTHS and not slots[0]:
            yield HalfMonths(1, zone, days=(int(of_month[0]), int(of_month[1])))
    weekmask = "".join("01"[int(seen)] for seen in weekdays)
    span = days.max() - days.min()
    skips_a_weekend = not weekdays[SATURDAY:].any() and (days.max() + 3) // 7 > (days.min() + 3) // 7
    if skips_a_weekend and weekdays.sum() >= FEWEST_WEEKDAYS and span < WEEKDAYS_SPAN:
        weekmask = WEEKDAYS
    elif span < WEEKDAYS_SPAN or weekdays.sum() == 1:
        weekmask = "1111111"
    spacing = np.diff(slots)
    by_day = len(np.unique(days))
    closes = len(slots) > 1 and by_day >= FEWEST_OPEN_DAYS and len(times) >= OPEN_SHARE * by_day * len(slots)
    if closes and (len(set(spacing)) > 1 or spacing[0] * len(slots) != DAY or weekmask != "1111111"):
        if DAY // spacing.min() - len(slots) > 1 or weekmask != "1111111":
            yield OpenHours(1, zone, weekmask=weekmask, slots=tuple(slots.tolist()))
    elif len(slots) == 1 and weekmask != "1111111":
        yield OpenHours(1, zone, weekmask=weekmask, slots=tuple(slots.tolist()))
    if zone is not None and len(slots) > 1:
        yield Fixed(1, zone, local=False)
    yield Fixed(1, zone)
    if zone is not None and len(slots) == 1:
        yield Fixed(1, zone, local=False)
    if len(slots) == 1 and len(times) >= FEWEST_LOOSE_MONTHS and np.ptp(times.day) <= LOOSE_DAYS:
        yield replace(months, day=int(np.median(times.day)))


def find_calendar(times: pd.Index, pairs: np.ndarray, counts: np.ndarray, sparse: bool = False) -> Calendar | None:
    """The calendar on which most neighbours are one step apart, and all a whole number of steps; or None.

    `pairs` (n, 2) indexes the different `times` that follow each other within a series, `counts` times each. In a
    `sparse` table, few need be one step apart.
    """
    for calendar in _candidates(times):
        gaps = np.diff(calendar.ticks(times)[pairs])[:, 0]
        step = int(np.gcd.reduce(gaps))
        if (gaps <= 0).any() or step % calendar.step or (isinstance(calendar, OpenHours | HalfMonths) and step > 1):
            continue
        single = counts[gaps == step].sum()
        is_half_full = (counts * (gaps // step)).sum() <= 2 * counts.sum()
        is_regular = single / counts.sum() >= SINGLE_STEP_SHARE and (single >= FEWEST_SINGLE_STEPS or is_half_full)
        if is_regular or (sparse and not isinstance(calendar, OpenHours | HalfMonths)):
            return replace(calendar, step=step)
    return None


def stated_calendar(times: pd.Index, freq: object) -> tuple[Calendar, np.ndarray]:
    """(the calendar that `freq` names, the tick of the period that each time falls in)."""
    if not isinstance(times, pd.DatetimeIndex):
        if not str(freq).isdigit() or not int(str(freq)):
            raise InputError(f"The times are plain numbers, so `freq` (--freq) must be a whole step; found {freq!r}.")
        step = int(str(freq))
        return Calendar(step), (times.to_numpy() // step).astype(np.int64) * step
    offset = parse_freq(freq)
    zone = times.tz
    kind = offset.rule_code.split("-")[0]
    calendar = Calendar()
    if kind.removeprefix("B") in ("MS", "ME", "QS", "QE", "YS", "YE"):
        size = offset.n * {"M": 1, "Q": 3, "Y": 12}[kind[-2]]
        start = kind[-1] == "S"
        roll = ("forward" if start else "backward") if kind[0] == "B" else None
        calendar = Months(32 * size, zone, day=1 if start else 31, roll=roll)
        month = calendar.ticks(times) // 32
        anchor = getattr(offset, "startingMonth", getattr(offset, "month", month.min() % 12 + 1)) - 1
        month = month - (month - anchor) % size if start else month + (anchor - month) % size
        return calendar, month * 32 + (1 if start else 31)
    if kind == "B" and offset.n == 1:
        calendar = OpenHours(1, zone)
        return calendar, calendar.ticks(times.tz_localize(None).normalize()) - (times.day_of_week >= SATURDAY)
    if kind == "W":
        days = local_micros(times) // DAY
        ends = days + (offset.weekday - 3 - days) % 7
        return Fixed(7 * DAY * offset.n, zone), (ends + (ends.min() - ends) % (7 * offset.n)) * DAY
    if kind not in ("D", "h", "min", "s", "ms", "us"):
        raise InputError(
            f"`freq` (--freq) {freq!r} is not supported. Leave it out, or use one such as h, D, B, W, MS or QS."
        )
    step = offset.n * (pd.Timedelta(1, kind) // pd.Timedelta(1, "us"))
    calendar = Fixed(step, zone, local=zone is None or step > DAY // 24)
    return calendar, calendar.ticks(times) - local_micros(times) % step
