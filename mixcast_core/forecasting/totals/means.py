"""Each step's whole distribution and its mean, from a model's quantiles and, for intermittent demand, its history."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ...series.ragged import Ragged
from .distributions import BLOCK, GRID, LEVELS, deviation_of, mean_of, tabulate
from .smoothing import RATES, average, latest, smooth

ZEROS = 0.5  # the share of zeros from which the history has its full say
FASTEST = 0.3  # the smoothing rate at which it has none: the level moves, and the model follows that better
SPREADS = (0.4, 1.0)  # a forecast's deviation over its mean, from which the say grows, and at which it is full
CHECKED_STEPS = 24


def blocks(count: int, each: int) -> Iterator[slice]:
    """Slices of `count` things with `each` values apiece, to bound memory."""
    size = max(BLOCK // each, 1)
    return (slice(start, start + size) for start in range(0, count, size))


class StepDistributions:
    """The distribution of every step of every series.

    Args:
        quantiles: (series, horizon, levels), at the model's own `levels`.
        limits: (series, horizon, 2), the least and the most that a value can be.
    """

    def __init__(self, quantiles: np.ndarray, levels: Sequence[float], limits: np.ndarray | None) -> None:
        count, horizon, _ = quantiles.shape
        self.quantiles = quantiles
        self.levels = levels
        self.limits = np.broadcast_to([-np.inf, np.inf], (count, horizon, 2)) if limits is None else limits
        self.mean = np.concatenate(
            [mean_of(self._modelled(rows, slice(None))) for rows in blocks(count, horizon * len(GRID))]
        )
        self._modelled_mean = self.mean.copy()
        self._shapes = np.zeros((count, len(GRID)))  # of the demand that the model leaves out, with a mean of 1
        self._smallest = np.zeros(count)  # the least demand above 0, for an intermittent series

    def _modelled(self, rows: np.ndarray | slice, steps: slice) -> np.ndarray:
        limits = self.limits[rows, steps]
        return tabulate(self.quantiles[rows, steps], self.levels).clip(limits[..., :1], limits[..., 1:])

    def tables(self, rows: np.ndarray, steps: slice) -> np.ndarray:
        """(rows, steps, grid), whose means are `mean`."""
        tables = self._modelled(rows, steps)
        modelled = self._modelled_mean[rows, steps]
        mean = self.mean[rows, steps]
        if not self._smallest[rows].any():
            return tables
        kept = np.divide(mean, modelled, out=np.ones_like(mean), where=mean < modelled)
        tables = tables * kept[..., None] + (mean - modelled).clip(0)[..., None] * self._shapes[rows, None]
        lumpy = np.where(tables < self._smallest[rows, None, None] / 2, 0, tables)  # nothing is sold, or a whole lot
        left = mean_of(lumpy)
        is_lumpy = (self._smallest[rows, None] > 0) & (2 * left > mean)
        tables[is_lumpy] = lumpy[is_lumpy] * (mean[is_lumpy] / left[is_lumpy])[:, None]
        return np.minimum(tables, self.limits[rows, steps, 1:])

    def correct(self, series: Ragged, season: int, model: Callable[[Ragged, int, Sequence[float]], np.ndarray]) -> None:
        """Move the means of intermittent series towards their smoothed rates of demand.

        Most of such a mean lies in the last few per cent of the distribution, of which quantiles say little. `model`
        forecasts whole cycles without effects, and what it then misses or overdoes scales each step, so that weekdays
        and promotions keep their proportions.
        """
        zeros = np.add.reduceat(series.values == 0, series.offsets[:-1], dtype=np.int64)
        candidates = np.flatnonzero((zeros > 0) & (self.limits[..., 0].min(1) == 0))
        steps = -(-CHECKED_STEPS // season) * season if season <= 400 else CHECKED_STEPS
        for block in blocks(len(candidates), 2**13):
            rows = candidates[block]
            values = latest(series, rows).clip(0)
            size = average(values)
            values /= np.where(size > 0, size, 1)[:, None]
            smoothed = smooth(values)
            say = (average(np.where(np.isnan(values), np.nan, values == 0)) / ZEROS).clip(0, 1)
            say *= (1 - smoothed.belief @ RATES / FASTEST).clip(0)
            if not (keep := (say > 0.05) & (size > 0)).any():
                continue
            rows = rows[keep]
            values = values[keep]
            say = say[keep]
            size = size[keep]
            rate = smoothed.levels[keep, -1] * size
            plain = model(series.take(rows), steps, self.levels)
            tables = tabulate(plain.clip(0), self.levels).clip(0)
            usual = mean_of(tables).mean(1)
            spread = deviation_of(tables).mean(1)
            say *= np.interp(np.divide(spread, usual, out=np.ones_like(usual), where=usual > 0), SPREADS, (0, 1))
            wanted = usual + say * (rate - usual)
            added = (wanted / 2 - usual).clip(0)  # what the model all but misses has no shape over time to keep
            factor = np.divide(wanted, usual + added, out=np.ones_like(usual), where=usual + added > 0)
            mean = (self.mean[rows] + added[:, None]) * factor[:, None]
            self.mean[rows] = mean.clip(self.limits[rows, :, 0], self.limits[rows, :, 1])
            ranks = (LEVELS * (~np.isnan(values)).sum(1, keepdims=True)).astype(np.intp)
            shapes = np.take_along_axis(np.sort(values, axis=1), ranks, axis=1)
            self._shapes[rows] = shapes / mean_of(shapes)[:, None]
            self._smallest[rows] = np.where(values > 0, values, np.inf).min(1) * size
