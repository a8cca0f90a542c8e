"""The one reader: any supported file as a table. What a file is, is told from its content and not from its name."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from .. import limits
from ..errors import InputError
from ..notes import Note
from .dates import looks_like_date, year_of
from .delimited import read_delimited
from .encodings import to_utf8
from .names import names_a_time
from .native import arrow_to_pandas
from .sheet import trim
from .tsf import is_tsf, read_tsf
from .workbooks import read_workbook

CHUNK_BYTES = 2**24
START_BYTES = 4096  # of a text, which tell its format
SAMPLE_LABELS = 40
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def _bounded(stream: IO[bytes], compressed: int) -> bytes:
    parts = []
    size = 0
    while part := stream.read(CHUNK_BYTES):
        parts.append(part)
        size += len(part)
        limits.check_bytes("it", size, compressed)
    return b"".join(parts)


def _read_archive(
    data: bytes, sheet: str | None, encoding: str | None, notes: list[Note], nested: bool
) -> pd.DataFrame:
    archive = zipfile.ZipFile(io.BytesIO(data))
    limits.check_bytes("it", sum(entry.file_size for entry in archive.infolist()), len(data))
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names):
        return read_workbook(data, sheet, notes)
    tables = [name for name in names if len(names) == 1 or not re.search(r"(?i)meta_?data|readme|licen[cs]e", name)]
    if len(tables) != 1 or nested:
        raise InputError("it is an archive of several files, or of another archive. Give the one with the data")
    if len(names) > 1:
        notes.append(Note("archive_member", f"read {tables[0]!r} from the archive"))
    return _read_bytes(archive.read(tables[0]), sheet, encoding, notes, nested=True)


def count_values(metadata: Any) -> int:
    """The values that a Parquet file's metadata counts, those within lists included."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    return sum(group.column(at).num_values for group in groups for at in range(group.num_columns))


def _read_parquet(data: bytes) -> pd.DataFrame:
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(data))
    groups = [file.metadata.row_group(number) for number in range(file.num_row_groups)]
    limits.check_bytes("it", sum(group.total_byte_size for group in groups), limits.MAX_BYTES)
    if count_values(file.metadata) > limits.MAX_CELLS:
        raise InputError(f"it holds over {limits.MAX_CELLS:,} values, the limit. Split it")
    frame = arrow_to_pandas(file.read())
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame


def _json_table(content: Any) -> Any:
    """The rows or the columns that a document holds: bare, beside its metadata, or in one of pandas' orientations."""
    if not isinstance(content, dict):
        return content if isinstance(content, list) else [content]
    values = list(content.values())
    if content.keys() - {"index"} == {"columns", "data"}:
        frame = pd.DataFrame(content["data"], content.get("index"), content["columns"])
    elif values and all(isinstance(value, dict) for value in values):
        frame = pd.DataFrame(content)
        frame = frame.T if len(frame.columns) > len(frame) else frame
    else:
        rows = [value for value in values if isinstance(value, list) and value and isinstance(value[0], dict)]
        return rows[0] if len(rows) == 1 else content if all(isinstance(value, list) for value in values) else [content]
    labels = frame.index.astype(str)
    are_times = labels.str.fullmatch(r"\d{10,}").all() or all(map(looks_like_date, labels[:SAMPLE_LABELS]))
    are_years = all(map(year_of, labels)) and not any(map(names_a_time, frame.columns))
    return frame.reset_index(names="timestamp") if are_times or are_years else frame


def _read_json(text: bytes) -> pd.DataFrame:
    try:
        records = _json_table(json.loads(text))
        numbers = None
    except json.JSONDecodeError as whole:
        records = []
        numbers = []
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


def _read_text(data: bytes, encoding: str | None, notes: list[Note]) -> pd.DataFrame:
    text = to_utf8(data, encoding, notes)
    start = text[:START_BYTES].lstrip()
    if not start:
        raise InputError("it is empty")
    if is_tsf(text):
        return read_tsf(text)
    if re.match(rb"(?i)<([!?]|html|table|[a-z][^\n]*>\s*(\n|$))", start) and not re.match(
        rb"<[A-Z]+>[,;\t]", start
    ):  # but for <DATE>,<CLOSE>
        raise InputError("it is HTML or XML, not a table. Export it as CSV or xlsx")
    is_json = start.startswith(b"{") or (start.startswith(b"[") and start[1:].lstrip()[:1] in b"{[-0123456789]")
    return _read_json(text) if is_json else read_delimited(text, notes)


def _read_bytes(
    data: bytes, sheet: str | None, encoding: str | None, notes: list[Note], nested: bool = False
) -> pd.DataFrame:
    if data.startswith(b"PAR1"):
        return _read_parquet(data)
    if data.startswith(b"PK\x03\x04"):
        return _read_archive(data, sheet, encoding, notes, nested)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(data, sheet, notes)
    return _read_text(data, encoding, notes)


def _content(path: Path) -> bytes:
    limits.check_bytes("it", path.stat().st_size, limits.MAX_BYTES)
    with path.open("rb") as file:
        data = _bounded(file, limits.MAX_BYTES)
    for mark, opener in _COMPRESSIONS.items():
        if data.startswith(mark):
            data = _bounded(opener(io.BytesIO(data)), len(data))
    return data


def read_table(
    path: str | os.PathLike[str], sheet: str | None = None, notes: list[Note] | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """A file's cells, indexed by row number. What was assumed or left out is added to `notes`."""
    notes = [] if notes is None else notes
    try:
        frame = _read_bytes(_content(Path(path).expanduser()), sheet, encoding, notes)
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
