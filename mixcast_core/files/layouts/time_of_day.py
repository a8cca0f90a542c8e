"""Joining to the date a time of day and a zone that have columns of their own."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..clocks import DAY_MINUTES, bare_range_starts, clock_start, clock_text, looks_like_clock
from ..column import Column
from ..names import DURATION_LIKE, ID_LIKE, names_a_time, part_named, plain, words_in
from ..table import Table
from ..times import read_times
from ..zones import is_one_zone
from .years import each, whole

PERIODS_IN_A_DAY = (24, 48, 96, 288)
FINEST_MINUTES = 5  # of times such as 1330; other numbers under that name are a measure
_NAMES_A_CLOCK = re.compile("clock|zeit|start|begin|from|interval|slot")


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
        if low >= 0 and 100 <= high <= 2400 and (numbers % 100 < 60).all() and not (numbers % FINEST_MINUTES).any():
            return numbers // 100 * 60 + numbers % 100, [name]
        if part != "hour" and low == 1 and high in PERIODS_IN_A_DAY and len(table[name].labels[1]) == high:
            return (numbers - 1) * (DAY_MINUTES // high), [name]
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


def _is_clock(table: Table, name: Hashable) -> bool:
    """Whether a column such as 0:03:25 gives times of day. Durations are named so, or not needed to tell rows apart."""
    column = table[name]
    if DURATION_LIKE.search(words_in(name)) or not (column.mostly(looks_like_clock) or _has_bare_ranges(column)):
        return False
    if names_a_time(name) or _NAMES_A_CLOCK.search(words_in(name)) or not column.varies:
        return True
    labels = [other for other in table.candidates if table[other].kind == "text" or ID_LIKE.search(plain(other))]
    keys = [other for other in labels if other != name and table[other].recurs and not table[other].parsed.is_duration]
    return bool(pd.DataFrame({other: table[other].codes for other in (table.time, *keys)}).duplicated().any())


def _has_bare_ranges(column: Column) -> bool:
    return column.mostly(re.compile(r"[\d.]+ ?\D ?[\d.]+").fullmatch) and bool(bare_range_starts(column.labels[1]))


def _clocks(column: Column) -> tuple[np.ndarray, list[str]]:
    """(each row's index into the different times of day, or -1 for none; those times). A bad one is refused."""
    codes, texts = column.labels
    starts = bare_range_starts(texts) or [clock_start(text) or "?" for text in texts]
    readings, bad = read_times(pd.Index([f"2000-01-01 {start}" for start in starts]), counts_steps=False)
    bad = (bad & (not readings)) | (np.array(starts) == "?")
    if bad.any():
        raise column.refuse(np.append(bad, False)[codes], "{} is not a time of day. Correct it, or remove the row.")
    return codes, starts


def time_of_day(table: Table) -> Table:
    """The parts are joined as text, since the order of day and month may still be open."""
    if table.time is None or table.layout.timestamp_column is not None or (table.values and not table.is_grid):
        return table
    date = table[table.time]
    parts = [table.time]
    pieces = []  # each is (every row's index into some texts, those texts)
    if is_days := _holds_days(date):
        if clocks := [name for name in table.free if _is_clock(table, name)]:
            pieces = [_clocks(table[clocks[0]])]
            parts = [*parts, clocks[0]]
        elif (found := _minutes(table)) and (date.codes.max() + 1 < len(table) or table.provenance.is_future):
            pieces = [(found[0], list(map(clock_text, range(found[0].max() + 1))))]
            parts += found[1]
    has_clock = bool(pieces) or (not is_days and date.mostly(re.compile(r".+:\d\d").fullmatch))
    if has_clock and (zone := _zone_column(table)) is not None:
        pieces = [*pieces, table[zone].labels]
        parts = [*parts, zone]
    if not pieces:
        return table
    _ = date.times  # a bad date is refused as the file has it, before it is joined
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
