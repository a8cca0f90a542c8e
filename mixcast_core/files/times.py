"""A column's cells as times. It can have several readings; the calendar settles which is meant."""

import datetime as dt

import numpy as np
import pandas as pd

from .cells import as_text, matches
from .clocks import CLOCK, LONGEST_TIME, with_colons, without_range_ends
from .codes import TimeReading, numbers_as_dates, with_year_last
from .dates import ORDERS, YEAR_SPAN, are_year_spans, parse_date, span_start, without_footnote, year_of
from .zones import zone_offsets

LARGEST_OFFSET_HOURS = 15
LARGEST_NUMBER = 9e18  # that 64 bits hold
FEWEST_DOTTED_MONTHS = 5  # cells such as 2024.01, before they are no fractions
_ISO = r"^\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?$"


def _text_readings(text: pd.Series) -> tuple[list[TimeReading], np.ndarray]:
    """(the readings that hold for every value, the values that the best reading fails on)."""
    text = without_range_ends(text.mask(text.str.len() > LONGEST_TIME, "").map(with_colons))
    clock = text.str.extract(CLOCK)

    def number(name: str) -> np.ndarray:
        return pd.to_numeric(clock[name].fillna("0").astype(str).str.replace(",", ".")).to_numpy(float)

    hour = number("hour")
    minute = number("minute")
    second = number("second")
    offsets = number("hours") * 60 + number("minutes")
    half = clock["half"].fillna("").astype(str).str.lower().to_numpy()
    wrong = (hour > np.where(half == "", 24, 12)) | (minute > 59) | (second >= 61)  # 60 is a leap second
    wrong |= offsets > 60 * LARGEST_OFFSET_HOURS
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    of_day = ((hour * 3600 + minute * 60 + second) * 1e6).round().astype("timedelta64[us]")
    offsets = offsets * np.where(clock["sign"] == "-", -1, 1)
    zoned = (clock["sign"].notna() | clock["zone"].notna()).to_numpy()
    note = ""
    if clock["place"].notna().any():
        offsets, zoned, note = zone_offsets(clock["place"], offsets, zoned)
    codes, dates = pd.factorize(clock["date"].fillna(text) + clock["year"].fillna(""))
    dates = [without_footnote(date) for date in dates]
    readings: list[TimeReading] = []
    failures = []
    for order in ORDERS[2:] if all(date[:4].isdecimal() for date in dates) else ORDERS:
        days = np.array([parse_date(date, order) for date in dates], dtype="datetime64[D]")[codes]
        failures.append(np.isnat(days) | wrong | np.isnan(offsets) | (zoned != (2 * zoned.mean() >= 1)))
        if not failures[-1].any():
            times = pd.DatetimeIndex(days + of_day)
            if zoned.any():
                times = _with_offsets(times, offsets)
            if not any(times.equals(reading.times) for reading in readings):
                readings.append(TimeReading(times, order, note))
    return readings, min(failures, key=np.sum)


def _with_offsets(local: pd.DatetimeIndex, offsets: np.ndarray) -> pd.DatetimeIndex:
    """Text gives offsets, not a zone, so the latest is carried on. Daily times keep their local hour."""
    zone = dt.timezone(dt.timedelta(minutes=offsets[local.argmax()]))
    if (local - local.normalize()).nunique() == 1 and len(set(offsets)) > 1 and not local.has_duplicates:
        return local.tz_localize(zone)
    return (local - pd.to_timedelta(offsets, unit="min")).tz_localize("UTC").tz_convert(zone)


def _year_reading(texts: list[str]) -> TimeReading | None:
    if are_year_spans(texts) and (span := YEAR_SPAN.match(texts[-1])):
        first = "{0}" if len(span[2]) == 4 else "{2:02}"
        second = "{1}" if len(span[4]) == 4 else "{3:02}"
        spelling = f"{span[1] or ''}{first}{span[3]}{second}"
        return TimeReading(pd.Index([span_start(text) for text in texts]), spelling=spelling)
    return TimeReading(pd.Index([year_of(text) for text in texts])) if all(map(year_of, texts)) else None


def read_times(distinct: pd.Index, counts_steps: bool) -> tuple[list[TimeReading], np.ndarray]:
    """(the readings that hold for all of a column's different cells; if there is none, the cells to blame)."""
    if distinct.hasnans:
        return [], distinct.isna()
    if isinstance(distinct, pd.PeriodIndex):
        distinct = distinct.to_timestamp()
    bad = np.zeros(len(distinct), bool)
    if pd.api.types.is_datetime64_any_dtype(distinct):
        return [TimeReading(pd.DatetimeIndex(distinct))], bad
    cells = as_text(pd.Series(distinct))
    texts = cells.to_pylist()
    if matches(cells, _ISO).all() and not (times := pd.to_datetime(texts, format="ISO8601", errors="coerce")).hasnans:
        return [TimeReading(times)], bad
    if years := _year_reading(texts):
        return [years], bad
    text = pd.Series(texts, dtype=object)
    numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
    spelled = text.str.fullmatch(r"\d{4}\.(0[1-9]|1[0-2])|\d\d\.\d{4}").all() and text.str.contains(r"\.0|^0").any()
    if 2 * np.isfinite(numbers).mean() > 1 and not (spelled and len(text) >= FEWEST_DOTTED_MONTHS):
        if (bad := ~(np.abs(numbers) < LARGEST_NUMBER)).any():
            return [], bad
        if not counts_steps and (year_last := with_year_last(numbers)):
            return _text_readings(pd.Series(year_last, dtype=object))
        dates = None if counts_steps else numbers_as_dates(numbers)
        return [dates or TimeReading(pd.Index(numbers if (numbers % 1).any() else numbers.astype(np.int64)))], bad
    return _text_readings(text)
