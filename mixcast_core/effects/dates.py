"""The recurring dates that a history is searched for, and the holidays that a user names."""

import datetime
from calendar import day_name, month_name
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from dateutil.easter import EASTER_ORTHODOX, easter

from ..errors import InputError

MONTHLY, LISTED, FAMILIAR, OBSCURE = range(4)  # kinds of candidate, in the order in which they are tried
_FAMILIAR = {
    *("January 1", "January 2", "January 6", "February 14", "May 1", "July 4", "August 15", "October 31"),
    *("November 1", "November 11", *(f"December {day}" for day in range(23, 32))),
    *("the third Monday of January", "the third Monday of February", "the first Monday of May"),
    *("the last Monday of May", "the last Monday of August", "the first Monday of September"),
    *("Chinese New Year", "Eid al-Fitr", "Eid al-Adha", "Diwali", "Orthodox Easter"),
}
_MAJOR = ("December 25", "January 1", "Easter Sunday", "Black Friday")
_NAMED_DAYS = {
    "Easter": {-48: "Carnival Monday", -47: "Shrove Tuesday", -3: "Maundy Thursday", -2: "Good Friday"}
    | {-1: "Easter Saturday", 0: "Easter Sunday", 1: "Easter Monday", 39: "Ascension Day", 49: "Whit Sunday"}
    | {50: "Whit Monday", 60: "Corpus Christi"},
    "Thanksgiving": {-1: "the day before Thanksgiving", 0: "Thanksgiving", 1: "Black Friday", 4: "Cyber Monday"},
}
Rule = tuple[str, int, np.ndarray]  # name, kind, days since 1970
_LUNATION = 29.530588861


@dataclass(frozen=True)
class Holidays:
    """What `holidays=` names."""

    label: str
    country: tuple[str, str | None] | None = None
    days: tuple[int, ...] = ()

    def between(self, first_year: int, last_year: int) -> dict[int, str]:
        """Days since 1970, each with its name if it has one."""
        if self.country is None:
            return dict.fromkeys(self.days, "")
        import holidays

        years = range(first_year, last_year + 1)
        named = holidays.country_holidays(self.country[0], subdiv=self.country[1], years=years, language="en_US")
        return {_day(date): name for date, name in sorted(named.items())}


def _day(date: datetime.date) -> int:
    return date.toordinal() - datetime.date(1970, 1, 1).toordinal()


def read_holidays(given: Any) -> Holidays | None:
    """From a country such as "DE", a region such as "US-TX", or dates."""
    if given is None:
        return None
    if isinstance(given, str) and not given.strip()[:1].isdigit():
        import holidays

        country, _, region = given.strip().upper().replace("_", "-").partition("-")
        regions = holidays.list_supported_countries().get(country := {"UK": "GB"}.get(country, country))
        if regions is None:
            raise InputError(
                f"`holidays` (--holidays) is {given!r}, which is no known country. Give its ISO code, such as DE or "
                "US-TX, or a list of dates."
            )
        spelled = {name.upper(): name for name in regions}
        if region and region not in spelled:
            raise InputError(
                f"`holidays` (--holidays): {country} has no region {region!r}. It has: {', '.join(regions) or 'none'}."
            )
        return Holidays(f"the holidays of {given.strip().upper()}", (country, spelled.get(region)))
    entries = given.split(",") if isinstance(given, str) else list(given) if np.iterable(given) else [given]
    days = set()
    for entry in entries:
        try:
            date = datetime.datetime.fromisoformat(entry.strip()) if isinstance(entry, str) else entry
            days.add(_day(pd.Timestamp(date) if isinstance(date, np.datetime64 | pd.Period) else date))
        except (AttributeError, TypeError, ValueError):
            raise InputError(
                f"`holidays` (--holidays) holds {entry!r}, which is no date. Write dates as 2025-12-24, or give one "
                "country, such as DE."
            ) from None
    return Holidays("the listed holidays", days=tuple(sorted(days))) if days else None


def _new_moons(count: np.ndarray) -> np.ndarray:
    """The time, in days since 1970 and to a few minutes, of the new moon `count` lunations after January 6, 2000."""
    sun, moon, node = np.radians(
        [2.5534 + 29.1053567 * count, 201.5643 + 385.81693528 * count, 160.7108 + 390.67050284 * count]
    )
    terms = [(-0.4072, moon), (0.17241, sun), (0.01608, 2 * moon), (0.01039, 2 * node), (0.00739, moon - sun)]
    terms += [(-0.00514, moon + sun), (0.00208, 2 * sun)]
    return 10962.59766 + _LUNATION * count + sum(size * np.sin(angle) for size, angle in terms)


