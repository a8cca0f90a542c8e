"""MOMENT's evidence: a point is unusual when the model cannot fill it in from what surrounds it."""

import math

import numpy as np

from ..series.ragged import Ragged
from ..stats.scale import standardise
from .models import Reconstructor

PASSES = 4  # each hides every fourth patch
FALSE_ALARMS = 1e-4  # per point, if the errors' tail is exponential
THRESHOLD = 4.5


def _windows(lengths: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(series, start, the points of the window that it answers for): its middle, except at a series' ends."""
    margin = width // 8
    stride = width - 2 * margin
    counts = 1 + -(-(lengths - width).clip(0) // stride)
    rows = np.repeat(np.arange(len(lengths)), counts)
    number = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    starts = np.minimum(number * stride, lengths[rows] - width)
    first = np.where(number == 0, 0, number * stride + margin)
    last = np.where(number == counts[rows] - 1, lengths[rows], (number + 1) * stride + margin)
    return rows, starts, np.stack([first - starts, last - starts], axis=1)


def expected_values(model: Reconstructor, series: Ragged, batch_size: int) -> np.ndarray:
    """What the model puts at each point while that point's patch is hidden."""
    width = model.context_length
    patch = model.patch_length
    rows, starts, answers = _windows(series.lengths, width)
    steps = np.arange(width)
    hidden = steps // patch % PASSES == np.arange(PASSES)[:, None]
    expected = np.empty_like(series.values)
    for batch in np.array_split(np.arange(len(rows)), -(-len(rows) // batch_size)):
        values = series.windows(rows[batch], starts[batch], width)
        values[np.isnan(values).all(1), -1] = 0
        time = steps - np.nanmean(values * 0 + steps, axis=1, keepdims=True)
        seen = ~np.isnan(values)
        trend = time * (np.nansum(values * time, axis=1) / np.maximum((seen * time**2).sum(1), 1))[:, None]
        context, loc, scale = standardise(values - trend)  # a trend would make a window's ends hard to fill in
        last_seen = np.maximum.accumulate(steps * seen, axis=1)  # one missing point need not hide its whole patch
        inputs = np.take_along_axis(context, last_seen, 1).repeat(PASSES, 0)
        filled = model.fill(inputs, np.tile(hidden, (len(batch), 1))).reshape(len(batch), PASSES, width)
        filled = (filled * hidden).sum(1).astype(np.float64) * scale + loc + trend
        keep = (steps >= answers[batch, :1]) & (steps < answers[batch, 1:])
        expected[((series.offsets[rows[batch]] + starts[batch])[:, None] + steps)[keep]] = filled[keep]
    return expected


def score_errors(values: np.ndarray, expected: np.ndarray) -> tuple[np.ndarray, float]:
    """(one series' errors in units of its usual error, the threshold that their own tail suggests).

    The tail beyond the 75th and 90th percentiles is taken to be exponential, which is cautious for normal noise.
    """
    errors = np.abs(values - expected)
    low, high = np.nanquantile(errors, [0.75, 0.9])
    unit = max(low, 1e-3 * (np.nanmax(values) - np.nanmin(values)), 1e-9 * np.nanmax(np.abs(values)), 1e-300)
    return errors / unit, max((high + (high - low) * math.log(0.1 / FALSE_ALARMS) / math.log(2.5)) / unit, THRESHOLD)


def reconstruct(model: Reconstructor, series: Ragged, batch_size: int) -> np.ndarray:
    """`expected_values`, taken again without the points that stand out: they mislead it about their neighbours."""
    expected = expected_values(model, series, batch_size)
    judged = map(score_errors, series, Ragged(expected, series.offsets))
    flags = np.concatenate([scores > threshold for scores, threshold in judged])
    if not flags.any():
        return expected
    return expected_values(model, Ragged(np.where(flags, np.nan, series.values), series.offsets), batch_size)
