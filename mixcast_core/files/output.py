"""Writing results: by extension, atomically, never over the input, and with users' text kept as text."""

import json
import math
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..atomic import atomic_file
from ..errors import InputError

TABLES = (".csv", ".tsv", ".parquet", ".json", ".jsonl", ".xlsx")
PLOTS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_SHEET_ROWS = 1_048_575  # below its header
_SHEET_DIGITS = 15  # that a spreadsheet keeps of a number
_FIRST_SHEET_DAY = pd.Timestamp("1900-03-01")  # before it, spreadsheets disagree about dates or have none
_WIDE_COLUMN = 20  # characters, for times and text
_NARROW_COLUMN = 12
_JSON_CHUNK_ROWS = 100_000
_FORMULA = r"^(?:[=@\t\r]|[-+].*[^\d.,].*|[-+][^\d.,])"  # a signed number is no formula


def check_destination(path: Path | None, kinds: tuple[str, ...], inputs: Iterable[Path | None]) -> None:
    """Refuse, before any work, a path that cannot take the result or that is one of `inputs`."""
    if path is None:
        return
    for source in filter(None, inputs):
        if path.resolve() == source.resolve() or (path.exists() and source.exists() and os.path.samefile(path, source)):
            raise InputError(f"{path} is the input, which is never overwritten. Choose another name.")
    if path.suffix.lower() not in kinds or path.is_dir():
        raise InputError(f"Cannot write {path}: give a file name that ends in {', '.join(kinds)}.")


def _times_as_text(column: pd.Series) -> pd.Categorical:
    """ISO text, with no clock where every time is midnight. Each distinct time is formatted once."""
    codes, times = pd.factorize(column)
    return pd.Categorical.from_codes(codes, times.astype(str))


