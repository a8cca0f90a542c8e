"""Finding the calendar that a column of times follows, or that a frequency names."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.dates import within
from ..files.periods import parse_freq
from .calendar import (
    DAY,
    MONTH,
    SATURDAY,
    THURSDAY,
    WEEKDAYS,
    Calendar,
    Fixed,
    HalfMonths,
    Months,
    OpenHours,
    local_micros,
    weekday_of,
)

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
FINEST_FRACTION = 1e-6  # of times that are plain numbers


def _candidates(times: pd.Index) -> Iterator[Calendar]:
    """Calendars that could hold `times`, the most particular first, each with the least step that it allows."""
    if not isinstance(times, pd.DatetimeIndex):
        yield Calendar(resolution=1 if times.dtype.kind == "i" else FINEST_FRACTION)
        return
    zone = times.tz
    days, of_day = np.divmod(local_micros(times), DAY)
    slots = np.unique(of_day)
    weekdays = np.bincount(weekday_of(days), minlength=7) > 0
    if len(slots) == 1:
        months = Months(MONTH, zone, of_day=int(slots[0]))
        yield from (replace(months, last=last) for last in (31, 30, 29, 0))
        if not weekdays[SATURDAY:].any() and weekdays.sum() > 1:  # the first or last trading day
            if (times.day - 1 <= TRADING_DAY_REACH).all():
                yield replace(months, day=1, roll="forward")
            if (times.days_in_month - times.day <= TRADING_DAY_REACH).all():
                yield replace(months, day=31, roll="backward")
        of_month = np.unique(months.ticks(times) % MONTH)
        is_twice = len(of_month) == 2 and within(np.ptp(of_month), HALF_MONTH_DAYS)
        if is_twice and len(times) >= FEWEST_HALF_MONTHS and not slots[0]:
            yield HalfMonths(1, zone, days=(int(of_month[0]), int(of_month[1])))
    weekmask = "".join("01"[int(seen)] for seen in weekdays)
    span = days.max() - days.min()
    skips_a_weekend = not weekdays[SATURDAY:].any() and (days.max() + THURSDAY) // 7 > (days.min() + THURSDAY) // 7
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
        calendar = Months(MONTH * size, zone, day=1 if start else 31, roll=roll)
        month = calendar.ticks(times) // MONTH
        anchor = getattr(offset, "startingMonth", getattr(offset, "month", month.min() % 12 + 1)) - 1
        month = month - (month - anchor) % size if start else month + (anchor - month) % size
        return calendar, month * MONTH + (1 if start else 31)
    if kind == "B" and offset.n == 1:
        calendar = OpenHours(1, zone)
        return calendar, calendar.ticks(times.tz_localize(None).normalize()) - (times.day_of_week >= SATURDAY)
    if kind == "W":
        days = local_micros(times) // DAY
        ends = days + (offset.weekday - THURSDAY - days) % 7
        return Fixed(7 * DAY * offset.n, zone), (ends + (ends.min() - ends) % (7 * offset.n)) * DAY
    if kind not in ("D", "h", "min", "s", "ms", "us"):
        raise InputError(
            f"`freq` (--freq) {freq!r} is not supported. Leave it out, or use one such as h, D, B, W, MS or QS."
        )
    step = offset.n * (pd.Timedelta(1, kind) // pd.Timedelta(1, "us"))
    calendar = Fixed(step, zone, local=zone is None or step > DAY // 24)
    return calendar, calendar.ticks(times) - local_micros(times) % step
