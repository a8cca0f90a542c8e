"""The one reader: any supported file as a table. What a file is, is told from its content and not from its name."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import os
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from .. import limits
from ..errors import InputError
from .cells import looks_numeric
from .delimited import read_delimited, table_of_rows, to_utf8
from .sheet import trim

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def _bounded(stream: IO[bytes], compressed: int) -> bytes:
    parts, size = [], 0
    while part := stream.read(2**24):
        parts.append(part)
        limits.check_bytes("it", size := size + len(part), compressed)
    return b"".join(parts)


def _cell_text(value: object) -> str:
    if isinstance(value, dt.datetime):  # a spreadsheet stores a time as a float, a little off the second
        return str(pd.Timestamp(value).round("s")).removesuffix(" 00:00:00")
    if isinstance(value, float):
        return f"{value:.17e}" if len(repr(value).partition(".")[2]) == 3 else repr(value)  # never read as thousands
    return "" if value is None else str(value)


def _read_workbook(data: bytes, sheet: str | None, notes: list[str]) -> pd.DataFrame:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if sheet is not None and sheet not in book.sheetnames:
            raise InputError(f"it has no sheet {sheet!r}. Its sheets are: {', '.join(book.sheetnames)}")
        rows: list[list[str]] = []
        for page in [book[sheet]] if sheet else sorted(book.worksheets, key=lambda page: page.sheet_state != "visible"):
            page.reset_dimensions()
            rows, cells = [], 0
            for row in page.iter_rows(values_only=True):
                if (cells := cells + len(row)) > limits.MAX_SHEET_CELLS:
                    raise InputError(f"a sheet has over {limits.MAX_SHEET_CELLS:,} cells, the limit. Save it as CSV")
                rows.append([_cell_text(value) for value in row])
            if sum(looks_numeric(row).any() for row in rows[:100]) > 1:  # not a cover page
                break
    if len(book.sheetnames) > 1 and sheet is None:
        notes.append(f"read the sheet {page.title!r} (--sheet chooses another)")
    return table_of_rows(rows, notes)


def _read_archive(data: bytes, sheet: str | None, notes: list[str]) -> pd.DataFrame:
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_bytes("it", sum(entry.file_size for entry in archive.infolist()), len(data))
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if "xl/workbook.xml" in names:
        return _read_workbook(data, sheet, notes)
    if len(names) != 1:
        raise InputError(
            "it is an archive of several files, or a spreadsheet that is not xlsx. Give one CSV or xlsx file"
        )
    return _read_text(archive.read(names[0]), notes)


def count_values(metadata: pq.FileMetaData) -> int:
    """The values in a Parquet file, those within lists included."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return sum(group.column(at).num_values for group in groups for at in range(group.num_columns))


def _read_parquet(data: bytes) -> pd.DataFrame:
    file = pq.ParquetFile(pa.BufferReader(data))
    groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
    limits.check_bytes("it", sum(group.total_byte_size for group in groups), limits.MAX_BYTES)
    if count_values(file.metadata) > limits.MAX_CELLS:
        raise InputError(f"it holds over {limits.MAX_CELLS:,} values, the limit. Split it")
    frame = file.read().to_pandas()
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame


def _read_json(text: bytes) -> pd.DataFrame:
    try:
        content = json.loads(text)
        is_columns = isinstance(content, dict) and all(isinstance(value, list) for value in content.values())
        if is_columns and len(content) == 1 and all(isinstance(row, dict) for row in next(iter(content.values()))):
            content, is_columns = next(iter(content.values())), False
        records = content if isinstance(content, list) or is_columns else [content]
        numbers = None
    except json.JSONDecodeError as whole:
        records, numbers = [], []
        for number, line in enumerate(text.split(b"\n"), 1):
            try:
                if line.strip():
                    records.append(json.loads(line))
                    numbers.append(number)
            except json.JSONDecodeError as error:
                raise InputError(
                    f"line {number if records else whole.lineno} is not valid JSON ({error.msg})"
                ) from error
    frame = pd.DataFrame(records)
    frame.index = pd.RangeIndex(1, len(frame) + 1) if numbers is None else np.array(numbers)
    return frame


def _read_text(data: bytes, notes: list[str]) -> pd.DataFrame:
    text = to_utf8(data, notes)
    start = text[:4096].lstrip()
    if not start:
        raise InputError("it is empty")
    if start.startswith(b"<"):
        raise InputError("it is HTML or XML, not a table. Export it as CSV or xlsx")
    is_json = start.startswith(b"{") or (start.startswith(b"[") and start[1:].lstrip()[:1] in b"{[-0123456789]")
    return _read_json(text) if is_json else read_delimited(text, notes)


def _read(path: Path, sheet: str | None, notes: list[str]) -> pd.DataFrame:
    limits.check_bytes("it", path.stat().st_size, limits.MAX_BYTES)
    with path.open("rb") as file:
        data = _bounded(file, limits.MAX_BYTES)
    for mark, opener in _COMPRESSIONS.items():
        if data.startswith(mark):
            data = _bounded(opener(io.BytesIO(data)), len(data))
    if data.startswith(b"PAR1"):
        return _read_parquet(data)
    if data.startswith(b"PK\x03\x04"):
        return _read_archive(data, sheet, notes)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("it is an old or password-protected Excel file. Save it as xlsx or CSV")
    return _read_text(data, notes)


def read_table(path: str | os.PathLike[str], sheet: str | None = None, notes: list[str] | None = None) -> pd.DataFrame:
    """A file's table, indexed by row number. What was assumed or left out is added to `notes`."""
    notes = [] if notes is None else notes
    try:
        frame = _read(Path(path).expanduser(), sheet, notes)
    except InputError as error:
        raise InputError(f"Cannot read {path}: {str(error).rstrip('.')}.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path}: it is damaged or cut short ({error}).") from error
    except (ValueError, KeyError, SyntaxError, RecursionError, RuntimeError) as error:  # from the parser of a format
        raise InputError(f"Cannot read {path} as a table: {error}.") from error
    if frame.empty:
        raise InputError(f"{path} has no rows of data.")
    has_lists = any(isinstance(cell, list | dict | np.ndarray) for cell in frame.iloc[0])
    return frame if has_lists or frame.index.name or frame.index.dtype.kind != "i" else trim(frame, notes)
