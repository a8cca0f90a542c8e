"""Placing a table's rows on a calendar: order, repeated times, gaps. No step loops over series."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError, SeriesError
from ..files.codes import TimeReading
from ..files.options import Layout
from ..notes import Note
from .calendar import DAY, Calendar, FiscalYears, Fixed, Months
from .coverage import DENSE, PeriodCoverage, fitting_freq, stray_days, time_axis
from .frequency import find_calendar, stated_calendar
from .measures import WAYS_TO_COMBINE, Aggregate, in_time_order

_ZONES = ("America/New_York", "Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney", "Pacific/Auckland")
LONE_FRACTION_STEP = 0.5  # after a single time that is no whole number
FEWEST_COARSER_ROWS = 6  # in a series whose even, longer steps are another frequency ...
COARSER_TOLERANCE = 1.15  # ... where the longest is at most this many times the shortest, as with months
# The order of day and month is the one with the smallest grid, after these handicaps, if it wins by the margin.
YEAR_FIRST_HANDICAP = 1.3  # the rarest order, with years in two digits
EVENTS_HANDICAP = 2
ORDER_MARGIN = 1.25


@dataclass(frozen=True)
class Rows:
    """Where each row of a table belongs."""

    group: np.ndarray  # the number of its series, in order of first appearance
    time: np.ndarray  # its index into a reading's times
    labels: pd.Index  # how messages name it
    describe: Callable[[int], str]  # how they name a group
    advise: Callable[[], Aggregate]  # how the targets' rows are best combined


@dataclass(frozen=True)
class Placement:
    """Rows in order of series and time, each with its place among all series' grid points."""

    calendar: Calendar
    reading: TimeReading
    order: np.ndarray | slice  # without the rows that were left out
    places: np.ndarray
    first: np.ndarray  # each series' first tick
    offsets: np.ndarray
    events: bool = False  # whether the times were on no grid before `freq` binned them
    notes: tuple[Note, ...] = ()

    def times(self, places: np.ndarray) -> pd.Index:
        series = np.searchsorted(self.offsets, places, side="right") - 1
        return self.calendar.times(self.first[series] + (places - self.offsets[series]) * self.calendar.step)

    def clock_changes(self, times: pd.Index, repeated: bool) -> np.ndarray:
        """Which times, on a zoneless grid of hours or less, a common zone's clock shows twice; or else skips."""
        calendar = self.calendar
        if not isinstance(calendar, Fixed) or calendar.zone is not None or calendar.step > DAY // 24:
            return np.zeros(len(times), bool)
        ambiguous = "NaT" if repeated else np.ones(len(times), bool)
        nonexistent = "shift_forward" if repeated else "NaT"
        return np.any([times.tz_localize(zone, ambiguous, nonexistent).isna() for zone in _ZONES], axis=0)


def show(time: object) -> str:
    """A time without a clock that says nothing."""
    return str(time.date()) if isinstance(time, pd.Timestamp) and time == time.normalize() else str(time)


