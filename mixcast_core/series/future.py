"""Choosing a table's covariates and lining them up with a panel, and moving a panel's end with what is known ahead."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.table import Table
from ..notes import Note
from . import columns as find
from .covariates import Covariates, encode, is_blank_for_none, on_grid
from .grid import Placement
from .panel import Panel
from .ragged import Ragged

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


def is_constant_within(table: Table, group: np.ndarray, name: Hashable) -> bool:
    """Whether a column has one value in each series. `group` numbers each row's series."""
    codes = table[name].codes
    of_series = np.zeros(group.max() + 1, codes.dtype)
    of_series[group] = codes
    return bool((of_series[group] == codes).all())


def find_static(table: Table, group: np.ndarray, names: Sequence[Hashable]) -> list[Hashable]:
    """The columns that never differ within a series. One of numbers must differ between them."""
    names = [name for name in names if not find.is_unnamed(name)][:MAX_STATIC] if group.any() else []
    names = [name for name in names if np.ptp(table[name].codes) or table[name].kind == "text"]
    return [name for name in names if is_constant_within(table, group, name)]


def attach_covariates(
    panel: Panel,
    table: Table,
    placement: Placement,
    roles: Roles,
    ahead: Table | None,
    horizon: int,
    static: Sequence[Hashable] = (),
) -> tuple[Panel, np.ndarray]:
    """(the panel with its covariates' past, the future table's (rows, covariates) in the same coding).

    The `static` columns join the covariates.
    """
    names = [*roles.columns, *static]
    past = np.empty((placement.offsets[-1], len(names)))
    planned = np.full((0 if ahead is None else len(ahead), len(names)), np.nan)
    categorical = np.zeros(len(names), bool)
    shown = []
    for at, name in enumerate(names):
        parts = [table[name], ahead[roles.known[name]]] if ahead is not None and name in roles.known else [table[name]]
        values, categorical[at] = encode(parts)
        is_amount = not categorical[at] and name not in static
        if is_amount and is_blank_for_none(values[0][placement.order], placement.places, placement.offsets):
            values = [np.nan_to_num(part) for part in values]
            panel.notes.append(Note("blank_covariate", f"{name!r} is mostly blank, and a blank is taken as 0"))
        past[:, at] = on_grid(values[0][placement.order], placement.places, len(past), categorical[at])
        kinds = {"categories": categorical[at], "past only": name in roles.past, "static": name in static}
        kind = ", ".join(kind for kind, holds in kinds.items() if holds)
        shown.append(f"{name} ({kind})" if kind else str(name))
        if ahead is not None and len(values) > 1:
            planned[:, at] = values[1]
            if (unknown := np.isnan(values[1])).any():
                what = "missing, or new to the history," if categorical[at] else "missing,"
                text = (
                    f"{unknown.sum():,} future value(s) of {name!r} are {what} the first in row "
                    f"{ahead.rows[unknown.argmax()]}, and count as unknown"
                )
                panel.notes.append(Note("unknown_covariates", text))
    panel.notes.append(Note("covariates", f"covariates: {', '.join(shown) or 'none'}"))
    known = np.array([name not in roles.past for name in names], bool)
    future = np.full((len(panel.items), horizon, len(names)), np.nan)
    return replace(panel, covariates=Covariates(past, placement.offsets, future, names, categorical, known)), planned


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
        stand_ins=None if panel.stand_ins is None else panel.stand_ins[rows],
        static=None if panel.static is None else panel.static.iloc[items].reset_index(drop=True),
        notes=[],
        covariates=None if panel.covariates is None else panel.covariates.cut(items, origins, horizon),
    )


def extend(panel: Panel, lengths: np.ndarray) -> Panel:
    """With missing points after each item that is shorter than its `lengths`. What is known ahead moves up with it."""
    width = len(panel.targets)
    covariates = panel.covariates
    added = (lengths - panel.series.lengths[::width]).clip(0)
    if not added.any():
        return panel
    if covariates is not None:
        horizon = covariates.future.shape[1]
        later = np.pad(covariates.future, ((0, 0), (0, added.max()), (0, 0)), constant_values=np.nan)
        passed = later[np.arange(later.shape[1]) < added[:, None]]
        covariates = replace(
            covariates,
            past=np.insert(covariates.past, np.repeat(covariates.offsets[1:], added), passed, axis=0),
            offsets=covariates.offsets + np.append(0, added.cumsum()),
            future=later[np.arange(len(added))[:, None], added[:, None] + np.arange(horizon)],
        )
    series = panel.series
    added = np.repeat(added, width)
    values = np.insert(series.values, np.repeat(series.offsets[1:], added), np.nan)
    series = Ragged(values, series.offsets + np.append(0, added.cumsum()))
    return replace(panel, series=series, covariates=covariates)
