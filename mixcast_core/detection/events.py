"""Flags as an operator reads them: events, each with a word for its kind."""

from typing import NamedTuple

import numpy as np

GAP = 10  # flags at most so many points apart are one event
BRIEF = 8  # the most points of a spike or a dip that keeps to one side
AROUND = 12  # the points on each side that show the level


class Judged(NamedTuple):
    """One series, point by point."""

    values: np.ndarray
    scores: np.ndarray
    threshold: float
    expected: np.ndarray
    flat: np.ndarray  # where it stands still for long
    by_cycle: np.ndarray  # what its cycle expects; NaN without one

    @property
    def flags(self) -> np.ndarray:
        return self.scores > self.threshold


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
    if min(len(before), len(after)) < 3:
        return False
    jump = np.fmax.reduce(np.abs(np.diff(series.values[first - 1 : last + 2])))
    steps = [(_median(after[-count:]) - _median(before[:count])) for count in (AROUND, 3)]
    steps.append(_median(after[:3]) - _median(before[-3:]))
    return bool(min(steps) > 0.6 * jump or max(steps) < -0.6 * jump)


def kind(series: Judged, first: int, last: int, causal: bool) -> str:
    """The word for the event from point `first` to point `last`. If `causal`, no later point has a say."""
    points = first + np.flatnonzero(series.scores[first : last + 1] > series.threshold)
    if series.flat[points].mean() > 0.5:
        return "flat"
    errors = np.nan_to_num(series.values[points] - series.expected[points])
    peak = points[np.abs(errors).argmax()]
    near = series.values[max(first - AROUND, 0) : first], series.values[last + 1 :][: 0 if causal else AROUND]
    level = _median(np.concatenate(near))
    if abs(series.values[peak] - level) < 0.3 * abs(series.by_cycle[peak] - level):
        return "missed"  # the cycle called for a move, and the series stayed where it was
    lasts = last - first >= BRIEF and 2 * len(points) > last - first and abs(np.sign(errors).mean()) > 0.6
    if lasts or (not causal and _level_moved(series, first, last)):
        return "shift"
    return "spike" if series.values[peak] > series.expected[peak] else "dip"
