"""Rows that are no readings: years and quarters among months, and the cells that only fill up a grid."""

import re

import numpy as np

from ..cells import TOTAL
from ..dates import parse_date, without_footnote, year_of
from ..periods import GRAINS, period_of
from ..table import Table
from .years import each


def _grain(text: str) -> int | None:
    """The place in GRAINS of a label such as 2024, 2024 Total, 2024M13, 2024 Q1 or 2024 JAN."""
    if year_of(text) or TOTAL.search(text):
        return 0
    rest = re.sub(r"^[12]\d{3}|[12]\d{3}$", "", without_footnote(text), count=1).strip(" -/.,_")
    if rest == text:
        return None
    if rest.isdecimal():
        return {1: 4, 2: 4}.get(len(rest)) if rest != "13" else 0
    period = period_of(rest)
    return GRAINS.index(period[0]) if period and (period[0] == "year" or parse_date(text, "ymd")) else None


def longer_periods(table: Table) -> Table:
    """Where one column mixes periods of several lengths, the shortest are the series."""
    if table.time is None or (column := table[table.time]).holds_year_spans:
        return table
    if 2 * sum(_grain(cell) is not None for cell in column.sample) <= len(column.sample):
        return table
    texts = column.labels[1]
    if len(texts) > 50_000 or any(re.fullmatch(r"\d{4}\W?(1[4-9]|[2-9]\d)|\d{5}|\d{4}\.\d+", text) for text in texts):
        return table  # weeks, or plain numbers
    grains = each(column, _grain)
    finest = grains == grains.max()
    longer = (grains >= 0) & ~finest
    if not longer.any() or len(np.unique(column.codes[finest])) < min(8, len(np.unique(column.codes[longer])) + 1):
        return table
    example = texts[column.labels[0][longer.argmax()]]
    table.note(
        f"left out {longer.sum():,} value(s) for periods longer than a {GRAINS[grains.max()]}, such as {example}"
    )
    return table.take(~longer)


def unfilled_ends(table: Table) -> Table:
    """A grid has cells for the months before its first value and after its last. They are not missing values."""
    if not table.is_grid or table.time is None or not table.values:
        return table
    codes, readings = table[table.time].times
    times, observed = readings[0].times.argsort().argsort()[codes], table[table.values[0]].observed
    return table.take((times >= times[observed].min()) & (times <= times[observed].max())) if observed.any() else table
