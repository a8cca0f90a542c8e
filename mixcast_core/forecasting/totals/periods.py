"""`sum_over`: which steps of a horizon make each total."""

import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...files.periods import parse_freq
from ...notes import Note
from ...series.calendar import Calendar
from ...series.frequency import stated_calendar
from ...series.grid import show
from ...series.panel import Panel

_NAME = "`sum_over` (--sum-over)"
_KINDS = 'It takes "horizon", a number of steps, or a frequency such as D, W, MS, QS or YS.'


@dataclass(frozen=True)
class Periods:
    """One entry for each row of a result, in order of series and time."""

    series: np.ndarray
    starts: np.ndarray  # steps of the horizon, from 0
    stops: np.ndarray
    labels: pd.Index | None = None  # where a period has a time of its own, and not that of its first step


def check_sum_over(sum_over: Any) -> int | str | pd.DateOffset | None:
    """None, "horizon", a number of steps or a frequency; or an error."""
    if sum_over is None or (isinstance(sum_over, str) and sum_over.lower() == "horizon"):
        return sum_over and "horizon"
    if isinstance(sum_over, str) and sum_over.isdecimal():
        sum_over = int(sum_over)
    if isinstance(sum_over, numbers.Integral) and not isinstance(sum_over, bool) and int(sum_over) >= 1:
        return int(sum_over)
    try:
        offset = parse_freq(sum_over)
        stated_calendar(pd.DatetimeIndex(["2000"]), offset)
    except InputError:
        raise InputError(f"{_NAME} cannot be {sum_over!r}. {_KINDS}") from None
    return offset


def _period_of(times: pd.Index, offset: pd.DateOffset) -> tuple[Calendar, np.ndarray]:
    """The tick that labels each time's period. A multiple such as 2W counts from the first to begin after times[0]."""
    kind = offset.rule_code.split("-")[0]
    if kind in ("h", "min", "s", "ms", "us"):
        return stated_calendar(times, offset)
    calendar, ticks = stated_calendar(times, offset.base)
    first = ticks[(ticks > ticks[0]).argmax()]
    size = offset.n * calendar.step
    is_named_by_end = kind == "W" or kind.endswith("E")
    return calendar, ticks - (ticks - first) % size + is_named_by_end * (size - calendar.step)


def _by_frequency(panel: Panel, origins: np.ndarray, horizon: int, offset: pd.DateOffset) -> Periods:
    firsts = np.repeat(panel.first, len(panel.targets)) + origins * panel.calendar.step
    if not isinstance(panel.calendar.times(firsts[:1]), pd.DatetimeIndex):
        raise InputError(
            f'{_NAME} is {offset.freqstr}, but the series have no dates. Give "horizon" or a number of steps.'
        )
    parts = []
    is_noted = False
    is_unfilled = np.zeros(len(firsts), bool)
    for first in np.unique(firsts)[::-1]:
        series = np.flatnonzero(firsts == first)
        times = panel.calendar.times(first + np.arange(-1, horizon + 1) * panel.calendar.step)
        calendar, ticks = _period_of(times, offset)
        base, places = stated_calendar(times, offset.base)
        if np.diff(places).min() > offset.n * base.step:
            raise InputError(f"{_NAME} is {offset.freqstr}, which is finer than the data ({panel.calendar.name}).")
        edges = np.flatnonzero(np.diff(ticks))
        span = f"{show(times[1])} to {show(times[-2])}"
        if len(edges) < 2:
            is_unfilled[series] = True
            continue
        if (left := horizon - (edges[-1] - edges[0])) and not is_noted:
            is_noted = True
            panel.notes.append(
                Note(
                    "unfilled_period",
                    f"left out {left} step(s) in periods of {offset.freqstr} that the horizon, {span}, does not fill",
                )
            )
        columns = (edges[:-1], edges[1:], ticks[edges[:-1] + 1])
        parts.append(np.stack([np.repeat(series, len(edges) - 1), *(np.tile(part, len(series)) for part in columns)]))
    if not parts:
        raise InputError(
            f'The horizon, {span}, fills no whole period of {offset.freqstr}. Lengthen it, or sum over "horizon".'
        )
    panel.note_on("unfilled_period", is_unfilled, f"left out, as the horizon fills no whole period of {offset.freqstr}")
    if panel.calendar.season == 52 and offset.name[0] != "W":
        panel.notes.append(Note("weeks_whole", "each week counts whole, in the period that holds its date"))
    table = np.concatenate(parts, axis=1)
    series, starts, stops, ticks = table[:, np.argsort(table[0], kind="stable")]
    return Periods(series, starts, stops, calendar.times(ticks))


def find_periods(panel: Panel, origins: np.ndarray, horizon: int, sum_over: Any) -> Periods:
    """The whole periods in the `horizon` steps that follow each series' first `origins` points."""
    sum_over = check_sum_over(sum_over)
    if not isinstance(sum_over, int | str | None):
        return _by_frequency(panel, origins, horizon, sum_over)
    size = horizon if isinstance(sum_over, str) else sum_over or 1
    if size > horizon:
        raise InputError(f"{_NAME} is {size} steps, which the horizon of {horizon} does not fill. Lengthen it.")
    if horizon % size:
        panel.notes.append(
            Note("unfilled_period", f"left out the last {horizon % size} step(s), which do not fill a period of {size}")
        )
    starts = np.tile(np.arange(horizon // size) * size, len(origins))
    return Periods(np.repeat(np.arange(len(origins)), horizon // size), starts, starts + size)
