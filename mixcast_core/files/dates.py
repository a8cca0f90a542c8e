"""Times as people write them. A column can have several readings; the calendar settles which is meant."""

import calendar
import datetime as dt
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .cells import as_text
from .zones import ZONE, zone_offsets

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
    r"\s*(?:(?P<half>[ap])\.?m\.?)?\s*(?P<zone>Z|UTC|GMT)?\s*(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    rf"\s*(?:[(\[]?(?P<place>{ZONE})[)\]]?)?(?P<year> \d{{4}})?"
    r"(?:\s+(?:[-\u2013]|to)\s+[\d./ -]*\d\d?:\d\d(?::\d\d)?)?$",  # an interval counts as its start
    re.IGNORECASE,
)
ORDERS = ("mdy", "dmy", "ymd")
_LONGEST = 80  # characters of a time
_SPAN = re.compile(r"(?i)([fc]y ?)?(?<!\d)(\d{4}|\d\d)( ?[-/\u2013] ?)(\d{4}|\d\d)(?!\d)")
_FOOTNOTE = re.compile(r"(?<=\w)(?: ?(?:\*+|\(\w{1,4}\.?\)|\[[\w ]{1,12}\])|(?<=\d{4}) ?[pPrReE])$")


@dataclass(frozen=True)
class Reading:
    """One way to read a column's distinct values: a DatetimeIndex, or plain numbers."""

    times: pd.Index
    order: str = ""  # of day, month and year, where the text leaves that open
    note: str = ""
    spelling: str = ""  # of a fiscal year, as a format of its first year, its second, and the last two digits of each


def _year(text: str) -> int:
    if len(text) not in (2, 4):
        raise ValueError(text)
    return int(text) if len(text) == 4 else int(text) + (2000 if int(text) < 50 else 1900)


def without_footnote(text: str) -> str:
    """2023 for 2023*, 2023 (p) and their like."""
    return _FOOTNOTE.sub("", text)


def span_start(text: str) -> int | None:
    """The first year of a fiscal year such as 2023-24, FY2023/2024 or 23/24."""
    span = _SPAN.fullmatch(without_footnote(text))
    if span is None or (_year(span[2]) + 1) % 10 ** len(span[4]) != int(span[4]):
        return None
    return _year(span[2])


def are_year_spans(texts: list[str], least: int = 2) -> bool:
    """Whether `texts` are fiscal years. It takes `least` different ones to tell 2011-12 from December."""
    if not texts or any(span_start(text) is None for text in texts):
        return False
    return len(set(texts)) >= least or parse_date(texts[0], "ymd") is None


def year_of(text: str) -> int | None:
    """The year that `text` is, written as 2024, FY24, 2024*, 2024年, Y2024 or 2024 [YR2024]."""
    year = re.fullmatch(r"(?i)(?:[fc]y ?|yr|[xyf])?([12]\d{3})(?:\.0|年度?)?|[fc]y ?'?(\d\d)", without_footnote(text))
    return None if year is None else _year(year[1] or year[2])


