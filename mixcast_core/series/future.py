"""Choosing a table's covariates, and lining them and a table of their future values up with a panel."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.names import part_named
from ..files.table import Table
from ..notes import Note
from . import columns as find
from .covariates import Covariates, encode, on_grid
from .grid import Placement, show
from .panel import Panel

_FUTURE = "The future table (`future_df`, --future)"
MAX_STATIC = 20  # spare columns that are looked at


@dataclass(frozen=True)
class Roles:
    """The covariates among a history's columns."""

    known: dict[Hashable, Hashable]  # ahead, each with its name in the future table if there is one
    past: list[Hashable]  # only up to the origin

    @property
    def columns(self) -> list[Hashable]:
        return [*self.known, *self.past]


def shared_columns(
    table: Table, ahead: Table, taken: list[Hashable], target_is_named: bool
) -> dict[Hashable, Hashable]:
    """The covariates: each column of the history that the future table fills too, mapped to its name there."""
    filled = {find.plain(name): name for name in ahead.columns if (ahead[name].text != "").any()}
    if not target_is_named:
        filled = {key: name for key, name in filled.items() if key not in find.TARGET_NAMES}
    free = [name for name in table.columns if name not in taken and not find.is_unnamed(name)]
    return {name: filled[find.plain(name)] for name in free if find.plain(name) in filled}


def choose_covariates(
    table: Table,
    ahead: Table | None,
    taken: list[Hashable],
    target_is_named: bool,
    covariates: Any = None,
    past_covariates: Any = None,
) -> Roles | None:
    """The columns that are named, or that the future table fills too. None if no covariates were asked for."""
    known, past = (
        [] if names is None else find.lookup(table, names, option)
        for names, option in (
            (covariates, "`covariates` (--covariates)"),
            (past_covariates, "`past_covariates` (--past-covariates)"),
        )
    )
    if clash := [name for name in (*known, *past) if name in taken]:
        raise InputError(f"Column {clash[0]!r} is the id, the time or a target, so it cannot be a covariate too.")
    if clash := [name for name in known if name in past]:
        raise InputError(f"Column {clash[0]!r} cannot be both known ahead and one of `past_covariates`.")
    if ahead is None:
        return Roles({name: name for name in known}, past) if known or past else None
    return Roles(shared_columns(table, ahead, [*taken, *past], target_is_named), past)


def _items(panel: Panel, ahead: Table) -> np.ndarray:
    """The item that each future row belongs to. Ids are compared as text."""
    if not len(panel.items.columns) or (len(panel.items) == 1 and not set(panel.items.columns) & set(ahead.columns)):
        return np.zeros(len(ahead), np.int64)
    names = find.lookup(ahead, list(panel.items.columns), f"{_FUTURE} needs the id column: the history")
    known, given = (
        pd.MultiIndex.from_arrays([table[name].text for name in columns])
        for table, columns in ((Table(panel.items), panel.items.columns), (ahead, names))
    )
    items = known.get_indexer(given)
    if (items < 0).any():
        row = int(items.argmin())
        raise InputError(
            f"{_FUTURE} has an extra row {ahead.rows[row]}: series {' / '.join(given[row])!r} has no history."
        )
    return items


def _slots(panel: Panel, ahead: Table, horizon: int, by_rows: bool) -> np.ndarray:
    """Each future row's place in (items, horizon), which they must fill exactly."""
    items = _items(panel, ahead)
    count = len(panel.items)
    series = np.arange(count) * len(panel.targets)
    expected = panel.times(
        np.repeat(series, horizon), (panel.series.lengths[series, None] + np.arange(horizon)).ravel()
    )
    own = [name for name in ahead.columns if find.plain(name) == find.plain(panel.time_name)]
    timing = [name for name in dict.fromkeys([ahead.time, *own]) if name is not None]
    if by_rows:
        steps = pd.Series(items).groupby(items).cumcount().to_numpy()
        slots = np.where(steps < horizon, items * horizon + steps, -1)
        times = ahead.rows
    elif not timing:
        raise InputError(f"{_FUTURE} needs the time column {panel.time_name!r}.")
    else:
        wanted = pd.MultiIndex.from_arrays([np.repeat(np.arange(count), horizon), panel.calendar.ticks(expected)])
        options = []
        for name in timing:
            codes, readings = ahead[name].times
            for reading in readings:
                times = reading.times
                if isinstance(times, pd.DatetimeIndex) != isinstance(expected, pd.DatetimeIndex):
                    continue
                if isinstance(times, pd.DatetimeIndex) and times.tz is not None and expected.tz is not None:
                    times = times.tz_convert(expected.tz)
                elif isinstance(times, pd.DatetimeIndex):
                    times = times.tz_localize(None).tz_localize(
                        expected.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
                    )
                options.append(
                    (
                        wanted.get_indexer(pd.MultiIndex.from_arrays([items, panel.calendar.ticks(times)[codes]])),
                        times[codes],
                    )
                )
        if not options:
            raise InputError(f"{_FUTURE} must write its times as the history does, going on with {show(expected[0])}.")
        slots, times = max(options, key=lambda option: (option[0] >= 0).sum())
    if not (filled := np.bincount(slots[slots >= 0], minlength=len(expected)) > 0).all():
        slot = int(filled.argmin())
        raise InputError(
            f"{_FUTURE} is missing the row for {show(expected[slot])} of "
            f"series {panel.name(series[slot // horizon])!r}."
        )
    if (extra := (slots < 0) | pd.Index(slots).duplicated()).any():
        row = int(extra.argmax())
        raise InputError(
            f"{_FUTURE} has an extra row {ahead.rows[row]}, for {show(times[row])}. "
            f"It must hold each series' next {horizon} time(s), once each."
        )
    return slots


