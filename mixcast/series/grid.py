"""Placing a table's rows on a calendar: order, repeated times, gaps. No step loops over series."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..files.dates import Reading
from .calendar import DAY, Calendar, Fixed, Months, find_calendar, stated_calendar

AGGREGATES = ("sum", "mean", "last")
_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland")
_FREQ_REMEDY = "Give a frequency and how to combine rows within it: `freq` and `aggregate` (--freq D --aggregate sum)."


@dataclass(frozen=True)
class Rows:
    """Where each row of a table belongs."""

    group: np.ndarray  # the number of its series, in order of first appearance
    time: np.ndarray  # its index into a reading's times
    labels: pd.Index  # how messages name it
    describe: Callable[[int], str]  # how they name a group


@dataclass(frozen=True)
class Placement:
    """Rows in order of series and time, each with its place among all series' grid points."""

    calendar: Calendar
    reading: Reading
    order: np.ndarray | slice
    places: np.ndarray
    first: np.ndarray  # each series' first tick
    offsets: np.ndarray
    events: bool = False  # whether the times were on no grid before `freq` binned them

    def times(self, places: np.ndarray) -> pd.Index:
        series = np.searchsorted(self.offsets, places, side="right") - 1
        return self.calendar.times(self.first[series] + (places - self.offsets[series]) * self.calendar.step)

    def clock_changes(self, times: pd.Index, repeated: bool) -> np.ndarray:
        """Which times, on a zoneless grid of hours or less, a common zone's clock shows twice; or else skips."""
        calendar = self.calendar
        if not isinstance(calendar, Fixed) or calendar.zone is not None or calendar.step > DAY // 24:
            return np.zeros(len(times), bool)
        ambiguous, nonexistent = ("NaT", "shift_forward") if repeated else (np.ones(len(times), bool), "NaT")
        return np.any([times.tz_localize(zone, ambiguous, nonexistent).isna() for zone in _ZONES], axis=0)


def show(time: object) -> str:
    """A time without a clock that says nothing."""
    return str(time.date()) if isinstance(time, pd.Timestamp) and time == time.normalize() else str(time)


class _Timeline:
    """The rows under one reading, in order of series and time. `rank` indexes the sorted distinct `times`."""

    def __init__(self, rows: Rows, reading: Reading) -> None:
        rank, self.times = pd.factorize(reading.times, sort=True)  # two spellings of a time become one
        rank, size = rank[rows.time], len(self.times)
        key = rows.group * size + rank
        self.order = slice(None) if (key[1:] >= key[:-1]).all() else key.argsort(kind="stable")
        self.rows, self.group, self.rank = rows, rows.group[self.order], rank[self.order]
        self.within = self.group[1:] == self.group[:-1]  # whether the next row is of the same series ...
        self.moves = self.within & (self.rank[1:] != self.rank[:-1])  # ... and at another time
        counted = pd.Series((self.rank[:-1] * size + self.rank[1:])[self.moves]).value_counts(sort=False)
        self.pairs = np.stack(np.divmod(counted.index.to_numpy(), size), axis=1)
        self.found = find_calendar(self.times, self.pairs, counted.to_numpy()) if len(counted) else None

    def error(self, problem: str, bad: np.ndarray, remedy: str = _FREQ_REMEDY) -> InputError:
        """Name the first of the `bad` steps from one row to the next."""
        at, labels = int((bad & self.within).argmax()), self.rows.labels[self.order]
        one, other = (f"{show(self.times[self.rank[row]])} (row {labels[row]})" for row in (at, at + 1))
        return InputError(f"{problem}: in {self.rows.describe(self.group[at])}, {one} is followed by {other}. {remedy}")

    def inferred(self) -> Calendar:
        is_dated = isinstance(self.times, pd.DatetimeIndex)
        if self.found is not None:
            return self.found
        if len(self.pairs):
            gaps = np.diff((self.times.asi8 if is_dated else self.times.to_numpy())[self.rank])
            usual = pd.Series(gaps[self.moves]).mode()[0]
            odd = (gaps % usual != 0) & self.moves
            raise self.error("The times are on no regular grid", odd if odd.any() else gaps > usual)
        if is_dated:
            raise InputError("No series has two different times, so the frequency is unknown. Give `freq` (--freq).")
        return Calendar(resolution=1 if self.times.dtype.kind == "i" else 0.5)

    def stated(self, freq: object, aggregate: str | None) -> tuple[Calendar, np.ndarray]:
        """(calendar, ticks of the times). Times that fit `freq` keep their own anchor; others go into its periods."""
        binned, bins = stated_calendar(self.times, freq)
        options = [replace(binned, day=None) if isinstance(binned, Months) and not binned.roll else binned]
        if isinstance(self.found, Months | Fixed) and type(self.found) is type(binned):
            options.insert(0, replace(self.found, step=binned.step))
        for calendar in options:
            ticks = calendar.ticks(self.times)
            if (calendar.times(ticks) == self.times).all() and not (np.diff(ticks[self.pairs]) % calendar.step).any():
                return calendar, ticks
        if aggregate is None and (shared := (np.diff(bins[self.rank]) == 0) & self.moves).any():
            raise self.error(f"Several times fall in one period of {freq}", shared)
        return binned, bins


