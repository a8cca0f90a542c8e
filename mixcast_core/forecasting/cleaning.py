"""Steps that pass over faulty readings: a stretch that was filled in, and a few wild points in a short history."""

import numpy as np
import pandas as pd

from ..effects.dates.listed import Holidays
from ..notes import Note
from ..series.grid import show
from ..series.panel import Panel
from ..series.ragged import Ragged
from ..stats.periods import CALENDAR_PERIODS
from .backend import Request
from .steps import Forecast, Predict, Step

REACH = 2048  # the latest points of a history, in which faults are looked for
# The thresholds are set by judgement, so that only gross faults are passed over.
SHORTEST_RUN = 5
LONE_RUN = 4  # times as long as any other run
LARGEST_RUN = 1 / 3  # of the history
MOST_WILD = 3  # on each side
# The observed points of a history in which wild ones are sought. In a longer one they barely move the scale.
SHORTEST = 16
LONGEST = 256
MARGIN = 1.0  # how far outside the range of the other points a wild one lies, in units of that range
_RECURRING = (*CALENDAR_PERIODS, 51, 53)  # a holiday can move by a week
_BLOCK = 2**20  # points looked at together


def _recent(series: Ragged, reach: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(start, stop, observed points) of the `reach` points up to each series' last observed, as places in `values`."""
    firsts = series.offsets[:-1]
    stops = series.offsets[1:]
    gaps = np.flatnonzero(np.isnan(series.values))
    if len(gaps):
        gap_starts = gaps[np.diff(gaps, prepend=-2) > 1]
        last_gap = gap_starts[(np.searchsorted(gap_starts, stops) - 1).clip(0)]
        stops = np.where(np.isnan(series.values[stops - 1]), np.maximum(last_gap, firsts), stops)
    starts = np.maximum(firsts, stops - reach)
    return starts, stops, stops - starts - (np.searchsorted(gaps, stops) - np.searchsorted(gaps, starts))


def find_stuck(series: Ragged, reach: int = REACH) -> tuple[np.ndarray, np.ndarray]:
    """(start, stop) in `values` of each lone run of one value, as an outage or a zero fill leaves.

    The run must be far longer than any other, be over, and cover only a small part of the history. Nights,
    intermittent demand, stepped prices and a shutdown that still lasts are therefore left alone.
    """
    repeats = np.zeros(len(series.values) + 1, bool)
    repeats[1:-1] = series.values[1:] == series.values[:-1]
    repeats[series.offsets] = False
    edges = np.flatnonzero(repeats[1:] != repeats[:-1])
    starts = edges[::2]
    stops = edges[1::2] + 1
    if not (stops - starts >= SHORTEST_RUN).any():
        return starts[:0], stops[:0]
    rows = np.searchsorted(series.offsets, starts, side="right") - 1
    first, last, observed = _recent(series, reach)
    starts = np.maximum(starts, first[rows])
    sizes = stops - starts
    longest = np.zeros(len(series), np.int64)
    np.maximum.at(longest, rows, sizes)
    rivals = np.bincount(rows[LONE_RUN * sizes > longest[rows]], minlength=len(series))
    is_lone = (rivals == 1) & (longest >= SHORTEST_RUN) & (longest <= LARGEST_RUN * observed)
    found = is_lone[rows] & (sizes == longest[rows]) & (stops < last[rows])
    return starts[found], stops[found]


def _wild(values: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(row, column) of each wild point in (series, time)."""
    ordered = np.sort(values, axis=1)
    every = np.arange(len(values))
    low = ordered[:, MOST_WILD, None]
    high = ordered[every, observed - MOST_WILD - 1, None]
    with np.errstate(over="ignore"):
        side = (values > high + MARGIN * (high - low)).astype(np.int8) - (values < low - MARGIN * (high - low))
    rows = np.flatnonzero(side.any(1))
    side = side[rows]
    median = ordered[rows, (observed[rows] - 1) // 2, None]
    is_kept = (side[:, -1] != 0) | (2 * (values[rows] == median).sum(1) > observed[rows])
    for period in _RECURRING:
        is_kept |= (side[:, period:] * side[:, :-period] > 0).any(1)
    which, columns = np.nonzero(side * ~is_kept[:, None])
    return rows[which], columns


def find_wild(series: Ragged, reach: int = REACH) -> np.ndarray:
    """The places in `values` of the few points that lie far outside the range of all others in a short history.

    None is found where two on one side are a calendar period apart, as seasonal peaks are; where one is the latest, and
    may start a new level; or where most of the history is one value, as in intermittent demand.
    """
    starts, stops, observed = _recent(series, reach)
    short = np.flatnonzero((observed >= SHORTEST) & (observed <= LONGEST))
    short = short[np.argsort((starts - stops)[short], kind="stable")]
    found = [short[:0]]
    while len(short):
        width = int(stops[short[0]] - starts[short[0]])
        rows, short = np.split(short, [_BLOCK // width])
        values = series.windows(rows, stops[rows] - series.offsets[rows] - width, width)
        which, columns = _wild(values, observed[rows])
        found.append(stops[rows[which]] - width + columns)
    return np.sort(np.concatenate(found))


def _is_holiday(panel: Panel, row: int, run: np.ndarray, holidays: Holidays | None) -> bool:
    """Whether half of the run, or more, lies on the user's holidays."""
    if holidays is None or not isinstance(times := panel.times(np.full(len(run), row), run), pd.DatetimeIndex):
        return False
    days = times.tz_localize(None).to_numpy().astype("datetime64[D]").astype(np.int64)
    return bool(np.isin(days, list(holidays.between(times[0].year, times[-1].year))).mean() >= 0.5)


def _is_announced(panel: Panel, row: int, run: np.ndarray) -> bool:
    """Whether a covariate, such as `open`, holds a value over the run that elsewhere means that reading, or is new."""
    if panel.covariates is None:
        return False
    values = panel.series[row]
    known = panel.covariates.past[panel.covariates.offsets[row // len(panel.targets)] :][: len(values)]
    alike = (known == known[run[0]]) & ~np.isnan(values)[:, None]
    is_steady = alike[run].all(0)
    alike[run] = False
    return bool((is_steady & (2 * alike[values == values[run[0]]].sum(0) >= alike.sum(0))).any())


def _unexplained_stuck(panel: Panel, reach: int, holidays: Holidays | None) -> np.ndarray:
    found = [np.arange(0)]
    offsets = panel.series.offsets
    for start, stop in zip(*find_stuck(panel.series, reach), strict=True):
        row = int(np.searchsorted(offsets, start, side="right")) - 1
        run = np.arange(start, stop) - offsets[row]
        if not _is_announced(panel, row, run) and not _is_holiday(panel, row, run, holidays):
            found.append(run + offsets[row])
    return np.concatenate(found)


def _without(request: Request, places: np.ndarray) -> Request:
    if not len(places):
        return request
    values = request.panel.series.values.copy()
    values[places] = np.nan
    return request.with_series(Ragged(values, request.panel.series.offsets))


def _note(panel: Panel, places: np.ndarray, what: str) -> None:
    series = panel.series
    rows = np.searchsorted(series.offsets, places, side="right") - 1
    time = show(panel.times(rows[:1], places[:1] - series.offsets[rows[:1]])[0])
    count = len(np.unique(rows))
    where = f" in {count:,} series" if len(series) > 1 else ""
    whose = f" in {panel.name(rows[0])!r}" if len(series) > 1 else ""
    panel.notes.append(
        Note(
            "faulty_readings",
            f"passed over {len(places):,} {what}{where}, the first {series.values[places[0]]:g} at {time}{whose} "
            "(`clean=False`, --no-clean, keeps every reading)",
            panel.names(np.unique(rows)),
        )
    )


def cleaning(reach: int, holidays: Holidays | None) -> tuple[Step, Step]:
    """The two halves of cleaning, between which effects are taken out.

    A stuck stretch goes first, while it is still of one value. Wild points go last, so that a holiday or a promotion
    is learned from, and is wild no more.
    """

    def before(request: Request, rest: Predict) -> Forecast:
        stuck = _unexplained_stuck(request.panel, reach, holidays)
        forecast = rest(_without(request, stuck))
        for places, what in ((stuck, "stuck readings"), (find_wild(forecast.remainder, reach), "wild reading(s)")):
            if len(places):
                _note(request.panel, places, what)
        return forecast

    def after(request: Request, rest: Predict) -> Forecast:
        return rest(_without(request, find_wild(request.panel.series, reach)))

    return before, after