def is_constant_within(table: Table, group: np.ndarray, name: Hashable) -> bool:
    """Whether a column has one value in each series. `group` numbers each row's series."""
    codes = table[name].codes
    of_series = np.zeros(group.max() + 1, codes.dtype)
    of_series[group] = codes
    return bool((of_series[group] == codes).all())


def find_static(table: Table, group: np.ndarray, names: Sequence[Hashable]) -> list[Hashable]:
    """The columns that differ between series, and never within one."""
    names = [name for name in names if not find.is_unnamed(name)][:MAX_STATIC] if group.any() else []
    return [name for name in names if np.ptp(table[name].codes) and is_constant_within(table, group, name)]


def attach_covariates(
    panel: Panel,
    table: Table,
    placement: Placement,
    roles: Roles,
    ahead: Table | None,
    horizon: int,
    by_rows: bool,
    static: Sequence[Hashable] = (),
) -> Panel:
    """The panel with its covariates, which the `static` columns join."""
    if ahead is not None:
        order = _slots(panel, ahead, horizon, by_rows).argsort()
        present = {find.plain(name) for name in (*table.columns, panel.time_name)}
        if strangers := [
            name
            for name in ahead.columns
            if find.plain(name) not in present
            and not (
                find.is_unnamed(name)
                or name == ahead.time
                or part_named(name) in ("year", "month")
                or ahead[name].holds_dates
            )
        ]:
            raise InputError(
                f"{_FUTURE} has the column {strangers[0]!r}, which the history lacks. Add its past values, or drop it."
            )
    names = [*roles.columns, *static]
    offsets = placement.offsets
    past = np.empty((offsets[-1], len(names)))
    future = np.full((len(panel.items), horizon, len(names)), np.nan)
    categorical = np.zeros(len(names), bool)
    shown = []
    for at, name in enumerate(names):
        parts = [table[name], ahead[roles.known[name]]] if ahead is not None and name in roles.known else [table[name]]
        values, categorical[at] = encode(parts)
        past[:, at] = on_grid(values[0][placement.order], placement.places, len(past), categorical[at])
        kinds = {"categories": categorical[at], "past only": name in roles.past, "static": name in static}
        kind = ", ".join(kind for kind, holds in kinds.items() if holds)
        shown.append(f"{name} ({kind})" if kind else str(name))
        if ahead is not None and len(values) > 1:
            future[..., at] = values[1][order].reshape(len(future), horizon)
            if (unknown := np.isnan(values[1])).any():
                what = "missing, or new to the history," if categorical[at] else "missing,"
                panel.notes.append(
                    Note(
                        "unknown_covariates",
                        f"{unknown.sum():,} future value(s) of {name!r} are {what} the first in row "
                        f"{ahead.rows[unknown.argmax()]}, and count as unknown",
                    )
                )
    panel.notes.append(Note("covariates", f"covariates: {', '.join(shown) or 'none'}"))
    known = np.array([name not in roles.past for name in names], bool)
    return replace(panel, covariates=Covariates(past, offsets, future, names, categorical, known))


def cut_panel(panel: Panel, items: np.ndarray, origins: np.ndarray, horizon: int) -> Panel:
    """`items` as they stood after their first `origins` points, with the next `horizon` of what is known ahead."""
    width = len(panel.targets)
    rows = (items[:, None] * width + np.arange(width)).ravel()
    stops = np.repeat(origins, width)
    return replace(
        panel,
        series=panel.series.slices(rows, 0 * rows, stops),
        items=panel.items.iloc[items].reset_index(drop=True),
        first=panel.first[items],
        static=None if panel.static is None else panel.static.iloc[items].reset_index(drop=True),
        notes=[],
        covariates=None if panel.covariates is None else panel.covariates.cut(items, origins, horizon),
    )
