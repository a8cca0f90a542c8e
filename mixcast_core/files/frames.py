"""From a file, or a frame of pandas, polars or Arrow, to a typed table with a row for each time."""

import os
from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from ..errors import InputError
from ..notes import Note
from .layouts import recognise_layout
from .names import LEVEL_JOINER, as_list, lookup, plain
from .native import is_native, to_pandas
from .options import Layout
from .reader import read_table
from .table import Column, Provenance, Table


def _named_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """With plain and different names. A column that is only repeated, as at both edges of a wide page, counts once."""
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([LEVEL_JOINER.join(filter(None, map(str, parts))) for parts in frame.columns], axis=1)
    if "" in frame.columns:
        names = [f"Unnamed: {at}" if name == "" else name for at, name in enumerate(frame.columns)]
        frame = frame.set_axis(names, axis=1)
    if not frame.columns.has_duplicates:
        return frame
    again = frame.columns.duplicated()
    once = frame.loc[:, ~again]
    for name, column in frame.loc[:, again].items():
        if not column.equals(once[name]):
            raise InputError(f"Two columns are named {name!r}. Rename one.")
    return once


def _index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """With an index that only labels rows."""
    index = frame.index
    if all(name is None for name in index.names) and index.nlevels == 1 and index.dtype.kind in "iu":
        return frame
    levels = index.to_frame(index=False)
    undated = "item_id" if index.nlevels > 1 else "index"
    defaults = [
        "timestamp" if Column(name, level, Provenance()).holds_dates else undated for name, level in levels.items()
    ]
    names = [default if name is None else name for name, default in zip(index.names, defaults, strict=True)]
    fresh = levels.set_axis(names, axis=1).drop(columns=[name for name in names if name in frame.columns])
    return _named_columns(pd.concat([fresh, frame.reset_index(drop=True)], axis=1))


def typed_table(data: Any, layout: Layout, reserved: Sequence[Hashable] = (), is_future: bool = False) -> Table:
    """The table in `data`. The `reserved` columns are no part of its time. A future table may name its time anew."""
    notes: list[Note] = []
    if is_file := isinstance(data, str | os.PathLike):
        data = read_table(data, layout.sheet, notes, layout.encoding)
    data = to_pandas(data) if is_native(data) else data
    frame = data.to_frame("target" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a DataFrame or the path of a file; found a {type(frame).__name__}.")
    if frame.empty:
        raise InputError("The table is empty. Give at least one series with one observed value.")
    found = frame.attrs if is_file else {}
    claimed = frozenset(map(plain, [*as_list(layout.id_column), *as_list(layout.target), *reserved]))
    provenance = Provenance(
        layout,
        notes,
        claimed,
        is_file,
        delimiter=frame.attrs.get("delimiter"),
        has_header=found.get("has_header", True),
        is_future=is_future,
        titles=found.get("titles", ""),
        has_uncalculated=found.get("has_uncalculated", False),
    )
    frame = _index_as_columns(_named_columns(frame))
    time = layout.timestamp_column
    if time is not None and (not is_future or plain(time) in map(plain, frame.columns)):
        time = lookup(frame, time, "`timestamp_column` (--timestamp-column)")[0]
    elif is_future:
        time = None
    return recognise_layout(Table(frame, provenance, time, found.get("ids")))
