"""Marks such as `...` and `-` for periods that are still to come. Unlike blank cells, they are not history."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from ..files.layouts.summaries import placeholder_text
from ..files.names import TARGET_NAMES, listed, lookup, plain
from ..files.options import Layout
from ..files.table import Table
from .columns import combine, find_targets


def _after_last_value(table: Table, names: Sequence[Hashable], group: np.ndarray) -> np.ndarray:
    """Which rows are later than their item's last value in these columns, in every order of day and month that fits."""
    has_value = np.any([table[name].observed for name in names], axis=0)
    codes, readings = table[table.time].times
    is_later = np.ones(len(table), bool)
    for reading in readings:
        rank = reading.times.factorize(sort=True)[0][codes]
        last = np.full(group.max() + 1, -1)
        np.maximum.at(last, group[has_value], rank[has_value])
        is_later &= (rank > last[group]) & (last[group] >= 0)
    return is_later


def without_periods_to_come(table: Table, ids: Sequence[Hashable], planned: Sequence[Hashable]) -> Table:
    """Without the rows after an item's last value, if one of them holds a placeholder.

    The `planned` columns, which a future table has too, may go on through those rows.
    """
    named = lookup(table, table.layout.target, "`target` (--target)")
    covariates = table.provenance.claimed | set(map(plain, planned)) - set(TARGET_NAMES)
    taken = [table.time, *ids, *(name for name in table.columns if plain(name) in covariates)]
    spare = [name for name in table.values or table.columns if name not in taken and not table[name].is_datetime]
    if not any(table[name].is_placeholder.any() for name in named or spare):
        return table
    group = combine([np.zeros(len(table), np.int64), *(table[name].codes for name in ids)])
    unheard = replace(table, provenance=replace(table.provenance, notes=[]))
    targets = named or find_targets(unheard, taken, group)
    marked = [name for name in targets if table[name].is_placeholder.any()]
    is_later = _after_last_value(table, targets, group)
    early = {name: _after_last_value(table, [name], group) & ~is_later for name in marked if len(targets) > 1}
    if shorter := [name for name, rows in early.items() if table[name].is_placeholder[rows].any()]:
        text = (
            f"the forecast of {listed(shorter)} starts after some placeholders, since other columns go on. To start "
            f"after its last value, forecast it alone: {Layout.advice(target=shorter[0])}"
        )
        table.note("uneven_placeholders", text)
    waiting = {name: rows for name in marked if (rows := is_later & table[name].is_placeholder).any()}
    if not waiting:
        return table
    name, rows = next(iter(waiting.items()))
    table.note("placeholders", placeholder_text(table[name], rows))
    return table.take(~(is_later & np.isin(group, group[np.any(list(waiting.values()), axis=0)])))
