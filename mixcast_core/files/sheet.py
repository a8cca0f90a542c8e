"""The shape of a sheet: titles above the header, blank rows and comments, totals and remarks below."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .. import limits
from ..errors import InputError
from ..notes import Note
from .cells import TOTAL, WITHHELD, as_text, is_missing, looks_numeric, matches
from .dates import looks_like_clock, looks_like_date, span_start, year_of
from .names import names_a_time
from .periods import period_columns, period_of

SAMPLE_ROWS = 100


def _is_time(cell: str) -> bool:
    return (
        looks_like_date(cell) or looks_like_clock(cell) or bool(span_start(cell) or (year_of(cell) and cell[0] in "12"))
    )


def is_value(cells: list[str]) -> np.ndarray:
    return np.array([ok or _is_time(cell) for ok, cell in zip(looks_numeric(cells), cells, strict=True)], bool)


@dataclass(frozen=True)
class _Top:
    """What the cells of a sheet's first rows are. All are (rows, columns) but `misfits` and `is_data`."""

    cells: np.ndarray
    filled: np.ndarray
    value: np.ndarray
    number: np.ndarray
    holds_values: np.ndarray  # by column
    misfits: np.ndarray  # how many words a row has in such columns
    is_data: np.ndarray

    @classmethod
    def of(cls, rows: list[list[str]]) -> "_Top":
        width = min(max(map(len, rows)), 200)
        cells = np.array([[cell.strip() for cell in row[:width]] + [""] * (width - len(row)) for row in rows], object)
        codes, distinct = pd.factorize(cells.ravel())
        codes = codes.reshape(cells.shape)
        text = pa.array(distinct, pa.string())
        filled = cells != ""
        value = is_value(distinct.tolist())[codes]
        number = looks_numeric(distinct.tolist())[codes]
        word = ~value & ~is_missing(text)[codes] & ~(matches(text, WITHHELD)[codes] & value.any(1, keepdims=True))
        late = slice(len(rows) // 3, None)  # titles are at the top
        in_table = value[late].any(1) | (filled[late].sum(1) > 1) | (width == 1)
        holds_values = value[late].sum(0) >= np.maximum(word[late][in_table].sum(0), 1)
        holds_values = holds_values if holds_values.any() else value.any(0)
        misfits = (word & holds_values).sum(1)
        counts = filled.sum(1)[value.any(1) if value.any() else filled.any(1)]
        enough = min(2, *(count for count, _ in Counter(counts.tolist()).most_common(1)), 2)
        return cls(
            cells,
            filled,
            value,
            number,
            holds_values,
            misfits,
            (misfits == 0) & value.any(1) & (filled.sum(1) >= enough),
        )


def _preamble(top: _Top) -> int:
    """The rows above the header, if some of them hold values too: a date of export, a station's latitude."""
    extent = top.filled.shape[1] - top.filled[:, ::-1].argmax(1)
    key = top.holds_values.argmax()
    is_date = top.value[:, key] & ~top.number[:, key]
    for at in range(min(len(extent) - 2, 60), 0, -1):
        above = np.flatnonzero(top.is_data[:at])
        below = at + 1 + np.flatnonzero(top.is_data[at + 1 :])
        if not 0 < len(above) <= min(20, 4 * len(below)) or top.filled[at].sum() < 2:
            continue
        if not top.value[at].any() and 2 * top.misfits[at] > top.holds_values.sum():
            like_data = top.value[above, key] & (is_date[above] == is_date[below[0]])
            like_data &= is_date[above] | (extent[above] == extent[at])
            if not like_data.any() and not (top.cells[:at] == top.cells[at]).all(1).any():
                return int(above[-1]) + 1
        elif (
            (extent[above] <= max(3, extent[at] / 2)).all()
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
        return names[0] == "0" or len(names) > 3
    least = 2 if period_of(following[0]) and (period_of(row[0]) or ("year", 0))[0] == "year" else 3
    return bool(period_columns(row, least)) and not any(map(looks_like_date, following[-3:]))


def _under_years(years: list[str], names: list[str]) -> list[str] | None:
    """A header of months or quarters, each with the year that stands above it or above an earlier one."""
    joined = []
    year = ""
    for above, name in zip([cell.strip() for cell in years] + [""] * len(names), names, strict=False):
        year = above if year_of(above) or span_start(above) else "" if above else year
        joined.append(f"{year} {name}" if year and period_of(name) else name.strip() or above)
    return (
        joined
        if len(period_columns(joined)) > len(period_columns(years))
        or (period_columns(joined) and len(set(joined)) > len(set(years)))
        else None
    )


def find_header(rows: list[list[str]]) -> tuple[list[str] | None, int]:
    """(the header among a sheet's first rows, or None; the index of the first row of data)."""
    top = _Top.of(rows)
    for at in np.flatnonzero(top.misfits[1:30] > 2).tolist():
        if top.value[at].any() and not top.value[at + 1].any() and (joined := _under_years(rows[at], rows[at + 1])):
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
        if not is_full or (top.misfits[best] < 2 and not is_numbered):
            return rows[start], start + 1
    if best is None or not is_full:
        return None, start
    first = best + 1
    while first < start and top.cells.shape[1] > 1 and _describes(top, first):
        first += 1
    return rows[best], first


def _names_values(top: _Top, at: int) -> bool:
    """Whether a row names the last column of values, and leaves the first columns without a name."""
    return bool(
        top.holds_values.any() and top.filled[at, np.flatnonzero(top.holds_values)[-1]] and not top.filled[at, 0]
    )


def _describes(top: _Top, at: int) -> bool:
    """Whether a row between the header and the data gives units, or a labelled fact such as a date of release."""
    is_label = top.filled[at, 0] and not top.value[at, 0] and top.holds_values[0]
    return not top.value[at].any() or bool(is_label and not top.number[at].any())


def column_names(header: list[str] | None, width: int) -> list[str]:
    if header is None:
        return [f"column_{number + 1}" for number in range(width)]
    return [" ".join(name.split()) for name in header] + [""] * (width - len(header))


def _is_comment(row: list[str]) -> bool:
    """Unlike a header `#` or `# of sales`, and an id `#12`."""
    if not row or not row[0].startswith("#"):
        return False
    return (not any(row[1:]) and row[0][1:2] in "# ") or (
        bool(re.match("##|# (?!of )", row[0])) and not is_value(row[1:]).any()
    )


def table_of_rows(rows: list[list[str]], first_row: int = 1) -> pd.DataFrame:
    """Rows of text as a table under its header, indexed by row number."""
    leading = next((at for at, row in enumerate(rows) if any(map(str.strip, row))), None)
    if leading is None:
        raise InputError("it is empty")
    rows = rows[leading:]
    first_row = first_row + leading
    header, start = find_header([rows[0], *([] if _is_comment(row) else row for row in rows[1:SAMPLE_ROWS])])
    kept = [at for at in range(start, len(rows)) if not _is_comment(rows[at])]
    names = column_names(header, max((len(rows[at]) for at in kept), default=0))
    if len(kept) * len(names) > max(10 * sum(map(len, rows)), limits.SMALL_SHEET_CELLS):
        longest = max(range(len(rows)), key=lambda at: len(rows[at]))
        raise InputError(f"row {longest + first_row} has {len(names):,} cells, and most others far fewer")
    body = [rows[at] + [""] * (len(names) - len(rows[at])) for at in kept]
    frame = pd.DataFrame(body, index=np.array(kept, np.int64) + first_row, columns=names, dtype="string[pyarrow]")
    frame.attrs |= {"has_header": header is not None, "named": len(header or ())}
    return frame


def _is_blank(frame: pd.DataFrame) -> np.ndarray:
    blank = np.ones(len(frame), bool)
    for _, column in frame.items():
        cells = column[blank] if not blank.all() else column
        is_text = cells.dtype == object or pd.api.types.is_string_dtype(cells)
        blank[blank] = cells.isna().to_numpy() if not is_text else np.asarray(pc.equal(as_text(cells), ""))
        if not blank.any():
            break
    return blank


def _row_text(frame: pd.DataFrame, at: int) -> list[str]:
    return as_text(frame.iloc[at].astype(object)).to_pylist()


def _is_footer(frame: pd.DataFrame, at: int) -> bool:
    """Whether a row near the end holds totals or a remark rather than data."""
    cells = _row_text(frame, at)
    first = _row_text(frame, 0)
    if any(map(looks_like_date, cells)) and sum(map(bool, cells)) > 1:
        return False
    for position, cell in enumerate(cells):
        if TOTAL.search(cell) and (frame.iloc[max(at - 1000, 0) : at, position].astype(str).str.strip() != cell).all():
            return True
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and sum(map(bool, first)) > 1:
        return bool(cells[0]) and (len(cells[0]) > 4 or not is_missing(pa.array(filled))[0]) and not is_value(filled)[0]
    if len(filled) > 1 and not is_value(filled).any() and is_value(first[:1])[0]:  # a remark that holds the delimiter
        return not is_missing(pa.array(filled)).all()
    if not cells[0] and first[0] and at > 1 and filled:  # totals without a label
        numbers = pd.to_numeric(as_text(frame.iloc[: at + 1, -1]).to_pandas(), errors="coerce").to_numpy(float)
        return bool(np.isclose(numbers[-1], np.nansum(numbers[:-1]), rtol=1e-4))
    return False


def trim(frame: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """A file's table without blank rows, repeated headers, totals and closing remarks."""
    blank = _is_blank(frame)
    if len(frame.columns) == 1 and not blank.all():  # here a blank row is a missing value, unless it is at an end
        blank &= np.logical_and.accumulate(blank) | np.logical_and.accumulate(blank[::-1])[::-1]
    if len(frame.columns) > 1 and all(pd.api.types.is_string_dtype(kind) for kind in frame.dtypes.iloc[[0, -1]]):
        blank |= ((frame.iloc[:, 0] == frame.columns[0]) & (frame.iloc[:, -1] == frame.columns[-1])).to_numpy(
            bool, na_value=False
        )
    frame = frame[~blank] if blank.any() else frame
    end = len(frame)
    while end > 1 and len(frame) - end < 20 and _is_footer(frame, end - 1):
        end -= 1
    if end < len(frame):
        notes.append(Note("footer_rows", f"left out the totals or remarks from row {frame.index[end]} on"))
    return frame.iloc[:end]
