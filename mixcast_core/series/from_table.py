"""From a table to a `Panel`: the roles of its columns, and its rows on a grid."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, SeriesError
from ..files.codes import TimeReading
from ..files.frames import typed_table
from ..files.names import as_list, part_named
from ..files.options import Layout
from ..files.table import Table, read_numbers
from . import columns as find
from .checks import check_blank_ids, note_currencies, note_similar_ids
from .false_ids import check_ids
from .filling import fill_grid
from .future import Roles, attach_covariates, choose_covariates, find_static, is_constant_within
from .future_table import check_columns, with_future
from .grid import Placement, Rows, place_rows
from .measures import Measures
from .origin import at_origin, note_plan, plan_columns, written_ends
from .panel import Panel
from .placeholders import without_periods_to_come
from .ragged import Ragged
from .skipping import check_values, record_skipped, skipped_items

_LeftOut = tuple[pd.DataFrame, str]  # the ids of items whose rows were refused, and why


def _groups(table: Table, ids: list[Hashable]) -> tuple[np.ndarray, pd.DataFrame]:
    """(each row's item, the items in order of first appearance)."""
    if not ids:
        return np.zeros(len(table), np.int64), pd.DataFrame(index=[0])
    group = find.combine([table[name].codes for name in ids])
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))
    return group, pd.DataFrame({name: table[name].ids(firsts).reset_index(drop=True) for name in ids})


def _row_order(table: Table, group: np.ndarray) -> tuple[np.ndarray, list[TimeReading]]:
    """Times for a table without any: an evenly spaced index such as years, or else each series' rows from 0."""
    gaps = np.diff(table.rows)
    if not table.provenance.is_file and not group.any() and len(gaps) and gaps.min() == gaps.max() > 0:
        return np.arange(len(table)), [TimeReading(pd.Index(table.rows.to_numpy(np.int64)))]
    position = pd.Series(group).groupby(group).cumcount().to_numpy()
    return position, [TimeReading(pd.Index(np.arange(position.max() + 1)))]


def _by_item(grid: np.ndarray, offsets: np.ndarray) -> Ragged:
    """(targets, grid points of all items) as series, each item's targets together."""
    series = Ragged(grid.reshape(-1), np.concatenate([[0], np.cumsum(np.tile(np.diff(offsets), len(grid)))]))
    if len(grid) == 1 or len(offsets) == 2:
        return series
    order = np.arange(len(series)).reshape(len(grid), -1).T.ravel()
    return series.slices(order, 0 * order, series.lengths[order])


def _named(table: Table) -> tuple[list[Hashable], list[Hashable]]:
    """(the ids, the targets) that the user named."""
    ids = find.lookup(table, table.layout.id_column, "`id_column` (--id-column)")
    targets = find.lookup(table, table.layout.target, "`target` (--target)")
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


@dataclass(frozen=True)
class Wanted:
    """What a caller wants of a table, besides its series."""

    horizon: int
    covariates: Any
    past_covariates: Any
    sum_by: Any
    origin: Any


def _times(table: Table) -> tuple[np.ndarray | None, list[TimeReading]]:
    """(each row's index into the different times, the ways to read those); or None where rows are taken in order."""
    freq = table.layout.freq
    if table.time is None or (isinstance(freq, str) and freq == "rows"):
        return None, []
    return table[table.time].times


def _place(
    table: Table, targets: list[Hashable], group: np.ndarray, items: pd.DataFrame
) -> tuple[Rows, Placement, Measures]:
    layout = table.layout
    time, readings = _times(table)
    if time is None:
        time, readings = _row_order(table, group)
        layout = replace(layout, freq=None)
        table.note("row_order", "no time column, so " * (table.time is None) + "rows are taken in order")

    def describe(item: int) -> str:
        return f"series {' / '.join(map(str, items.iloc[item]))!r}" if len(items.columns) else "the series"

    measures = Measures(table, targets, group, time, readings[0].times)
    rows = Rows(group, time, table.rows, describe, measures.advice)
    placement = place_rows(rows, readings, measures.settle(layout))
    if len(readings) > 1:
        order = "/".join({"d": "day", "m": "month", "y": "year"}[part] for part in placement.reading.order)
        table.note("date_order", f"read the dates as {order}")
    if placement.reading.note:
        table.note("time_format", placement.reading.note)
    table.notes.extend(placement.notes)
    return rows, placement, measures


def _target_values(table: Table, targets: list[Hashable], rows: Rows) -> np.ndarray:
    """(targets, rows). Where series may be skipped, infinity is left for the panel's check, which skips no other."""
    values = np.stack(read_numbers([table[name] for name in targets], rows.group))
    if table.layout.on_error != "skip" and (infinite := np.isinf(values)).any():
        column, row = divmod(int(infinite.argmax()), len(table))
        where = table[targets[column]].where(row, rows.describe(rows.group[row]))
        raise InputError(f"{where}: infinity. Give a number, or leave the cell empty.")
    return values


def _may_be_planned(table: Table, group: np.ndarray, name: Hashable) -> bool:
    is_of_the_time = find.is_unnamed(name) or part_named(name) is not None or table[name].holds_dates
    return not is_of_the_time and not is_constant_within(table, group, name)


