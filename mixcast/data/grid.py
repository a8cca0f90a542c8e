"""Placing a table's rows on a calendar: order, repeated times, gaps. No step loops over series."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from . import limits
from .calendar import DAY, Calendar, Fixed, Months, OpenHours, find_calendar, stated_calendar
from .dates import Reading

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


def show(time: object) -> str:
    """A time without a clock that says nothing."""
    return str(time.date()) if isinstance(time, pd.Timestamp) and time == time.normalize() else str(time)


def _clock_changes(times: pd.Index, repeated: bool) -> np.ndarray:
    """Which zoneless times a common zone's clock shows twice, or skips."""
    options = {"ambiguous": "NaT", "nonexistent": "shift_forward"}
    if not repeated:
        options = {"ambiguous": np.ones(len(times), bool), "nonexistent": "NaT"}  # type: ignore[dict-item]
    return np.any([times.tz_localize(zone, **options).isna() for zone in _ZONES], axis=0)


def _place(rows: Rows, reading: Reading, freq: object, aggregate: str | None) -> Placement:
    rank, times = pd.factorize(reading.times, sort=True)  # two spellings of a time become one
    rank = rank[rows.time]
    key = rows.group * len(times) + rank
    order = slice(None) if (key[1:] >= key[:-1]).all() else key.argsort(kind="stable")
    group, rank, labels = rows.group[order], rank[order], rows.labels[order]
    within = group[1:] == group[:-1]
    counted = pd.Series((rank[:-1] * len(times) + rank[1:])[within & (rank[1:] != rank[:-1])]).value_counts(sort=False)
    pairs = np.stack(np.divmod(counted.index.to_numpy(), len(times)), axis=1)
    found = find_calendar(times, pairs, counted.to_numpy()) if len(pairs) else None

    def irregular(problem: str, bad: np.ndarray, remedy: str = _FREQ_REMEDY) -> InputError:
        at = int((bad & within).argmax())
        span = f"{show(times[rank[at]])} (row {labels[at]}) is followed by {show(times[rank[at + 1]])} (row {labels[at + 1]})"
        return InputError(f"{problem}: in {rows.describe(group[at])}, {span}. {remedy}")

    if freq is not None:
        calendar, ticks = stated_calendar(times, freq)
        own = replace(calendar, day=None) if isinstance(calendar, Months) and not calendar.roll else calendar
        if (
            found is not None
            and type(found) is type(calendar)
            and found.step % calendar.step == 0
            and len(getattr(found, "slots", "1")) == 1
        ):
            calendar = replace(found, step=calendar.step)  # the data's own anchor is kept
            calendar = (
                replace(calendar, weekmask=own.weekmask)
                if isinstance(calendar, OpenHours) and isinstance(own, OpenHours) and found.weekmask[5:] == "00"
                else calendar
            )
            ticks = calendar.ticks(times)
        elif own.times(own.ticks(times)).equals(times) and not (np.diff(own.ticks(times)[pairs]) % own.step).any():
            calendar, ticks = own, own.ticks(times)
        elif aggregate is None and (shared := np.diff(ticks[rank]) == 0)[within & (rank[1:] != rank[:-1])].any():
            raise irregular(f"Several times fall in one period of {freq}", shared & (rank[1:] != rank[:-1]))
    elif found is not None:
        calendar, ticks = found, found.ticks(times)
    elif len(pairs):
        gaps = np.diff(times.to_numpy(dtype=None if times.dtype.kind != "M" else "datetime64[us]")[rank]).astype(float)
        usual = pd.Series(gaps[within & (gaps > 0)]).mode()[0]
        odd = gaps % usual != 0
        raise irregular("The times are on no regular grid", odd if (odd & within).any() else gaps > usual)
    elif isinstance(times, pd.DatetimeIndex):
        raise InputError("No series has two different times, so the frequency is unknown. Give `freq` (--freq).")
    else:
        calendar = Calendar(resolution=1 if times.dtype.kind == "i" else 0.5)
        ticks = calendar.ticks(times)

    ticks = ticks[rank]
    starts = np.flatnonzero(np.concatenate([[True], ~within]))
    counts = np.diff(starts, append=len(ticks))
    first = ticks[starts]
    sizes = (ticks[starts + counts - 1] - first) // calendar.step + 1
    sparse = (sizes > np.maximum(limits.SPARSEST * counts, limits.SMALL_GRID)) & (freq is None)
    if sparse.any() or sizes.sum(dtype=float) - len(ticks) > limits.MAX_FILLED_POINTS:
        gaps = np.diff(ticks) * within * (sparse[group[1:]] | ~sparse.any())
        problem = f"{len(ticks):,} rows would need a grid of {sizes.sum():,} points ({calendar.name}), over the limit"
        raise irregular(problem, gaps == gaps.max(), "Correct a mistyped time, or give a suitable `freq` (--freq).")
    if freq is None and len(starts) > 1 and sizes.sum() > len(ticks):
        gaps = np.append(np.diff(ticks) * within // calendar.step, 0)
        least, most = (
            np.minimum.reduceat(np.where(gaps > 0, gaps, gaps.max()), starts),
            np.maximum.reduceat(gaps, starts),
        )
        if (coarser := (counts >= 6) & (least > 1) & (most >= least) & (most <= 1.15 * least)).any():
            remedy = "Forecast each frequency apart, or give `freq` (--freq) for all."
            raise irregular(f"The series differ in frequency (most are {calendar.name})", coarser[group[1:]], remedy)
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    places = (ticks - np.repeat(first, counts)) // calendar.step + np.repeat(offsets[:-1], counts)
    return Placement(calendar, reading, order, places, first, offsets, events=found is None and len(pairs) > 0)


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
        raise InputError(
            f"Day and month could be either way round: row {rows.labels[(rows.time == at).argmax()]} is {show(one[at])} or "
            f"{show(other[at])}, and both readings fit. Pass --dayfirst or --no-dayfirst (`dayfirst=True` or `False`)."
        )
    return best


def fill_grid(
    placement: Placement, rows: Rows, values: np.ndarray, aggregate: str | None, notes: list[str]
) -> np.ndarray:
    """(columns, rows) of a table -> (columns, grid points), with NaN in the gaps."""
    places, calendar, values = placement.places, placement.calendar, values[:, placement.order]
    total = int(placement.offsets[-1])

    def times_at(points: np.ndarray) -> pd.Index:
        series = np.searchsorted(placement.offsets, points, side="right") - 1
        return calendar.times(placement.first[series] + (points - placement.offsets[series]) * calendar.step)

    on_clock = isinstance(calendar, Fixed) and calendar.zone is None and calendar.step <= DAY // 24
    if len(again := np.flatnonzero(places[1:] == places[:-1]) + 1):
        starts = np.delete(np.arange(len(places)), again)
        sizes = np.diff(starts, append=len(places))
        lowest, highest = (pick.reduceat(values, starts, axis=1) for pick in (np.fmin, np.fmax))
        conflicts = np.flatnonzero((lowest < highest).any(0))
        if aggregate is None and len(conflicts):
            times = times_at(places[starts[conflicts]])
            excused = (
                _clock_changes(times, repeated=True) & (sizes[conflicts] == 2)
                if on_clock
                else np.zeros(len(times), bool)
            )
            if not excused.all():
                at = conflicts[excused.argmin()]
                here = starts[at] + np.arange(sizes[at])
                column = values[(lowest < highest)[:, at].argmax(), here]
                one, other = rows.labels[placement.order][np.sort(here[[np.nanargmin(column), np.nanargmax(column)]])]
                raise InputError(
                    f"{show(times[excused.argmin()])} occurs twice in {rows.describe(rows.group[placement.order][here[0]])} "
                    f"with different values, in rows {one} and {other}. Combine such rows with `aggregate` (--aggregate sum, "
                    "mean or last), or name the column that tells series apart with `id_column` (--id-column)."
                )
            notes.append(f"averaged the hour that a clock change repeats, from {times[0]}")
        else:
            notes.append(
                f"combined {len(places):,} rows into {len(starts):,} by {aggregate}"
                if aggregate
                else f"dropped {len(again):,} repeated row(s)"
            )
        seen = ~np.isnan(values)
        count = np.add.reduceat(seen, starts, axis=1, dtype=np.int64)
        if aggregate == "last":
            merged = np.take_along_axis(values, np.maximum.reduceat(seen * np.arange(len(places)), starts, axis=1), 1)
        else:
            merged = np.add.reduceat(np.where(seen, values, 0), starts, axis=1) / (
                1 if aggregate == "sum" else count.clip(1)
            )
        values, places = np.where(count > 0, merged, np.nan), places[starts]
    if len(places) == total:
        return values

    no_events = placement.events and aggregate == "sum"
    grid = np.full((len(values), total), 0.0 if no_events else np.nan)
    grid[:, places] = values
    gap = times_at(places[np.diff(places, append=total) > 1][:1] + 1)
    cause = ", which a clock change skips" if on_clock and _clock_changes(gap, repeated=False)[0] else ""
    treated = "with no events counted as 0" if no_events else "absent and filled as missing"
    notes.append(f"gaps: {total - len(places):,} time(s) {treated}, the first {show(gap[0])}{cause}")
    return grid
