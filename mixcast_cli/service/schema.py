"""What a request's body may hold. Its fields, and their OpenAPI description, follow from the core's options."""

from pathlib import Path
from typing import Any, TypeVar, get_origin

import pandas as pd
from pydantic_core import from_json

from mixcast_core.errors import InputError
from mixcast_core.options import Option, Options

Checked = TypeVar("Checked", bound=Options)

MAX_COLUMNS = 1_000
MAX_CELLS = 5_000_000  # rows x columns, since each row may name other columns
MAX_LISTED = 1_000  # values of one option
WITHHELD = ("batch_size",)  # it would let a request choose how much memory the model takes

_CELL_TYPES = {str, int, float, bool, type(None)}
_JSON_TYPES = {bool: "boolean", int: "integer", float: "number"}
_CELL = {"type": ["string", "number", "boolean", "null"]}
ROWS = {"type": "array", "items": {"type": "object", "additionalProperties": _CELL}}


class NotJson(InputError):
    """A body that cannot be parsed."""


def _takes_rows(about: Option) -> bool:
    """Whatever a flag reads from a file, a request holds itself."""
    return about.written is Path


def _takes_a_list(about: Option) -> bool:
    """One that a flag repeats, or whose own check says what it takes."""
    return get_origin(about.written) is list or about.check is not None


def _describe(about: Option) -> dict[str, Any]:
    described: dict[str, Any] = {"description": about.help}
    if about.default is not None:
        described["default"] = about.default
    if _takes_rows(about):
        return described | ROWS
    if about.choices:
        return described | {"enum": list(about.choices)}
    if about.written in _JSON_TYPES:
        return described | {"type": _JSON_TYPES[about.written]}
    one = {"type": ["string", "number"]}
    return described | ({"anyOf": [one, {"type": "array", "items": _CELL}]} if _takes_a_list(about) else one)


def body_schema(kind: type[Options]) -> dict[str, Any]:
    """The JSON Schema of a body with the options `kind`."""
    fields = {name: _describe(about) for name, about in kind.described().items() if name not in WITHHELD}
    return {
        "type": "object",
        "required": ["data", *{"prediction_length"} & fields.keys()],
        "properties": {"data": {"description": "The table, with an object for each row.", **ROWS}, **fields},
        "additionalProperties": False,
    }


def _as_frame(name: str, rows: Any) -> pd.DataFrame:
    if not isinstance(rows, list) or set(map(type, rows)) != {dict}:
        raise InputError(
            f'`{name}` must be a list of rows, such as [{{"date": "2024-01-01", "units": 3}}]. '
            "The service reads no path and no URL."
        )
    names = dict.fromkeys(column for row in rows for column in row)
    if len(names) > MAX_COLUMNS or len(names) * len(rows) > MAX_CELLS:
        raise InputError(
            f"`{name}` has {len(rows):,} rows of {len(names):,} columns, over the limit of {MAX_COLUMNS:,} columns "
            f"and {MAX_CELLS:,} cells."
        )
    columns = {column: [row.get(column) for row in rows] for column in names}
    for column, cells in columns.items():
        if not set(map(type, cells)) <= _CELL_TYPES:
            raise InputError(f"Column {column!r} of `{name}` holds a list or an object. Give a row for each time.")
    try:
        return pd.DataFrame(columns, index=pd.RangeIndex(len(rows)))
    except OverflowError:  # in older pandas
        raise InputError(f"`{name}` holds a whole number that counts as infinity.") from None


def _as_value(about: Option, value: Any) -> Any:
    if _takes_rows(about):
        return _as_frame(about.name, value)
    parts = [value]
    if isinstance(value, list | dict) and _takes_a_list(about):
        parts = list(value.values()) if isinstance(value, dict) else value
    if len(parts) > MAX_LISTED or not set(map(type, parts)) <= _CELL_TYPES:
        several = f", or a list of up to {MAX_LISTED:,}" if _takes_a_list(about) else ""
        raise InputError(f"`{about.name}` must be one plain value{several}.")
    return value


def read_body(body: bytes, kind: type[Checked]) -> tuple[pd.DataFrame, Checked]:
    """(the data, the options). A null is an option left out. The core's own checks word most errors."""
    try:
        fields = from_json(body)
    except ValueError as error:
        raise NotJson(f"The body is not valid JSON: {error}.") from None
    if not isinstance(fields, dict):
        raise InputError('The body must be a JSON object, such as {"data": [...], "prediction_length": 7}.')
    for name in fields.keys() & {"model", *WITHHELD}:
        raise InputError(f"A request cannot choose `{name}`. The service settles that when it starts.")
    data = _as_frame("data", fields.pop("data", None))
    known = kind.described()
    keywords = {
        name: _as_value(known[name], value) if name in known else value
        for name, value in fields.items()
        if value is not None
    }
    return data, kind.of(**keywords)
