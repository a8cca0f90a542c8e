"""Times as people write them. A column can have several readings; the calendar settles which is meant."""

import calendar
import datetime as dt
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from .cells import as_text

_MONTH_NAMES = (  # English, German, French, Spanish, Italian, Portuguese and Dutch, without accents
    "january januar janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:size]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for size in range(3, len(name) + 1)
    if name[:size] != "jui"
}
_FILLER = {name.lower()[:size] for name in calendar.day_name for size in range(3, 10)}
_FILLER |= {"st", "nd", "rd", "th", "of", "de", "er", "at", "m", "fy", "cy"}
_CLOCK = re.compile(
    r"^(?P<date>.*?)(?:[T\s,]+|^)(?P<hour>\d{1,2})(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?$",
    re.IGNORECASE,
)
ORDERS = ("mdy", "dmy", "ymd")


@dataclass(frozen=True)
class Reading:
    """One way to read a column's distinct values: a DatetimeIndex, or plain numbers."""

    times: pd.Index
    order: str = ""  # of day, month and year, where the text leaves that open
    note: str = ""


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) if len(text) == 4 else int(text) + (2000 if int(text) < 50 else 1900)


def parse_date(text: str, order: str) -> dt.date | None:
    """The first day of the period that `text` names, or None."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode() if "年" not in text else text
    parts = [part for part in re.findall(r"[a-z]+|[0-9]+", plain.lower()) if part not in _FILLER]
    numbers, words = [part for part in parts if part.isdigit()], [part for part in parts if not part.isdigit()]
    try:
        if not words:
            return _numeric_date(numbers, order)
        (word,) = words
        if word in MONTHS:
            if len(numbers) == 1:
                return dt.date(_year(numbers[0]), MONTHS[word], 1)
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            return dt.date(_year(year), MONTHS[word], int(day))
        year, part = sorted(numbers, key=len, reverse=True)
        if word in ("w", "wk", "week", "kw", "cw"):
            return dt.date.fromisocalendar(_year(year), int(part), 1)
        months = {"q": 3, "qtr": 3, "quarter": 3, "t": 3, "h": 6, "s": 6}[word]
        return dt.date(_year(year), months * (int(part) - 1) + 1, 1)
    except (ValueError, KeyError, IndexError, OverflowError):
        return None


def _numeric_date(numbers: list[str], order: str) -> dt.date:
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if len(numbers) == 2:
        year, month = sorted(numbers, key=len, reverse=True)
        if len(year) != 4:
            raise ValueError(year)
        return dt.date(int(year), int(month), 1)
    if len(numbers[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(numbers[-1]) == 4:
        raise ValueError(order)
    named = dict(zip(order, numbers, strict=True))
    return dt.date(_year(named["y"]), int(named["m"]), int(named["d"]))


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date in some order, rather than a word or a bare number."""
    if len(text) > 60 or re.fullmatch(r"[-+]?\d*[.,]?\d*", text):
        return False
    clock = _CLOCK.match(text)
    return any(parse_date(clock["date"] if clock else text, order) for order in ORDERS)


def looks_like_clock(text: str) -> bool:
    return bool((clock := _CLOCK.match(text)) and not clock["date"])


