"""Writing results: by extension, atomically, never over the input, and with users' text kept as text."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from ..atomic import atomic_file
from ..errors import InputError

TABLES = (".csv", ".tsv", ".parquet", ".json", ".jsonl", ".xlsx")
PLOTS = (".png", ".svg", ".pdf", ".jpg", ".jpeg")
_SHEET_ROWS = 1_048_575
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


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if len(frame) > _SHEET_ROWS:
        raise InputError(f"{len(frame):,} rows are more than a sheet holds ({_SHEET_ROWS:,}). Write .csv or .parquet.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("mixcast")
    sheet.freeze_panes = "A2"
    for at in range(len(frame.columns)):
        sheet.column_dimensions[openpyxl.utils.get_column_letter(at + 1)].width = 20 if at < 3 else 12

    def cell(value: object) -> object:
        if isinstance(value, pd.Timestamp):
            if value.tz or value.year < 1900:  # a sheet has no zones, and no earlier dates
                return cell(str(value).removesuffix(" 00:00:00"))
            return value.date() if value == value.normalize() else value.to_pydatetime()
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        typed = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", value))
        typed.data_type = "s"
        return typed

    sheet.append([cell(str(name)) for name in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    book.save(path)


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
            with_text_times(frame).to_json(
                draft, orient="records", lines=kind == ".jsonl", double_precision=15, force_ascii=False
            )
        else:
            with draft.open("wb") as stream:
                write_csv(frame, stream, "\t" if kind == ".tsv" else ",")
