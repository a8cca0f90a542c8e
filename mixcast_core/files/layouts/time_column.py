"""Choosing the column of times, and joining to it a time of day and a zone that have columns of their own."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ..dates import coded_dates, looks_like_clock
from ..names import STEP_NAMES, TIME_LIKE, TIME_NAMES, part_named, plain
from ..table import Column, Table
from ..zones import is_one_zone
from .years import dated_columns, each, holds_years, whole, year_column


def _counts_time(column: Column) -> bool:
    """Whether a first column with no telling name runs through years, or through dates such as 202401."""
    first = column.distinct().head(40)
    if not first.holds_whole_numbers:
        return False
    numbers = np.array(first.sample, float)
    gaps = np.diff(np.unique(numbers))
    is_years = 1700 <= numbers.min() <= numbers.max() <= 2100 and len(gaps) > 2 and (gaps == 1).all()
    is_unix = 5e8 < numbers.min() < 3e9 and len(gaps) > 2 and not (gaps % 60).any() and np.median(gaps) == gaps.min()
    return bool(is_years or is_unix or (len(gaps) > 2 and coded_dates(numbers)))


def _counts_steps(column: Column) -> bool:
    """Whether a column that is named like a time holds one, rather than a measure such as the time taken."""
    cells = column.head(40).sample
    numbers = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").dropna()
    in_order = numbers.is_monotonic_increasing or numbers.is_monotonic_decreasing
    is_whole = plain(column.name) in STEP_NAMES and not (numbers % 1).any()
    is_years = column.kind != "number" and holds_years(column)
    return is_years or (2 * len(numbers) > len(cells) and (in_order or is_whole))


def _choose(table: Table) -> Hashable | None:
    free = {plain(name): name for name in table.free}
    dated = dated_columns(table)
    year = year_column(table)
    named = [free[name] for name in TIME_NAMES if name in free]
    if not dated and (year is None or not table[year].varies):
        dated = [name for name in table.free if table[name].holds_dates]
    if len(dated) > 1 and not set(named) & set(dated):
        dated = [name for name in dated if plain(name) in STEP_NAMES or TIME_LIKE.search(plain(name))] or dated
        if len(dated) > 1:
            raise InputError(
                f"Both {dated[0]!r} and {dated[1]!r} hold dates. Choose with `timestamp_column` (--timestamp-column)."
            )
    if chosen := [name for name in named if name in dated] or dated or named:
        return chosen[0]
    if len(table.columns) == 1:
        return None
    timely = [name for key, name in free.items() if TIME_LIKE.search(key)]
    steps = [name for name in timely if re.search("date|yyyymmdd", plain(name)) and _counts_time(table[name])]
    steps += [free[name] for name in STEP_NAMES if name in free] + timely
    found = [name for name in steps if _counts_steps(table[name])]
    if year is not None and (table.origin.has_header or table[year].holds_year_spans):
        found.append(year)
    found += [name for name in table.free if table[name].holds_year_spans]
    found += [name for name in table.free[:1] if name == table.columns[0] and _counts_time(table[name])]
    return next(iter(found), None)


def time_column(table: Table) -> Table:
    """A column of dates, else one that is named like a time or counts like one. A table may have none."""
    return table if table.time is not None else replace(table, time=_choose(table))


def _minutes(table: Table) -> tuple[np.ndarray, list[Hashable]] | None:
    """(each row's minute of the day, the columns that give it), from hours and minutes, 1330, or numbered periods."""
    names = list(table.columns)
    for name in table.free:
        part = part_named(name)
        sample = [whole(cell) for cell in table[name].sample]
        if (part not in ("hour", "period") and plain(name) != "time") or not sample or None in sample:
            continue
        numbers = each(table[name], whole)
        low = numbers.min()
        high = numbers.max()
        if low < 0 and plain(name) == "hour":
            raise table[name].refuse(numbers < 0, "{} is not an hour. Correct it, or remove the row.")
        if low >= 0 and 100 <= high <= 2400 and (numbers % 100 < 60).all() and not (numbers % 5).any():
            return numbers // 100 * 60 + numbers % 100, [name]
        if part != "hour" and low == 1 and high in (24, 48, 96, 288) and len(table[name].labels[1]) == high:
            return (numbers - 1) * (1440 // high), [name]
        if part == "hour" and low >= 0 and high <= 24:
            after = names[names.index(name) + 1 :][:1]
            minutes = [other for other in table.free if plain(other) == "minute"]
            minutes += [other for other in after if part_named(other) == "minute" or plain(other) in ("mm", "mn")]
            if minutes and 0 <= (more := each(table[minutes[0]], whole)).min() <= more.max() < 60:
                return numbers * 60 + more, [name, minutes[0]]
            return numbers * 60, [name]
    return None


def _holds_days(column: Column) -> bool:
    if column.holds_dates:
        return not any(":" in cell and not cell.endswith("00:00:00") for cell in column.sample)
    return all(re.fullmatch(r"[12]\d{3}[01]\d[0-3]\d", cell) for cell in column.sample)


def _zone_column(table: Table) -> Hashable | None:
    """A column that says for each row whether it is in standard or in summer time."""
    named = [name for name in table.free if re.search("^tz|time_?zone", plain(name))]
    return next((name for name in named if is_one_zone(table[name].labels[1])), None)


def time_of_day(table: Table) -> Table:
    """The parts are joined as text, since the order of day and month may still be open."""
    if table.time is None or table.origin.layout.timestamp_column is not None or (table.values and not table.is_grid):
        return table
    date = table[table.time]
    parts = [table.time]
    pieces = []  # each is (every row's index into some texts, those texts)
    if is_days := _holds_days(date):
        if clocks := [name for name in table.free if table[name].mostly(looks_like_clock)]:
            pieces = [table[clocks[0]].labels]
            parts = [*parts, clocks[0]]
        elif (found := _minutes(table)) and (date.codes.max() + 1 < len(table) or table.origin.is_future):
            pieces = [(found[0], [f"{minute // 60}:{minute % 60:02}" for minute in range(1500)])]
            parts += found[1]
    has_clock = bool(pieces) or (not is_days and date.mostly(re.compile(r".+:\d\d").fullmatch))
    if has_clock and (zone := _zone_column(table)) is not None:
        pieces = [*pieces, table[zone].labels]
        parts = [*parts, zone]
    if not pieces:
        return table
    codes = date.labels[0]
    texts = [text.removesuffix(" 00:00:00") for text in date.labels[1]]
    for (more, words), name in zip(pieces, parts[1:], strict=False):
        if (blank := (codes < 0) | (more < 0)).any():
            raise (date if (codes < 0).any() else table[name]).refuse(
                blank, "the time is missing. Fill it in, or remove the row."
            )
        codes, pairs = pd.factorize(codes * len(words) + more)
        texts = [f"{texts[pair // len(words)]} {words[pair % len(words)]}" for pair in pairs.tolist()]
    return table.with_time(table.time, pd.array(texts, dtype="string[pyarrow]").take(codes), parts)
