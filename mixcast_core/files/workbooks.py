"""Spreadsheets: xlsx, xls, xlsb and ods, all through calamine."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from .. import limits
from ..errors import InputError
from ..notes import Note
from .cells import UNCALCULATED, looks_numeric
from .column import RECALCULATE
from .headers import SAMPLE_ROWS
from .sheet import table_of_rows


def _sheets(data: bytes, wanted: str | None) -> Generator[Any, None, None]:
    """The names of the sheets, visible ones first; then the rows of each, or of the `wanted` one."""
    arguments = json.dumps([limits.MAX_BYTES, limits.MAX_SHEET_CELLS, UNCALCULATED, wanted])
    script = [sys.executable, "-P", str(Path(__file__).with_name("_calamine.py")), arguments]
    with tempfile.TemporaryFile() as book, tempfile.TemporaryFile() as errors:
        book.write(data)
        book.seek(0)
        with subprocess.Popen(script, stdin=book, stdout=subprocess.PIPE, stderr=errors) as child:
            try:
                for line in child.stdout or ():
                    if (content := json.loads(line)) is None:
                        raise InputError(
                            f"a sheet has over {limits.MAX_SHEET_CELLS:,} cells, the limit. Save it as CSV"
                        )
                    yield content
                child.wait()
            finally:
                child.kill()
        errors.seek(0)
        cause = errors.read().decode(errors="replace").strip().rpartition("\n")[2].rpartition(": ")[2]
    raise InputError(f"it is a damaged or password-protected workbook ({cause}). Save it as xlsx or CSV")


def read_workbook(data: bytes, wanted: str | None, notes: list[Note]) -> pd.DataFrame:
    """The `wanted` sheet; or else the first in which most rows hold numbers, or the one with the most numbers."""
    with closing(_sheets(data, wanted)) as sheets:
        names = next(sheets)
        if wanted is not None and wanted not in names:
            raise InputError(f"it has no sheet {wanted!r}. Its sheets are: {', '.join(names)}")
        most_numbers = -1
        chosen = ""
        chosen_rows = []
        for name in names if wanted is None else [wanted]:
            rows = next(sheets)
            numbers = [int(looks_numeric(row).sum()) for row in rows[:SAMPLE_ROWS] if any(row)]
            is_table = sum(map(bool, numbers)) > max(1, len(numbers) / 2)
            if is_table or sum(numbers) > most_numbers:
                most_numbers = sum(numbers)
                chosen = name
                chosen_rows = rows
            if is_table:
                break
    if len(names) > 1 and wanted is None:
        notes.append(Note("sheet", f"read the sheet {chosen!r}; `sheet` (--sheet) chooses another"))
    frame = table_of_rows(chosen_rows, notes)
    if not frame.attrs["has_header"]:
        notes.append(Note("no_header", "found no header"))
    if formulas := frame.index[(frame == UNCALCULATED).any(axis=1)].tolist():
        frame.attrs["has_uncalculated"] = True
        text = f"{len(formulas):,} row(s), the first row {formulas[0]}, have formulas that were never calculated"
        notes.append(Note("uncalculated_formulas", f"{text}. {RECALCULATE} to use them"))
    return frame