def _text_readings(text: pd.Series) -> tuple[list[Reading], np.ndarray]:
    """(the readings that hold for every value, the values that the best reading fails on)."""
    if text.str.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?").all():
        times = pd.DatetimeIndex(pd.to_datetime(text, format="ISO8601", errors="coerce"))
        if not times.hasnans:
            return [Reading(times)], times.isna()
    clock = text.str.extract(_CLOCK)
    hour, minute, second, hours, minutes = (
        pd.to_numeric(clock[name].fillna("0").astype(str).str.replace(",", ".")).to_numpy(float)
        for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = clock["half"].fillna("").astype(str).str.lower().to_numpy()
    wrong = (hour > np.where(half == "", 24, 12)) | (minute > 59) | (second >= 61)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    of_day = ((hour * 3600 + minute * 60 + second) * 1e6).round().astype("timedelta64[us]")
    offsets = (hours * 60 + minutes) * np.where(clock["sign"] == "-", -1, 1)
    zoned = (clock["sign"].notna() | clock["zone"].notna()).to_numpy()
    codes, dates = pd.factorize(clock["date"].fillna(text))
    readings: list[Reading] = []
    failures = []
    for order in ORDERS:
        days = np.array([parse_date(date, order) for date in dates], dtype="datetime64[D]")[codes]
        failures.append(np.isnat(days) | wrong | (zoned != (zoned.mean() >= 0.5)))
        if not failures[-1].any():
            times = pd.DatetimeIndex(days + of_day)
            if zoned.any():
                times = _with_offsets(times, offsets)
            if not any(times.equals(reading.times) for reading in readings):
                readings.append(Reading(times, order))
    return readings, min(failures, key=np.sum)


def _with_offsets(local: pd.DatetimeIndex, offsets: np.ndarray) -> pd.DatetimeIndex:
    """Text gives offsets, not a zone, so the latest is carried on. Daily times keep their local hour."""
    zone = dt.timezone(dt.timedelta(minutes=offsets[local.argmax()]))
    if (local - local.normalize()).nunique() == 1 and len(set(offsets)) > 1 and not local.has_duplicates:
        return local.tz_localize(zone)
    return (local - pd.to_timedelta(offsets, unit="min")).tz_localize("UTC").tz_convert(zone)


def coded_dates(values: np.ndarray) -> Reading | None:
    """Numbers such as 202401 and 20240131 as the dates that they spell."""
    formats = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
    digits = len(str(int(values.max())))
    if (
        digits not in formats
        or (values % 1).any()
        or not 18 <= values.min() / 10 ** (digits - 2) <= values.max() / 10 ** (digits - 2) < 23
    ):
        return None
    text = pd.Index(values.astype(np.int64)).astype(str)
    times = pd.to_datetime(text, format=formats[digits], errors="coerce")
    if times.hasnans and digits == 6 and (values % 100).max() <= 53 and (values % 100).min() >= 1:
        times = pd.to_datetime(text + "1", format="%G%V%u", errors="coerce")
        return None if times.hasnans else Reading(times, note="read the times as years and week numbers")
    return None if times.hasnans else Reading(times)


def _number_reading(values: np.ndarray, counts_steps: bool) -> Reading:
    low, high = values.min(), values.max()
    if not counts_steps:
        if coded := coded_dates(values):
            return coded
        if 10_000 <= low <= high < 80_000:
            seconds = ((values - 25_569) * 86_400).round().astype(np.int64)
            return Reading(pd.to_datetime(seconds, unit="s"), note="read the times as Excel dates")
        for per_second in (1, 1e3, 1e6, 1e9):
            if 1e8 <= low / per_second <= high / per_second < 5e9:
                micro = (values * (1e6 / per_second)).round().astype(np.int64)
                return Reading(pd.to_datetime(micro, unit="us"), note="read the times as Unix times, in UTC")
        months = values * 12
        if 1500 <= low <= high < 2300 and (values % 1).any() and np.abs(months - months.round()).max() < 0.05:
            return Reading(
                pd.DatetimeIndex(
                    (months.round().astype(np.int64) - 1970 * 12).astype("datetime64[M]").astype("datetime64[us]")
                )
            )
    return Reading(pd.Index(values if (values % 1).any() else values.astype(np.int64)))


def read_times(name: object, column: pd.Series) -> tuple[np.ndarray, list[Reading]]:
    """(each row's index into the distinct values, the readings of those values)."""

    def refuse(bad: np.ndarray) -> InputError:
        row = int(bad.argmax())
        cell = column.iloc[row]
        problem = (
            "the time is missing"
            if pd.isna(cell) or not str(cell).strip()
            else f"{cell!r} is not a time like the others"
        )
        return InputError(
            f"Column {name!r}, row {column.index[row]}: {problem}. Write times as 2024-01-31, or remove the row."
        )

    codes, distinct = pd.factorize(column)
    if (codes < 0).any():
        raise refuse(codes < 0)
    if isinstance(distinct, pd.CategoricalIndex):
        distinct = distinct.astype(distinct.categories.dtype)
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(distinct):
        return codes, [Reading(pd.DatetimeIndex(distinct))]
    text = pd.Series(as_text(pd.Series(distinct)).to_pylist(), dtype=object)
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    spelled = text.str.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])|\d\d\.\d{4}").all() and text.str.contains(r"\.0|^0").any()
    if np.isfinite(numbers).mean() > 0.5 and not (spelled and len(text) > 4):
        if (bad := ~(np.abs(numbers) < 9e18)).any():
            raise refuse(bad[codes])
        counts_steps = bool(re.search(r"step|index|idx|^t$|^n$|^$", str(name).strip(), re.IGNORECASE))
        return codes, [_number_reading(numbers, counts_steps)]
    if text.str.fullmatch(r"(?i)[fc]y\s?\d{4}").all():
        return codes, [Reading(pd.Index(text.str[-4:].astype(np.int64)))]
    readings, failures = _text_readings(text)
    if not readings:
        raise refuse(failures[codes])
    return codes, readings
