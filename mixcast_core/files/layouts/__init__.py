"""The ways in which tables spread their times and values.

A recogniser takes a `Table`, and returns it nearer to one row for each series and time, or as it is if the layout is
another. They run in turn, so that each may leave the rest to a later one: a grid of years by months is only stacked,
and its year and month are then joined as they would be in a long table.
"""

from collections.abc import Callable

from ..table import Table
from .across import names_beside_periods, times_across
from .date_parts import date_parts
from .grids import day_grid, month_grid, months_beside_days, year_grid
from .ledgers import ledger_columns
from .lists import lists_in_rows
from .merged import merged_keys
from .outlines import outline
from .summaries import longer_periods, unfilled_ends
from .time_column import counted_from_start, time_column
from .time_of_day import time_of_day
from .totals import dated_totals, undated_totals

RECOGNISERS: tuple[Callable[[Table], Table], ...] = (
    lists_in_rows,
    outline,
    undated_totals,
    names_beside_periods,
    times_across,
    year_grid,
    months_beside_days,
    month_grid,
    day_grid,
    date_parts,
    counted_from_start,
    time_column,
    time_of_day,
    merged_keys,
    dated_totals,
    ledger_columns,
    longer_periods,
    unfilled_ends,
)


def recognise_layout(table: Table) -> Table:
    for recogniser in RECOGNISERS:
        table = recogniser(table)
    return table
