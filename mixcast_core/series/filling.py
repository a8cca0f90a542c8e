"""Putting a table's values on their grid: rows that share a time, and times that have no row."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from ..errors import SeriesError
from ..files.names import listed
from ..files.options import Layout
from ..notes import Note
from .grid import Placement, Rows, show
from .measures import WAYS_TO_COMBINE, Aggregate


def _repeated_hour(placement: Placement, rows: Rows, values: np.ndarray, starts: np.ndarray) -> pd.Timestamp | None:
    """The first time that a clock change gave two values, if any. Any other time with two values is an error.

    `values` is in the placement's order, and `starts` has the first row at each time.
    """
    differs = np.fmin.reduceat(values, starts, axis=1) < np.fmax.reduceat(values, starts, axis=1)
    if not len(conflicts := np.flatnonzero(differs.any(0))):
        return None
    sizes = np.diff(starts, append=values.shape[1])
    times = placement.times(placement.places[starts[conflicts]])
    excused = placement.clock_changes(times, repeated=True) & (sizes[conflicts] == 2)
    if excused.all():
        return times[0]
    at = conflicts[excused.argmin()]
    here = starts[at] + np.arange(sizes[at])
    column = values[differs[:, at].argmax(), here]
    one, other = rows.labels[placement.order][np.sort(here[[np.nanargmin(column), np.nanargmax(column)]])]
    fitting = rows.advise()
    advice = Layout.advice(aggregate=fitting.how)
    if fitting == Aggregate("sum", is_sure=False):
        advice = "`aggregate` (--aggregate sum, mean or last)"
    raise SeriesError(
        f"{show(times[excused.argmin()])} occurs twice in {rows.describe(rows.group[placement.order][here[0]])} "
        f"with different values, in rows {one} and {other}. Combine such rows with {advice}, or name the column that "
        f"tells series apart with `id_column` (--id-column). {WAYS_TO_COMBINE}",
        np.isin(rows.group, rows.group[placement.order][starts[conflicts[~excused]]]),
        "a time occurs twice, with different values",
    ).mended_by(aggregate=fitting.how)


def _combine(values: np.ndarray, starts: np.ndarray, aggregate: str) -> np.ndarray:
    seen = ~np.isnan(values)
    count = np.add.reduceat(seen, starts, axis=1, dtype=np.int64)
    if aggregate == "last":
        merged = np.take_along_axis(values, np.maximum.reduceat(seen * np.arange(seen.shape[1]), starts, axis=1), 1)
    else:
        merged = np.add.reduceat(np.where(seen, values, 0), starts, axis=1)
    return np.where(count > 0, merged / count.clip(1) if aggregate == "mean" else merged, np.nan)


def _combine_each(values: np.ndarray, starts: np.ndarray, hows: np.ndarray) -> np.ndarray:
    """Each column of (columns, rows) in its own way."""
    merged = np.empty((len(values), len(starts)))
    for how in np.unique(hows):
        merged[hows == how] = _combine(values[hows == how], starts, how)
    return merged


def _ways(aggregate: Mapping[Hashable, str]) -> str:
    """For a note."""
    columns: dict[str, list[Hashable]] = {}
    for name, how in aggregate.items():
        columns.setdefault(how, []).append(name)
    return " and ".join(how if len(columns) == 1 else f"{how} ({listed(names)})" for how, names in columns.items())


def fill_grid(placement: Placement, rows: Rows, values: np.ndarray, layout: Layout, notes: list[Note]) -> np.ndarray:
    """(columns, rows) of a table -> (columns, grid points), with NaN or 0 in the gaps.

    The layout's `aggregate`, if any, names each column in turn.
    """
    hows = np.array(layout.aggregates or ["mean"] * len(values))
    places = placement.places
    values = values[:, placement.order]
    total = int(placement.offsets[-1])
    if (places[1:] == places[:-1]).any():
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        if isinstance(layout.aggregate, Mapping):
            text = f"combined {len(places):,} rows into {len(starts):,} by {_ways(layout.aggregate)}"
            notes.append(Note("rows_combined", text))
        elif (hour := _repeated_hour(placement, rows, values, starts)) is not None:
            notes.append(Note("repeated_hour", f"averaged the hour that a clock change repeats, from {hour}"))
        else:
            notes.append(Note("repeated_rows", f"dropped {len(places) - len(starts):,} repeated row(s)"))
        values = _combine_each(values, starts, hows)
        places = places[starts]
    if len(places) == total:
        return values

    grid = np.full((len(values), total), 0.0 if layout.absent_is_zero else np.nan)
    if layout.sums_rows:  # a balance beside the amounts does not fall to 0
        grid[hows != "sum"] = np.nan
    grid[:, places] = values
    edges = np.concatenate([[-1], places, [total]])
    gap = placement.times(edges[[np.diff(edges).argmax()]] + 1)
    cause = ", which a clock change skips" if placement.clock_changes(gap, repeated=False)[0] else ""
    treated = "counted as 0" if layout.absent_is_zero else "filled as missing"
    treated += " in the sums" * (layout.absent_is_zero and layout.sums_rows and bool((hows != "sum").any()))
    other = "missing" if layout.absent_is_zero else "zero"
    remedy = "" if layout.absent or cause else f' (`absent="{other}"` or --absent {other} changes that)'
    notes.append(
        Note(
            "gaps",
            f"gaps: {total - len(places):,} time(s) absent and {treated}{remedy}, "
            f"the longest gap at {show(gap[0])}{cause}",
        )
    )
    return grid