def _check_gaps(line: _Timeline, calendar: Calendar, ticks: np.ndarray, starts: np.ndarray, inferred: bool) -> None:
    """Refuse a grid that is nearly all gaps, and a series that is regular at a coarser step than the others."""
    counts, gaps = np.diff(starts, append=len(ticks)), np.append(np.diff(ticks) * line.within // calendar.step, 0)
    sizes = np.add.reduceat(gaps, starts) + 1
    sparse = (sizes > np.maximum(limits.SPARSEST * counts, limits.SMALL_GRID)) & inferred
    if sparse.any() or sizes.sum(dtype=float) - len(ticks) > limits.MAX_FILLED_POINTS:
        gaps = gaps[:-1] * (sparse[line.group[1:]] | ~sparse.any())
        problem = f"{len(ticks):,} rows would need a grid of {sizes.sum():,} points ({calendar.name}), over the limit"
        raise line.error(problem, gaps == gaps.max(), "Correct a mistyped time, or give a suitable `freq` (--freq).")
    least, most = np.minimum.reduceat(np.where(gaps > 0, gaps, gaps.max()), starts), np.maximum.reduceat(gaps, starts)
    if inferred and (coarser := (counts >= 6) & (least > 1) & (most >= least) & (most <= 1.15 * least)).any():
        remedy = "Forecast each frequency apart, or give `freq` (--freq) for all."
        raise line.error(f"The series differ in frequency (most are {calendar.name})", coarser[line.group[1:]], remedy)


def _place(rows: Rows, reading: Reading, freq: object, aggregate: str | None) -> Placement:
    line = _Timeline(rows, reading)
    if freq is None:
        calendar = line.inferred()
        ticks = calendar.ticks(line.times)
    else:
        calendar, ticks = line.stated(freq, aggregate)
    ticks, starts = ticks[line.rank], np.flatnonzero(np.concatenate([[True], ~line.within]))
    counts, first = np.diff(starts, append=len(ticks)), ticks[starts]
    sizes = (ticks[starts + counts - 1] - first) // calendar.step + 1
    if (sizes > counts).any():
        _check_gaps(line, calendar, ticks, starts, inferred=freq is None)
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    places = (ticks - np.repeat(first, counts)) // calendar.step + np.repeat(offsets[:-1], counts)
    events = line.found is None and len(line.pairs) > 0
    return Placement(calendar, reading, line.order, places, first, offsets, events)


def place_rows(
    rows: Rows, readings: list[Reading], freq: object, aggregate: str | None, dayfirst: bool | None
) -> Placement:
    """Place the rows under the reading that gives the tightest grid."""
    if dayfirst is not None and len(readings) > 1:
        readings = [reading for reading in readings if reading.order == ("dmy" if dayfirst else "mdy")] or readings
    placements, errors = [], []
    for reading in readings:
        try:
            placements.append(_place(rows, reading, freq, aggregate))
        except InputError as error:
            errors.append(error)
    if not placements:
        raise errors[0]

    def size(placement: Placement) -> float:  # year first is the rarest order, and wins only clearly
        return placement.offsets[-1] * (1.3 if placement.reading.order == "ymd" else 1) * (2 if placement.events else 1)

    best, *others = sorted(placements, key=size)
    if others and size(others[0]) < 1.25 * size(best):
        one, other = best.reading.times, others[0].reading.times
        at = int((one != other).argmax())
        row = rows.labels[(rows.time == at).argmax()]
        raise InputError(
            f"Day and month could be either way round: row {row} is {show(one[at])} or {show(other[at])}, and both "
            "readings fit. Pass --dayfirst or --no-dayfirst (`dayfirst=True` or `False`)."
        )
    return best


def _repeated_hour(placement: Placement, rows: Rows, values: np.ndarray, starts: np.ndarray) -> pd.Timestamp | None:
    """The first time that a clock change gave two values, if any. Any other time with two values is an error.

    `values` is in the placement's order, and `starts` has the first row at each time.
    """
    differs = np.fmin.reduceat(values, starts, axis=1) < np.fmax.reduceat(values, starts, axis=1)
    if not len(conflicts := np.flatnonzero(differs.any(0))):
        return None
    sizes, times = np.diff(starts, append=values.shape[1]), placement.times(placement.places[starts[conflicts]])
    excused = placement.clock_changes(times, repeated=True) & (sizes[conflicts] == 2)
    if excused.all():
        return times[0]
    at = conflicts[excused.argmin()]
    here = starts[at] + np.arange(sizes[at])
    column = values[differs[:, at].argmax(), here]
    one, other = rows.labels[placement.order][np.sort(here[[np.nanargmin(column), np.nanargmax(column)]])]
    raise InputError(
        f"{show(times[excused.argmin()])} occurs twice in {rows.describe(rows.group[placement.order][here[0]])} "
        f"with different values, in rows {one} and {other}. Combine such rows with `aggregate` (--aggregate sum, "
        "mean or last), or name the column that tells series apart with `id_column` (--id-column)."
    )


def _combine(values: np.ndarray, starts: np.ndarray, aggregate: str) -> np.ndarray:
    seen = ~np.isnan(values)
    count = np.add.reduceat(seen, starts, axis=1, dtype=np.int64)
    if aggregate == "last":
        merged = np.take_along_axis(values, np.maximum.reduceat(seen * np.arange(seen.shape[1]), starts, axis=1), 1)
    else:
        merged = np.add.reduceat(np.where(seen, values, 0), starts, axis=1)
    return np.where(count > 0, merged / count.clip(1) if aggregate == "mean" else merged, np.nan)


def fill_grid(
    placement: Placement, rows: Rows, values: np.ndarray, aggregate: str | None, notes: list[str]
) -> np.ndarray:
    """(columns, rows) of a table -> (columns, grid points), with NaN in the gaps."""
    places, values, total = placement.places, values[:, placement.order], int(placement.offsets[-1])
    if (places[1:] == places[:-1]).any():
        starts = np.flatnonzero(np.diff(places, prepend=-1))
        if aggregate:
            notes.append(f"combined {len(places):,} rows into {len(starts):,} by {aggregate}")
        elif (hour := _repeated_hour(placement, rows, values, starts)) is not None:
            notes.append(f"averaged the hour that a clock change repeats, from {hour}")
        else:
            notes.append(f"dropped {len(places) - len(starts):,} repeated row(s)")
        values, places = _combine(values, starts, aggregate or "mean"), places[starts]
    if len(places) == total:
        return values

    no_events = placement.events and aggregate == "sum"
    grid = np.full((len(values), total), 0.0 if no_events else np.nan)
    grid[:, places] = values
    gap = placement.times(places[[np.diff(places, append=total).argmax()]] + 1)
    cause = ", which a clock change skips" if placement.clock_changes(gap, repeated=False)[0] else ""
    treated = "with no events counted as 0" if no_events else "absent and filled as missing"
    notes.append(f"gaps: {total - len(places):,} time(s) {treated}, the longest gap at {show(gap[0])}{cause}")
    return grid
