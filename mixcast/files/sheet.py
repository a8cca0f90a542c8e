"""The shape of a spreadsheet: titles above the header, blank rows, totals and notes below, dates across the top."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ..errors import InputError
from .cells import MISSING, TOTAL, as_text, looks_numeric
from .dates import coded_dates, looks_like_clock, looks_like_date

SAMPLE_ROWS = 100


def _is_value(cells: list[str]) -> np.ndarray:
    numeric = looks_numeric(cells)
    return np.array(
        [ok or looks_like_date(cell) or looks_like_clock(cell) for ok, cell in zip(numeric, cells, strict=True)], bool
    )


def period_columns(names: list[str]) -> list[int]:
    """The positions of the headers that are periods, if these run across the top of the table."""
    found = [at for at, name in enumerate(names) if looks_like_date(name)]
    if len(found) < 3:
        found = [at for at, name in enumerate(names) if name.isdecimal() and len(name) in (4, 6, 8)]
        numbers = np.array([float(names[at]) for at in found])
        if len(found) < 3 or (np.diff(numbers) <= 0).any():
            return []
        if not (
            coded_dates(numbers)
            or (1800 <= numbers[0] < 2100 and np.ptp(np.diff(numbers)) == 0 and numbers[1] - numbers[0] <= 10)
        ):
            return []
    return found if found[-1] - found[0] < 1.5 * len(found) else []


def find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """(the header's index among a sheet's first rows, or None; the index of the first row of data)."""
    width = max(map(len, rows))
    cells = np.array(
        [[cell.strip() for cell in row[:200]] + [""] * (min(width, 200) - len(row)) for row in rows], object
    )
    filled = cells != ""
    value = _is_value(cells.ravel().tolist()).reshape(cells.shape)
    word = ~value & ~np.isin(np.char.lower(cells.astype(str)), list(MISSING))
    late = slice(len(rows) // 3, None)  # titles are at the top
    holds_values = value[late].sum(0) >= np.maximum(word[late].sum(0), 1)
    holds_values = holds_values if holds_values.any() else value.any(0)
    misfits = (word & holds_values).sum(1)
    enough = min(2, Counter(filled.sum(1)[filled.any(1)].tolist()).most_common(1)[0][0])
    is_data = (misfits == 0) & value.any(1) & (filled.sum(1) >= enough)
    start = int(is_data.argmax()) if is_data.any() else len(rows)
    above = [at for at in range(start) if filled[at].any()]
    best = max(above, key=lambda at: (misfits[at], filled[at].sum(), at), default=None)
    is_full = best is not None and 2 * filled[best].sum() >= filled[start:].sum(1).max(initial=0)
    if start < len(rows):
        names = [cell for cell in cells[start] if cell]
        following = cells[start + 1].tolist() if start + 1 < len(rows) else []
        across = period_columns(cells[start].tolist()) and not any(map(looks_like_date, following[-3:]))
        numbered = names == [str(number) for number in range(len(names))] and not filled[start, 0]
        if (across and (not is_full or misfits[best] < 2)) or (numbered and not is_full):
            return start, start + 1
    if best is None or not is_full:
        return None, start
    first = best + 1
    while first < start and width > 1 and not value[first].any():  # a row of units
        first += 1
    return best, first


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
    cells, first = _row_text(frame, at), _row_text(frame, 0)
    if any(map(looks_like_date, cells)) and sum(map(bool, cells)) > 1:
        return False
    for position, cell in enumerate(cells):
        if TOTAL.search(cell) and (frame.iloc[max(at - 1000, 0) : at, position].astype(str).str.strip() != cell).all():
            return True
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and sum(map(bool, first)) > 1:
        return bool(cells[0]) and cells[0].lower() not in MISSING and not _is_value(filled)[0]
    if not cells[0] and first[0] and at > 1 and filled:  # totals without a label
        numbers = frame.iloc[: at + 1, -1:].apply(pd.to_numeric, errors="coerce").iloc[:, 0]
        return bool(np.isclose(numbers.iloc[-1], numbers.iloc[:-1].sum(), rtol=1e-4))
    return False


def trim(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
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
        notes.append(f"left out the totals or remarks from row {frame.index[end]} on")
    return frame.iloc[:end]


def unpivot(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A table with a series in each row and periods across the top, as a long one; any other as it is."""
    names = [str(name).strip() for name in frame.columns]
    periods = period_columns(names)
    if not periods or any(looks_like_date(str(cell)) for cell in frame.iloc[0, : periods[0]]):
        return frame
    labels = frame.iloc[:, : periods[0]]
    if not periods[0]:
        labels = pd.DataFrame({"item_id": frame.index}, frame.index)
    if labels.duplicated().any():
        raise InputError(
            f"Row {labels.index[labels.duplicated().argmax()]} repeats an earlier series' name. Give each its own."
        )
    long = labels.iloc[np.repeat(np.arange(len(frame)), len(periods))].rename(
        columns=lambda name: name if str(name).strip() else "item_id"
    )
    ids = list(long.columns)
    long = long.assign(
        timestamp=np.tile(np.array(names, object)[periods], len(frame)),
        target=frame.iloc[:, periods].to_numpy().ravel(),
    )
    long.attrs = {**frame.attrs, "id_column": ids}
    notes.append("read each row as a series, with its periods across the top")
    return long
