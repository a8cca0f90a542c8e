"""From a file, a DataFrame or a Series to a `Panel`."""

import dataclasses
import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import InputError
from ..files.cells import NumberColumn, as_text, read_numbers
from ..files.dates import Reading, read_times
from ..files.native import is_native, to_pandas
from ..files.reader import read_table
from ..files.sheet import unpivot
from ..files.table import Table
from . import columns as find
from .arrays import check_values, from_list_column, from_python, is_list_type
from .calendar import parse_freq
from .future import attach_covariates, choose_covariates
from .grid import AGGREGATES, Rows, fill_grid, place_rows
from .panel import Panel
from .ragged import Ragged


@dataclass(frozen=True)
class Layout:
    """What the user says about a table. Whatever is None is worked out from the table itself."""

    id_column: Hashable | Sequence[Hashable] | None = None
    timestamp_column: Hashable | None = None
    target: Hashable | Sequence[Hashable] | None = None
    freq: Any = None  # "rows" ignores the times
    aggregate: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.aggregate not in (None, *AGGREGATES):
            raise InputError(f"`aggregate` (--aggregate) must be sum, mean or last; found {self.aggregate!r}.")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"`decimal` (--decimal) must be a point or a comma; found {self.decimal!r}.")

    @classmethod
    def of(cls, **options: Any) -> "Layout":
        known = [entry.name for entry in dataclasses.fields(cls)]
        if unknown := sorted(options.keys() - set(known)):
            raise InputError(f"Unknown option {unknown[0]!r}. The options for reading data are: {', '.join(known)}.")
        return cls(**options)


def is_table(data: object) -> bool:
    return isinstance(data, pd.DataFrame | pd.Series | str | os.PathLike | Panel) or is_native(data)


def _explode(frame: pd.DataFrame, name: Hashable) -> pd.DataFrame:
    """A table with a list of values in each row, and perhaps a `start` and a `freq`, as a long one."""
    series, _ = from_python(list(frame[name]))
    ids = next((column for column in frame.columns if find.plain(column) in find.ID_NAMES), None)
    labels = frame[ids] if ids is not None else pd.Series(range(len(frame)))
    check_values(series, lambda index: f"Series {labels.iloc[index]!r}")
    row = np.repeat(np.arange(len(series)), series.lengths)
    time: Any = np.arange(len(row)) - series.offsets[row]
    if {"start", "freq"} <= set(frame.columns) and frame["start"].notna().all() and frame["freq"].nunique() == 1:
        codes, starts = pd.factorize(frame["start"])
        sizes = pd.Series(series.lengths).groupby(codes).max().to_numpy()
        offset = parse_freq(frame["freq"].iloc[0])
        ranges = [
            pd.date_range(start, periods=size, freq=offset, unit="us")
            for start, size in zip(starts, sizes, strict=True)
        ]
        time = ranges[0].append(ranges[1:])[(np.cumsum(sizes) - sizes)[codes][row] + time]
    time_name = "timestamp" if isinstance(time, pd.Index) else "step"
    long = pd.DataFrame({ids or "item_id": labels.array.take(row), time_name: time, name: series.values})
    long.attrs["id_column"] = ids or "item_id"
    return long