def with_text_times(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name in frame.select_dtypes(["datetime", "datetimetz"]):
        frame[name] = _times_as_text(frame[name])
    return frame


def write_csv(frame: pd.DataFrame, stream: IO[bytes], delimiter: str = ",") -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def text(cells: pa.Array) -> pa.Array:
        cells = cells.cast(pa.string())
        return pc.replace_substring_regex(cells, f"({_FORMULA})", r"'\1", max_replacements=1)

    columns = []
    needs_quotes = False
    for _, column in with_text_times(frame).items():
        if pd.api.types.is_numeric_dtype(column):
            columns.append(pa.array(column))
        else:
            codes, distinct = pd.factorize(column)
            cells = text(pa.array([str(cell) for cell in distinct], pa.string()))
            needs_quotes |= pc.any(pc.match_substring_regex(cells, f'["\r\n{delimiter}]')).as_py() is True
            columns.append(cells.take(pa.array(codes, mask=codes < 0)))
    names = text(pa.array([str(name) for name in frame.columns])).to_pylist()
    stream.write(pd.DataFrame(columns=names).to_csv(index=False, sep=delimiter, lineterminator="\n").encode())
    options = pyarrow.csv.WriteOptions(
        include_header=False, delimiter=delimiter, quoting_style="needed" if needs_quotes else "none"
    )
    pyarrow.csv.write_csv(pa.table(columns, names=names), stream, options)


def sheet_cells(column: pd.Series) -> list[object]:
    """A column as a spreadsheet can hold it: numbers, times, truth values, None, and text for all else."""
    if column.dtype.kind == "f":
        numbers = column.to_numpy(float, na_value=np.nan).tolist()
        return [number if math.isfinite(number) else None if math.isnan(number) else str(number) for number in numbers]
    codes, distinct = pd.factorize(column)
    values = distinct.tolist()
    has_long_numbers = any(isinstance(value, int) and abs(value) >= 10**_SHEET_DIGITS for value in values)

    def cell(value: object) -> object:
        if isinstance(value, pd.Timestamp):
            return str(value).removesuffix(" 00:00:00") if value.tz or value < _FIRST_SHEET_DAY else value
        return value if isinstance(value, int | float) and not has_long_numbers else str(value)

    cells = [*map(cell, values), None]  # the code of a missing value is -1
    return [cells[code] for code in codes]


def _time_format(cells: list[object]) -> str:
    """The shortest that shows these times in full."""
    times = pd.DatetimeIndex([cell for cell in set(cells) if isinstance(cell, pd.Timestamp)])
    if times.normalize().equals(times):
        return "yyyy-mm-dd"
    return "yyyy-mm-dd hh:mm:ss.000" if times.microsecond.any() else "yyyy-mm-dd hh:mm:ss"


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    import xlsxwriter

    if len(frame) > _SHEET_ROWS:
        raise InputError(f"{len(frame):,} rows are more than a sheet holds ({_SHEET_ROWS:,}). Write .csv or .parquet.")
    columns = [[str(name), *sheet_cells(column)] for name, column in frame.items()]
    with path.open("wb") as file, xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": path.parent}) as book:
        sheet = book.add_worksheet("mixcast")
        sheet.freeze_panes(1, 0)
        formats = [book.add_format({"num_format": _time_format(cells)}) for cells in columns]
        for at, kind in enumerate(frame.dtypes):
            sheet.set_column(at, at, _NARROW_COLUMN if kind.kind == "f" else _WIDE_COLUMN)
        for row, cells in enumerate(zip(*columns, strict=True)):
            for at, cell in enumerate(cells):
                if isinstance(cell, pd.Timestamp):
                    sheet.write_datetime(row, at, cell.to_pydatetime(warn=False), formats[at])
                elif isinstance(cell, str):  # `write` would make formulas and links of some
                    sheet.write_string(row, at, cell)
                else:
                    sheet.write(row, at, cell)


def _json_cells(column: pd.Series) -> pa.Array:
    """Each cell as JSON. A float has the fewest digits that give it back exactly; pandas would round small ones."""
    if column.dtype.kind == "f":
        numbers = pa.array(column)
        text = pc.replace_substring_regex(numbers.cast(pa.string()), r"^(-?\d+)$", r"\1.0")
        return pc.if_else(pc.is_finite(numbers), text, None).fill_null("null")
    codes, distinct = pd.factorize(column)
    texts = [json.dumps(value, ensure_ascii=False, default=str) for value in distinct.tolist()]
    return pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0)).fill_null("null")


def json_records(frame: pd.DataFrame) -> Iterator[str]:
    """Each row as the text of a JSON object."""
    frame = with_text_times(frame)
    for start in range(0, len(frame), _JSON_CHUNK_ROWS):
        members = [
            pc.binary_join_element_wise(json.dumps(str(name), ensure_ascii=False), _json_cells(column), ":")
            for name, column in frame.iloc[start : start + _JSON_CHUNK_ROWS].items()
        ]
        yield from (f"{{{row}}}" for row in pc.binary_join_element_wise(*members, ",").to_pylist())


def _write_json(frame: pd.DataFrame, path: Path, as_lines: bool) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        if as_lines:
            file.writelines(f"{record}\n" for record in json_records(frame))
        else:
            file.write(f"[{','.join(json_records(frame))}]")


def write_table(frame: pd.DataFrame, path: Path) -> None:
    kind = path.suffix.lower()
    with atomic_file(path) as draft:
        if kind == ".parquet":
            mixed = [
                name
                for name, column in frame.items()
                if column.dtype == object and pd.api.types.infer_dtype(column).startswith("mixed")
            ]
            frame.astype(dict.fromkeys(mixed, str)).rename(columns=str).to_parquet(draft, index=False)
        elif kind == ".xlsx":
            _write_workbook(frame, draft)
        elif kind in (".json", ".jsonl"):
            _write_json(frame, draft, as_lines=kind == ".jsonl")
        else:
            with draft.open("wb") as stream:
                write_csv(frame, stream, "\t" if kind == ".tsv" else ",")
