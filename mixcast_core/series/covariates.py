"""The columns that may explain a target, as numbers on the grid of its series."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.table import Column, read_numbers
from .ragged import Ragged

MAX_CATEGORIES = 250  # the most frequent of a column; the others count as one
MAX_CODES = 30  # a column of more different numbers than this is no list of codes, and a word in it is a mistake
_TRUTH = {"true": "1", "yes": "1", "false": "0", "no": "0"}


@dataclass(frozen=True)
class Covariates:
    """NaN is unknown. A category is its rank by frequency, from 0. A static column is one that never varies."""

    past: np.ndarray  # (grid points of all items, columns)
    offsets: np.ndarray  # (items + 1,) into `past`
    future: np.ndarray  # (items, horizon, columns); all NaN for a column that is not known ahead
    names: list[Hashable]
    categorical: np.ndarray  # (columns,) bool
    known: np.ndarray  # (columns,) bool: whether it is known ahead

    def ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value in each item's history: both (items, columns)."""
        return np.fmin.reduceat(self.past, self.offsets[:-1]), np.fmax.reduceat(self.past, self.offsets[:-1])

    def cut(self, items: np.ndarray, origins: np.ndarray, horizon: int) -> "Covariates":
        """What was known of `items` after their first `origins` points."""
        points = Ragged(np.arange(len(self.past)), self.offsets).slices(items, 0 * origins, origins)
        ahead = (self.offsets[items] + origins)[:, None] + np.arange(horizon)
        future = self.past.take(ahead, axis=0, mode="clip")
        future[ahead >= self.offsets[items + 1, None]] = np.nan
        future[..., ~self.known] = np.nan
        return replace(self, past=self.past[points.values], offsets=points.offsets, future=future)


def _labels(column: Column) -> tuple[np.ndarray, pd.Index]:
    """(each cell's index, the different cells in one spelling, with "" for a missing one)."""
    codes, texts = column.labels
    labels = pd.Series([*texts, *[""] * int(codes.min() < 0)], dtype="string[pyarrow]")
    return codes % len(labels), pd.Index(
        labels.str.lower().str.replace(r"^(-?\d+)\.0$", r"\1", regex=True).replace(_TRUTH)
    )


def _categories(parts: Sequence[Column]) -> list[np.ndarray]:
    """Ranks by frequency in the history. A blank is a category if the history has one; what it lacks is unknown."""
    coded = [_labels(cells) for cells in parts]
    codes, labels = coded[0]
    counts = pd.Series(np.bincount(codes, minlength=len(labels))).groupby(labels).sum()
    ranked = counts.sort_values(ascending=False, kind="stable").index
    ranks = (ranked.get_indexer(labels)[codes] for codes, labels in coded)
    return [np.where(rank < 0, np.nan, np.minimum(rank, MAX_CATEGORIES)) for rank in ranks]


def _holds_codes(parts: Sequence[Column]) -> bool:
    if parts[0].is_categorical or parts[0].parsed.share < 0.5:
        return True
    if all(column.parsed.share >= 1 for column in parts):
        return False
    labels = pd.Index(np.concatenate([_labels(cells)[1] for cells in parts])).unique()
    return len(labels) <= MAX_CODES and not labels.str.contains(r"\d[.,]\d").any()


def encode(parts: Sequence[Column]) -> tuple[list[np.ndarray], bool]:
    """(the values of each part, the history's and perhaps the future table's; whether they are categories)."""
    if _holds_codes(parts):
        return _categories(parts), True
    numbers = read_numbers(parts)
    if any(np.isinf(values).any() for values in numbers):
        raise InputError(f"The covariate {parts[0].name!r} holds infinity. Give a number, or leave the cell empty.")
    return numbers, False


def is_blank_for_none(cells: np.ndarray, places: np.ndarray, offsets: np.ndarray) -> bool:
    """Whether a column is an amount, such as a discount, that is left blank when there is none.

    It is never 0, and is mostly blank both after its first value and before its last. A price whose records began
    late, or ended early, is not. `cells` lie at the rising `places` on the grid, where `offsets` part the items.
    """
    is_filled = ~np.isnan(cells)
    if not is_filled.any() or (cells == 0).any():
        return False
    by_item = pd.Series(is_filled).groupby(np.searchsorted(offsets, places, side="right"))
    so_far = by_item.cumsum().to_numpy()
    to_come = by_item.transform("sum").to_numpy() - so_far + is_filled
    return bool(is_filled[so_far > 0].mean() < 0.5 and is_filled[to_come > 0].mean() < 0.5)


def on_grid(values: np.ndarray, places: np.ndarray, size: int, categorical: bool) -> np.ndarray:
    """Rows at their sorted `places` among `size` points. Those that share one give their mean, or rarest category."""
    grid = np.full(size, np.nan)
    starts = np.flatnonzero(np.diff(places, prepend=-1))
    if len(starts) == len(places):
        grid[places] = values
    elif categorical:
        grid[places[starts]] = np.fmax.reduceat(values, starts)
    else:
        counts = np.add.reduceat(~np.isnan(values), starts, dtype=np.int64)
        grid[places[starts]] = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
    return grid
