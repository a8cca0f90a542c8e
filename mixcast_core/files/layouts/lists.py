"""A series in each row: lists of values, with a list of times or with a `start` and a `freq`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError
from ..names import ID_NAMES, TIME_NAMES, lookup, plain
from ..native import is_list_type
from ..periods import parse_freq
from ..table import Table

_LISTS = list | tuple | np.ndarray


def _as_arrow(table: Table, name: Hashable) -> pa.Array:
    cells = table.frame[name]
    if not isinstance(cells.dtype, pd.ArrowDtype):
        cells = [list(cell) if getattr(cell, "ndim", 1) > 1 else cell for cell in cells]
    try:
        lists = pa.array(cells, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # of several types, so each is read as text would be
        if not (is_list := np.array([isinstance(cell, _LISTS) for cell in cells])).all():
            raise table[name].refuse(~is_list, "{} is no list, as the other cells are.") from None
        lists = pa.array([[None if value is None else str(value) for value in cell] for cell in cells])
    return lists.combine_chunks() if isinstance(lists, pa.ChunkedArray) else lists


def _lengths(lists: pa.Array) -> np.ndarray:
    return pc.list_value_length(lists).fill_null(0).to_numpy().astype(np.int64)


def _variates(table: Table, name: Hashable, lists: pa.Array, times: np.ndarray | None) -> dict[Hashable, pa.Array]:
    """A column with a list of series in each row as a column for each. `times` counts each row's times."""
    inner = lists.flatten()
    by_time = times is not None and (_lengths(lists) == times).all()
    by_time = by_time and (_lengths(inner) != np.repeat(times, times)).any()  # type: ignore[arg-type]
    counts = _lengths(inner if by_time else lists)
    if not len(counts) or not counts.min() == counts.max() > 0:
        raise InputError(f"Column {name!r} must hold the same number of series in every row.")
    if not by_time:
        return {table.fresh(f"{name}_{at}"): pc.list_element(lists, at) for at in range(counts[0])}
    offsets = np.concatenate([[0], np.cumsum(_lengths(lists))])
    return {
        table.fresh(f"{name}_{at}"): pa.LargeListArray.from_arrays(offsets, pc.list_element(inner, at))
        for at in range(counts[0])
    }


def _counted_times(table: Table, lengths: np.ndarray, row: np.ndarray) -> Any:
    """Each value's time from its row's `start` and `freq`, or else its position."""
    frame = table.frame
    position = np.arange(len(row)) - (np.cumsum(lengths) - lengths)[row]
    if not ({"start", "freq"} <= set(frame.columns) and frame["start"].notna().all()) or table["freq"].varies:
        return position
    codes = table["start"].codes
    offset = parse_freq(frame["freq"].iloc[0])
    ranges = []
    sizes = pd.Series(lengths).groupby(codes).max().to_numpy()
    for code, (first, size) in enumerate(zip(np.unique(codes, return_index=True)[1], sizes, strict=True)):
        start = frame["start"].iloc[first]
        try:
            start = start.to_timestamp() if isinstance(start, pd.Period) else start
            ranges.append(pd.date_range(start, periods=size, freq=offset, unit="us"))
        except (ValueError, TypeError, OverflowError) as error:
            raise table["start"].refuse(codes == code, "{} is no time that the series can start at.") from error
    return ranges[0].append(ranges[1:])[(np.cumsum(sizes) - sizes)[codes][row] + position]


def lists_in_rows(table: Table) -> Table:
    """Lists as long as the targets' are covariates, and the other columns are static ones."""
    frame = table.frame
    layout = table.layout
    holders = [
        name for name, kind in frame.dtypes.items() if kind == np.dtype(object) or isinstance(kind, pd.ArrowDtype)
    ]
    lists = {name: _as_arrow(table, name) for name in holders if isinstance(frame[name].iloc[0], _LISTS)}
    times = [
        name
        for name, cells in lists.items()
        if plain(name) in TIME_NAMES or pa.types.is_temporal(cells.type.value_type)
    ]
    time = table.time if table.time in lists else next(iter(times), None)
    if not (others := [name for name in lists if name != time]):
        return table
    named = [name for name in lookup(table, layout.target, "`target` (--target)") if name in others]
    wanted = named or [name for name in others if name == "target"] or (others[:1] if time is None else others)
    counts = None if time is None else _lengths(lists[time])
    values: list[Hashable] = []
    for name in wanted:
        is_nested = is_list_type(lists[name].type.value_type)
        parts = _variates(table, name, lists.pop(name), counts) if is_nested else {name: lists[name]}
        lists |= parts
        values += parts

    ids = table.ids or [name for name in frame.columns if plain(name) in ID_NAMES and name not in lists][:1]
    labels = frame[ids[0]].tolist() if ids else range(len(frame))
    lengths = _lengths(lists[values[0]]) if counts is None else counts
    for name in values:
        if (differs := _lengths(lists[name]) != lengths).any():
            at = int(differs.argmax())
            raise InputError(
                f"Column {name!r}, row {frame.index[at]}: {_lengths(lists[name])[at]} values, where "
                f"{values[0] if time is None else time!r} has {lengths[at]}. Give one for each time."
            )
    if not lengths.all():
        raise InputError(
            f"Series {labels[lengths.argmin()]!r} has no observed value. Remove it, or give it some history."
        )

    row = np.repeat(np.arange(len(frame)), lengths)
    spent = {*others, *times, time, "start", "freq"}
    long = {name: column.array.take(row) for name, column in frame.items() if name not in spent}
    if not ids:
        ids = [table.fresh("item_id")]
        long[ids[0]] = row
    for name, cells in lists.items():
        if not is_list_type(cells.type.value_type) and (_lengths(cells) == lengths).all():
            long[name] = cells.flatten().to_pandas(date_as_object=False).array
    if time is None:
        counted = _counted_times(table, lengths, row)
        time = table.fresh("timestamp" if isinstance(counted, pd.Index) else "step")
        long[time] = counted
    provenance = replace(table.provenance, layout=replace(layout, target=values)) if named else table.provenance
    return Table(pd.DataFrame(long, copy=False).set_axis(frame.index[row]), provenance, time, ids, values)
