"""Spreadsheets: xlsx row by row through openpyxl, and xls, xlsb and ods through calamine."""

import datetime as dt
import io
import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from .. import limits
from ..errors import InputError
from ..notes import Note
from .cells import looks_numeric
from .sheet import SAMPLE_ROWS, table_of_rows

Sheets = Generator[Any, None, None]  # the names of the sheets, visible ones first; then the rows of each, or of one
_TOO_LARGE = f"a sheet has over {limits.MAX_SHEET_CELLS:,} cells, the limit. Save it as CSV"


def _cell_text(value: object) -> str:
    if isinstance(value, dt.datetime):  # a spreadsheet stores a time as a float, a little off the second
        return str(pd.Timestamp(value).round("s")).removesuffix(" 00:00:00")
    if isinstance(value, float):
        if len(repr(value).partition(".")[2]) == 3:
            return f"{value:.17e}"  # never read as thousands
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def xlsx_sheets(data: bytes, wanted: str | None) -> Sheets:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    pages = sorted(book.worksheets, key=lambda page: page.sheet_state != "visible")
    yield [page.title for page in pages]
    for page in pages if wanted is None else [book[wanted]]:
        page.reset_dimensions()
        rows = []
        cells = 0
        for row in page.iter_rows(values_only=True):
            if (cells := cells + len(row)) > limits.MAX_SHEET_CELLS:
                raise InputError(_TOO_LARGE)
            rows.append(row)
        yield rows


def other_sheets(data: bytes, wanted: str | None) -> Sheets:
    script = [sys.executable, "-P", str(Path(__file__).with_name("_calamine.py"))]
    script += [str(limits.MAX_BYTES), str(limits.MAX_SHEET_CELLS), *([] if wanted is None else [wanted])]
    with tempfile.TemporaryFile() as book, tempfile.TemporaryFile() as errors:
        book.write(data)
        book.seek(0)
        with subprocess.Popen(script, stdin=book, stdout=subprocess.PIPE, stderr=errors) as child:
            try:
                for line in child.stdout or ():
                    if (content := json.loads(line)) is None:
                        raise InputError(_TOO_LARGE)
                    yield content
                child.wait()
            finally:
                child.kill()
        errors.seek(0)
        cause = errors.read().decode(errors="replace").strip().rpartition("\n")[2].rpartition(": ")[2]
    raise InputError(f"it is a damaged or password-protected workbook ({cause}). Save it as xlsx or CSV")


def read_workbook(sheets: Sheets, wanted: str | None, notes: list[Note]) -> pd.DataFrame:
    """The `wanted` sheet, or else the first that is no cover page."""
    with closing(sheets), warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        names = next(sheets)
        if wanted is not None and wanted not in names:
            raise InputError(f"it has no sheet {wanted!r}. Its sheets are: {', '.join(names)}")
        best: tuple[int, str, list[list[str]]] = (-1, "", [])
        for name in names if wanted is None else [wanted]:
            rows = [[_cell_text(value) for value in row] for row in next(sheets)]
            numbers = [int(looks_numeric(row).sum()) for row in rows[:SAMPLE_ROWS] if any(row)]
            if sum(numbers) > best[0]:
                best = sum(numbers), name, rows
            if sum(map(bool, numbers)) > max(1, len(numbers) / 2):
                best = 0, name, rows
                break
    if len(names) > 1 and wanted is None:
        notes.append(Note("sheet", f"read the sheet {best[1]!r} (--sheet chooses another)"))
    frame = table_of_rows(best[2])
    if not frame.attrs["has_header"]:
        notes.append(Note("no_header", "found no header"))
    return frame