def feasts(first_year: int, last_year: int) -> dict[str, np.ndarray]:
    """The days of the moving feasts. Those that hang on a sighting or a local rule can be a day off."""
    years = range(first_year, last_year + 1)

    def each_year(month: int, day: int) -> np.ndarray:
        return np.array([_day(datetime.date(year, month, day)) for year in years])

    count = np.arange(int((first_year - 2001) * 12.369), int((last_year - 1998) * 12.369))
    moons = _new_moons(count)
    china = np.floor(moons + 8 / 24).astype(int)
    india = np.floor(moons - 0.52).astype(int)
    mecca = np.floor(moons + 1.3).astype(int)  # a month starts on the day after the moon was new by sunset
    november = each_year(11, 22)
    return {
        "Easter": np.array([_day(easter(year)) for year in years]),
        "Thanksgiving": november + -november % 7,
        "Orthodox Easter": np.array([_day(easter(year, EASTER_ORTHODOX)) for year in years if 1583 <= year <= 4099]),
        "Chinese New Year": china[np.searchsorted(china, each_year(1, 21))],
        "the Mid-Autumn Festival": china[np.searchsorted(china, each_year(8, 25))] + 14,
        "Diwali": india[np.searchsorted(india, each_year(10, 17))],
        "Eid al-Fitr": mecca[count % 12 == 0],
        "Eid al-Adha": mecca[count % 12 == 2] + 9,
    }


def _beside(name: str, offset: int) -> str:
    gap = "the day" if abs(offset) == 1 else f"{abs(offset)} days"
    return f"{gap} {'after' if offset > 0 else 'before'} {name}" if offset else name


def _recurring(first_year: int, last_year: int) -> Iterator[Rule]:
    days = np.arange(_day(datetime.date(first_year, 1, 1)), _day(datetime.date(last_year, 12, 31)) + 1)
    dates = pd.DatetimeIndex(days.astype("datetime64[D]"))
    month = dates.month.to_numpy()
    day = dates.day.to_numpy()
    weekday = (days + 3) % 7
    left = dates.days_in_month.to_numpy() - day

    def split(key: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        order = key.argsort(kind="stable")
        values, starts = np.unique(key[order], return_index=True)
        return zip(values.tolist(), np.split(days[order], starts[1:]), strict=True)

    for number in range(1, 31):
        yield f"day {number} of the month", MONTHLY, days[day == number]
    for back in range(3):
        yield _beside("the month's last day", -back), MONTHLY, days[left == back]
    starts = days[day == 1].astype("datetime64[D]")
    first = np.busday_offset(starts, 0, "forward")
    last = np.busday_offset(starts - 1, 0, "backward")
    yield "the month's first working day", MONTHLY, first.astype(int)
    yield "the month's last working day", MONTHLY, last.astype(int)
    yield "the quarter's last working day", MONTHLY, last[::3].astype(int)
    yield "the quarter's last day", MONTHLY, days[(left == 0) & (month % 3 == 0)]
    for number in (15, 25):
        pay = np.busday_offset(starts + (number - 1), 0, "backward")
        yield f"the last working day up to the {number}th", MONTHLY, pay.astype(int)
    yearly = []
    for key, members in split(month * 32 + day):
        yearly.append((f"{month_name[key // 32]} {key % 32}", members))
    for at, place in enumerate(("first", "second", "third", "fourth", "last")):
        here = (day - 1) // 7 == at if at < 4 else left < 7
        for number in range(7):
            name = f"the {place} {day_name[number]} of"
            chosen = here & (weekday == number)
            yield f"{name} the month", MONTHLY, days[chosen]
            yearly += [(f"{name} {month_name[key]}", days[chosen][month[chosen] == key]) for key in range(1, 13)]
    for feast, members in feasts(first_year, last_year).items():
        named = _NAMED_DAYS.get(feast, {})
        around = {"Easter": [*range(-8, 9), -52, -50, -49, -46, 38, 40, 48], "Chinese New Year": range(-7, 10)}
        for offset in sorted({*around.get(feast, range(-3, 5)), *named}):
            name = named.get(offset, _beside(feast, offset))
            yield name, FAMILIAR if offset in named or name in _FAMILIAR else OBSCURE, members + offset
    for name, members in yearly:
        if name != "the fourth Thursday of November":
            yield name, FAMILIAR if name in _FAMILIAR else OBSCURE, members


def _listed(first_year: int, last_year: int, listed: Holidays) -> Iterator[Rule]:
    """All the holidays as one, which a short history can show; the days beside them; and each by its name."""
    named = listed.between(first_year, last_year)
    every = np.array(list(named), int)
    yield listed.label, LISTED, every
    for offset in (-1, 1):
        yield _beside(listed.label, offset), LISTED, np.setdiff1d(every + offset, every)
    for name in dict.fromkeys(filter(None, named.values())):
        yield name, FAMILIAR, every[[other == name for other in named.values()]]


@dataclass(frozen=True)
class Candidates:
    """Candidate `i` falls on `days[offsets[i]:offsets[i + 1]]`, counted from 1970."""

    names: list[str]
    kinds: np.ndarray
    days: np.ndarray
    offsets: np.ndarray
    official: np.ndarray  # whether the user vouches for it
    favour: np.ndarray  # settles which of two that fit alike is meant


@lru_cache(maxsize=16)
def candidates(first_year: int, last_year: int, listed: Holidays | None, search: bool) -> Candidates:
    """The user's holidays and, with `search`, every recurring date."""
    recurring = list(_recurring(first_year, last_year)) if search else []
    names, kinds, days = zip(*recurring, *(_listed(first_year, last_year, listed) if listed else ()), strict=True)
    offsets = np.cumsum([0, *map(len, days)])
    official = np.arange(len(names)) >= len(recurring)
    favour = (np.array(kinds) == FAMILIAR) + 0.2 * np.isin(names, _MAJOR) + 0.3 * official
    return Candidates(list(names), np.array(kinds), np.concatenate(days).astype(np.int64), offsets, official, favour)
