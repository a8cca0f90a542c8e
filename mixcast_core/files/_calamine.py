"""Run as a script: a workbook on standard input; on its output, a line of JSON for each sheet, with cells as text.

It has a process of its own because the library ends its process when a damaged file asks for more memory than there is.
"""

import contextlib
import datetime as dt
import io
import itertools
import json
import re
import statistics
import sys
import zipfile
from typing import Any
from xml.etree import ElementTree

Rows = list[list[Any]]
DAY_ZERO = dt.datetime(1899, 12, 31)  # a time of day is a fraction of this day, so 24:00 comes as January 1, 1900
LAST_CLOCK_DAY = dt.datetime(1900, 3, 1)  # beside times of day, earlier dates are durations
DRIFT_SECONDS = 0.02  # filling a column down can add 5 ms a row
_FORMULA = re.compile(
    rb'<(?:\w+:)?c(?P<attributes> [^>]*?\br="(?P<column>[A-Z]+)(?P<row>\d+)"[^>]*)>\s*<(?:\w+:)?f\b[^>]*>'
    rb"(?:[^<]*</(?:\w+:)?f>)?\s*(?:<(?:\w+:)?v>(?P<result>[^<]*))?"
)


def _number_text(value: float) -> str:
    text = repr(value)
    is_like_thousands = len(text.partition(".")[2]) == len("000") and "e" not in text
    return text + "0" if is_like_thousands else text.removesuffix(".0")


def _since_day_zero(value: dt.date | dt.time | dt.timedelta) -> dt.timedelta:
    if isinstance(value, dt.timedelta):
        return value
    if isinstance(value, dt.time):
        return dt.datetime.combine(DAY_ZERO, value) - DAY_ZERO
    return (value if isinstance(value, dt.datetime) else dt.datetime.combine(value, dt.time())) - DAY_ZERO


def _clock_text(span: dt.timedelta) -> str:
    """Hours, minutes and seconds, where the hours may pass 23."""
    hours, rest = divmod(abs(span), dt.timedelta(hours=1))
    return f"{'-' * (span < dt.timedelta())}{hours:02}:{str(rest).partition(':')[2]}"


def _times_text(times: list[Any]) -> list[str]:
    """A column's times. They are stored as floats, a little off, so fractions count only if its step has them."""
    spans = [_since_day_zero(time) for time in times]
    steps = [(later - earlier).total_seconds() for earlier, later in itertools.pairwise(spans) if later != earlier]
    step = statistics.median_low(map(abs, steps)) if steps else 1
    if round(step) and abs(step - round(step)) <= DRIFT_SECONDS:
        spans = [dt.timedelta(seconds=round(span.total_seconds())) for span in spans]
    has_clocks = any(isinstance(time, dt.time) for time in times)
    return [
        str(DAY_ZERO + span).removesuffix(" 00:00:00")
        if isinstance(time, dt.date) and not (has_clocks and DAY_ZERO + span < LAST_CLOCK_DAY)
        else _clock_text(span)
        for time, span in zip(times, spans, strict=True)
    ]


def _column_text(cells: tuple[Any, ...]) -> list[str]:
    kinds = (dt.date, dt.time, dt.timedelta)
    times = iter(_times_text([cell for cell in cells if isinstance(cell, kinds)]))
    return [
        _number_text(cell) if isinstance(cell, float) else next(times) if isinstance(cell, kinds) else str(cell)
        for cell in cells
    ]


def _sheet_part(archive: zipfile.ZipFile, name: str) -> str:
    """Where an xlsx archive holds the sheet of this name."""
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    attributes = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
    key = next(value for attribute, value in attributes.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    path = "xl/" + target.lstrip("/").removeprefix("xl/")
    return next(part for part in archive.namelist() if part.lower() == path.lower())


def _uncalculated(data: bytes, name: str) -> list[tuple[int, int]]:
    """(row, column) of each formula in an xlsx sheet that has no result.

    A program that writes formulas stores no result, or stores 0 for all of them and asks for a calculation on opening.
    """
    if not data.startswith(b"PK") or "xl/workbook.xml" not in (archive := zipfile.ZipFile(io.BytesIO(data))).namelist():
        return []
    formulas = list(_FORMULA.finditer(archive.read(_sheet_part(archive, name))))
    asks = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    if not asks or any(formula["result"] not in (None, b"", b"0") for formula in formulas):
        formulas = [formula for formula in formulas if not (formula["result"] or b't="str"' in formula["attributes"])]
    return [(int(formula["row"]) - 1, _column_number(formula["column"]) - 1) for formula in formulas]


def _column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return _column_number(letters[:-1]) * 26 + letters[-1] - ord("A") + 1 if letters else 0


def _sheet_text(sheet: Any, data: bytes, most_cells: int, uncalculated: str) -> Rows | None:
    """None for a sheet of over `most_cells`."""
    formulas = _uncalculated(data, sheet.name)
    corners = [sheet.end or (0, 0), *formulas]
    height = max(row for row, _ in corners) + 1
    width = max(column for _, column in corners) + 1
    if height * width > most_cells:
        return None
    columns = map(_column_text, zip(*sheet.to_python(skip_empty_area=False), strict=True))
    rows = [[*row, *[""] * (width - len(row))] for row in zip(*columns, strict=True)]
    rows += [[""] * width for _ in range(height - len(rows))]
    for row, column in formulas:
        rows[row][column] = uncalculated
    return rows


def main(most_bytes: int, most_cells: int, uncalculated: str, wanted: str | None) -> None:
    """Print the sheets' names, visible ones first, and then each sheet or only the `wanted` one."""
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    data = sys.stdin.buffer.read()
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)]
    print(json.dumps(names), flush=True)
    for name in names if wanted is None else set(names) & {wanted}:
        print(json.dumps(_sheet_text(book.get_sheet_by_name(name), data, most_cells, uncalculated)), flush=True)


if __name__ == "__main__":
    main(*json.loads(sys.argv[1]))
