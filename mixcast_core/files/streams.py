"""Data sets, generators and other streams, gathered in memory."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from .. import limits
from ..errors import InputError

# An item's memory, in values of float64.
VALUE_BYTES = 8
SMALLEST_ITEM = 20
PYTHON_NUMBER = 4
BATCH_ROWS = 1000


def _size(item: Any) -> int:
    if isinstance(item, Mapping):
        return max(sum(map(_size, item.values())), SMALLEST_ITEM)
    if isinstance(item, pa.Table):
        return item.nbytes // VALUE_BYTES
    if isinstance(item, list | tuple):
        return max(
            PYTHON_NUMBER * len(item) if not item or not hasattr(item[0], "__len__") else sum(map(_size, item)),
            SMALLEST_ITEM,
        )
    return max(
        getattr(item, "nbytes", 0) // VALUE_BYTES, item.size if isinstance(item, pd.DataFrame) else SMALLEST_ITEM
    )


def _bounded(stream: Iterable[Any]) -> list[Any]:
    items: list[Any] = []
    size = 0
    for item in stream:
        if (size := size + _size(item)) > limits.MAX_STREAMED_VALUES:
            raise InputError(
                f"The stream has not ended after {len(items):,} items, which are held in memory. Take a part of it."
            )
        items.append(item)
    if not items:
        raise InputError("The input is empty. Give at least one series with one observed value.")
    return items


def _records(items: list[Any]) -> pa.Table:
    def cell(value: Any) -> Any:
        value = value.to_timestamp() if isinstance(value, pd.Period) else value
        is_nested = hasattr(value, "detach") or getattr(value, "ndim", 1) > 1
        return value.tolist() if is_nested else value.array if isinstance(value, pd.Index | pd.Series) else value

    if not all(isinstance(item, Mapping) for item in items):
        raise InputError("The input mixes dicts with other things. Give a dict for every row, or for none.")
    columns = {}
    for name in dict.fromkeys(name for item in items for name in item):
        cells = [cell(item.get(name)) for item in items]
        try:
            columns[str(name)] = pa.array(
                [list(cell) if isinstance(cell, pd.api.extensions.ExtensionArray) else cell for cell in cells]
            )
        except (pa.ArrowException, OverflowError) as error:
            raise InputError(f"{name!r} must hold the same kind of value in every row: {error}.") from error
    return pa.table(columns)


def gather(data: Any) -> tuple[Any, pa.Table | None]:
    """(None, the rows) of a data set or of dicts. Else (the items of a stream, or `data` as it is, None)."""
    bases = {(base.__module__.partition(".")[0], base.__name__) for base in type(data).__mro__}
    if ("datasets", "Dataset") in bases:
        return None, data.with_format("arrow")[:]
    if ("datasets", "IterableDataset") in bases:
        return None, pa.concat_tables(
            _bounded(data.with_format("arrow").iter(BATCH_ROWS)), promote_options="permissive"
        )
    if isinstance(data, dict) and any(module == "datasets" for module, _ in bases):
        raise InputError(f"Give one datasets.Dataset, such as a split; found a {type(data).__name__}.")
    is_unsized = isinstance(data, Iterable) and not (hasattr(data, "__len__") and hasattr(data, "__getitem__"))
    if (isinstance(data, Iterator) or is_unsized or ("torch", "IterableDataset") in bases) and not isinstance(
        data, set | frozenset
    ):
        data = _bounded(data)
    if isinstance(data, list) and data and isinstance(data[0], Mapping):
        return None, _records(data)
    if isinstance(data, list) and data and all(isinstance(item, pd.DataFrame) for item in data):
        return pd.concat(data, ignore_index=all(isinstance(item.index, pd.RangeIndex) for item in data)), None
    return data, None
