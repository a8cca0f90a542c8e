"""A sheet's rows as a table: without blank rows and comments, and without the totals and remarks below it."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .. import limits
from ..errors import InputError
from ..notes import Note
from .cells import TOTAL, as_text, is_missing
from .dates import looks_like_date
from .headers import header_names, is_value
from .several import first_of_stacked, first_side_by_side, header_in, is_comment

MOST_PADDING = 10  # times its cells, for a large sheet of ragged rows
MOST_FOOTER_ROWS = 20
LABEL_LOOKBACK_ROWS = 1000  # a "Total" that also stands this far above is the name of a series
LONGEST_MISSING_MARK = 4  # characters; a longer run of dashes is a rule below the table
TOTAL_TOLERANCE = 1e-4  # relative, for a total without a label


def table_of_rows(rows: list[list[str]], notes: list[Note], first_row: int = 1) -> pd.DataFrame:
    """Rows of text as a table under its header, indexed by row number."""
    leading = next((at for at, row in enumerate(rows) if any(map(str.strip, row))), None)
    if leading is None:
        raise InputError("it is empty")
    first_row += leading
    rows = first_of_stacked(rows[leading:], first_row, notes)
    header, start = header_in(rows)
    kept = [at for at in range(start, len(rows)) if not is_comment(rows[at])]
    names = header_names(header, max((len(rows[at]) for at in kept), default=0))
    if len(kept) * len(names) > max(MOST_PADDING * sum(map(len, rows)), limits.SMALL_SHEET_CELLS):
        longest = max(range(len(rows)), key=lambda at: len(rows[at]))
        raise InputError(f"row {longest + first_row} has {len(names):,} cells, and most others far fewer")
    body = [rows[at] + [""] * (len(names) - len(rows[at])) for at in kept]
    frame = pd.DataFrame(body, index=np.array(kept, np.int64) + first_row, columns=names, dtype="string[pyarrow]")
    frame.attrs |= {"has_header": header is not None, "named": len(header or ()), "titles": titles_in(rows[:start])}
    return frame


def titles_in(rows: list[list[str]]) -> str:
    """The rows above a table's data, as lines of text."""
    return "\n".join(" ".join(filter(None, row)) for row in rows)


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
    above = slice(max(at - LABEL_LOOKBACK_ROWS, 0), at)
    for position, cell in enumerate(cells):
        if TOTAL.search(cell) and (frame.iloc[above, position].astype(str).str.strip() != cell).all():
            return True
    filled = [cell for cell in cells if cell]
    if len(filled) == 1 and sum(map(bool, first)) > 1:
        is_mark = len(cells[0]) <= LONGEST_MISSING_MARK and is_missing(pa.array(filled))[0]
        return bool(cells[0]) and not is_mark and not is_value(filled)[0]
    if len(filled) > 1 and not is_value(filled).any() and is_value(first[:1])[0]:  # a remark that holds the delimiter
        return not is_missing(pa.array(filled)).all()
    if not cells[0] and first[0] and at > 1 and filled:  # totals without a label
        numbers = pd.to_numeric(as_text(frame.iloc[: at + 1, -1]).to_pandas(), errors="coerce").to_numpy(float)
        return bool(np.isclose(numbers[-1], np.nansum(numbers[:-1]), rtol=TOTAL_TOLERANCE))
    return False


def trim(frame: pd.DataFrame, notes: list[Note]) -> pd.DataFrame:
    """A file's table without blank rows, repeated headers, totals and closing remarks."""
    frame = first_side_by_side(frame, notes)
    blank = _is_blank(frame)
    if len(frame.columns) == 1 and not blank.all():  # here a blank row is a missing value, unless it is at an end
        blank &= np.logical_and.accumulate(blank) | np.logical_and.accumulate(blank[::-1])[::-1]
    if len(frame.columns) > 1 and all(pd.api.types.is_string_dtype(kind) for kind in frame.dtypes.iloc[[0, -1]]):
        blank |= ((frame.iloc[:, 0] == frame.columns[0]) & (frame.iloc[:, -1] == frame.columns[-1])).to_numpy(
            bool, na_value=False
        )
    frame = frame[~blank] if blank.any() else frame
    end = len(frame)
    while end > 1 and len(frame) - end < MOST_FOOTER_ROWS and _is_footer(frame, end - 1):
        end -= 1
    if end < len(frame):
        notes.append(Note("footer_rows", f"left out the totals or remarks from row {frame.index[end]} on"))
    return frame.iloc[:end]
