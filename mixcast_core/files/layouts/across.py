"""Whole times across the top, such as 2024 or 2024Q1, and the stacking of columns that every grid needs."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..clocks import looks_like_clock
from ..dates import year_of
from ..names import LEVEL_JOINER, MOST_COLUMNS_NOTED, is_unnamed, listed, part_named
from ..periods import FEWEST_PERIODS, period_columns, period_of
from ..table import Table
from .ledgers import ledger_rows
from .row_names import name_rows
from .totals import adds_up, note_totals
from .years import dated_columns, grain_of, holds_years


def _note_left_out(table: Table, names: Sequence[Hashable]) -> None:
    if names := [name for name in names if not is_unnamed(name)]:
        table.note("unused_columns", f"left out {listed(names, MOST_COLUMNS_NOTED)}")


def stack(
    table: Table, kept: Sequence[Hashable], periods: Sequence[Hashable], name: str, labels: Sequence[object]
) -> Table:
    """A row for each cell under `periods`, with the `kept` columns of its row and its column's label under `name`."""
    frame = table.frame
    used = {*kept, *periods}
    _note_left_out(table, [other for other in frame.columns if other not in used])
    row, column = np.divmod(np.arange(len(frame) * len(periods)), len(periods))
    long = frame[list(kept)].iloc[row]
    cells = frame[list(periods)]
    if cells.dtypes.nunique() == 1 and len(periods) < len(frame):
        stacked = pd.concat([part for _, part in cells.items()], ignore_index=True).array.take(
            column * len(frame) + row
        )
    else:
        stacked = cells.to_numpy().ravel()
    named = Table(long)
    name = named.fresh(name)
    value = named.fresh("target")
    codes, distinct = pd.factorize(pd.Index(labels))
    long = long.assign(**{name: pd.Categorical.from_codes(codes[column], distinct), value: stacked})
    heads = pd.Categorical.from_codes(column, pd.Index(list(periods), dtype=object))
    return Table(long, table.provenance, values=[value], heads=heads, across=name)


def is_summary(name: Hashable) -> bool:
    """Whether a column beside the periods is for a longer one: 2024, Total, J-D, Q1."""
    return bool(year_of(str(name)) or (period_of(str(name)) and part_named(name) is None))


def series_in_rows(
    table: Table, kept: list[Hashable], periods: list[Hashable], time: str, labels: Sequence[object]
) -> Table:
    """Each row as a series, named by its `kept` cells."""
    long = stack(table, kept, periods, time, labels)
    time, value = long.columns[-2:]
    amounts = long[value].amounts.reshape(len(table), -1)
    has_values = long[value].observed.reshape(len(table), -1).any(1)
    if not has_values.any():
        long[value].check_calculated()
        has_values = ~has_values
    totals = has_values & np.any([table[name].is_total for name in kept], axis=0) & table.provenance.is_file
    if totals.any():
        totals &= adds_up(amounts, totals | ~has_values, in_every_column=True)
    ids, rows = name_rows(table, kept, amounts, has_values & ~totals)
    _note_left_out(table, [name for name in kept if name not in ids.columns])
    table.note("wide_layout", "read each row as a series, with its periods across the top")
    note_totals(table, totals)
    if not has_values.all():
        first = table.rows[has_values.argmin()]
        table.note("empty_rows", f"left out {(~has_values).sum():,} row(s) without a value, the first row {first}")
    frame = ids.iloc[np.repeat(np.arange(len(table)), len(periods))].set_axis(long.rows)
    frame[time] = long.frame[time].array
    frame[value] = long.frame[value].array
    long = replace(long, frame=frame, time=time, ids=list(ids.columns), typed={value: long[value]})
    long = ledger_rows(table, long, np.where(rows[:, None], amounts, np.nan), has_subtotals=totals.any())
    return long.take(np.repeat(rows, len(periods)))


def names_beside_periods(table: Table) -> Table:
    """A header that crosses periods with names, as in Jan 2024 / Actual, gives each name rows of its own."""
    pairs = {name: parts for name in table.columns if len(parts := str(name).split(LEVEL_JOINER)) == 2}
    if table.time is not None or not pairs or dated_columns(table):
        return table
    for periods in (0, 1):
        if period_columns(list(dict.fromkeys(parts[periods] for parts in pairs.values()))):
            keys = table.frame.drop(columns=list(pairs))
            label = table.fresh("measure")
            blocks: dict[str, dict[Hashable, str]] = {}
            for name, parts in pairs.items():
                blocks.setdefault(parts[1 - periods], {})[name] = parts[periods]
            frames = [
                pd.concat([keys.assign(**{label: measure}), table.frame[list(names)].rename(columns=names)], axis=1)
                for measure, names in blocks.items()
            ]
            return Table(pd.concat(frames), table.provenance)
    return table


def times_across(table: Table) -> Table:
    """A series in each row; or years across and their parts down; or days across and their times of day down."""
    if table.time is not None:
        return table
    names = [str(name).strip() for name in table.columns]
    if not (found := period_columns(names, 2)):
        return table
    periods = list(table.columns[found])
    kept = [name for name in table.columns[: found[0]] if not is_summary(name)]
    labels = [str(year_of(names[at]) or names[at]) if names[at][:2].lower() != "fy" else names[at] for at in found]
    long = stack(Table(table.frame.iloc[:1]), [], periods, "year", labels)
    is_numbered = len(kept) == 1 and is_unnamed(kept[0]) and list(table[kept[0]].text) == [*map(str, range(1, 13))]
    if holds_years(long["year"]) and is_numbered and table.provenance.is_file:
        table.note(
            "unnamed_months", "read the unnamed column of 1 to 12 as months; give it a name if it numbers series"
        )
        table = Table(table.frame.rename(columns={kept[0]: "month"}), table.provenance)
        kept = ["month"]
    if holds_years(long["year"]) and any(grain_of(table[name]) for name in kept if name in table.free):
        table.note("grid_layout", "read the table as a grid, with its years across the top")
        return replace(stack(table, kept, periods, "year", labels), is_grid=True)
    if len(found) < FEWEST_PERIODS or any(table[name].head(1).holds_dates for name in kept):
        return table
    if long["year"].holds_dates and any(table[name].mostly(looks_like_clock) for name in kept if name in table.free):
        table.note("grid_layout", "read the table as a grid, with its days across the top")
        return replace(stack(table, kept, periods, "date", labels), is_grid=True)
    return series_in_rows(table, kept, periods, "timestamp", labels)
