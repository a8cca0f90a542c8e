"""Scores of an anomaly detector against labels, over all thresholds."""

import numpy as np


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
