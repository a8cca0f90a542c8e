"""Rows that are no readings: years and quarters among months, and the cells that only fill up a grid."""

import re

import numpy as np

from ..periods import GRAINS, grain_of_time
from ..table import Column, Table
from .years import each

MOST_LABELS = 50_000  # more different times are no mix of months and years
ENOUGH_FINEST = 8  # different periods; with fewer, they must outnumber the longer ones


def longer_periods(table: Table) -> Table:
    """Where one column mixes periods of several lengths, the shortest are the series."""
    if table.time is None or (column := table[table.time]).holds_year_spans:
        return table
    if 2 * sum(grain_of_time(cell) is not None for cell in column.sample) <= len(column.sample):
        return table
    texts = column.labels[1]
    if len(texts) > MOST_LABELS or any(
        re.fullmatch(r"\d{4}\W?(1[4-9]|[2-9]\d)|\d{5}|\d{4}\.\d+", text) for text in texts
    ):
        return table  # weeks, or plain numbers
    grains = each(column, grain_of_time)
    finest = grains == grains.max()
    longer = (grains >= 0) & ~finest
    if not longer.any() or len(np.unique(column.codes[finest])) < min(
        ENOUGH_FINEST, len(np.unique(column.codes[longer])) + 1
    ):
        return table
    example = texts[column.labels[0][longer.argmax()]]
    table.note(
        "summary_rows",
        f"left out {longer.sum():,} value(s) for periods longer than a {GRAINS[grains.max()]}, such as {example}",
    )
    return table.take(~longer)


def placeholder_text(column: Column, rows: np.ndarray) -> str:
    """What a note says of the placeholders in these rows."""
    cell = column.text.iloc[rows.argmax()]
    return (
        f"left out {rows.sum():,} period(s) at the end that hold only a placeholder such as {cell!r}, so the forecast "
        "starts after the last value"
    )


def unfilled_ends(table: Table) -> Table:
    """A grid has cells for the months before its first value and after its last. They are not missing values."""
    if not table.is_grid or table.time is None or not table.values:
        return table
    codes, readings = table[table.time].times
    times = readings[0].times.argsort().argsort()[codes]
    observed = table[table.values[0]].observed
    if not observed.any():
        return table
    is_later = times > times[observed].max()
    if (waiting := is_later & table[table.values[0]].is_placeholder).any():
        table.note("placeholders", placeholder_text(table[table.values[0]], waiting))
    return table.take((times >= times[observed].min()) & ~is_later)
