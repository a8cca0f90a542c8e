"""Numbers that stand for times: 20240131, Excel's dates, Unix times and decimal years."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .dates import LIKELY_YEARS, POSSIBLE_YEARS, parse_date, within

EXCEL_DAYS = (10_000, 80_000)  # 1927 to 2119
EXCEL_DAYS_TO_1970 = 25_569
UNIX_SECONDS = (1e8, 5e9)  # 1973 to 2128
UNIX_UNITS = (1, 1e3, 1e6, 1e9)  # in a second
CODED_YEARS = (LIKELY_YEARS[0], POSSIBLE_YEARS[1])
QUARTER_YEARS = (1800, POSSIBLE_YEARS[1])
LATE_DAY = 22  # weekly dates reach it in any month; the months of 201101 do not
MONTH_TOLERANCE = 0.07  # in months: a decimal year with two decimals is off by up to 0.06
_FORMATS = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}  # by digits


@dataclass(frozen=True)
class TimeReading:
    """One way to read a column's distinct values: a DatetimeIndex, or plain numbers."""

    times: pd.Index
    order: str = ""  # of day, month and year, where the text leaves that open
    note: str = ""
    spelling: str = ""  # of a fiscal year, as a format of its first year, its second, and the last two digits of each


def _spelled(values: np.ndarray, form: str, suffix: str = "") -> pd.DatetimeIndex:
    return pd.to_datetime(pd.Index(values.astype(np.int64)).astype(str) + suffix, format=form, errors="coerce")


def coded_dates(values: np.ndarray) -> TimeReading | None:
    """Numbers such as 202401, 20240131 and 2024013123 as the times that they spell. The hour may be 24."""
    digits = len(str(int(values.max())))
    if digits not in _FORMATS or (values % 1).any() or not within(values // 10 ** (digits - 4), CODED_YEARS):
        return None
    form = _FORMATS[digits]
    clock = values % 10 ** max(digits - 8, 0)
    ends_day = clock == 24 * 10.0 ** (digits - 10)
    times = _spelled(values - ends_day * clock, form) + pd.to_timedelta(ends_day.astype(int), unit="D")
    if times.hasnans and form == "%Y%m" and within(values % 100, (1, 53)):
        times = _spelled(values, "%G%V%u", suffix="1")
        return None if times.hasnans else TimeReading(times, note="read the times as years and week numbers")
    return None if times.hasnans else TimeReading(times)


def _short_coded_days(values: np.ndarray) -> TimeReading | None:
    """240131, where the last two digits run as the days of several months do."""
    if not within(values, (100_000, 999_999)) or (values % 1).any() or not np.ptp(values // 100):
        return None
    times = _spelled(values, "%y%m%d")
    return None if times.hasnans or times.day.max() < LATE_DAY else TimeReading(times, note="read the times as YYMMDD")


def _coded_quarters(values: np.ndarray) -> TimeReading | None:
    """20241 or 2024.1, where all four quarters occur, and more than one year."""
    codes = (values * 10).round(6) if within(values, (0, POSSIBLE_YEARS[1] + 1)) else values
    years, quarters = np.divmod(codes, 10)
    if not within(years, QUARTER_YEARS) or not np.ptp(years) or set(quarters) != {1, 2, 3, 4}:
        return None
    return TimeReading(_months(12 * years + 3 * (quarters - 1)), note="read the times as years and quarters")


def _months(months: np.ndarray) -> pd.DatetimeIndex:
    """From months since the year 0."""
    since_1970 = months.round().astype(np.int64) - 1970 * 12
    return pd.DatetimeIndex(since_1970.astype("datetime64[M]").astype("datetime64[us]"))


def spelled_dates(values: np.ndarray) -> TimeReading | None:
    """The dates of numbers whose digits give the year and then its parts."""
    return _short_coded_days(values) or coded_dates(values) or _coded_quarters(values)


def with_year_last(values: np.ndarray) -> list[str] | None:
    """31/01/2024 for 31012024, if all the numbers are such dates in one order of day and month or the other."""
    if (values % 1).any() or not within(values % 10**4, LIKELY_YEARS) or not within(values // 10**4, (101, 3112)):
        return None
    texts = [f"{text[:2]}/{text[2:4]}/{text[4:]}" for text in map("{:08.0f}".format, values)]
    is_dates = any(all(parse_date(text, order) for text in texts) for order in ("dmy", "mdy"))
    return texts if is_dates and not coded_dates(values) else None


def numbers_as_dates(values: np.ndarray) -> TimeReading | None:
    """The dates that a time column's different numbers stand for, if they are more than steps or years."""
    if coded := spelled_dates(values):
        return coded
    if within(values, EXCEL_DAYS):
        seconds = ((values - EXCEL_DAYS_TO_1970) * 86_400).round().astype(np.int64)
        return TimeReading(pd.to_datetime(seconds, unit="s"), note="read the times as Excel dates")
    for per_second in UNIX_UNITS:
        if within(values / per_second, UNIX_SECONDS):
            micros = (values * (1e6 / per_second)).round().astype(np.int64)
            return TimeReading(pd.to_datetime(micros, unit="us"), note="read the times as Unix times, in UTC")
    if within(values, POSSIBLE_YEARS) and (values % 1).any():
        for months in (values * 12, values * 12 - 0.5):  # a decimal year gives a month's start or its middle
            if np.abs(months - months.round()).max() < MONTH_TOLERANCE:
                return TimeReading(_months(months))
    return None