class _Timeline:
    """The rows under one reading, in order of series and time. `rank` indexes the sorted distinct `times`."""

    def __init__(self, rows: Rows, reading: TimeReading, layout: Layout) -> None:
        rank, self.times = pd.factorize(reading.times, sort=True)  # two spellings of a time become one
        rank = rank[rows.time]
        self.notes = []
        key = rows.group * len(self.times) + rank
        self.order = slice(None) if (key[1:] >= key[:-1]).all() else in_time_order(key, rank)
        wants_weekdays = layout.freq is None or (layout.freq == "B" and layout.aggregate is None)
        if wants_weekdays and not layout.absent_is_zero and (stray := stray_days(self.times)).any():
            left_out = stray[rank]
            if np.bincount(rows.group, ~left_out).all():
                time = self.times[rank[left_out.argmax()]]
                row = rows.labels[left_out.argmax()]
                self.notes.append(
                    Note(
                        "stray_days",
                        f"left out {left_out.sum():,} row(s) outside the usual week, the first row {row} on "
                        f"{time.day_name()} {show(time)} (--freq D keeps them)",
                    )
                )
                self.order = np.arange(len(rank))[self.order][~left_out[self.order]]
                rank = ((~stray).cumsum() - 1)[rank]
                self.times = self.times[~stray]
        size = len(self.times)
        self.rows = rows
        self.group = rows.group[self.order]
        self.rank = rank[self.order]
        self.within = self.group[1:] == self.group[:-1]  # whether the next row is of the same series ...
        self.moves = self.within & (self.rank[1:] != self.rank[:-1])  # ... and at another time
        counted = pd.Series((self.rank[:-1] * size + self.rank[1:])[self.moves]).value_counts(sort=False)
        self.pairs = np.stack(np.divmod(counted.index.to_numpy(), size), axis=1)
        self.counts = counted.to_numpy()
        self.found = find_calendar(self.times, self.pairs, self.counts) if len(counted) else None

    @property
    def is_dense(self) -> bool:
        """Whether each series has a row for nearly every time, as regular readings do and transactions do not."""
        if self.found is None:
            return not len(self.pairs)
        steps = np.diff(self.found.ticks(self.times)[self.pairs])[:, 0] // self.found.step
        return bool(self.counts.sum() >= DENSE * (self.counts * steps).sum())

    def error(self, problem: str, bad: np.ndarray, remedy: str) -> InputError:
        """Name the first of the `bad` steps from one row to the next."""
        at = int((bad & self.within).argmax())
        labels = self.rows.labels[self.order]
        one = f"{show(self.times[self.rank[at]])} (row {labels[at]})"
        other = f"{show(self.times[self.rank[at + 1]])} (row {labels[at + 1]})"
        message = f"{problem}: in {self.rows.describe(self.group[at])}, {one} is followed by {other}. {remedy}"
        rows = np.isin(self.rows.group, self.group[1:][bad & self.within])
        return SeriesError(message, rows, "its times do not fit the grid of the others")

    def error_with_advice(self, problem: str, bad: np.ndarray, freq: object = None) -> InputError:
        """Advise how to put the rows into periods: of `freq`, or else of a frequency that fits them."""
        gaps = np.diff(time_axis(self.times)[self.rank])[self.moves]
        options = {"freq": freq or fitting_freq(self.times, gaps), "aggregate": self.rows.advise().how}
        remedy = f"Give a frequency and how to combine rows within it: {Layout.advice(**options)}. {WAYS_TO_COMBINE}"
        return self.error(problem, bad, remedy).mended_by(**options)

    def inferred(self, sparse: bool) -> Calendar:
        """`sparse` says that most times may have no row."""
        is_dated = isinstance(self.times, pd.DatetimeIndex)
        if self.found is not None:
            return self.found
        if len(self.pairs):
            found = find_calendar(self.times, self.pairs, self.counts, sparse=True) if sparse else None
            if found is not None and not (isinstance(found, Fixed) and found.step < DAY // 24):
                return found
            gaps = np.diff((self.times.asi8 if is_dated else self.times.to_numpy())[self.rank])
            usual = pd.Series(gaps[self.moves]).mode()[0]
            odd = (gaps % usual != 0) & self.moves
            raise self.error_with_advice("The times are on no regular grid", odd if odd.any() else gaps > usual)
        if is_dated:
            raise InputError("No series has two different times, so the frequency is unknown. Give `freq` (--freq).")
        return Calendar(resolution=1 if self.times.dtype.kind == "i" else LONE_FRACTION_STEP)

    def stated(self, freq: object, may_combine: bool) -> tuple[Calendar, np.ndarray, PeriodCoverage | None]:
        """(calendar, ticks of the times, periods). Times that fit `freq` keep their anchor; others go into periods."""
        binned, bins = stated_calendar(self.times, freq)
        options = [replace(binned, day=None) if isinstance(binned, Months) and not binned.roll else binned]
        if isinstance(self.found, Months | Fixed) and type(self.found) is type(binned):
            options.insert(0, replace(self.found, step=binned.step))
        for calendar in options:
            ticks = calendar.ticks(self.times)
            if (calendar.times(ticks) == self.times).all() and not (np.diff(ticks[self.pairs]) % calendar.step).any():
                return calendar, ticks, None
        if not may_combine and (shared := (np.diff(bins[self.rank]) == 0) & self.moves).any():
            raise self.error_with_advice(f"Several times fall in one period of {freq}", shared, freq)
        is_coarser = (bins[1:] == bins[:-1]).any()
        return binned, bins, PeriodCoverage(binned, freq, self.times, bins, self.found) if is_coarser else None


def _check_gaps(line: _Timeline, calendar: Calendar, ticks: np.ndarray, starts: np.ndarray, inferred: bool) -> None:
    """Refuse a grid that is nearly all gaps, and a series that is regular at a coarser step than the others."""
    counts = np.diff(starts, append=len(ticks))
    gaps = np.append(np.diff(ticks) * line.within // calendar.step, 0)
    sizes = np.add.reduceat(gaps, starts) + 1
    sparse = (sizes > np.maximum(limits.SPARSEST * counts, limits.SMALL_GRID)) & inferred
    if sparse.any() or sizes.sum(dtype=float) - len(ticks) > limits.MAX_FILLED_POINTS:
        gaps = gaps[:-1] * (sparse[line.group[1:]] | ~sparse.any())
        problem = f"{len(ticks):,} rows would need a grid of {sizes.sum():,} points ({calendar.name}), over the limit"
        raise line.error(problem, gaps == gaps.max(), "Correct a mistyped time, or give a suitable `freq` (--freq).")
    least = np.minimum.reduceat(np.where(gaps > 0, gaps, gaps.max()), starts)
    most = np.maximum.reduceat(gaps, starts)
    is_even = (most >= least) & (most <= COARSER_TOLERANCE * least)
    if inferred and (coarser := (counts >= FEWEST_COARSER_ROWS) & (least > 1) & is_even).any():
        remedy = "Forecast each frequency apart, or give `freq` (--freq) for all."
        raise line.error(f"The series differ in frequency (most are {calendar.name})", coarser[line.group[1:]], remedy)


def _extents(
    line: _Timeline,
    ticks: np.ndarray,
    starts: np.ndarray,
    calendar: Calendar,
    periods: PeriodCoverage | None,
    layout: Layout,
) -> tuple[np.ndarray, np.ndarray]:
    """Each series' first and last tick, without a period that is summed in part, and with transactions' idle ends."""
    ends = np.append(starts[1:], len(ticks)) - 1
    step = calendar.step
    first = ticks[starts]
    last = ticks[ends]
    if not layout.absent_is_zero and not layout.sums_rows:
        return first, last
    shares_extent = layout.absent == "zero" or not line.is_dense
    if layout.absent_is_zero and shares_extent and (idle := (last.max() - last) // step).any():
        last = last + idle * step
        line.notes.append(
            Note(
                "idle_series", f"{np.count_nonzero(idle):,} series go on as 0 after their last row, to the table's end"
            )
        )
    if periods is None or not layout.sums_rows:
        return first, last
    if shares_extent or periods.own is None:
        at_start, at_end = periods.open_ends()
        begun = at_start & (first == first.min())
        unfinished = at_end & (last == last.max())
    else:
        begun, unfinished = periods.lack_steps(line.rank[starts], line.rank[ends])
    whole_first = first + begun * step
    whole_last = last - unfinished * step
    if layout.absent_is_zero and shares_extent and whole_last.max() >= whole_first.min():
        whole_first = np.minimum(whole_first, whole_last)  # a series that only has rows in the last period
    has_whole = whole_first <= whole_last
    for end, cut, edge in (("first", begun & has_whole, first), ("last", unfinished & has_whole, last)):
        if cut.any():
            among = "" if cut.all() else f" of {cut.sum():,} series"
            time = show(calendar.times(edge[cut][:1])[0])
            line.notes.append(
                Note("part_period", f"left out the {end} period{among} ({time}), which the data covers only in part")
            )
    if not has_whole.all():
        line.notes.append(
            Note(
                "no_whole_period",
                f"{(~has_whole).sum():,} series cover no whole period, so their sums are of part periods",
            )
        )
    return np.where(has_whole, whole_first, first), np.where(has_whole, whole_last, last)


def _place(rows: Rows, reading: TimeReading, layout: Layout) -> Placement:
    line = _Timeline(rows, reading, layout)
    periods = None
    if layout.freq is None:
        calendar = line.inferred(sparse=layout.absent is not None)
        ticks = calendar.ticks(line.times)
    else:
        calendar, ticks, periods = line.stated(layout.freq, layout.aggregate is not None)
    calendar = FiscalYears(calendar.step, spelling=reading.spelling) if reading.spelling else calendar
    ticks = ticks[line.rank]
    starts = np.flatnonzero(np.concatenate([[True], ~line.within]))
    counts = np.diff(starts, append=len(ticks))
    if ((ticks[starts + counts - 1] - ticks[starts]) // calendar.step >= counts).any():
        _check_gaps(line, calendar, ticks, starts, inferred=layout.freq is None)
    first, last = _extents(line, ticks, starts, calendar, periods, layout)
    sizes = (last - first) // calendar.step + 1
    if sizes.sum(dtype=float) - len(ticks) > limits.MAX_FILLED_POINTS:
        raise InputError(
            f"Counting absent times as 0 up to {show(line.times[-1])} would need {sizes.sum():,} points, over the "
            "limit. Correct a mistyped time, or give a coarser `freq` (--freq)."
        )
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    order = line.order
    places = (ticks - np.repeat(first, counts)) // calendar.step + np.repeat(offsets[:-1], counts)
    if periods is not None and not (kept := (ticks >= first[line.group]) & (ticks <= last[line.group])).all():
        order = np.arange(len(rows.group))[order][kept]
        places = places[kept]
    events = line.found is None and len(line.pairs) > 0
    return Placement(calendar, reading, order, places, first, offsets, events, tuple(line.notes))


def place_rows(rows: Rows, readings: list[TimeReading], layout: Layout) -> Placement:
    """Place the rows under the reading that gives the tightest grid."""
    if layout.dayfirst is not None and len(readings) > 1:
        order = "dmy" if layout.dayfirst else "mdy"
        readings = [reading for reading in readings if reading.order == order] or readings
    placements = []
    errors = []
    for reading in readings:
        try:
            placements.append(_place(rows, reading, layout))
        except InputError as error:
            errors.append(error)
    if not placements:
        raise errors[0]

    def size(placement: Placement) -> float:
        handicap = YEAR_FIRST_HANDICAP if placement.reading.order == "ymd" else 1
        return placement.offsets[-1] * handicap * (EVENTS_HANDICAP if placement.events else 1)

    best, *others = sorted(placements, key=size)
    if others and size(others[0]) < ORDER_MARGIN * size(best):
        one = best.reading.times
        other = others[0].reading.times
        at = int((one != other).argmax())
        row = rows.labels[(rows.time == at).argmax()]
        raise InputError(
            f"Day and month could be either way round: row {row} is {show(one[at])} or {show(other[at])}, and both "
            "readings fit. Pass --dayfirst or --no-dayfirst (`dayfirst=True` or `False`)."
        )
    return best
