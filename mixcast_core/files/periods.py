"""Labels for a period within a year (Jan, M01, Q1, W05), for a longer one (Annual, M13), and pandas frequencies."""

import re

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import TOTAL
from .codes import coded_dates
from .dates import LIKELY_YEARS, MONTHS, are_year_spans, looks_like_date, parse_date, within, without_footnote, year_of
from .names import names_a_time, unaccented

GRAINS = ("year", "half", "quarter", "season", "month", "week", "day", "hour")  # ever finer
COUNTS = {"half": 2, "quarter": 4, "season": 12, "month": 12, "week": 53, "day": 31, "hour": 25}
SHORTEST_MONTH = 28  # days
FEWEST_PERIODS = 3  # that make a header one of times
LONGEST_LABEL = 40  # characters
LONGEST_YEAR_STEP = 10  # between the years across a table, as in a census
MOST_SPREAD = 1.5  # columns for each period across the top; the others are totals or remarks
FEWEST_EXCEL_DAYS = 6
RECENT_EXCEL_DAYS = (32_874, 54_789)  # 1990 to 2049
_STEP_DAYS = ((1, 1), (7, 7), (28, 31), (90, 92), (365, 366))  # the shortest and longest of each usual period
_WORDS = {
    "half": "h s hy half sem semester halbjahr",
    "quarter": "q qtr quarter quartal trimestre trim t k kwartaal",
    "month": "m mo mon month monat mois mes 月",
    "week": "w wk week kw cw woche semaine semana",
    "day": "d day tag",
    "hour": "he hr hour",
}
_GRAIN_OF = {word: grain for grain, words in _WORDS.items() for word in words.split()}
_YEARLY = re.compile(r"ann(ual|ee)?\b|y(ea)?r\b|yearly|jahr|a(no|nno|01)$|an av|j-d$|d-n$|ytd$|all\b|metann|年")
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}


def period_of(text: str) -> tuple[str, int] | None:
    """(grain, number) of a label. A season of three months has the number of its first month, or middle for DJF."""
    text = unaccented(without_footnote(text.strip())).lower()
    if len(text) > LONGEST_LABEL:
        return None
    if _YEARLY.match(text) or TOTAL.search(text):
        return "year", 0
    if text in _ROMAN:
        return "quarter", _ROMAN[text]
    words = [word for word in re.findall(r"[^\W\d_]+", text) if word not in ("st", "nd", "rd", "th", "er", "e", "to")]
    numbers = [int(number) for number in re.findall(r"\d+", text)]
    months = [MONTHS[word] for word in words if word in MONTHS]
    if len(words) == len(months) == 1 and numbers in ([], months):
        return "month", months[0]
    if len(words) == len(months) == 2 and not numbers:
        return ("season", months[0]) if (months[1] - months[0]) % 12 == 2 else ("year", 0)
    if len(text) == 3 and text in "djfmamjjasondj":
        return "season", "djfmamjjasondj".index(text) + 1
    if len(words) == len(numbers) == 1 and (grain := _GRAIN_OF.get(words[0])):
        if 1 <= numbers[0] <= COUNTS[grain] or (grain, numbers[0]) == ("hour", 0):
            return grain, numbers[0]
        if (grain, numbers[0]) in (("month", 13), ("quarter", 5), ("half", 3)):  # as the BLS codes a year's mean
            return "year", 0
    return None


def grain_of_time(text: str) -> int | None:
    """The place in GRAINS of a label such as 2024, 2024 Total, 2024M13, 2024 Q1 or 2024 JAN."""
    if year_of(text) or TOTAL.search(text):
        return 0
    rest = re.sub(r"^[12]\d{3}|[12]\d{3}$", "", without_footnote(text), count=1).strip(" -/.,_")
    if rest == text:
        return None
    if rest.isdecimal():
        return 0 if rest == "13" else GRAINS.index("month") if len(rest) <= len("12") else None
    period = period_of(rest)
    return GRAINS.index(period[0]) if period and (period[0] == "year" or parse_date(text, "ymd")) else None


def day_of_any_year(text: str) -> tuple[int, int] | None:
    """(month, day) of a label such as Jan 5, 05-Jan or 01/05, where the month comes first."""
    parts = re.findall(r"[a-z]+|\d+", unaccented(text[:LONGEST_LABEL]).lower())
    if len(parts) != 2:
        return None
    month, day = sorted(parts, key=lambda part: part not in MONTHS)
    number = MONTHS.get(month) or (int(month) if month.isdecimal() and "." not in text else 0)
    return (number, int(day)) if day.isdecimal() and 1 <= number <= 12 and 1 <= int(day) <= 31 else None


def _excel_day_columns(names: list[str]) -> list[int]:
    """The positions of dates that lost their format, such as 45292: many, evenly spaced, and beside no other time."""
    found = [at for at, name in enumerate(names) if len(name) == len("45292") and name.isdecimal()]
    if len(found) < FEWEST_EXCEL_DAYS or any(map(names_a_time, names)):
        return []
    days = np.array([names[at] for at in found], int)
    gaps = np.abs(np.diff(days))
    return found if within(days, RECENT_EXCEL_DAYS) and any(within(gaps, step) for step in _STEP_DAYS) else []


def period_columns(names: list[str], least: int = FEWEST_PERIODS) -> list[int]:
    """The positions of the headers that are whole times (2024, 2024Q1, Jan 2024), if these run across the top."""
    found = [at for at, name in enumerate(names) if are_year_spans([name], 1) or looks_like_date(name)]
    found = found or _excel_day_columns(names)
    if len(found) < least:
        years = [year_of(name) or (int(name) if name.isdecimal() and len(name) in (4, 6, 8) else 0) for name in names]
        found = np.flatnonzero(years).tolist()
        numbers = np.array(years, float)[found]
        gaps = np.diff(numbers) * (np.sign(numbers[-1] - numbers[0]) if found else 1)
        if len(found) < least or (gaps <= 0).any():
            return []
        is_even = (np.ptp(gaps) == 0 and gaps[0] <= LONGEST_YEAR_STEP) or (
            len(gaps) > FEWEST_PERIODS and np.median(gaps) == 1
        )
        if not (coded_dates(numbers) or (is_even and within(numbers.min(), LIKELY_YEARS))):
            return []
    return found if found[-1] - found[0] < MOST_SPREAD * len(found) else []


_ALIASES = {"H": "h", "T": "min", "S": "s", "M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "AS": "YS", "d": "D", "w": "W"}
_NAMED = {"hourly": "h", "daily": "D", "weekly": "W", "monthly": "MS", "quarterly": "QS", "yearly": "YS"}


def parse_freq(freq: object) -> pd.DateOffset:
    """A pandas frequency, under its current or its older name."""
    if isinstance(freq, str):
        freq = _NAMED.get(freq.lower()) or re.sub(r"^(\d*)([A-Za-z]+)", lambda m: m[1] + _ALIASES.get(m[2], m[2]), freq)
    try:
        offset = pd.tseries.frequencies.to_offset(freq)
    except (ValueError, TypeError, OverflowError):
        offset = None
    if offset is None or offset.n < 1:
        raise InputError(
            f"`freq` (--freq) is {freq!r}, which is no frequency. Use one such as 15min, h, D, B, W, MS, QS or YS."
        )
    return offset
