"""Lists, arrays, tensors and Arrow list columns as `Ragged` series."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..files.names import TIME_NAMES, plain
from ..files.native import is_list_type
from .ragged import Ragged


def _numbers(values: Any, label: str) -> np.ndarray:
    if hasattr(values, "detach"):  # a tensor
        values = values.detach().cpu().double().numpy()
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{label} mixes numbers and lists. Give one flat list of numbers per series.") from error
    if array.dtype.kind in "fiub":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind in "OUS":
        try:
            return np.where(pd.isna(array), np.nan, array.astype(object)).astype(np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"{label} must hold numbers, with NaN or None for missing ones: {error}.") from error
    raise InputError(f"{label} must hold real numbers; found {array.dtype}.")


def from_python(data: Any) -> tuple[Ragged, bool]:
    """(series, whether `data` is one series rather than several)."""
    if isinstance(data, str | bytes | dict | set) or not hasattr(data, "__len__") or getattr(data, "ndim", 1) == 0:
        raise InputError(
            f"Cannot use a {type(data).__name__} as data. Give a list or array of numbers, a list of those, a "
            "DataFrame, a Series, a datasets.Dataset, a generator or the path of a file."
        )
    if len(data) == 0:
        raise InputError("The input is empty. Give at least one series with one observed value.")
    if getattr(data, "ndim", 1) > 2:
        raise InputError(f"Expected an array of shape (time,) or (series, time); found {tuple(data.shape)}.")
    if getattr(data, "ndim", 1) == 2:
        return Ragged.from_matrix(_numbers(data, "The array")), False
    single = not isinstance(data[0], list | tuple | range) and np.ndim(data[0]) == 0
    arrays = [_numbers(values, f"Series {index}") for index, values in enumerate([data] if single else data)]
    for index, array in enumerate(arrays):
        if array.ndim != 1:
            raise InputError(f"Series {index} must be a flat list of numbers; found shape {array.shape}.")
    return Ragged.from_arrays(arrays), single


def holds_plain_lists(table: pa.Table, target: object) -> bool:
    """Whether each row is one series without times of its own, as a list of numbers under `target`."""
    lists = {field.name: field.type.value_type for field in table.schema if is_list_type(field.type)}
    has_times = any(plain(name) in TIME_NAMES or pa.types.is_temporal(kind) for name, kind in lists.items())
    is_flat = isinstance(target, str) and not (target in lists and is_list_type(lists[target]))
    return bool(lists) and is_flat and not has_times


def from_list_column(table: pa.Table, name: str) -> Ragged:
    """One series per row of a column that holds a list of numbers."""
    if name not in table.column_names:
        raise InputError(f"The data set has no column {name!r}; it has {table.column_names}. Name one with `target`.")
    column = table[name]
    if not is_list_type(column.type):
        raise InputError(f"Column {name!r} must hold a list of numbers per row; found {column.type}.")
    try:
        values = pc.list_flatten(column).cast(pa.float64(), safe=False).to_numpy()
    except pa.ArrowException as error:
        raise InputError(f"Column {name!r} must hold a list of numbers per row; found {column.type}.") from error
    lengths = pc.list_value_length(column).fill_null(0).to_numpy()
    return Ragged(values, np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)]))


def concatenate(parts: Sequence[Ragged]) -> Ragged:
    lengths = np.concatenate([[0], *(part.lengths for part in parts)])
    return Ragged(np.concatenate([part.values for part in parts]), np.cumsum(lengths))
