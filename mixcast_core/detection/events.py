"""Flags as an operator reads them: events, each with a word for its kind."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

GAP = 10  # flags at most so many points apart are one event
BRIEF = 8  # the most points of a spike or a dip that keeps to one side
AROUND = 12  # the points on each side that show the level
MISSED = 0.3  # a move was missed if the series made less than this share of it
ONE_SIDED = 0.6  # of a shift's points more lie on one side of the expected than on the other
KEPT = 0.6  # of a jump must remain for the level to have moved
EDGE = 3  # the points on each side that show the level at an event's edge


class Judged(NamedTuple):
    """Point by point: one series, or several end to end."""

    values: np.ndarray
    scores: np.ndarray
    expected: np.ndarray
    ordinary: np.ndarray  # what would be expected without recurring dates
    by_cycle: np.ndarray  # what its cycle expects; NaN without one
    flat: np.ndarray  # where it stands still for long

    @classmethod
    def empty(cls, values: np.ndarray) -> "Judged":
        scores, expected, ordinary, by_cycle = np.full((4, len(values)), np.nan)
        return cls(values, scores, expected, ordinary, by_cycle, np.zeros(len(values), bool))

    def between(self, start: int, stop: int) -> "Judged":
        return Judged(*(column[start:stop] for column in self))


class Event(NamedTuple):
    """`start` and `end` are positions in the series `row`. The values are those at the peak."""

    row: int
    start: int
    end: int
    peak_score: float
    kind: str
    actual: float
    expected: float


def spans(flags: np.ndarray, gap: int = GAP) -> np.ndarray:
    """(events, 2): the first and the last point of each group of flags that are at most `gap` points apart."""
    points = np.flatnonzero(flags)
    breaks = np.flatnonzero(np.diff(points) > gap)
    return np.stack([np.append(points[:1], points[breaks + 1]), np.append(points[breaks], points[-1:])], axis=1)


def _median(values: np.ndarray) -> float:
    values = values[~np.isnan(values)]
    return float(np.median(values)) if len(values) else np.nan


def _level_moved(series: Judged, first: int, last: int) -> bool:
    """Whether the points after the event stay as far from those before it as the event's edge jumped."""
    before = series.values[max(first - AROUND, 0) : first]
    after = series.values[last + 1 :][:AROUND]
    if min(len(before), len(after)) < EDGE:
        return False
    jump = np.fmax.reduce(np.abs(np.diff(series.values[first - 1 : last + 2])))
    steps = [(_median(after[-count:]) - _median(before[:count])) for count in (AROUND, EDGE)]
    steps.append(_median(after[:EDGE]) - _median(before[-EDGE:]))
    return bool(min(steps) > KEPT * jump or max(steps) < -KEPT * jump)


def _kind(series: Judged, points: np.ndarray, causal: bool) -> str:
    """The word for the event with these flagged `points`. If `causal`, no later point has a say."""
    if series.flat[points].mean() > 0.5:
        return "flat"
    first = points[0]
    last = points[-1]
    before = series.values[max(first - AROUND, 0) : first]
    level = _median(before if causal else np.append(before, series.values[last + 1 :][:AROUND]))
    expected = np.where(np.isnan(series.expected[points]), level, series.expected[points])
    errors = np.nan_to_num(series.values[points] - expected)
    peak = points[np.abs(errors).argmax()]
    for without, called_for in ((level, series.by_cycle[peak]), (series.ordinary[peak], series.expected[peak])):
        if abs(series.values[peak] - without) < MISSED * abs(called_for - without):
            return "missed"  # the cycle or the date called for a move, and the series stayed where it was
    lasts = last - first >= BRIEF and 2 * len(points) > last - first and abs(np.sign(errors).mean()) > ONE_SIDED
    if lasts or (not causal and _level_moved(series, first, last)):
        return "shift"
    return "spike" if errors[np.abs(errors).argmax()] > 0 else "dip"


def events_of(row: int, series: Judged, threshold: float, since: int, causal: bool) -> Iterator[Event]:
    """The events of one series. One that is under way at the position `since` starts at its first flag from then on."""
    flags = series.scores > threshold
    for first, last in spans(flags):
        if last >= since:
            points = first + np.flatnonzero(flags[first : last + 1])
            reported = points[points >= since]
            peak = reported[series.scores[reported].argmax()]
            kind = _kind(series, points, causal)
            yield Event(row, reported[0], last, series.scores[peak], kind, series.values[peak], series.expected[peak])
