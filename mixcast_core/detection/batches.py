"""Series of about one length as a matrix, so that a table is judged without a Python loop for each series."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..series.ragged import Ragged
from ..stats.order import median

POINTS = 100_000  # of the series that are judged together, which bounds the memory
PADDING = 0.25  # of a causal batch's length, at most
_LARGEST = 1e30  # float32 must hold every statistic


@dataclass(frozen=True)
class Batch:
    """Some series, divided by a power of two near their usual step, so that any magnitude survives squaring.

    That changes no digit, so it may depend on later points.

    Args:
        rows: Which series.
        grid: Their points, with NaN where one is missing.
        places: Where in the grid each observed point is. A row with fewer repeats its last.
    """

    rows: np.ndarray
    unit: np.ndarray
    grid: np.ndarray
    places: np.ndarray
    is_full: bool  # whether every point of the grid is observed

    @classmethod
    def of(cls, series: Ragged, rows: np.ndarray) -> "Batch":
        grid = series.windows(rows, 0 * rows, int(series.lengths[rows].max()))
        missing = np.isnan(grid)
        counts = (~missing).sum(1, keepdims=True)
        ranks = np.minimum(np.arange(max(counts.max(), 1)), counts - 1)
        places = np.take_along_axis(np.argsort(missing, kind="stable"), ranks, 1)
        steps = np.abs(np.diff(np.take_along_axis(grid / 2, places, 1), prepend=np.nan))
        step = np.nan_to_num(median(np.where(steps > 0, steps, np.nan)), nan=1)
        unit = 2.0 ** (np.frexp(step)[1] - 1)
        return cls(rows, unit, _divided(grid, unit), places, not missing.any())

    def scaled(self, values: np.ndarray) -> np.ndarray:
        return _divided(values, self.unit)

    def observed(self, on_grid: np.ndarray, start: int = 0, offset: int = 0) -> np.ndarray:
        """The observed points from number `start` on, of an array that begins at `offset` in the grid."""
        if self.is_full:
            return on_grid[:, start - offset :]
        places = self.places[:, start:] - offset
        return np.take_along_axis(on_grid, places, 1)

    def on_grid(self, observed: np.ndarray) -> np.ndarray:
        """The last observed points in their places, and NaN elsewhere."""
        result = np.full(self.grid.shape, np.nan)
        start = self.places.shape[1] - observed.shape[1]
        if self.is_full:
            result[:, start:] = observed
        else:
            rows, columns = np.nonzero(np.diff(self.places, prepend=-1)[:, start:])
            result[rows, self.places[rows, start + columns]] = observed[rows, columns]
        return result


def _divided(values: np.ndarray, unit: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return (values / unit).clip(-_LARGEST, _LARGEST)


def points_between(starts: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(series, position) of every point from each series' start up to its stop."""
    sizes = (stops - starts).clip(0)
    owners = np.repeat(np.arange(len(sizes)), sizes)
    return owners, np.arange(len(owners)) - (np.cumsum(sizes) - sizes - starts)[owners]


def chunks(lengths: np.ndarray) -> list[np.ndarray]:
    """The series in order of length, cut into runs of about `POINTS` points."""
    order = np.argsort(lengths, kind="stable")
    runs = np.split(order, 1 + np.flatnonzero(np.diff(np.cumsum(lengths[order]) // POINTS)))
    return [np.sort(run) for run in runs if len(run)]


def batches(series: Ragged, causal: bool) -> Iterator[Batch]:
    """Causally, padding after a series changes nothing. Otherwise a batch has one length, and one number observed."""
    lengths = series.lengths
    if causal:
        keys = (np.log(lengths) / np.log1p(PADDING)).astype(int)
    else:
        keys = lengths * (lengths.max() + 1) + series.observed_counts()
    for key in np.unique(keys):
        yield Batch.of(series, np.flatnonzero(keys == key))
