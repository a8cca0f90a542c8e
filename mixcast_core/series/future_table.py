"""Lining up a table of future covariates with a panel. It must hold each series' next times, once each."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.names import part_named
from ..files.table import Table
from . import columns as find
from .grid import show
from .panel import Panel
from .skipping import record_skipped, refuse_or_skip, skipped_items

_FUTURE = "The future table (`future_df`, --future)"


def check_columns(ahead: Table, table: Table, panel: Panel) -> None:
    """Refuse a column that the history, `table`, lacks: its effect could not be learned."""
    present = {find.plain(name) for name in (*table.columns, panel.time_name)}
    for name in ahead.columns:
        if find.plain(name) in present or find.is_unnamed(name) or name == ahead.time:
            continue
        if part_named(name) not in ("year", "month") and not ahead[name].holds_dates:
            raise InputError(
                f"{_FUTURE} has the column {name!r}, which the history lacks. Add its past values, or drop it."
            )


def _as_text(table: Table, names: list) -> pd.MultiIndex:
    return pd.MultiIndex.from_arrays([table[name].text for name in names])


def _items(panel: Panel, ahead: Table, on_error: str) -> tuple[Panel, np.ndarray]:
    """(the panel, the item of each future row, or -1 for a series that is skipped). Ids are compared as text."""
    own = list(panel.items.columns)
    if not own or (len(panel.items) == 1 and not set(own) & set(ahead.columns)):
        return panel, np.zeros(len(ahead), np.int64)
    names = find.lookup(ahead, own, f"{_FUTURE} needs the id column: the history")
    given = _as_text(ahead, names)
    items = _as_text(Table(panel.items), own).get_indexer(given)
    is_new = items < 0
    for skipped in panel.skipped:
        is_new &= ~given.isin(_as_text(Table(skipped.ids), own))
    if is_new.any():
        row = int(is_new.argmax())
        if on_error != "skip" or is_new.all():
            raise InputError(
                f"{_FUTURE} has an extra row {ahead.rows[row]}: series {' / '.join(given[row])!r} has no history."
            )
        firsts = np.flatnonzero(is_new & ~given.duplicated())
        ids = pd.DataFrame(
            {key: ahead[name].ids(firsts).reset_index(drop=True) for key, name in zip(own, names, strict=True)}
        )
        panel = record_skipped(panel, skipped_items(ids, panel.targets, "it has a plan, and no history"))
    return panel, items


def _in_zone_of(times: pd.Index, expected: pd.Index) -> pd.Index:
    if not isinstance(times, pd.DatetimeIndex):
        return times
    if times.tz is not None and expected.tz is not None:
        return times.tz_convert(expected.tz)
    return times.tz_localize(None).tz_localize(expected.tz, np.ones(len(times), bool), "shift_forward")


def _slots_by_time(panel: Panel, ahead: Table, items: np.ndarray, expected: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """(each row's place in `expected`, or -1; its time), under the reading of the times that fits most rows."""
    own = [name for name in ahead.columns if find.plain(name) == find.plain(panel.time_name)]
    timing = [name for name in dict.fromkeys([ahead.time, *own]) if name is not None]
    if not timing:
        raise InputError(f"{_FUTURE} needs the time column {panel.time_name!r}.")
    owners = np.arange(len(panel.items)).repeat(len(expected) // len(panel.items))
    wanted = pd.MultiIndex.from_arrays([owners, panel.calendar.ticks(expected)])
    candidates = []
    for name in timing:
        codes, readings = ahead[name].times
        for reading in readings:
            if isinstance(reading.times, pd.DatetimeIndex) == isinstance(expected, pd.DatetimeIndex):
                times = _in_zone_of(reading.times, expected)
                given = pd.MultiIndex.from_arrays([items, panel.calendar.ticks(times)[codes]])
                candidates.append((wanted.get_indexer(given), times[codes]))
    if not candidates:
        raise InputError(f"{_FUTURE} must write its times as the history does, going on with {show(expected[0])}.")
    return max(candidates, key=lambda candidate: (candidate[0] >= 0).sum())


def with_future(panel: Panel, ahead: Table, planned: np.ndarray, by_rows: bool, on_error: str) -> Panel:
    """The panel with the future table's (rows, covariates) `planned` values in their places."""
    panel, items = _items(panel, ahead, on_error)
    assert panel.covariates is not None
    count, horizon, _ = panel.covariates.future.shape
    series = np.arange(count) * len(panel.targets)
    expected = panel.times(series.repeat(horizon), (panel.series.lengths[series, None] + np.arange(horizon)).ravel())
    if by_rows:
        steps = pd.Series(items).groupby(items).cumcount().to_numpy()
        slots = np.where((steps < horizon) & (items >= 0), items * horizon + steps, -1)
        times = ahead.rows
    else:
        slots, times = _slots_by_time(panel, ahead, items, expected)

    future = np.full((count * horizon, planned.shape[1]), np.nan)
    future[slots[slots >= 0]] = planned[slots >= 0]
    panel = replace(panel, covariates=replace(panel.covariates, future=future.reshape(panel.covariates.future.shape)))
    is_missing = np.bincount(slots[slots >= 0], minlength=len(expected)) == 0
    is_extra = ((slots < 0) | pd.Index(slots).duplicated()) & (items >= 0)
    if is_missing.any():
        slot = int(is_missing.argmax())
        name = panel.name(series[slot // horizon])
        error = InputError(f"{_FUTURE} is missing the row for {show(expected[slot])} of series {name!r}.")
    elif is_extra.any():
        row = int(is_extra.argmax())
        error = InputError(
            f"{_FUTURE} has an extra row {ahead.rows[row]}, for {show(times[row])}. "
            f"It must hold each series' next {horizon} time(s), once each."
        )
    else:
        return panel
    is_faulty = is_missing.reshape(count, horizon).any(1) | np.isin(np.arange(count), items[is_extra])
    reason = f"the future table does not hold its next {horizon} time(s), once each"
    return refuse_or_skip(panel, is_faulty.repeat(len(panel.targets)), reason, error, on_error)
