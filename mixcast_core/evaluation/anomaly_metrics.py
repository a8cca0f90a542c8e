"""Scores of an anomaly detector against labels: of its scores over all thresholds, and of its flags by events."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..detection.events import spans


def adjusted_best_f1(labels: np.ndarray, scores: np.ndarray, thresholds: int = 100) -> float:
    """The best F1 when one flagged point counts for its whole labelled segment. It flatters even random scores."""
    starts = np.flatnonzero(np.diff(labels, prepend=~labels[0]))
    peaks = np.repeat(np.maximum.reduceat(scores, starts), np.diff(starts, append=len(labels)))
    flagged = np.where(labels, peaks, scores) >= np.linspace(scores.min(), scores.max(), thresholds)[:, None]
    return float((2 * (flagged & labels).sum(1) / (flagged.sum(1) + labels.sum())).max())


def average_precision(labels: np.ndarray, scores: np.ndarray) -> float:
    """The area under the precision-recall curve, as the mean precision at each labelled point's score."""
    hits = scores[labels]
    flagged, right = (len(values) - np.searchsorted(np.sort(values), hits) for values in (scores, hits))
    return float((right / flagged).mean())


class EventCounts(NamedTuple):
    """What an operator would make of the flags."""

    hits: int
    windows: int
    false_alarms: int


def event_counts(labels: np.ndarray, flags: np.ndarray) -> EventCounts:
    """Count one series' `flags` against its `labels`, both boolean.

    A labelled window is hit if any point in it is flagged. Flags outside the windows that are at most 10 points apart
    are one false alarm for each 100 points, or part of 100, that they last.
    """
    labels = np.asarray(labels, bool)
    flags = np.asarray(flags, bool)
    windows = spans(labels, 1)
    alarms = spans(flags & ~labels, 10)
    hits = sum(bool(flags[first : last + 1].any()) for first, last in windows)
    return EventCounts(hits, len(windows), int(((alarms[:, 1] - alarms[:, 0]) // 100 + 1).sum()))


def event_f1(counts: Iterable[EventCounts]) -> float:
    """2 hits / (hits + windows + false alarms), pooled over the series' `counts`. With nothing to find or fault, 1."""
    hits, windows, false_alarms = map(sum, zip(EventCounts(0, 0, 0), *counts, strict=True))
    return 2 * hits / (hits + windows + false_alarms) if windows + false_alarms else 1.0
