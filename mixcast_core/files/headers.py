"""Finding the header among a sheet's first rows, below any titles and facts, and joining one of several rows."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from .cells import WITHHELD, is_missing, looks_numeric, matches
from .clocks import looks_like_clock
from .dates import looks_like_date, span_start, within, year_of
from .names import LEVEL_JOINER, TIME_NAMES, names_a_time, plain
from .periods import FEWEST_PERIODS, period_columns, period_of

# How much of a sheet is looked at, and how far the publishers' files in the tests go, with room to spare.
SAMPLE_ROWS = 100
SAMPLE_COLUMNS = 200
TITLE_SHARE = 1 / 3  # of the sampled rows: the rest tell what each column holds
LAST_HEADER_ROW = 60  # below facts that hold values
LAST_SPLIT_HEADER_ROW = 30  # of a header whose periods take two rows
MOST_FACT_ROWS = 20  # rows with values above a header, such as a date of export or a station's latitude
FACTS_PER_DATA_ROW = 4
MOST_FACT_CELLS = 3
# The rows above and below the best one that may complete a header, in the order in which they are tried.
_HEADER_REACHES = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))


def is_time(cell: str) -> bool:
    is_year = year_of(cell) is not None and cell[0] in "12"
    return is_year or looks_like_date(cell) or looks_like_clock(cell) or span_start(cell) is not None


def is_value(cells: list[str]) -> np.ndarray:
    """Which cells are numbers or times."""
    return np.array([ok or is_time(cell) for ok, cell in zip(looks_numeric(cells), cells, strict=True)], bool)


@dataclass(frozen=True)
class _Top:
    """What the cells of a sheet's first rows are. All are (rows, columns) but the last three."""

    cells: np.ndarray
    filled: np.ndarray
    value: np.ndarray
    number: np.ndarray
    holds_values: np.ndarray  # by column
    misfits: np.ndarray  # by row: how many words it has in such columns
    is_data: np.ndarray  # by row

    @classmethod
    def of(cls, rows: list[list[str]]) -> "_Top":
        width = min(max(map(len, rows)), SAMPLE_COLUMNS)
        cells = np.array([_padded(row[:width], width) for row in rows], object)
        codes, distinct = pd.factorize(cells.ravel())
        codes = codes.reshape(cells.shape)
        text = pa.array(distinct, pa.string())
        filled = cells != ""
        value = is_value(distinct.tolist())[codes]
        number = looks_numeric(distinct.tolist())[codes]
        word = ~value & ~is_missing(text)[codes] & ~(matches(text, WITHHELD)[codes] & value.any(1, keepdims=True))
        late = slice(int(TITLE_SHARE * len(rows)), None)
        in_table = value[late].any(1) | (filled[late].sum(1) > 1) | (width == 1)
        holds_values = value[late].sum(0) >= np.maximum(word[late][in_table].sum(0), 1)
        holds_values = holds_values if holds_values.any() else value.any(0)
        misfits = (word & holds_values).sum(1)
        counts = filled.sum(1)[value.any(1) if value.any() else filled.any(1)]
        is_one_column = [count for count, _ in Counter(counts.tolist()).most_common(1)] == [1]
        is_data = (misfits == 0) & value.any(1) & ((filled.sum(1) > 1) | is_one_column)
        return cls(cells, filled, value, number, holds_values, misfits, is_data)


def _padded(row: list[str], width: int) -> list[str]:
    return [cell.strip() for cell in row] + [""] * (width - len(row))


def _preamble(top: _Top) -> int:
    """The rows above the header, if some of them hold values too."""
    extent = top.filled.shape[1] - top.filled[:, ::-1].argmax(1)
    key = top.holds_values.argmax()
    is_date = top.value[:, key] & ~top.number[:, key]
    for at in range(min(len(extent) - 2, LAST_HEADER_ROW), 0, -1):
        above = np.flatnonzero(top.is_data[:at])
        below = at + 1 + np.flatnonzero(top.is_data[at + 1 :])
        if not 0 < len(above) <= min(MOST_FACT_ROWS, FACTS_PER_DATA_ROW * len(below)) or top.filled[at].sum() <= 1:
            continue
        if not top.value[at].any() and 2 * top.misfits[at] > top.holds_values.sum():
            like_data = top.value[above, key] & (is_date[above] == is_date[below[0]])
            like_data &= is_date[above] | (extent[above] == extent[at])
            if not like_data.any() and not (top.cells[:at] == top.cells[at]).all(1).any():
                return int(above[-1]) + 1
        elif (
            (extent[above] <= max(MOST_FACT_CELLS, extent[at] / 2)).all()
            and (extent[above] < extent[at]).all()
            and period_columns(top.cells[at].tolist())
        ):
            return at
    return 0