def as_table(data: Any, layout: Layout, notes: list[str]) -> pd.DataFrame:
    """A table with a row per time, plain and distinct column names, and an index that only labels rows."""
    if isinstance(data, str | os.PathLike):
        data = read_table(data, layout.sheet, notes)
    data = to_pandas(data) if is_native(data) else data
    frame = data.to_frame("target" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a DataFrame or the path of a file; found a {type(frame).__name__}.")
    if frame.empty:
        raise InputError("The table is empty. Give at least one series with one observed value.")
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([" / ".join(map(str, parts)) for parts in frame.columns], axis=1)
    if frame.columns.has_duplicates or "" in frame.columns:
        frame = frame.set_axis(
            [f"Unnamed: {at}" if name == "" else name for at, name in enumerate(frame.columns)], axis=1
        )
        if frame.columns.has_duplicates:
            raise InputError(f"Two columns are named {frame.columns[frame.columns.duplicated()][0]!r}. Rename one.")
    index = frame.index
    if any(name is not None for name in index.names) or index.nlevels > 1 or index.dtype.kind not in "iu":
        levels = index.to_frame(index=False)
        undated = "item_id" if index.nlevels > 1 else "index"
        defaults = ["timestamp" if find.holds_dates(level) else undated for _, level in levels.items()]
        names = [default if name is None else name for name, default in zip(index.names, defaults, strict=True)]
        fresh = levels.set_axis(names, axis=1).drop(columns=[name for name in names if name in frame.columns])
        frame = pd.concat([fresh, frame.reset_index(drop=True)], axis=1)
    lists = [name for name, cell in frame.iloc[0].items() if isinstance(cell, list | tuple | np.ndarray)]
    if lists:
        wanted = find.lookup(frame, layout.target, "`target`") if layout.target is not None else ["target"]
        return _explode(frame, wanted[0] if wanted[0] in lists else lists[0])
    return frame if layout.timestamp_column is not None else unpivot(frame, notes)


def _groups(frame: pd.DataFrame, ids: list[Hashable]) -> tuple[np.ndarray, pd.DataFrame]:
    """(each row's item, the items in order of first appearance)."""
    if not ids:
        return np.zeros(len(frame), np.int64), pd.DataFrame(index=[0])
    group = find.combine([find.factorize(frame[name]) for name in ids])
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))
    items = frame[ids].iloc[firsts]
    for name in ids:
        if (blank := np.asarray(as_text(items[name]).to_pandas() == "")).any():
            raise InputError(
                f"Column {name!r}, row {items.index[blank.argmax()]}: the id is missing. Fill it in on every row."
            )
    if "delimiter" in frame.attrs:  # spaces around a cell are no part of an id
        items = items.apply(lambda column: column.str.strip())
        merged = find.combine([find.factorize(items[name]) for name in ids])
        group, items = merged[group] if merged[-1] < len(merged) - 1 else group, items.drop_duplicates()
    return group, items.reset_index(drop=True)


def _row_order(frame: pd.DataFrame, group: np.ndarray, from_file: bool) -> tuple[np.ndarray, list[Reading]]:
    """Times for a table without any: an evenly spaced index such as years, or else each series' rows from 0."""
    gaps = np.diff(frame.index)
    if not from_file and not group.any() and len(gaps) and gaps.min() == gaps.max() > 0:
        return np.arange(len(frame)), [Reading(pd.Index(frame.index.to_numpy(np.int64)))]
    position = pd.Series(group).groupby(group).cumcount().to_numpy()
    return position, [Reading(pd.Index(np.arange(position.max() + 1)))]


def _read_targets(
    frame: pd.DataFrame, named: list[Hashable], taken: list[Hashable], decimal: str | None, notes: list[str]
) -> tuple[list[Hashable], np.ndarray]:
    """(the target columns, their values as (columns, rows))."""
    delimiter = frame.attrs.get("delimiter")
    plain_points = decimal == "." or (decimal is None and delimiter != ";")
    columns = [NumberColumn(name, frame[name], plain_points) for name in named]
    columns = columns or find.find_targets(frame, taken, plain_points, notes)
    return [column.name for column in columns], np.stack(read_numbers(columns, decimal, delimiter, notes))


def _by_item(grid: np.ndarray, offsets: np.ndarray) -> Ragged:
    """(targets, grid points of all items) as series, each item's targets together."""
    series = Ragged(grid.reshape(-1), np.concatenate([[0], np.cumsum(np.tile(np.diff(offsets), len(grid)))]))
    if len(grid) == 1 or len(offsets) == 2:
        return series
    order = np.arange(len(series)).reshape(len(grid), -1).T.ravel()
    return series.slices(order, 0 * order, series.lengths[order])


