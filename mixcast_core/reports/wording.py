"""A planner's words for steps, amounts, times and countries."""

import functools
import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..series.calendar import DAY, MONTH, FiscalYears, Fixed, HalfMonths, Months, OpenHours
from ..series.panel import Panel

_DURATIONS = {"week": 7 * DAY, "day": DAY, "hour": DAY // 24, "minute": DAY // 1440, "second": DAY // 86_400}
MOST_DECIMALS = 15


@dataclass(frozen=True)
class Unit:
    """What one step is called, such as "day"."""

    one: str

    @classmethod
    def of(cls, panel: Panel) -> "Unit":
        calendar = panel.calendar

        def multiple(count: int, name: str) -> Unit:
            return cls(name if count == 1 else f"{count}-{name} period")

        if isinstance(calendar, Months):
            months = calendar.step // MONTH
            return cls({3: "quarter", 12: "year"}[months]) if months in (3, 12) else multiple(months, "month")
        if isinstance(calendar, FiscalYears):
            return multiple(calendar.step, "year")
        if isinstance(calendar, HalfMonths):
            return cls("half-month")
        if isinstance(calendar, OpenHours):
            is_hourly = len(calendar.slots) > 1 and np.diff(calendar.slots).min() == _DURATIONS["hour"]
            return cls("working day" if len(calendar.slots) == 1 else "open hour" if is_hourly else "period")
        for name, length in _DURATIONS.items():
            if isinstance(calendar, Fixed) and calendar.step % length == 0:
                return multiple(calendar.step // length, name)
        named = str(panel.time_name).lower()  # plain numbers, which may count years or weeks
        is_named = named in ("year", "quarter", "month", *_DURATIONS) and calendar.resolution == 1
        return multiple(calendar.step, named) if is_named else cls("period")

    @property
    def many(self) -> str:
        return f"{self.one}s"

    def count(self, steps: int) -> str:
        """Such as "28 days"."""
        return f"{steps:,} {self.one if steps == 1 else self.many}"

    def span(self, steps: int) -> str:
        """What follows "the next" or "the last": "28 days", or just "day"."""
        return self.one if steps == 1 else self.count(steps)


def amount(value: float) -> str:
    """Three significant digits, or all those before the point."""
    if not value or not math.isfinite(value):
        return f"{value:g}"
    decimals = min(max(2 - math.floor(math.log10(abs(value))), 0), MOST_DECIMALS)
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float) -> str:
    return f"{100 * share:.1f} %" if abs(share) < 0.0995 else f"{100 * share:,.0f} %"


def decimals_for(history: np.ndarray) -> int:
    """The decimals worth showing: two digits of the usual change, and for counts none unless they are small."""
    values = history[~np.isnan(history)]
    if (values == values.round()).all():
        return int(len(values) > 0 and np.abs(values).mean() < 10)
    change = np.abs(np.diff(values)).mean() if np.ptp(values) else abs(values[0]) / 100
    return int(np.clip(1 - np.floor(np.log10(change)), 0, MOST_DECIMALS))


def when(panel: Panel, time: object) -> str:
    """Such as "Dec 2025" or "24 Dec 2025", with the time of day unless it is midnight."""
    if not isinstance(time, pd.Timestamp):
        return str(time)
    month = f"{time.month_name()[:3]} {time.year}"
    if isinstance(panel.calendar, Months):
        return month
    return f"{time.day} {month}" + ("" if time == time.normalize() else f" {time:%H:%M}")


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")


@functools.cache
def countries() -> dict[str, str]:
    """The names of the countries whose holidays are known, and of their regions, by code."""
    import holidays
    from holidays.registry import COUNTRIES

    names = {}
    for class_name, code, *_ in COUNTRIES.values():
        country = re.sub("(?<=[a-z])(?=[A-Z])", " ", class_name).replace(" And ", " and ").replace(" Of ", " of ")
        names[code] = country
        for region, region_code in type(holidays.country_holidays(code)).subdivisions_aliases.items():
            if not region.isupper():  # else another code
                names.setdefault(f"{code}-{region_code}", f"{country}: {region}")
    return names
