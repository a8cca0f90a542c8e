"""The recurring dates that a history is searched for."""

import datetime
from calendar import day_name, month_name
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

import numpy as np
import pandas as pd

from ...series.calendar import weekday_of
from ..clock import WEEK
from .feasts import feasts
from .listed import Holidays, day_number


class Family(IntEnum):
    """Dates that are alike in how likely they are, from the most general to the most particular."""

    MONTHLY = 0
    AROUND = 1  # the days around the user's holidays
    LISTED = 2  # the user's holidays as one, and their bridge days
    NAMED = 3  # each of the user's holidays
    FAMILIAR = 4  # days that many countries keep
    OBSCURE = 5  # every other day of the year


Rule = tuple[str, Family, np.ndarray]  # a name, a family, and days since 1970

_FAMILIAR = {
    *("January 1", "January 2", "January 6", "February 14", "May 1", "July 4", "August 15", "October 31"),
    *("November 1", "November 11", *(f"December {day}" for day in range(23, 32))),
    *("the third Monday of January", "the third Monday of February", "the first Monday of May"),
    *("the last Monday of May", "the last Monday of August", "the first Monday of September"),
    *("Chinese New Year", "Eid al-Fitr", "Eid al-Adha", "Diwali", "Orthodox Easter"),
}
MAJOR = ("December 25", "January 1", "Easter Sunday", "Black Friday")
_NAMED_DAYS = {
    "Easter": {-48: "Carnival Monday", -47: "Shrove Tuesday", -3: "Maundy Thursday", -2: "Good Friday"}
    | {-1: "Easter Saturday", 0: "Easter Sunday", 1: "Easter Monday", 39: "Ascension Day", 49: "Whit Sunday"}
    | {50: "Whit Monday", 60: "Corpus Christi"},
    "Thanksgiving": {-1: "the day before Thanksgiving", 0: "Thanksgiving", 1: "Black Friday", 4: "Cyber Monday"},
}
_DAYS_AROUND = {
    "Easter": [*range(-8, 9), -52, -50, -49, -46, 38, 40, 48],  # Carnival, Ascension and Whitsun too
    "Chinese New Year": range(-14, 16),
}
_USUAL_DAYS_AROUND = range(-7, 8)
_PAY_DAYS = (15, 25)
_LONG_FEAST = 3  # holidays in a row
_RAMP = ((1, 1), (2, 3), (4, 7), (8, 14))  # the stretches before and after a long feast, in days from it


@dataclass(frozen=True)
class RecurringDates:
    """Date `i` falls on `days[offsets[i]:offsets[i + 1]]`, counted from 1970."""

    names: list[str]
    families: np.ndarray
    days: np.ndarray
    offsets: np.ndarray


def _beside(name: str, offset: int) -> str:
    gap = "the day" if abs(offset) == 1 else f"{abs(offset)} days"
    return f"{gap} {'after' if offset > 0 else 'before'} {name}" if offset else name


def _weekdays_of_month(days: np.ndarray, dates: pd.DatetimeIndex) -> Iterator[tuple[str, np.ndarray]]:
    """Such as "the second Friday", with whether each day is one."""
    week = (dates.day.to_numpy() - 1) // WEEK
    places = {place: week == at for at, place in enumerate(("first", "second", "third", "fourth"))}
    places["last"] = (dates.days_in_month - dates.day).to_numpy() < WEEK
    for place, is_there in places.items():
        for weekday in range(WEEK):
            yield f"the {place} {day_name[weekday]}", is_there & (weekday_of(days) == weekday)


def _each_month(days: np.ndarray, dates: pd.DatetimeIndex) -> Iterator[tuple[str, np.ndarray]]:
    day = dates.day.to_numpy()
    left = dates.days_in_month.to_numpy() - day
    for number in range(1, 31):
        yield f"day {number} of the month", days[day == number]
    for back in range(3):
        yield _beside("the month's last day", -back), days[left == back]
    starts = days[day == 1].astype("datetime64[D]")
    last_working = np.busday_offset(starts - 1, 0, "backward").astype(int)
    yield "the month's first working day", np.busday_offset(starts, 0, "forward").astype(int)
    yield "the month's last working day", last_working
    yield "the quarter's last working day", last_working[::3]
    yield "the quarter's last day", days[dates.is_quarter_end]
    for number in _PAY_DAYS:
        pay_days = np.busday_offset(starts + (number - 1), 0, "backward")
        yield f"the last working day up to the {number}th", pay_days.astype(int)
    for name, is_one in _weekdays_of_month(days, dates):
        yield f"{name} of the month", days[is_one]


