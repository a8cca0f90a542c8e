"""Series that have stopped while others of the table go on."""

import numpy as np

from ..series.panel import Panel
from ..stats.order import median
from .dates import calendar_periods, per_day
from .events import Event, spans
from .flat import CHANCE
from .reconstruction import THRESHOLD
from .since import first_reported

LEAST = 0.9  # steps that a series without any gap may be silent for, so that its first missing step is an event
ROOM = 1.5  # times the longest gap that has recurred
CYCLES = 3  # before the silence, whose median is expected
RETIRED = 28  # days, or steps if those are longer, after which a silence is no longer news


def _longest_usual(values: np.ndarray) -> float:
    """The longest ordinary gap of a series, from its first value to its last: one that recurs, or could by chance."""
    gaps = spans(np.isnan(values), 1)
    lengths = np.sort(gaps[:, 1] - gaps[:, 0] + 1)
    if not len(lengths):
        return LEAST
    recurring = lengths[-2] if len(lengths) > 1 else 0  # the longest may have been a fault
    missing = np.minimum(lengths, max(recurring, 1)).sum() / len(values)
    return max(LEAST, ROOM * recurring, np.log(CHANCE) / np.log(missing))


def _expected(values: np.ndarray, position: int, period: int) -> float:
    """The median of the last values at the same moment of the calendar's cycle, or else of the last of any."""
    same_moment = values[position % period :: period]
    seen = same_moment[~np.isnan(same_moment)]
    return float(median((seen if len(seen) else values[~np.isnan(values)])[-CYCLES:])[0])


def silences(panel: Panel, since: object, threshold: float | None) -> list[Event]:
    """An event for each series whose last value is longer ago, at the table's last, than its gaps ordinarily are.

    One that stopped long before `since` gets a note instead, or a discontinued product would be reported for ever.
    """
    series = panel.series
    if not panel.shares_clock:
        return []
    step = panel.calendar.step
    firsts = np.repeat(panel.first, len(panel.targets))
    stops = series.observed_lengths()
    latest = (firsts + (stops - 1) * step)[panel.is_real].max()
    ends = (latest - firsts) // step + 1
    is_silent = (ends > stops) & panel.is_real
    if not is_silent.any():
        return []
    starts = np.maximum(first_reported(panel, since, ends), stops)
    is_retired = is_silent & (starts - stops >= RETIRED * max(per_day(panel), 1))
    panel.note_on("stopped", is_retired, "stopped long ago, and no longer reported as silent")
    period = max(calendar_periods(panel), default=1)
    events = []
    for row in np.flatnonzero(is_silent & ~is_retired & (starts < ends)).tolist():
        values = series[row][: stops[row]]
        score = THRESHOLD * (ends[row] - stops[row]) / _longest_usual(values[np.isnan(values).argmin() :])
        if score > (threshold or THRESHOLD):
            expected = _expected(values, ends[row] - 1, period)
            events.append(Event(row, starts[row], ends[row] - 1, score, "silent", np.nan, expected))
    return events
