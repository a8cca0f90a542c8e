"""Run lengths: stretches in which a series stands still for longer than it otherwise does."""

import numpy as np

from ..stats.order import median
from .stages import shifted, stages

SHORTEST = 7.5  # a flagged run has more points than this
NOTABLE = 4  # a shorter run gets no score at all
STILL = 0.01  # of the median step
CHANCE = 1e-4  # of so long a run anywhere in a healthy series, if run lengths are geometric
FEWEST_RUNS = 8  # that show which lengths are usual. With so few, the longest usual length is doubled
ROOM = 2.5  # times the third longest run, since the two longest may be faults
RESTS = 4  # a value with so many runs of over two points is the series' resting value


def _longest_usual(lengths: np.ndarray) -> float:
    if len(lengths) < FEWEST_RUNS:
        return np.inf
    rival = np.sort(lengths)[-3]
    repeats = 1 - len(lengths) / (np.minimum(lengths, rival).sum() + 1)  # how often a value stays for another step
    by_chance = 1 + np.log(CHANCE / len(lengths)) / np.log(repeats)
    return max(SHORTEST, max(ROOM * rival, by_chance) * (1 + FEWEST_RUNS / len(lengths)))


def _limits(history: np.ndarray, is_start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The longest usual run of each of the `values`, given the runs of one series' `history`."""
    starts = np.flatnonzero(is_start)
    lengths = np.diff(starts, append=len(history))
    levels = history[starts]
    distinct, counts = np.unique(levels[lengths > 2], return_counts=True)
    rest = distinct[counts.argmax()] if counts.max(initial=0) >= RESTS else np.nan
    elsewhere = _longest_usual(lengths[levels != rest])
    return np.where(values == rest, max(_longest_usual(lengths[levels == rest]), elsewhere), elsewhere)


def _run_so_far(is_start: np.ndarray) -> np.ndarray:
    positions = np.arange(is_start.shape[1])
    return positions + 1 - np.maximum.accumulate(is_start * positions, axis=1)


def stillness(values: np.ndarray, causal: bool, start: int) -> np.ndarray:
    """From `start` on, the length of each point's run (so far, if `causal`) over the longest that would be ordinary.

    A series' resting value, such as the zero of a shop at night, has ordinary lengths of its own.
    """
    result = np.zeros((len(values), values.shape[1] - start), np.float32)
    for judged, known in stages(values.shape[1], causal, start):
        count = known.stop - known.start
        window = values[:, known.start : max(known.stop, judged.stop)]
        steps = np.abs(np.diff(window, prepend=np.inf))
        is_start = steps > STILL * median(steps[:, 1:count])
        runs = _run_so_far(is_start)
        if not causal:
            runs += _run_so_far(np.roll(is_start, -1, 1)[:, ::-1])[:, ::-1] - 1
        runs = runs[:, shifted(judged, known.start)]
        runs[runs < NOTABLE] = 0
        for row in np.flatnonzero(runs.any(1)):
            limits = _limits(window[row, :count], is_start[row, :count], values[row, judged])
            result[row, shifted(judged, start)] = runs[row] / limits
    return result