def _each_year(days: np.ndarray, dates: pd.DatetimeIndex) -> Iterator[tuple[str, np.ndarray]]:
    for feast, firsts in feasts(dates.year[0], dates.year[-1]).items():
        named = _NAMED_DAYS.get(feast, {})
        for offset in sorted({*_DAYS_AROUND.get(feast, _USUAL_DAYS_AROUND), *named}):
            yield named.get(offset, _beside(feast, offset)), firsts + offset
    month = dates.month.to_numpy()
    for (number, day), places in pd.Series(days).groupby([month, dates.day]).indices.items():
        yield f"{month_name[number]} {day}", days[places]
    for name, is_one in _weekdays_of_month(days, dates):
        for number in range(1, 13):
            if (full_name := f"{name} of {month_name[number]}") != "the fourth Thursday of November":
                yield full_name, days[is_one][month[is_one] == number]


def _searched(first_year: int, last_year: int) -> Iterator[Rule]:
    days = np.arange(day_number(datetime.date(first_year, 1, 1)), day_number(datetime.date(last_year, 12, 31)) + 1)
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    familiar = _FAMILIAR.union(*(named.values() for named in _NAMED_DAYS.values()))
    for name, members in _each_month(days, dates):
        yield name, Family.MONTHLY, members
    for name, members in _each_year(days, dates):
        yield name, Family.FAMILIAR if name in familiar else Family.OBSCURE, members


def _by_name(named: dict[int, str]) -> dict[str, list[int]]:
    """Each holiday's days. One that lasts several has a name for each, since they seldom trade alike."""
    names = {day: set(text.split("; ")) - {""} for day, text in named.items()}
    by_name: dict[str, list[int]] = {}
    for day, own in names.items():
        for name in sorted(own):
            number = 1
            while name in names.get(day - number, ()):
                number += 1
            by_name.setdefault(name if number == 1 else f"day {number} of {name}", []).append(day)
    return by_name


def _listed(first_year: int, last_year: int, listed: Holidays) -> Iterator[Rule]:
    """All the holidays as one, which a short history can show; the days around them; and each by its name."""
    named = listed.between(first_year, last_year)
    every = np.array(list(named), int)

    def is_off(days: np.ndarray) -> np.ndarray:
        return np.isin(days, every) | np.isin(weekday_of(days), listed.weekend)

    beside = np.union1d(every - 1, every + 1)
    bridges = beside[~is_off(beside) & is_off(beside - 1) & is_off(beside + 1)]
    yield listed.label, Family.LISTED, every
    yield "bridge days", Family.LISTED, bridges
    taken = np.union1d(every, bridges)
    feasts_in_a_row = [
        run for run in np.split(every, np.flatnonzero(np.diff(every) > 1) + 1) if len(run) >= _LONG_FEAST
    ]
    for sign, side in ((-1, "before"), (1, "after")):
        yield _beside(listed.label, sign), Family.AROUND, np.setdiff1d(every + sign, taken)
        edges = np.array([run[0] if sign < 0 else run[-1] for run in feasts_in_a_row], int)
        for near, far in _RAMP:
            days = edges[:, None] + sign * np.arange(near, far + 1)
            gap = "the day" if far == 1 else f"{near} to {far} days"
            yield f"{gap} {side} a long holiday", Family.AROUND, np.setdiff1d(days, taken)
    for name, members in _by_name(named).items():
        yield name, Family.NAMED, np.array(members)


@lru_cache(maxsize=16)
def recurring_dates(first_year: int, last_year: int, listed: Holidays | None, search: bool) -> RecurringDates:
    """The user's holidays and, with `search`, every date that follows a rule."""
    rules = [*(_searched(first_year, last_year) if search else ())]
    rules += _listed(first_year, last_year, listed) if listed else ()
    names, families, days = zip(*rules, strict=True)
    offsets = np.cumsum([0, *map(len, days)])
    return RecurringDates(list(names), np.array(families), np.concatenate(days).astype(np.int64), offsets)