def _heads_a_grid(top: _Top, at: int) -> bool:
    """Whether a row of values is rather the times or numbers that head the columns."""
    row = top.cells[at].tolist()
    following = top.cells[at + 1].tolist() if at + 1 < len(top.cells) else [""]
    names = [cell for cell in row if cell]
    if not row[0] and names in ([str(number + first) for number in range(len(names))] for first in (0, 1)):
        return names[0] == "0" or len(names) > FEWEST_PERIODS
    is_above_periods = period_of(following[0]) and (period_of(row[0]) or ("year", 0))[0] == "year"
    periods = period_columns(row, 2 if is_above_periods else FEWEST_PERIODS)
    return bool(periods) and not any(map(looks_like_date, following[-FEWEST_PERIODS:]))


def _years_above_periods(years: list[str], names: list[str]) -> list[str] | None:
    """A header of months or quarters, each with the year that stands above it or above an earlier one."""
    joined = []
    year = ""
    for above, name in zip(_padded(years, len(names)), names, strict=False):
        year = above if year_of(above) or span_start(above) else "" if above else year
        joined.append(f"{year} {name}" if year and period_of(name) else name.strip() or above)
    periods = period_columns(joined)
    is_finer = len(periods) > len(period_columns(years)) or (periods and len(set(joined)) > len(set(years)))
    return joined if is_finer else None


def _named_months(row: list[str]) -> list[str]:
    """The row with M1 for 1 and so on, if its numbers run through the months; else nothing."""
    months = np.array([int(cell) for cell in row if re.fullmatch(r"[01]?\d", cell)])
    is_months = len(months) >= 12 and within(months, (1, 12)) and (np.diff(months) % 12 == 1).all()
    return [f"M{cell}" if cell.isdecimal() else cell for cell in row] if is_months else []


def _joined(rows: list[list[str]], is_key: np.ndarray) -> list[str]:
    """One name for each column from several rows, where a name also covers the blank cells to its right.

    The columns that `is_key` marks hold ids or times. They take their lowest name alone.
    """
    width = max(map(len, rows))
    names = []
    path: list[str] = []
    for at, cells in enumerate(zip(*(_padded(row, width) for row in rows), strict=True)):
        parts = [cell for cell in cells if cell]
        if not parts or (at < len(is_key) and is_key[at]):
            names.append(parts[-1] if parts else "")
            path = []
            continue
        depth = cells.index(parts[0])
        path = [*_padded(path[:depth], depth), *cells[depth:]]
        names.append(LEVEL_JOINER.join(filter(None, path)))
    return names


def _periods_with_names(top: _Top, rows: list[list[str]], at: int) -> list[str] | None:
    """A header of two rows that crosses periods with names, such as each month above Actual and Budget."""
    for times, words in ((at, at + 1), (at + 1, at)):
        is_key = np.arange(top.cells.shape[1]) < top.value[times].argmax()
        periods = list(dict.fromkeys(top.cells[times, top.value[times]]))
        if top.value[words].any() or len(periods) < FEWEST_PERIODS or not period_columns(periods):
            continue
        names = _joined(rows[at : at + 2], is_key)
        pairs = [tuple(name.split(LEVEL_JOINER)) for name in names if LEVEL_JOINER in name]
        is_crossed = all(1 < len(set(level)) <= len(pairs) / 2 for level in zip(*pairs, strict=False))
        if is_crossed and len(set(pairs)) == len(pairs) > len(periods):
            return names
    return None


def _is_ambiguous(top: _Top, names: list[str], start: int) -> bool:
    """Whether different columns of values share a name, or lack one after the first that has."""
    named: dict[str, tuple[str, ...]] = {}
    for name, cells, holds_values in zip(map(str.strip, names), top.cells[start:].T, top.holds_values, strict=False):
        if holds_values and (name or named) and (not name or named.setdefault(name, tuple(cells)) != tuple(cells)):
            return True
    return False


