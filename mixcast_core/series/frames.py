"""From a table, or anything else that holds series, to a `Panel`."""

import dataclasses
import os
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.dates import Reading
from ..files.frames import typed_table
from ..files.markers import find_markers, marker_note
from ..files.names import as_list
from ..files.native import arrow_to_pandas, is_native
from ..files.options import Layout
from ..files.streams import gather
from ..files.table import Table, read_numbers
from ..notes import Note
from . import columns as find
from .arrays import check_values, from_list_column, from_python, holds_plain_lists
from .false_ids import check_ids
from .filling import fill_grid
from .future import attach_covariates, choose_covariates, find_static, is_constant_within
from .grid import Rows, place_rows
from .panel import Panel
from .ragged import Ragged

__all__ = ["Layout", "any_panel", "is_table", "to_panel"]


def is_table(data: object) -> bool:
    return isinstance(data, pd.DataFrame | pd.Series | str | os.PathLike | Panel) or is_native(data)


def _groups(table: Table, ids: list[Hashable]) -> tuple[np.ndarray, pd.DataFrame]:
    """(each row's item, the items in order of first appearance)."""
    if not ids:
        return np.zeros(len(table), np.int64), pd.DataFrame(index=[0])
    group = find.combine([table[name].codes for name in ids])
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))
    return group, pd.DataFrame({name: table[name].ids(firsts).reset_index(drop=True) for name in ids})


def _row_order(table: Table, group: np.ndarray) -> tuple[np.ndarray, list[Reading]]:
    """Times for a table without any: an evenly spaced index such as years, or else each series' rows from 0."""
    gaps = np.diff(table.rows)
    if not table.origin.is_file and not group.any() and len(gaps) and gaps.min() == gaps.max() > 0:
        return np.arange(len(table)), [Reading(pd.Index(table.rows.to_numpy(np.int64)))]
    position = pd.Series(group).groupby(group).cumcount().to_numpy()
    return position, [Reading(pd.Index(np.arange(position.max() + 1)))]


def _by_item(grid: np.ndarray, offsets: np.ndarray) -> Ragged:
    """(targets, grid points of all items) as series, each item's targets together."""
    series = Ragged(grid.reshape(-1), np.concatenate([[0], np.cumsum(np.tile(np.diff(offsets), len(grid)))]))
    if len(grid) == 1 or len(offsets) == 2:
        return series
    order = np.arange(len(series)).reshape(len(grid), -1).T.ravel()
    return series.slices(order, 0 * order, series.lengths[order])


def _named(table: Table) -> tuple[list[Hashable], list[Hashable]]:
    """(the ids, the targets) that the user named."""
    ids = find.lookup(table, table.origin.layout.id_column, "`id_column` (--id-column)")
    targets = find.lookup(table, table.origin.layout.target, "`target` (--target)")
    if clash := set(targets) & {*ids, table.time} or set(ids) & {table.time}:
        raise InputError(f"Column {clash.pop()!r} cannot be more than one of the id, the time and a target.")
    return ids, targets


def _labels(table: Table, sum_by: Any, group: np.ndarray, taken: list[Hashable]) -> list[Hashable]:
    """The columns in `sum_by` that are not `taken`. A name that the table lacks is left for the totals to refuse."""
    wanted = {find.plain(name) for name in as_list(sum_by)}
    labels = [name for name in table.columns if find.plain(name) in wanted and name not in taken]
    for name in labels:
        if not is_constant_within(table, group, name):
            raise InputError(
                f"`sum_by` (--sum-by) names {name!r}, which changes within a series. If each of its values has rows "
                "of its own, add it to `id_column` (--id-column)."
            )
    return labels


