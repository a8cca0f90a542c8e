"""The holidays that a user names."""

import copy
import datetime
import re
import sys
import warnings
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError

EPOCH = datetime.date(1970, 1, 1)
_YEARS_OF_AN_OBJECT = range(1970, 2071)  # a `holidays` object fills in only the years that it is asked about
_OTHER_CODES = {"UK": "GB"}
_MAIN_REGIONS = {"GB": "ENG"}  # where the days that the whole country shares lack most people's main holidays
_REMARK = re.compile(r" \((?:[^()]*\d[^()]*|estimated)\)|, estimated")  # which differs from year to year


@dataclass(frozen=True)
class Holidays:
    """What `holidays=` names: a country with perhaps a region, or days since 1970 with perhaps their names."""

    label: str
    country: tuple[str, str | None] | None = None
    days: tuple[tuple[int, str], ...] = ()
    weekend: tuple[int, ...] = (5, 6)  # counted from Monday
    remark: str = ""  # for a note

    def between(self, first_year: int, last_year: int) -> dict[int, str]:
        """Days since 1970 in order, each with its name if it has one. Listed days are given whatever their year."""
        return dict(self.days if self.country is None else _of_country(*self.country, first_year, last_year))


def day_number(date: datetime.date) -> int:
    return date.toordinal() - EPOCH.toordinal()


def _named_days(calendar: Any) -> tuple[tuple[int, str], ...]:
    """Of an object of the `holidays` package, under names that stay the same from year to year."""
    return tuple((day_number(date), _REMARK.sub("", name)) for date, name in sorted(calendar.items()))


@lru_cache(maxsize=32)
def _of_country(country: str, region: str | None, first_year: int, last_year: int) -> tuple[tuple[int, str], ...]:
    import holidays

    years = range(first_year, last_year + 1)
    return _named_days(holidays.country_holidays(country, subdiv=region, years=years, language="en_US"))


@lru_cache(maxsize=32)
def _read_code(code: str) -> Holidays:
    import holidays

    country, _, region = code.strip().upper().replace("_", "-").partition("-")
    country = _OTHER_CODES.get(country, country)
    try:
        calendar = holidays.country_holidays(country)
    except NotImplementedError:
        calendar = None
    if calendar is None or not getattr(calendar, "country", None):
        raise InputError(
            f"`holidays` (--holidays) is {code!r}, which is no known country. Give its ISO code, such as DE or "
            "US-TX, or a list of dates."
        )
    country = calendar.country
    regions = {name.upper(): name for name in calendar.subdivisions}
    if region and region not in regions:
        known = ", ".join(regions.values()) or "none"
        raise InputError(f"`holidays` (--holidays): {country} has no region {region!r}. It has: {known}.")
    remark = ""
    if not region and country in _MAIN_REGIONS:
        region = _MAIN_REGIONS[country]
        others = ", ".join(f"{country}-{name}" for name in regions if name != region)
        remark = f"`holidays` is taken as {country}-{region}; the other regions are {others}"
    elif not region and regions:
        remark = f"`holidays` has only the national days; a region, such as {country}-{min(regions)}, may add its own"
    label = f"the holidays of {country}{'-' * bool(region)}{region}"
    return Holidays(label, (country, regions.get(region)), weekend=tuple(sorted(calendar.weekend)), remark=remark)


def _read_object(given: Any) -> Holidays:
    calendar = copy.deepcopy(given)
    with warnings.catch_warnings(action="ignore"):  # about years for which a country has no dates
        for year in _YEARS_OF_AN_OBJECT:
            calendar.get(datetime.date(year, 1, 1))
    return Holidays("the listed holidays", days=_named_days(calendar), weekend=tuple(sorted(calendar.weekend)))


def _read_date(entry: Any) -> int:
    try:
        date = datetime.datetime.fromisoformat(entry.strip()) if isinstance(entry, str) else entry
        return day_number(pd.Timestamp(date) if isinstance(date, np.datetime64 | pd.Period) else date)
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"`holidays` (--holidays) holds {entry!r}, which is no date. Write dates as 2025-12-24, or give one "
            "country, such as DE."
        ) from None


def read_holidays(given: Any) -> Holidays | None:
    """From a country such as "DE", a region such as "US-TX", dates, or an object of the `holidays` package."""
    if given is None:
        return None
    if isinstance(given, str) and not given.strip()[:1].isdigit():
        return _read_code(given)
    if "holidays" in sys.modules and isinstance(given, sys.modules["holidays"].HolidayBase):
        return _read_object(given)
    entries = given.split(",") if isinstance(given, str) else list(given) if np.iterable(given) else [given]
    days = sorted({_read_date(entry) for entry in entries})
    return Holidays("the listed holidays", days=tuple((day, "") for day in days)) if days else None
