"""Whole times across the top, such as 2024 or 2024Q1, and the stacking of columns that every grid needs."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ..dates import year_of
from ..names import is_unnamed, part_named
from ..periods import period_columns, period_of
from ..table import Table
from .years import grain_of, holds_years


def stack(
    table: Table, kept: Sequence[Hashable], periods: Sequence[Hashable], name: str, labels: Sequence[object]
) -> Table:
    """A row for each cell under `periods`, with the `kept` columns of its row and its column's label under `name`."""
    frame = table.frame
    used = {*kept, *periods}
    if left := [repr(other) for other in frame.columns if other not in used and not is_unnamed(other)]:
        table.note("unused_columns", f"left out {', '.join(left[:8])}{', ...' if len(left) > 8 else ''}")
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
    return Table(long, table.origin, values=[value], heads=heads)


def is_summary(name: Hashable) -> bool:
    """Whether a column beside the periods is for a longer one: 2024, Total, J-D, Q1."""
    return bool(year_of(str(name)) or (period_of(str(name)) and part_named(name) is None))


def series_in_rows(
    table: Table, kept: list[Hashable], periods: list[Hashable], time: str, labels: Sequence[object]
) -> Table:
    """Each row as a series, named by its `kept` cells."""
    frame = table.frame
    filled = [name for name in kept if (table[name].text != "").all()]
    if filled and not frame[filled].duplicated().any():
        kept = filled  # not a column of occasional remarks
    if not kept:
        frame = frame.assign(**{table.fresh("item_id"): frame.index})
        kept = [table.fresh("item_id")]
    elif len(unnamed := list(filter(is_unnamed, kept))) == 1 and "item_id" not in frame.columns:
        frame = frame.rename(columns={unnamed[0]: "item_id"})
        kept = ["item_id" if is_unnamed(name) else name for name in kept]
    if (repeated := frame[kept].duplicated()).any():
        raise InputError(f"Row {frame.index[repeated.argmax()]} repeats an earlier series' name. Give each its own.")
    long = stack(Table(frame, table.origin), kept, periods, time, labels)
    table.note("wide_layout", "read each row as a series, with its periods across the top")
    long = replace(long, time=long.columns[-2], ids=kept)
    has_values = long[long.columns[-1]].observed.reshape(len(frame), -1).any(1)
    if has_values.all() or not has_values.any():
        return long
    table.note(
        "empty_rows",
        f"left out {(~has_values).sum():,} row(s) without a value, the first row {frame.index[has_values.argmin()]}",
    )
    return long.take(np.repeat(has_values, len(periods)))


def times_across(table: Table) -> Table:
    """A series in each row; or years across, and their months, quarters, weeks or days down."""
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
    if holds_years(long["year"]) and is_numbered and table.origin.is_file:
        table.note(
            "unnamed_months", "read the unnamed column of 1 to 12 as months; give it a name if it numbers series"
        )
        table = Table(table.frame.rename(columns={kept[0]: "month"}), table.origin)
        kept = ["month"]
    if holds_years(long["year"]) and any(grain_of(table[name]) for name in kept if name in table.free):
        table.note("grid_layout", "read the table as a grid, with its years across the top")
        return replace(stack(table, kept, periods, "year", labels), is_grid=True)
    if len(found) < 3 or any(table[name].head(1).holds_dates for name in kept):
        return table
    return series_in_rows(table, kept, periods, "timestamp", labels)
