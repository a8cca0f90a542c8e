"""Run as a script: an xls, xlsb or ods workbook on standard input, and a line of JSON for each sheet on its output.

It has a process of its own because the library ends its process when a damaged file asks for more memory than there is.
"""

import contextlib
import datetime as dt
import io
import json
import sys


def _cell(value: object) -> object:
    if isinstance(value, dt.datetime):  # stored as a float, a little off the second
        return str((value + dt.timedelta(seconds=0.5)).replace(microsecond=0)).removesuffix(" 00:00:00")
    return str(value)


def main(most_bytes: int, most_cells: int, wanted: str | None = None) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has this limit
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (most_bytes, most_bytes))
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sorted(sheets, key=lambda sheet: sheet.visible != SheetVisibleEnum.Visible)]
    print(json.dumps(names))
    for name in names if wanted is None else set(names) & {wanted}:
        sheet = book.get_sheet_by_name(name)
        rows, columns = sheet.end or (0, 0)
        cells = sheet.to_python(skip_empty_area=False) if (rows + 1) * (columns + 1) <= most_cells else None
        print(json.dumps(cells, default=_cell), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:])
