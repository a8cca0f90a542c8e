"""Stretches in which a series stands still for longer than it otherwise does."""

import numpy as np

from .stages import stages

SHORTEST = 7.5  # a run needs more points than this
STILL = 0.01  # of the median step
CHANCE = 1e-4  # of so long a run anywhere in a healthy series


def _runs(values: np.ndarray, tolerance: float) -> tuple[np.ndarray, np.ndarray]:
    """(starts, lengths)."""
    starts = np.flatnonzero(np.abs(np.diff(values, prepend=np.inf)) > tolerance)
    return starts, np.diff(starts, append=len(values))


def _longest_usual(lengths: np.ndarray) -> float:
    """From the runs of a series, which may hold two faults, if it has runs to spare."""
    if len(lengths) < 8:
        return np.inf
    rival = np.sort(lengths)[-3]
    repeats = 1 - len(lengths) / (np.minimum(lengths, rival).sum() + 1)  # how often a value stays for another step
    by_chance = 1 + np.log(CHANCE / len(lengths)) / np.log(repeats)
    return max(SHORTEST, max(2.5 * rival, by_chance) * (1 + 8 / len(lengths)))


def stillness(values: np.ndarray, causal: bool) -> np.ndarray:
    """The length of each point's run (so far, if `causal`) over the longest that would be ordinary; 0 outside runs.

    A series' resting value, such as the zero of a shop at night, has ordinary lengths of its own.
    """
    result = np.zeros(len(values))
    for judged, known in stages(len(values), causal):
        tolerance = STILL * np.median(np.abs(np.diff(values[known])))
        starts, lengths = _runs(values[known], tolerance)
        levels = values[known][starts]
        distinct, counts = np.unique(levels[lengths > 2], return_counts=True)
        rest = distinct[counts.argmax()] if counts.max(initial=0) >= 4 else np.nan
        elsewhere = _longest_usual(lengths[levels != rest])
        at_rest = _longest_usual(lengths[levels == rest])
        seen = values[known.start : max(known.stop, judged.stop)]
        starts, lengths = _runs(seen, tolerance)
        run = np.arange(1, len(seen) + 1) - np.repeat(starts, lengths) if causal else np.repeat(lengths, lengths)
        run = run[judged.start - known.start : judged.stop - known.start]
        result[judged] = (run > 2) * run / np.where(values[judged] == rest, max(at_rest, elsewhere), elsewhere)
    return result
