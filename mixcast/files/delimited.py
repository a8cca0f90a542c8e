"""Delimited text: its encoding, its delimiter and its cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from ..errors import InputError
from .cells import looks_numeric
from .sheet import SAMPLE_ROWS, find_header

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NO_DELIMITER = "\x1f"


def to_utf8(data: bytes, notes: list[str]) -> bytes:
    """Text in any common encoding as UTF-8 with plain line ends."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    head = data[:4096]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    if encoding is None and not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            mostly = data.decode(errors="replace")
            if 5 * mostly.count("\ufffd") < len(re.findall("[^\x00-\x7f]", mostly)):
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(f"it is UTF-8 but for a stray byte in line {line}. Retype that line") from error
            encoding = _legacy_encoding(data)
            notes.append(f"guessed the encoding {encoding} (if names look wrong, save the file as UTF-8)")
    try:
        data = data.decode(encoding).encode() if encoding else data
    except UnicodeError as error:
        raise InputError(f"it is not valid {encoding} text ({error}). Save it as UTF-8") from error
    data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\x00")
    if re.search(rb"[\x00-\x08\x0e-\x19]", data[:4096]):
        raise InputError("it is not text. Give CSV, TSV, Parquet, JSON Lines or xlsx")
    return re.sub(rb"\r+\n?", b"\n", data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n")) if b"\r" in data else data


def _legacy_encoding(data: bytes) -> str:
    """Western text has accents here and there; other scripts come in runs, which leave enough to detect."""
    if re.search(rb"[\x80-\xff]{4}", data):
        import charset_normalizer

        lines = b"\n".join(islice((line for line in io.BytesIO(data) if not line.isascii()), 200))
        if (match := charset_normalizer.from_bytes(lines).best()) is not None:
            return match.encoding
    return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"


def _reader(data: bytes, delimiter: str) -> Iterable[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    return csv.reader(map(str.strip, lines) if delimiter == " " else lines, delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(data: bytes) -> str:
    """The delimiter that splits the first lines most evenly. A comma yields to the others: it may be a decimal mark."""
    lines = [line.decode().strip() for line in islice(io.BytesIO(data), SAMPLE_ROWS) if line.strip()]
    scores = {}
    for delimiter in "\t;|,":
        widths = [len(row) for row in islice(_reader(data, delimiter), SAMPLE_ROWS) if row]
        split = Counter(width for width in widths if width > 1)
        if split and 2 * split.total() >= len(widths):
            scores[delimiter] = max(split.total() / len(widths) - 0.3 * (delimiter == ","), 0.01)
    if scores:
        best = max(scores, key=lambda delimiter: scores[delimiter])
        one_column = best == "," and "," not in lines[0] and looks_numeric(lines[1:]).all()  # of 1,5 or 1,234
        return _NO_DELIMITER if one_column else best
    widths = [len(line.split()) for line in lines]
    if min(widths) == max(widths) > 1 and looks_numeric([line.split()[-1] for line in lines[1:]]).all():
        return _NO_DELIMITER if looks_numeric(lines[1:]).all() else " "
    return _NO_DELIMITER


def _column_names(header: list[str] | None, width: int, notes: list[str]) -> list[str]:
    if header is None:
        notes.append("found no header")
        return [f"column_{number + 1}" for number in range(width)]
    return [" ".join(name.split()) for name in header] + [""] * (width - len(header))


def table_of_rows(rows: list[list[str]], notes: list[str], first_row: int = 1) -> pd.DataFrame:
    """Rows of text as a table under its header, indexed by row number."""
    leading = next((at for at, row in enumerate(rows) if any(map(str.strip, row))), None)
    if leading is None:
        raise InputError("it is empty")
    rows, first_row = rows[leading:], first_row + leading
    header, start = find_header(rows[:SAMPLE_ROWS])
    width = max(map(len, rows[start:]), default=0)
    names = _column_names(None if header is None else rows[header], width, notes)
    body = [row + [""] * (len(names) - len(row)) for row in rows[start:]]
    return pd.DataFrame(body, index=np.arange(start, len(rows)) + first_row, columns=names, dtype="string[pyarrow]")


def read_delimited(data: bytes, notes: list[str]) -> pd.DataFrame:
    """UTF-8 text as a table of strings, indexed by line number."""
    stated = re.match(rb'"?sep=(.)"?\n', data)
    data, first_row = (data[stated.end() :], 2) if stated else (data, 1)
    try:
        delimiter = stated[1].decode() if stated else _find_delimiter(data)
        frame = _read_even(data, delimiter, first_row, notes)
        if frame is None:
            rows = list(_reader(data, delimiter))
            frame = table_of_rows(rows, notes, first_row)
            _check_widths(frame, rows, first_row)
    except csv.Error as error:
        raise InputError(f"it is not a well-formed table ({error}). Look for a quote that is never closed") from error
    frame.attrs["delimiter"] = delimiter
    return frame


def _read_even(data: bytes, delimiter: str, first_row: int, notes: list[str]) -> pd.DataFrame | None:
    """The fast way, for a long file whose rows are all as wide as its header."""
    rows = list(islice(_reader(data, delimiter), SAMPLE_ROWS))
    if (
        len(data) < 2**16
        or delimiter == " "
        or not any(map(any, rows))
        or any("\n" in cell for row in rows for cell in row)
    ):
        return None
    header, start = find_header(rows)
    if header is None:
        return None
    keys = [str(number) for number in range(len(rows[header]))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(skip_rows=start, column_names=keys),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(keys, pa.large_string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows < data.count(b"\n") - start or (
        b'"' in data and re.search(re.escape(delimiter).encode() + rb' +"', data[: 2**16])
    ):
        return None  # quotes that span lines or follow a space
    frame = table.to_pandas(types_mapper={pa.large_string(): pd.StringDtype("pyarrow")}.get)
    frame.columns = _column_names(rows[header], len(keys), notes)
    frame.index = pd.RangeIndex(start + first_row, start + first_row + len(frame))
    return frame


def _check_widths(frame: pd.DataFrame, rows: list[list[str]], first_row: int) -> None:
    """A row with more cells than the header has had a value split."""
    above = [row for row in rows[: frame.index[0] - first_row] if any(row)] if len(frame) else []
    width = max(map(len, above)) if above else Counter(map(len, filter(any, rows))).most_common(1)[0][0]
    for number in frame.index:
        row = rows[number - first_row]
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"row {number} has {len(row)} cells where the table has {width}. "
                'Put quotes around a value that holds the delimiter, such as "1,234"'
            )
        if any(
            cell.count("\n") > 2 and looks_numeric([re.split(r"[,;\t]", cell.strip())[-1]])[0]
            for cell in row
            if "\n" in cell
        ):
            raise InputError(f"row {number} opens a quote that swallows the rows after it. Close or remove the quote")