def to_panel(
    data: Any,
    layout: Layout,
    future: Any = None,
    horizon: int = 0,
    *,
    covariates: Any = None,
    past_covariates: Any = None,
    sum_by: Any = None,
) -> Panel:
    """The series of a table. With `future`, the columns that both tables have are covariates.

    Columns in `sum_by` that describe each series, as its category does, join its ids.
    """
    if isinstance(data, Panel):
        return data
    table = typed_table(data, layout, [*as_list(covariates), *as_list(past_covariates)])
    notes = table.origin.notes
    (ids, named) = _named(table)
    by_rows = table.time is None or (isinstance(layout.freq, str) and layout.freq == "rows")
    time, readings = (None, []) if by_rows else table[table.time].times
    if layout.id_column is None:
        ids = table.ids or find.find_ids(table, time)
        check_ids(table, ids if readings else [], readings[0].times if readings else None)
    group, items = _groups(table, ids)
    if time is None:
        time, readings = _row_order(table, group)
        notes.append(
            Note(
                "row_order",
                "no time column, so rows are taken in order" if table.time is None else "rows are taken in order",
            )
        )

    taken = [*as_list(table.time), *ids]
    ahead = None
    if future is not None:
        others = [name for name in table.columns if name != table.time]
        ahead = typed_table(future, dataclasses.replace(layout, sheet=None, target=None), others, is_future=True)
    roles = choose_covariates(table, ahead, [*taken, *named], bool(named), covariates, past_covariates)
    labels = _labels(table, sum_by, group, [*taken, *named])
    taken += [] if roles is None else roles.columns
    has_roles = roles is not None and roles.columns
    static = find_static(table, group, [name for name in table.columns if name not in taken]) if has_roles else []
    targets = named or find.find_targets(table, [*taken, *labels], group, static)
    values = np.stack(read_numbers([table[name] for name in targets], group))

    def describe(item: int) -> str:
        return f"series {' / '.join(map(str, items.iloc[item]))!r}" if ids else "the series"

    if (infinite := np.isinf(values)).any():
        column, row = divmod(int(infinite.argmax()), len(table))
        where = table[targets[column]].where(row, describe(group[row]))
        raise InputError(f"{where}: infinity. Give a number, or leave the cell empty.")
    rows = Rows(group, time, table.rows, describe)
    placement = place_rows(rows, readings, dataclasses.replace(layout, freq=None) if by_rows else layout)
    if len(readings) > 1:
        order = "/".join({"d": "day", "m": "month", "y": "year"}[part] for part in placement.reading.order)
        notes.append(Note("date_order", f"read the dates as {order}"))
    if placement.reading.note:
        notes.append(Note("time_format", placement.reading.note))
    notes += placement.notes
    panel = Panel(
        _by_item(fill_grid(placement, rows, values, layout, notes), placement.offsets),
        items,
        targets,
        "step" if by_rows else "timestamp" if find.is_unnamed(table.time) else table.time,
        placement.calendar,
        placement.first,
        notes,
        time_unit=None if table.time is None else table[table.time].unit,
        percent=[table[name].parsed.is_percent for name in targets],
    )
    check_values(panel.series, panel.label)
    if described := find_static(table, group, [name for name in table.columns if name not in (*taken, *targets)]):
        panel = dataclasses.replace(panel, static=_groups(table, [*ids, *described])[1][described])
    if roles is not None:
        static = [name for name in static if name not in targets]
        panel = attach_covariates(panel, table, placement, roles, ahead, horizon, by_rows, static)
    return dataclasses.replace(panel, items=_groups(table, [*ids, *labels])[1]) if labels else panel


def _undated_panel(series: Ragged, ids: list[object] | None, layout: Layout) -> Panel:
    group = np.repeat(np.arange(len(series)), series.lengths)
    found = find_markers(series.values, layout.missing_values, group)
    notes = []
    if found.any():
        notes.append(Note("missing_markers", marker_note(series.values[found], layout.missing_values, "the series")))
        series = Ragged(np.where(found, np.nan, series.values), series.offsets)
    panel = dataclasses.replace(Panel.of_series(series, ids), notes=notes)
    check_values(series, panel.label)
    return panel


def any_panel(
    data: Any,
    layout: Layout,
    future: Any = None,
    horizon: int = 0,
    *,
    covariates: Any = None,
    past_covariates: Any = None,
    sum_by: Any = None,
) -> tuple[Panel, str]:
    """(the series in any supported input, the input's kind: "table", "one" series or "many")."""
    has_covariates = future is not None or bool(as_list(covariates) or as_list(past_covariates))
    data, rows = (data, None) if is_table(data) else gather(data)
    if rows is not None:
        target = layout.target or "target"
        if not has_covariates and holds_plain_lists(rows, target):
            ids = layout.id_column or next((name for name in find.ID_NAMES if name in rows.column_names), None)
            labels = rows[ids].to_pylist() if ids in rows.column_names else None
            return _undated_panel(from_list_column(rows, target), labels, layout), "many"  # type: ignore[arg-type]
        data = arrow_to_pandas(rows)
    if is_table(data):
        roles = {"covariates": covariates, "past_covariates": past_covariates, "sum_by": sum_by}
        return to_panel(data, layout, future, horizon, **roles), "table"
    series, single = from_python(data)
    if future is not None:
        raise InputError("`future_df` needs the history as a table, with the same covariate columns.")
    if has_covariates:
        raise InputError("Covariates need the history as a table that has those columns.")
    return _undated_panel(series, None, layout), "one" if single else "many"
