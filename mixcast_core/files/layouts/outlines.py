"""A pivot table's compact form, in which one column holds each year above its months, or each name above its dates."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..cells import TOTAL
from ..column import Column
from ..dates import lack_a_year, looks_like_date, span_start, year_of
from ..names import names_a_time, plain
from ..periods import day_of_any_year, grain_of_time, period_of
from ..table import Table
from .totals import note_totals
from .years import dated_columns, whole

FIRST_CELLS = 5  # that must show two levels
MOST_LABELS = 50_000


def _level(text: str, has_days: bool) -> str:
    """The kind of a cell. `has_days` says that 15-Jan is a day, and not a month of 2015."""
    if TOTAL.search(text):
        return "total"
    if year_of(text) or (span_start(text) and not looks_like_date(text)):
        return "year"
    if has_days and day_of_any_year(text):
        return "day"
    if looks_like_date(text):
        return "date" if (grain := grain_of_time(text)) is None else f"date {grain}"
    if period := period_of(text):
        return "total" if period[0] == "year" else period[0]
    return "name" if whole(text) is None else "number"


def _levels(column: Column) -> np.ndarray:
    """The kind of each row. Names in a run above the times are of different levels, such as a region and its shop."""
    codes, texts = column.labels
    has_days = lack_a_year([text for text in texts if day_of_any_year(text)])
    levels = np.array([*(_level(text, has_days) for text in texts), "total"], object)[codes]
    rows = np.flatnonzero(levels != "total")
    if len(rows) and levels[rows[0]] == "name":
        run = 0
        for row in rows[::-1]:
            run = run + 1 if levels[row] == "name" else 0
            levels[row] = f"name {run}" if run else levels[row]
    return levels


def _parts(column: Column, levels: np.ndarray) -> pd.DataFrame | None:
    """A column for each level, and a row for each row of the deepest; None unless the levels nest."""
    rows = np.flatnonzero(levels != "total")
    depth, kinds = pd.factorize(levels[rows])
    if len(kinds) <= 1 or not any(kind.startswith(("year", "date")) for kind in kinds):
        return None
    is_leaf = depth == len(kinds) - 1
    if not is_leaf[-1] or (np.diff(depth)[~is_leaf[:-1]] != 1).any() or 2 * is_leaf.sum() < len(rows):
        return None
    text = column.text.iloc[rows].set_axis(rows)
    parts = pd.DataFrame({kind: text.where(depth == at).ffill() for at, kind in enumerate(kinds)})[is_leaf]
    has_names = any(kind.startswith(("name", "number")) for kind in kinds)
    inner = parts.drop(columns=kinds[0])
    return None if parts.duplicated().any() or (has_names and not inner.duplicated().any()) else parts


def _column_names(table: Table, name: Hashable, kinds: list[str]) -> dict[str, Hashable]:
    """The name of each level that is needed. A full date needs no year above it."""
    dates = [kind for kind in kinds if kind.startswith("date")]
    names: dict[str, Hashable] = {dates[-1]: "date"} if dates else {}
    for kind in kinds:
        if kind.startswith("name") or (kind == "number" and dates):
            first = "item_id" if names_a_time(name) or not plain(name) else str(name)
            names[kind] = first if first not in names.values() else f"{first} {len(names)}"
        elif not dates:
            names[kind] = {"number": "day" if "month" in kinds else "period"}.get(kind, kind)
    return {kind: names[kind] for kind in kinds if kind in names}


def outline(table: Table) -> Table:
    """Each level gets a column. The rows of the outer levels hold subtotals or nothing, and are left out."""
    name = next((name for name in table.columns[:2] if not table[name].head(1).is_blank[0]), None)
    if name is None or table.values is not None or table.time not in (None, name) or len(table.columns) == 1:
        return table
    first = {_level(text, has_days=False) for text in table[name].head(FIRST_CELLS).labels[1]} - {"total"}
    if len(first) <= 1 or set(dated_columns(table)) - {name} or len(table[name].labels[1]) > MOST_LABELS:
        return table
    if (parts := _parts(table[name], _levels(table[name]))) is None:
        return table
    names = _column_names(table, name, list(parts.columns))
    rest = table.frame.drop(columns=name).iloc[parts.index]
    if set(names.values()) & set(rest.columns):
        return table
    table.note("outline_layout", f"read {name!r} as an outline, with each heading above its rows")
    note_totals(table, ~np.isin(np.arange(len(table)), parts.index))
    keys = parts[list(names)].rename(columns=names).set_axis(rest.index)
    return replace(table, frame=pd.concat([keys, rest], axis=1), time=None, typed={})
