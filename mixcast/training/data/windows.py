"""Supervised data: series split by time, and every window of each part."""

from dataclasses import dataclass

import numpy as np

from mixcast_core.errors import InputError
from mixcast_core.series.ragged import Ragged

SPLIT_ROWS = {"etth": (8640, 11520, 14400), "ettm": (34560, 46080, 57600)}


@dataclass(frozen=True)
class SupervisedSpec:
    """How a data set is cut into windows.

    Args:
        split: "ratio" trains on the first 70 % of each series and keeps the last 20 % for testing; "etth" and "ettm"
            use those data sets' customary rows; "all" validates on the last 15 % and keeps no test part. On a
            benchmark's file, none of them reaches its test rows: "ratio" then means its customary rows.
        windows_per_epoch: At most this many training windows, drawn anew each epoch.
        validation_stride: The steps between validation windows.
    """

    split: str = "ratio"
    windows_per_epoch: int | None = None
    validation_stride: int = 1


def split_ends(lengths: np.ndarray, split: str) -> np.ndarray:
    """(3, series): the rows at which training, validation and test end."""
    if split == "ratio":
        return np.stack([lengths * 7 // 10, lengths - lengths // 5, lengths])
    if split == "all":
        return np.stack([lengths * 85 // 100, lengths, lengths])
    if split not in SPLIT_ROWS:
        raise InputError(f"The split must be ratio, all, etth or ettm; found {split!r}.")
    if lengths.min() < SPLIT_ROWS[split][-1]:
        raise InputError(f"The {split} split needs {SPLIT_ROWS[split][-1]} rows; found {lengths.min()}. Use `ratio`.")
    return np.repeat(np.array(SPLIT_ROWS[split])[:, None], len(lengths), axis=1)


def standardise(series: Ragged, ends: np.ndarray) -> Ragged:
    """Z-score each series by its points before `ends`."""
    count = len(series)
    rows = np.repeat(np.arange(len(series)), series.lengths)
    fitted = (np.arange(len(rows)) < (series.offsets[:-1] + ends)[rows]) & ~np.isnan(series.values)
    sizes = np.bincount(rows, fitted, count).clip(1)
    largest = np.zeros(count)
    np.maximum.at(largest, rows, np.where(fitted, np.abs(series.values), 0))
    powers = np.frexp(largest)[1]  # exact scaling, so that no square overflows or vanishes
    values = np.ldexp(series.values, -powers[rows])
    centred = values - (np.bincount(rows, np.where(fitted, values, 0), count) / sizes)[rows]
    deviation = np.sqrt(np.bincount(rows, np.where(fitted, centred, 0) ** 2, count) / sizes)
    return Ragged(centred / np.where(deviation > 0, deviation, np.ldexp(1.0, -powers))[rows], series.offsets)


class Windows:
    """The windows whose first forecast step is `first`, `first + stride`, ... up to `last`, in each series.

    A history is padded with NaN before its series' start. Batches are built whole, with one channel.
    """

    def __init__(
        self, series: Ragged, first: np.ndarray, last: np.ndarray, context: int, horizon: int, stride: int = 1
    ) -> None:
        self.series = series
        self.context = context
        self.horizon = horizon
        self.stride = stride
        self.first = first
        self.ends = np.cumsum([0, *((last - first) // stride + 1).clip(0)])

    def __len__(self) -> int:
        return int(self.ends[-1])

    def cut(self, indices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(histories, futures), each (windows, time), in float64."""
        rows = np.searchsorted(self.ends, indices, side="right") - 1
        origins = self.first[rows] + (indices - self.ends[rows]) * self.stride
        values = self.series.windows(rows, origins - self.context, self.context + self.horizon)
        return values[:, : self.context], values[:, self.context :]

    def __getitems__(self, indices: list[int]) -> dict[str, np.ndarray]:
        past, future = (part.astype(np.float32)[..., None] for part in self.cut(np.asarray(indices)))
        return {"past_values": past, "future_values": future} if self.horizon else {"past_values": past}

    def __getitem__(self, index: int) -> dict[str, np.ndarray]:
        return {name: values[0] for name, values in self.__getitems__([index]).items()}


def split_windows(
    series: Ragged, ends: np.ndarray, context: int, horizon: int, validation_stride: int = 1
) -> tuple[Windows, Windows]:
    """(training, validation) windows of z-scored series. No training target lies at or after `ends[0]`.

    Training histories are whole where the series is long enough, and otherwise at least a quarter of it.
    """
    series = standardise(series, ends[0])
    first = np.where(ends[0] >= 2 * context + horizon, context, np.minimum(context, (ends[0] + 3) // 4).clip(2))
    training = Windows(series, first, ends[0] - horizon, context, horizon)
    usable = np.where(ends[0] > 1, ends[1] - horizon, -1)
    validation = Windows(series, ends[0] + (horizon == 0), usable, context, horizon, validation_stride)
    if not len(training) or not len(validation):
        longest = ends[0].argmax()
        raise InputError(
            f"Too little data for a horizon of {horizon}: the longest series has {ends[0, longest]} points to train on "
            f"and {ends[1, longest] - ends[0, longest]} to validate on, and each part must exceed the horizon. "
            "Give more history or a shorter horizon."
        )
    return training, validation
