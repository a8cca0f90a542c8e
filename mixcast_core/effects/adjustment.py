"""Putting an effect into a forecast, and the arithmetic on histories with gaps that all effects share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from ..series.panel import Panel
from ..series.ragged import Ragged

Model = Callable[[Panel, int, Sequence[float]], np.ndarray]


@dataclass(frozen=True)
class Effect:
    """A value is `factor` times what it would be without the effect, plus `offset`, give or take `doubt`.

    The arrays are (series, steps). `doubt` is a standard deviation in the units of the series.
    """

    factor: np.ndarray
    offset: np.ndarray
    doubt: np.ndarray

    @classmethod
    def none(cls, count: int, steps: int) -> "Effect":
        return cls(np.ones((count, steps)), np.zeros((count, steps)), np.zeros((count, steps)))

    def set(self, rows: np.ndarray, other: "Effect") -> None:
        self.factor[rows] = other.factor
        self.offset[rows] = other.offset
        self.doubt[rows] = other.doubt

    def put_back(self, quantiles: np.ndarray, levels: Sequence[float]) -> np.ndarray:
        """(series, steps, levels) with the effect."""
        return widen(quantiles * self.factor[..., None] + self.offset[..., None], levels, self.doubt)


def widen(quantiles: np.ndarray, levels: Sequence[float], doubt: np.ndarray) -> np.ndarray:
    """In place: the bands that an independent, normal error of `doubt` (series, steps) would add to."""
    where = doubt > 0
    normal = np.array([NormalDist().inv_cdf(level) for level in levels])
    some = quantiles[where]
    median = some[:, [list(levels).index(0.5)]]
    quantiles[where] = median + np.sign(normal) * np.hypot(some - median, doubt[where][:, None] * normal)
    return quantiles


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """`top / bottom`, and 0 where `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, np.inf)


def average(values: np.ndarray, axis: int | tuple[int, ...] = -1) -> np.ndarray:
    """The mean of what is not NaN, or 0; the axis is kept."""
    seen = ~np.isnan(values)
    total = np.where(seen, values, 0).sum(axis, keepdims=True)
    return total / seen.sum(axis, keepdims=True, dtype=total.dtype).clip(1)


def local_mean(values: np.ndarray, reach: int) -> np.ndarray:
    """The mean of what is not NaN within `reach` steps along the last axis; NaN where there is nothing."""

    def total(terms: np.ndarray) -> np.ndarray:
        sums = np.zeros((*terms.shape[:-1], terms.shape[-1] + 2 * reach + 1))
        sums[..., reach + 1 : reach + 1 + terms.shape[-1]] = terms
        np.cumsum(sums, axis=-1, out=sums)
        return sums[..., 2 * reach + 1 :] - sums[..., : terms.shape[-1]]

    seen = ~np.isnan(values)
    count = total(seen)
    return (total(np.where(seen, values, 0)) / np.where(count > 0, count, np.nan)).astype(values.dtype)


def ends(series: Ragged, steps: int, rows: np.ndarray | None = None) -> np.ndarray:
    """The last `steps` points of each series, or of `rows`, with NaN before a series starts."""
    rows = np.arange(len(series)) if rows is None else rows
    return series.windows(rows, series.lengths[rows] - steps, steps)


def write_ends(values: np.ndarray, series: Ragged, rows: np.ndarray, last: np.ndarray) -> None:
    """Overwrite the last points of `rows` in `values`, which is laid out as `series` is, with (rows, steps)."""
    places = series.offsets[rows + 1, None] + np.arange(-last.shape[1], 0)
    inside = places >= series.offsets[rows, None]
    values[places[inside]] = last[inside]
