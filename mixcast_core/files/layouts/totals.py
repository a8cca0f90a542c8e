"""Rows of totals, and headings, at the top of a table and between its groups."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..column import Column
from ..headers import is_value
from ..names import lookup, names_a_time, part_named
from ..periods import period_columns
from ..table import Table
from .years import dated_columns, grain_of, year_column

SUM_TOLERANCE = 0.005  # relative: the parts of a total were rounded one by one
NEAREST_GROUPS = 30  # that one total may cover, unless it covers all
FEWEST_SUMMED = 2  # rows for each total without a label; a copy of one row proves nothing
MOST_WORDY_CELLS = 2000  # that are parsed one by one; with more, the dates themselves have words


def is_close(sums: np.ndarray, totals: np.ndarray) -> np.ndarray:
    return np.isclose(sums, totals, rtol=SUM_TOLERANCE)


def adds_up(amounts: np.ndarray, marked: np.ndarray, in_every_column: bool) -> np.ndarray:
    """Which `marked` rows of (rows, columns) are the sum of the unmarked ones in whole groups just above or below."""
    rows = np.flatnonzero(marked)
    amounts = np.nan_to_num(amounts, posinf=0, neginf=0)
    totals = amounts[rows]
    running = np.cumsum(np.where(marked[:, None], 0, amounts), axis=0)
    edges = np.vstack([0 * running[0], running[rows], running[-1]])  # the sum of all before each marked row
    own = np.arange(1, len(rows) + 1)

    def equals(sums: np.ndarray) -> np.ndarray:
        close = is_close(sums, totals)
        return (close & (totals != 0)).any(1) & (close.all(1) | (not in_every_column))

    found = np.zeros(len(marked), bool)
    found[rows] = equals(edges[-1])
    for reach in (*range(1, min(NEAREST_GROUPS, len(rows)) + 1), len(rows)):
        found[rows] |= equals(edges[own] - edges[np.maximum(own - reach, 0)])
        found[rows] |= equals(edges[np.minimum(own + reach, len(rows) + 1)] - edges[own])
    return found


def note_totals(table: Table, dropped: np.ndarray) -> None:
    if dropped.any():
        first = table.rows[dropped.argmax()]
        table.note("total_rows", f"left out {dropped.sum():,} row(s) of totals or headings, the first row {first}")


def _amounts(table: Table, keys: list[Hashable]) -> np.ndarray:
    """(rows, the columns of numbers that are not `keys`)."""
    names = [name for name in table.candidates if name not in keys and table[name].kind == "number"]
    return np.column_stack([np.full(len(table), np.nan), *(table[name].amounts for name in names)])


def _time_columns(table: Table) -> list[Hashable]:
    """The columns that seem to give the time, before it is chosen."""
    if table.time is not None:
        return [table.time]
    if dated := dated_columns(table):
        return dated
    if (year := year_column(table)) is not None:
        return [year, *(name for name in table.free if name != year and grain_of(table[name]))]
    named = [name for name in table.free if names_a_time(name) and part_named(name) != "period"]
    return [name for name in named or table.free[:1] if table[name].kind == "number"]


def _lacks_time(column: Column) -> np.ndarray:
    """Which rows hold nothing or a word in a column of times."""
    if column.is_datetime or column.is_numeric:
        return column.cells.isna().to_numpy()
    if column.kind == "text" and not column.holds_year_spans:  # such as the names of months
        return column.is_blank | column.is_total
    odd = column.matching(r"^\PN*$|\pL{3}")
    codes, texts = pd.factorize(column.text[odd])
    if len(texts) > MOST_WORDY_CELLS:
        return column.is_blank | column.is_total
    odd[odd] = ~is_value(texts.tolist())[codes]
    return odd


def _without(table: Table, dropped: np.ndarray, times: list[Hashable]) -> Table:
    """A label on a dropped row moves to the blank cell below it, since it may stand for all of its group."""
    note_totals(table, dropped)
    frame = table.frame.copy()
    for name in table.columns[: table.columns.get_loc(times[-1])]:
        column = table[name]
        if name not in times and column.kind == "text":
            rows = np.flatnonzero((dropped & ~column.is_blank & ~column.is_total)[:-1] & column.is_blank[1:])
            sources = np.arange(len(frame))
            for row in rows:
                below = row + dropped[row:].argmin()
                sources[below] = row if column.is_blank[below] else below
            frame[name] = frame[name].array.take(sources)
    return replace(table, frame=frame[~dropped], typed={})


def undated_totals(table: Table) -> Table:
    """A row without a time is left out if it is labelled a total, has no number, or is the sum of its neighbours."""
    if table.values is not None or len(table.columns) == 1 or not (times := _time_columns(table)):
        return table
    undated = _lacks_time(table[times[0]])
    if not undated.any() or period_columns([str(name) for name in table.columns]):
        return table
    for name in times[1:]:
        undated = undated & _lacks_time(table[name])
    amounts = _amounts(table, times)
    worded = [name for name in table.candidates if name in times or table[name].kind == "text"]
    dropped = undated & np.any([table[name].is_total for name in worded], axis=0)
    if amounts.shape[1] > 1:
        dropped |= undated & np.isnan(amounts).all(1)
    may_be_totals = 0 < (undated & ~dropped).sum() <= (~undated).sum() / FEWEST_SUMMED
    if may_be_totals and (dropped | adds_up(amounts, undated, in_every_column=False))[undated].all():
        dropped = undated
    return _without(table, dropped, times) if dropped.any() and not dropped.all() else table


def _is_a_series(table: Table, labelled: list[Column], labels: list[Column], marked: np.ndarray) -> bool:
    """Whether the `marked` rows, totals by the `labelled` among the text columns `labels`, have ids of their own."""

    def repeats(columns: list[Column]) -> np.ndarray:
        keys = pd.DataFrame(np.column_stack([column.codes for column in (table[table.time], *columns)]))
        return keys.duplicated(keep=False).to_numpy()

    if table.layout.id_column is not None:
        ids = lookup(table, table.layout.id_column, "`id_column` (--id-column)")
        return not repeats([table[name] for name in ids])[marked].any()
    lacks_an_id = any(np.array_equal(column.is_blank, marked) for column in labels) and repeats(labelled).any()
    return all(column.recurs for column in labelled) and not lacks_an_id


def dated_totals(table: Table) -> Table:
    """A total that has a time is left out if it adds up, unless it is a series beside the others."""
    if table.time is None or table.values is not None:
        return table
    labels = [table[name] for name in table.free if table[name].kind == "text"]
    if not labels or not (labelled := [column for column in labels if column.is_total.any()]):
        return table
    marked = np.any([column.is_total for column in labelled], axis=0)
    if _is_a_series(table, labelled, labels, marked):
        return table
    dropped = adds_up(_amounts(table, [table.time]), marked, in_every_column=False)
    if 2 * dropped.sum() <= marked.sum():  # chance: these are names, such as that of a filling station
        return table
    note_totals(table, marked)
    return table.take(~marked)