def _note_unused_again(table: Table, taken: list[Hashable], group: np.ndarray, static: list[Hashable]) -> None:
    """Once the plan's columns are known, they are no longer among those that were not used."""
    table.notes[:] = [note for note in table.notes if note.code != "unused_columns"]
    if not _named(table)[1]:
        find.find_targets(table, taken, group, static)


def _read(table: Table, ids: list[Hashable], ahead: Table | None, wanted: Wanted, left_out: list[_LeftOut]) -> Panel:
    """Give each column its role, put the values on their grid, and then apply the origin and the plan."""
    layout = table.layout
    notes = table.notes
    named = _named(table)[1]
    by_rows = _times(table)[0] is None
    check_blank_ids(table, ids)
    group, items = _groups(table, ids)
    note_similar_ids(table, items)

    taken = [*as_list(table.time), *ids]
    roles = choose_covariates(table, ahead, [*taken, *named], bool(named), wanted.covariates, wanted.past_covariates)
    labels = _labels(table, wanted.sum_by, group, [*taken, *named])
    taken += [] if roles is None else roles.columns
    spare = [name for name in table.columns if name not in taken]
    static = find_static(table, group, spare)
    targets = named or find.find_targets(table, [*taken, *labels], group, static)
    rows, placement, measures = _place(table, targets, group, items)
    plan = []
    if wanted.origin is not None and ahead is None:
        varying = [name for name in spare if name not in targets and _may_be_planned(table, group, name)]
        plan = plan_columns(table, placement, targets, varying, wanted.horizon, bool(named))
    if plan:
        roles = Roles({name: name for name in plan}, [] if roles is None else roles.past)
        targets = [name for name in targets if name not in plan]
        _note_unused_again(table, [*taken, *labels, *plan], group, static)
    static = [name for name in static if name not in targets]

    values = _target_values(table, targets, rows)
    measures = replace(measures, names=targets)
    grid = fill_grid(placement, rows, values, measures.settle(layout), notes)
    measures.note_summed_levels()
    note_currencies(table, targets, group, wanted.sum_by)
    panel = Panel(
        _by_item(grid, placement.offsets),
        items,
        targets,
        "step" if by_rows else "timestamp" if find.is_unnamed(table.time) else table.time,
        placement.calendar,
        placement.first,
        notes,
        time_unit=None if table.time is None else table[table.time].unit,
        percent=[table[name].parsed.is_percent for name in targets],
        static=_groups(table, [*ids, *static, *labels])[1].drop(columns=ids) if static or labels else None,
    )
    for part, reason in left_out:
        panel = record_skipped(panel, skipped_items(part, targets, reason))
    if roles is not None:
        explaining = static if roles.columns else []
        panel, planned = attach_covariates(panel, table, placement, roles, ahead, wanted.horizon, explaining)
    if wanted.origin is not None:
        panel = at_origin(panel, wanted.origin, wanted.horizon, written_ends(placement, values), layout.on_error)
    panel = check_values(panel, layout.on_error)
    if plan:
        note_plan(panel, plan)
    if ahead is not None:
        panel = with_future(panel, ahead, planned, by_rows, layout.on_error)
        check_columns(ahead, table, panel)
    if labels and panel.static is not None:
        panel = replace(panel, items=pd.concat([panel.items, panel.static[labels]], axis=1))
    return panel


def _read_skipping(table: Table, ids: list[Hashable], ahead: Table | None, wanted: Wanted) -> Panel:
    """Where series may be skipped, read again without those that are refused. If most are, the table is at fault."""
    notes = table.notes
    said = len(notes)
    left_out: list[_LeftOut] = []
    first_error = None
    while True:
        try:
            return _read(table, ids, ahead, wanted, left_out)
        except SeriesError as error:
            if table.layout.on_error != "skip":
                raise
            first_error = first_error or error
            group, items = _groups(table, ids)
            faulty = np.unique(group[error.rows])
            if len(faulty) + sum(len(part) for part, _ in left_out) > len(items) - len(faulty):
                raise first_error from None
            left_out.append((items.iloc[faulty], error.reason))
            table = table.take(~np.isin(group, faulty))
            del notes[said:]


def read_panel(data: Any, layout: Layout, future: Any, wanted: Wanted) -> Panel:
    """The series of a table, with the covariates of a `future` table if there is one."""
    table = typed_table(data, layout, [*as_list(wanted.covariates), *as_list(wanted.past_covariates)])
    ids = _named(table)[0]
    time, readings = _times(table)
    if layout.id_column is None:
        ids = table.ids or find.find_ids(table, time)
        check_ids(table, ids if readings else [], readings[0].times if readings else None)
    ahead = None
    if future is not None:
        others = [name for name in table.columns if name != table.time]
        ahead = typed_table(future, replace(layout, sheet=None, target=None), others, is_future=True)

    if wanted.origin is None and time is not None:
        table = without_periods_to_come(table, ids, [] if ahead is None else list(ahead.columns))
    return _read_skipping(table, ids, ahead, wanted)
