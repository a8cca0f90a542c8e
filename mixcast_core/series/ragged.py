"""Many series of different lengths in one flat array, so that no step needs a Python loop per series."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


@dataclass(frozen=True)
class Ragged:
    """Series `i` is `values[offsets[i]:offsets[i + 1]]`, on a regular grid, with NaN where it is missing."""

    values: np.ndarray  # (points,) float
    offsets: np.ndarray  # (series + 1,) int64, from 0

    @classmethod
    def from_arrays(cls, arrays: Sequence[np.ndarray]) -> "Ragged":
        offsets = np.cumsum([0, *map(len, arrays)], dtype=np.int64)
        return cls(np.concatenate(arrays, dtype=np.float64) if len(arrays) else np.empty(0), offsets)

    @classmethod
    def from_matrix(cls, matrix: np.ndarray) -> "Ragged":
        """From (series, time). The result may share the matrix's memory: never write to `values`."""
        count, length = matrix.shape
        return cls(np.asarray(matrix, dtype=np.float64).reshape(-1), np.arange(count + 1, dtype=np.int64) * length)

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.offsets)

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> np.ndarray:
        return self.values[self.offsets[index] : self.offsets[index + 1]]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[index] for index in range(len(self)))

    def windows(self, rows: np.ndarray, starts: np.ndarray, length: int) -> np.ndarray:
        """A new (len(rows), length) array: each row's points from its `start`, NaN outside the series."""
        first = self.offsets[rows]
        sizes = self.offsets[rows + 1] - self.offsets[rows]
        if len(rows) and (starts >= 0).all() and (starts + length <= sizes).all():
            return sliding_window_view(self.values, length)[first + starts]
        steps = starts[:, None] + np.arange(length)
        taken = self.values.take(first[:, None] + steps, mode="clip")
        taken[(steps < 0) | (steps >= sizes[:, None])] = np.nan
        return taken

    def slices(self, rows: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> "Ragged":
        """A new collection whose series `i` is `self[rows[i]][starts[i]:stops[i]]`."""
        sizes = stops - starts
        offsets = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)
        index = np.repeat(self.offsets[rows] + starts - offsets[:-1], sizes) + np.arange(offsets[-1])
        return Ragged(self.values[index], offsets)

    def take(self, rows: np.ndarray) -> "Ragged":
        """Some of the series, whose `rows` rise."""
        return self if len(rows) == len(self) else self.slices(rows, 0 * rows, self.lengths[rows])

    def observed_counts(self) -> np.ndarray:
        """How many of each series' values are not missing."""
        gaps = np.flatnonzero(np.isnan(self.values))
        return self.lengths - np.diff(np.searchsorted(gaps, self.offsets))

    def observed_starts(self) -> np.ndarray:
        """The position of each series' first value that is not missing."""
        starts = np.zeros(len(self), np.int64)
        for index in np.flatnonzero(np.isnan(self.values[self.offsets[:-1]])).tolist():
            starts[index] = np.isnan(self[index]).argmin()
        return starts

    def observed_lengths(self) -> np.ndarray:
        """Each series' length up to its last value that is not missing."""
        lengths = self.lengths
        for index in np.flatnonzero(np.isnan(self.values[self.offsets[1:] - 1])).tolist():
            lengths[index] -= np.isnan(self[index][::-1]).argmin()
        return lengths