def parse_date(text: str, order: str) -> dt.date | None:
    """The first day of the period that `text` names, or None."""
    if (span := _SPAN.search(text)) and re.search(r"(?i)[qh][1-4]", text) and span_start(span[0]):
        text = text.replace(span[0], f" {span[2]} ")  # a quarter of a fiscal year
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode() if "年" not in text else text
    parts = [part for part in re.findall(r"[a-z]+|[0-9]+", plain.lower()) if part not in _FILLER]
    numbers = [part for part in parts if part.isdigit()]
    words = [part for part in parts if not part.isdigit()]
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
        months = {"q": 3, "qtr": 3, "quarter": 3, "quartal": 3, "t": 3, "k": 3, "h": 6, "s": 6}[word]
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
    if any(len(number) == 3 for number in numbers):  # 1,012.50
        raise ValueError(numbers)
    if len(numbers[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(numbers[-1]) == 4:
        raise ValueError(order)
    named = dict(zip(order, numbers, strict=True))
    return dt.date(_year(named["y"]), int(named["m"]), int(named["d"]))


def looks_like_date(text: str) -> bool:
    """Whether `text` is a date in some order, rather than a word or a bare number."""
    if len(text) > _LONGEST or re.fullmatch(r"[-+]?\d*[.,]?\d*|[-+]?\d+[.,]\d+ ?[a-zA-Z]", text):
        return False
    clock = _CLOCK.match(text)
    date = clock["date"] + (clock["year"] or "") if clock else without_footnote(text)
    return any(parse_date(date, order) for order in ORDERS)


def lack_a_year(texts: list[str]) -> bool:
    """Whether texts such as 05-Jan or Jan 05 are likelier to be days than months of 2005 and so on."""
    pairs = [re.fullmatch(r"(\d\d?)\W*([a-z]{3,9})\.?|([a-z]{3,9})\W*(\d\d?)", text.lower()) for text in texts[:400]]
    found = [(MONTHS.get(pair[2] or pair[3]), int(pair[1] or pair[4])) for pair in pairs if pair]
    if len(found) < max(len(pairs), 3) or not all(month and 1 <= day <= 31 for month, day in found):
        return False
    months, days = np.array(found).T
    fills_a_month = days.max() > 29 and np.ptp(days) > 15
    if len(set(months)) == 1:  # a yearly series may be Dec-15 to Dec-24
        return bool(days.min() == 1 or fills_a_month)
    return bool(fills_a_month or np.ptp(31 * months + days) < np.ptp(12 * days + months))


def looks_like_clock(text: str) -> bool:
    return len(text) <= _LONGEST and bool((clock := _CLOCK.match(text)) and not clock["date"])


def _text_readings(text: pd.Series) -> tuple[list[Reading], np.ndarray]:
    """(the readings that hold for every value, the values that the best reading fails on)."""
    if text.str.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?").all():
        times = pd.DatetimeIndex(pd.to_datetime(text, format="ISO8601", errors="coerce"))
        if not times.hasnans:
            return [Reading(times)], times.isna()
    text = text.mask(text.str.len() > _LONGEST, "")
    clock = text.str.extract(_CLOCK)
    hour, minute, second, hours, minutes = (
        pd.to_numeric(clock[name].fillna("0").astype(str).str.replace(",", ".")).to_numpy(float)
        for name in ("hour", "minute", "second", "hours", "minutes")
    )
    half = clock["half"].fillna("").astype(str).str.lower().to_numpy()
    wrong = (hour > np.where(half == "", 24, 12)) | (minute > 59) | (hours > 15) | (second >= 61)
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    of_day = ((hour * 3600 + minute * 60 + second) * 1e6).round().astype("timedelta64[us]")
    offsets = (hours * 60 + minutes) * np.where(clock["sign"] == "-", -1, 1)
    zoned = (clock["sign"].notna() | clock["zone"].notna()).to_numpy()
    note = ""
    if clock["place"].notna().any():
        offsets, zoned, note = zone_offsets(clock["place"], offsets, zoned)
    codes, dates = pd.factorize(clock["date"].fillna(text) + clock["year"].fillna(""))
    dates = [without_footnote(date) for date in dates]
    readings: list[Reading] = []
    failures = []
    for order in ORDERS[2:] if all(date[:4].isdecimal() for date in dates) else ORDERS:
        days = np.array([parse_date(date, order) for date in dates], dtype="datetime64[D]")[codes]
        failures.append(np.isnat(days) | wrong | np.isnan(offsets) | (zoned != (zoned.mean() >= 0.5)))
        if not failures[-1].any():
            times = pd.DatetimeIndex(days + of_day)
            if zoned.any():
                times = _with_offsets(times, offsets)
            if not any(times.equals(reading.times) for reading in readings):
                readings.append(Reading(times, order, note))
    return readings, min(failures, key=np.sum)


def _with_offsets(local: pd.DatetimeIndex, offsets: np.ndarray) -> pd.DatetimeIndex:
    """Text gives offsets, not a zone, so the latest is carried on. Daily times keep their local hour."""
    zone = dt.timezone(dt.timedelta(minutes=offsets[local.argmax()]))
    if (local - local.normalize()).nunique() == 1 and len(set(offsets)) > 1 and not local.has_duplicates:
        return local.tz_localize(zone)
    return (local - pd.to_timedelta(offsets, unit="min")).tz_localize("UTC").tz_convert(zone)


def coded_dates(values: np.ndarray) -> Reading | None:
    """Numbers such as 202401 and 20240131 as the dates that they spell."""
    formats = {6: "%Y%m", 7: "%Y%j", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
    digits = len(str(int(values.max())))
    if (
        digits not in formats
        or (values % 1).any()
        or not 17 <= values.min() / 10 ** (digits - 2) <= values.max() / 10 ** (digits - 2) < 23
    ):
        return None
    text = pd.Index(values.astype(np.int64)).astype(str)
    times = pd.to_datetime(text, format=formats[digits], errors="coerce")
    if times.hasnans and digits == 6 and (values % 100).max() <= 53 and (values % 100).min() >= 1:
        times = pd.to_datetime(text + "1", format="%G%V%u", errors="coerce")
        return None if times.hasnans else Reading(times, note="read the times as years and week numbers")
    return None if times.hasnans else Reading(times)


def _short_coded_days(values: np.ndarray) -> Reading | None:
    """240131, where the last two digits run as the days of several months do."""
    if not 1e5 <= values.min() <= values.max() < 1e6 or (values % 1).any() or len(np.unique(values // 100)) < 2:
        return None
    times = pd.to_datetime(pd.Index(values.astype(np.int64)).astype(str), format="%y%m%d", errors="coerce")
    return None if times.hasnans or times.day.max() < 22 else Reading(times, note="read the times as YYMMDD")


def _number_reading(values: np.ndarray, counts_steps: bool) -> Reading:
    low = values.min()
    high = values.max()
    if not counts_steps:
        if coded := _short_coded_days(values) or coded_dates(values):
            return coded
        tenfold = (values * 10).round(6) if high < 2300 else values  # 20241 or 2024.1
        if 18_000 < tenfold.min() <= tenfold.max() < 23_000 and len(values) > 4 and set(tenfold % 10) == {1, 2, 3, 4}:
            quarters = _months(tenfold // 10 * 12 + tenfold % 10 * 3 - 3)
            return Reading(quarters, note="read the times as years and quarters")
        if 10_000 <= low <= high < 80_000:
            seconds = ((values - 25_569) * 86_400).round().astype(np.int64)
            return Reading(pd.to_datetime(seconds, unit="s"), note="read the times as Excel dates")
        for per_second in (1, 1e3, 1e6, 1e9):
            if 1e8 <= low / per_second <= high / per_second < 5e9:
                micro = (values * (1e6 / per_second)).round().astype(np.int64)
                return Reading(pd.to_datetime(micro, unit="us"), note="read the times as Unix times, in UTC")
        if 1500 <= low <= high < 2300 and (values % 1).any():
            for months in (values * 12, values * 12 - 0.5):  # a decimal year gives a month's start or its middle
                if np.abs(months - months.round()).max() < 0.07:
                    return Reading(_months(months))
    return Reading(pd.Index(values if (values % 1).any() else values.astype(np.int64)))


def _months(months: np.ndarray) -> pd.DatetimeIndex:
    """From months since the year 0."""
    since_1970 = months.round().astype(np.int64) - 1970 * 12
    return pd.DatetimeIndex(since_1970.astype("datetime64[M]").astype("datetime64[us]"))


def _year_reading(texts: list[str]) -> Reading | None:
    if are_year_spans(texts) and (span := _SPAN.match(texts[-1])):
        first = "{0}" if len(span[2]) == 4 else "{2:02}"
        second = "{1}" if len(span[4]) == 4 else "{3:02}"
        spelling = f"{span[1] or ''}{first}{span[3]}{second}"
        return Reading(pd.Index([span_start(text) for text in texts]), spelling=spelling)
    return Reading(pd.Index([year_of(text) for text in texts])) if all(map(year_of, texts)) else None


def read_times(distinct: pd.Index, counts_steps: bool) -> tuple[list[Reading], np.ndarray]:
    """(the readings that hold for all of a column's different cells; if there is none, the cells to blame)."""
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
    bad = np.zeros(len(distinct), bool)
    if pd.api.types.is_datetime64_any_dtype(distinct):
        return [Reading(pd.DatetimeIndex(distinct))], bad
    texts = as_text(pd.Series(distinct)).to_pylist()
    if years := _year_reading(texts):
        return [years], bad
    text = pd.Series(texts, dtype=object)
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    spelled = text.str.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])|\d\d\.\d{4}").all() and text.str.contains(r"\.0|^0").any()
    if np.isfinite(numbers).mean() > 0.5 and not (spelled and len(text) > 4):
        bad = ~(np.abs(numbers) < 9e18)
        return [] if bad.any() else [_number_reading(numbers, counts_steps)], bad
    return _text_readings(text)