def _completed(top: _Top, rows: list[list[str]], best: int, skipped: int, start: int) -> tuple[list[str], int]:
    """(the `best` row, with what the rows beside it add to its names; the row after these)."""
    if _is_ambiguous(top, rows[best], start):
        is_key = ~top.number[start:].any(0) | (np.arange(top.cells.shape[1]) == 0)
        for up, down in _HEADER_REACHES:
            reach = slice(best - up, best + down + 1)
            has_numbers = best > 0 and top.filled[best - 1, ~is_key].sum() > 1  # these may look like facts
            if (
                reach.start >= min(skipped, best - has_numbers)
                and reach.stop <= start
                and top.filled[reach][:, ~is_key].any(1).all()
            ):
                names = _joined(rows[reach], is_key)
                if not _is_ambiguous(top, names, start):
                    return names, reach.stop
    unnamed = int(top.filled[best].argmax())
    if best > skipped and top.filled[best - 1, : unnamed + 1].all():  # cells that are merged downwards
        return [*rows[best - 1][:unnamed], *rows[best][unnamed:]], best + 1
    return rows[best], best + 1


def find_header(rows: list[list[str]]) -> tuple[list[str] | None, int]:
    """(the header among a sheet's first rows, or None; the index of the first row of data)."""
    top = _Top.of(rows)
    for at in np.flatnonzero(top.value[: min(LAST_SPLIT_HEADER_ROW, len(rows)) - 1].any(1)).tolist():
        is_above_words = top.misfits[at + 1] >= FEWEST_PERIODS and not top.value[at + 1].any()
        below = rows[at + 1] if is_above_words else _named_months(rows[at + 1])
        if below and (joined := _years_above_periods(rows[at], below)):
            return joined, at + 2
    for at in np.flatnonzero(np.diff(top.value[:LAST_SPLIT_HEADER_ROW].any(1))).tolist():
        if joined := _periods_with_names(top, rows, at):
            return joined, at + 2
    skipped = _preamble(top)
    counts = top.filled.sum(1)
    start = skipped + int(top.is_data[skipped:].argmax()) if top.is_data[skipped:].any() else len(rows)

    def merit(at: int) -> tuple[int, int, bool, bool, int]:
        names = set(top.cells[at]) - {""}
        is_named = any(map(names_a_time, names)) or "CDID" in names  # the ONS's row of series codes
        return top.misfits[at], len(names) if counts[at] > 2 else counts[at], not top.value[at].any(), is_named, at

    best = max((at for at in range(skipped, start) if counts[at]), key=merit, default=None)
    is_full = best is not None and (2 * counts[best] >= counts[start:].max(initial=0) or _names_values(top, best))
    if start < len(rows) and _heads_a_grid(top, start):
        is_numbered = top.cells[start][top.filled[start]][0] in ("0", "1")
        if not is_full or (top.misfits[best] <= 1 and not is_numbered):
            return rows[start], start + 1
    if best is None or not is_full:
        return None, start
    header, after = _completed(top, rows, best, skipped, start)
    first = after
    while first < start and top.cells.shape[1] > 1 and _describes(top, first):
        first += 1
    if first > after and counts[first - 1] == 1 and plain(top.cells[first - 1, 0]) in TIME_NAMES:
        return [rows[first - 1][0], *header[1:]], first  # pandas names its index in a row of its own
    while first > after and counts[first - 1] == 1 and top.filled[first - 1, 0]:  # the heading of the first rows
        first -= 1
    return header, first


def _names_values(top: _Top, at: int) -> bool:
    """Whether a row names the last column of values, and leaves the first columns without a name."""
    return bool(
        top.holds_values.any() and top.filled[at, np.flatnonzero(top.holds_values)[-1]] and not top.filled[at, 0]
    )


def _describes(top: _Top, at: int) -> bool:
    """Whether a row between the header and the data gives units, or a labelled fact such as a date of release."""
    is_label = top.filled[at, 0] and not top.value[at, 0] and top.holds_values[0]
    return not top.value[at].any() or bool(is_label and not top.number[at].any())


def header_names(header: list[str] | None, width: int) -> list[str]:
    if header is None:
        return [f"column_{number + 1}" for number in range(width)]
    return [" ".join(name.split()) for name in header] + [""] * (width - len(header))
