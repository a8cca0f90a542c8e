"""Delimited text: its comments, its delimiter and its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..errors import InputError
from ..notes import Note
from .aligned import split_aligned, words_of
from .cells import TOTAL, looks_numeric
from .headers import SAMPLE_COLUMNS, SAMPLE_ROWS, TITLE_SHARE, find_header, header_names, is_value
from .names import names_a_time
from .sheet import table_of_rows, titles_in

COMMA_HANDICAP = 0.3  # in the share of lines split: a comma may also be a decimal mark
LEAST_SCORE = 0.01
START_BYTES = 4096
LONG_FILE_BYTES = 2**16  # from here on Arrow's reader is the quicker
BLOCK_BYTES = (2**20, 2**30)  # the least and the most that Arrow reads at a time
ROWS_PER_BLOCK = 4  # at least
CELL_OVERHEAD_BYTES = 3  # two quotes and a delimiter
LONGEST_EVEN_FOOTER = 3  # lines after a blank one; more may be another table
MOST_LINES_IN_A_CELL = 3
_NO_DELIMITER = "\x1f"
_COMMENTS = re.compile(rb'(?:[ \t]*+(?:(?:"?#(?!\d|N/A)|%|//)[^\n]*+)?\n)*+')


def _reader(data: bytes, delimiter: str) -> Iterable[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _is_aligned(lines: list[str]) -> bool:
    """Whether most lines hold several words, numbers among them, and are not one number such as 1 234."""
    late = lines[int(TITLE_SHARE * len(lines)) :]
    words = [
        line.split()[:SAMPLE_COLUMNS]
        for line in late
        if not re.fullmatch(r"\D{0,4}\d{1,3}(\s\d{3})*([.,]\d+)?\D{0,4}", line)
    ]
    return 2 * sum(len(row) > 1 and bool(looks_numeric(row).any()) for row in words) > len(late)


def _find_delimiter(data: bytes) -> str:
    """The delimiter that splits the first lines most evenly."""
    lines = [line for raw in islice(io.BytesIO(data), SAMPLE_ROWS) if (line := raw.decode().strip())]
    scores = {}
    for delimiter in "\t;|,":
        try:
            widths = [len(row) for row in islice(_reader(data, delimiter), SAMPLE_ROWS) if row]
        except csv.Error:  # under the wrong delimiter, a long line is one cell over the module's limit
            continue
        split = sum(width > 1 for width in widths)
        if split and 2 * split >= len(widths):
            scores[delimiter] = max(split / len(widths) - COMMA_HANDICAP * (delimiter == ","), LEAST_SCORE)
    best = max(scores, key=lambda delimiter: scores[delimiter], default=None)
    if best == "," and "," not in lines[0]:  # it may stand within numbers only: 1,5 or 1,234
        if all(re.search(r"\S {2,}\S", line) and not re.search(r"\D,|,\D", line) for line in lines):
            return " "
        return _NO_DELIMITER if looks_numeric(lines[1:]).all() else best
    return best or (" " if _is_aligned(lines) else _NO_DELIMITER)


def _header_in(comments: list[str], delimiter: str, width: int) -> tuple[list[str], bool] | None:
    """(the comment that names the columns, whether it surely does). A line of units may follow it."""
    fitting = []
    for line in comments[-SAMPLE_ROWS:]:
        line = line if re.match(r"#(\s*[,;\t|]| of )", line) else re.sub(r'^("?)(?:[#%]+|//) *', r"\1", line)
        cells = (
            words_of(line.replace(",", " ")) if delimiter == " " else next(iter(_reader(line.encode(), delimiter)), [])
        )
        if any(cells):
            fitting.append(cells if len(cells) == width or (len(cells) == width - 1 > 1 and delimiter != " ") else [])
    timely = [
        any(map(names_a_time, cells)) and (delimiter != " " or not any(":" in cell for cell in cells))
        for cells in fitting
    ]
    if not any(timely):
        return (fitting[-1], False) if fitting and fitting[-1] else None
    at = len(timely) - 1 - timely[::-1].index(True)
    return fitting[at - 1 if at and timely[at - 1] else at], True


def read_delimited(data: bytes, notes: list[Note]) -> pd.DataFrame:
    """UTF-8 text as a table of strings, indexed by line number."""
    stated = re.match(rb'"?sep=([^\n"\x80-\xff])"?\n', data)
    start = stated.end() if stated else 0
    end = _COMMENTS.match(data, start).end()  # type: ignore[union-attr]
    end = end if data[end : end + START_BYTES].strip() else start
    comments = [line.strip() for line in data[start:end].decode().split("\n") if line.strip()]
    first_row = data.count(b"\n", 0, end) + 1
    data = data[end:]
    try:
        delimiter = stated[1].decode() if stated else _find_delimiter(data)
        frame = None if delimiter == " " else _read_even(data, delimiter, first_row)
        if frame is None:
            rows = split_aligned(data.decode().split("\n")) if delimiter == " " else list(_reader(data, delimiter))
            frame = table_of_rows(rows, notes, first_row)
            _check_widths(frame, rows, first_row)
        if not frame.attrs["has_header"] and (found := _header_in(comments, delimiter, len(frame.columns))):
            frame.columns = header_names(found[0], len(frame.columns))
            frame.attrs["has_header"] = found[1]
        elif not frame.attrs["has_header"]:
            notes.append(Note("no_header", "found no header"))
    except csv.Error as error:
        raise InputError(f"it is not a well-formed table ({error}). Look for a quote that is never closed") from error
    frame.attrs |= {"delimiter": delimiter, "titles": "\n".join([*comments, frame.attrs["titles"]])}
    return frame


def _read_even(data: bytes, delimiter: str, first_row: int) -> pd.DataFrame | None:
    """The fast way, for a long file whose rows are all equally wide."""
    if len(data) < LONG_FILE_BYTES or b"\n#" in data:
        return None
    rows = list(islice(_reader(data, delimiter), SAMPLE_ROWS))
    if not any(map(any, rows)) or any("\n" in cell for row in rows for cell in row):
        return None
    header, start = find_header(rows)
    if start >= len(rows):
        return None
    keys = [str(number) for number in range(len(header or rows[start]))]
    longest = max(sum(map(len, row)) + CELL_OVERHEAD_BYTES * len(row) for row in rows)
    block = int(np.clip(ROWS_PER_BLOCK * longest, *BLOCK_BYTES))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(skip_rows=start, column_names=keys, block_size=block),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows < data.count(b"\n") - start or (
        b'"' in data and re.search(re.escape(delimiter).encode() + rb' +"', data[:LONG_FILE_BYTES])
    ):
        return None  # quotes that span lines or follow a space
    if _has_blank_rows(table):
        return None
    frame = table.to_pandas(types_mapper={pa.large_string(): pd.StringDtype("pyarrow")}.get)
    frame.columns = header_names(header, len(keys))
    frame.index = pd.RangeIndex(start + first_row, start + first_row + len(frame))
    frame.attrs |= {"has_header": header is not None, "titles": titles_in(rows[:start])}
    return frame


def _has_blank_rows(table: pa.Table) -> bool:
    """But for those above a short footer. Another table may follow them."""
    inner = table.slice(0, max(table.num_rows - LONGEST_EVEN_FOOTER, 0))
    return bool(pc.any(pc.and_(pc.equal(inner[0], ""), pc.equal(inner[inner.num_columns - 1], ""))).as_py())


def _check_widths(frame: pd.DataFrame, rows: list[list[str]], first_row: int) -> None:
    """A row with more cells than the header has had a value split."""
    width = frame.attrs["named"] or Counter(map(len, filter(any, rows))).most_common(1)[0][0]
    for number in frame.index:
        row = rows[number - first_row]
        if any(cell.strip() and not TOTAL.search(cell) for cell in row[width:]) and is_value(row).any():
            raise InputError(
                f"row {number} has {len(row)} cells where the table has {width}. "
                "Put quotes around each value that holds the delimiter, or give the header a name for each column"
            )
        if any(
            cell.count("\n") >= MOST_LINES_IN_A_CELL and looks_numeric([re.split(r"[,;\t]", cell.strip())[-1]])[0]
            for cell in row
            if "\n" in cell
        ):
            raise InputError(f"row {number} opens a quote that swallows the rows after it. Close or remove the quote")