def to_panel(
    data: Any,
    layout: Layout,
    future: Any = None,
    horizon: int = 0,
    *,
    covariates: Any = None,
    past_covariates: Any = None,
) -> Panel:
    """The series of a table. With `future`, the columns that both tables have are covariates."""
    if isinstance(data, Panel):
        return data
    notes: list[str] = []
    frame = as_table(data, layout, notes)
    named_ids = layout.id_column if layout.id_column is not None else frame.attrs.get("id_column")
    ids = [] if named_ids is None else find.lookup(frame, named_ids, "`id_column` (--id-column)")
    named = [] if layout.target is None else find.lookup(frame, layout.target, "`target` (--target)")
    kept = choose_covariates(frame, None, [*ids, *named], bool(named), covariates, past_covariates)
    reserved = [] if kept is None else kept.columns
    if layout.timestamp_column is None:
        timing = find.find_time(frame, [*ids, *named])
    else:
        name = find.lookup(frame, layout.timestamp_column, "`timestamp_column` (--timestamp-column)")[0]
        timing = name, frame[name], [name]
    time_name, time_cells, taken = timing or ("step", None, [])
    if clash := set(named) & {*ids, *taken} or set(ids) & set(taken):
        raise InputError(f"Column {clash.pop()!r} cannot be more than one of the id, the time and a target.")
    by_rows = time_cells is None or (isinstance(layout.freq, str) and layout.freq == "rows")
    time, readings = (None, []) if by_rows else read_times(time_name, time_cells)
    if named_ids is None:
        ids = find.find_ids(frame, time, [*taken, *named, *reserved])
    group, items = _groups(frame, ids)
    if time is None:
        time, readings = _row_order(frame, group, isinstance(data, str | os.PathLike))
        time_name = "step"
        notes.append("no time column, so rows are taken in order" if timing is None else "rows are taken in order")

    ahead = None if future is None else as_table(future, dataclasses.replace(layout, sheet=None, target=None), [])
    roles = choose_covariates(frame, ahead, [*taken, *ids, *named], bool(named), covariates, past_covariates)
    taken = [*taken, *ids, *([] if roles is None else roles.columns)]
    targets, values = _read_targets(frame, named, taken, layout.decimal, notes)

    def describe(item: int) -> str:
        return f"series {' / '.join(map(str, items.iloc[item]))!r}" if ids else "the series"

    if (infinite := np.isinf(values)).any():
        column, row = divmod(int(infinite.argmax()), len(frame))
        where = f"Column {targets[column]!r} of {describe(group[row])}, row {frame.index[row]}"
        raise InputError(f"{where}: infinity. Give a number, or leave the cell empty.")
    rows = Rows(group, time, frame.index, describe)
    placement = place_rows(rows, readings, None if by_rows else layout.freq, layout.aggregate, layout.dayfirst)
    if placement.reading.note or len(readings) > 1:
        order = "/".join({"d": "day", "m": "month", "y": "year"}[part] for part in placement.reading.order)
        notes.append(placement.reading.note or f"read the dates as {order}")
    series = _by_item(fill_grid(placement, rows, values, layout.aggregate, notes), placement.offsets)
    unit = getattr(getattr(time_cells, "array", None), "unit", None)
    time_name = "timestamp" if find.is_unnamed(time_name) else time_name
    panel = Panel(series, items, targets, time_name, placement.calendar, placement.first, notes, time_unit=unit)
    table = Table(frame, layout.decimal)
    panel = dataclasses.replace(panel, percent=[table[name].is_percent for name in targets])
    check_values(series, panel.label)
    if roles is None:
        return panel
    spare = [name for name in frame.columns if name not in {*taken, *targets} and not find.is_unnamed(name)]
    return attach_covariates(panel, frame, placement, roles, ahead, horizon, layout.decimal, by_rows, spare)


def any_panel(
    data: Any,
    layout: Layout,
    future: Any = None,
    horizon: int = 0,
    *,
    covariates: Any = None,
    past_covariates: Any = None,
) -> tuple[Panel, str]:
    """(the series in any supported input, the input's kind: "table", "one" series or "many")."""
    if type(data).__module__.startswith("datasets."):
        if not hasattr(data, "num_rows") or not hasattr(data, "features"):
            raise InputError(f"Give one datasets.Dataset, such as a split; found a {type(data).__name__}.")
        table: pa.Table = data.with_format("arrow")[:]
        if not any(map(is_list_type, table.schema.types)):
            return to_panel(
                table.to_pandas(), layout, future, horizon, covariates=covariates, past_covariates=past_covariates
            ), "table"
        if not isinstance(layout.target, str | None):
            raise InputError("For a data set with a list per row, `target` must name one column.")
        ids = layout.id_column or next((name for name in find.ID_NAMES if name in table.column_names), None)
        series = from_list_column(table, layout.target or "target")
        panel, kind = Panel.of_series(series, table[ids].to_pylist() if ids in table.column_names else None), "many"
    elif is_table(data):
        return to_panel(data, layout, future, horizon, covariates=covariates, past_covariates=past_covariates), "table"
    else:
        series, single = from_python(data)
        panel, kind = Panel.of_series(series), "one" if single else "many"
    if future is not None:
        raise InputError("`future_df` needs the history as a table, with the same covariate columns.")
    if covariates or past_covariates:
        raise InputError("Covariates need the history as a table that has those columns.")
    check_values(panel.series, panel.label)
    return panel, kind
