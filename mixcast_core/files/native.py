"""polars and Arrow tables: into pandas, and a result back into the caller's own kind."""

from typing import Any

import pandas as pd
import pyarrow as pa

from ..errors import InputError


def is_native(data: object) -> bool:
    """Whether `data` is a polars frame or an Arrow table. Telling so imports nothing."""
    is_polars = type(data).__module__.startswith("polars.") and type(data).__name__ in ("DataFrame", "LazyFrame")
    return is_polars or isinstance(data, pa.Table | pa.RecordBatch)


def is_list_type(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)


def arrow_to_pandas(table: pa.Table) -> pd.DataFrame:
    """Lists stay in Arrow, which keeps their zones and makes no object for each."""
    return table.to_pandas(
        date_as_object=False, types_mapper=lambda kind: pd.ArrowDtype(kind) if is_list_type(kind) else None
    )


def _wrapped(data: Any) -> Any:
    import narwhals as nw

    return nw.from_native(pa.Table.from_batches([data]) if isinstance(data, pa.RecordBatch) else data)


def to_pandas(data: Any) -> pd.DataFrame:
    frame = _wrapped(data)
    try:
        return arrow_to_pandas((frame.collect() if hasattr(frame, "collect") else frame).to_arrow())
    except pa.ArrowException as error:
        raise InputError(f"The table has a column of a type that cannot be read: {error}.") from error


def in_kind_of(data: object, result: Any) -> Any:
    """A pandas `result` as a polars frame or an Arrow table, if `data` is one. Anything else is returned as it is.

    Columns of dates and of categories get their type in `data` back, so that the two can be joined.
    """
    if not is_native(data) or not isinstance(result, pd.DataFrame):
        return result
    import narwhals as nw

    given = _wrapped(data)
    result = result.reset_index(drop=isinstance(result.index, pd.RangeIndex) or not any(result.index.names))
    table = pa.Table.from_pandas(result.rename(columns=str), preserve_index=False).replace_schema_metadata()
    frame = nw.from_arrow(table, backend=given.implementation)
    for name, kind in given.collect_schema().items():
        if name not in result.columns:
            continue
        column = result[name]
        is_days = kind == nw.Date and column.dtype.kind == "M" and column.dt.normalize().equals(column)
        if is_days or (kind == nw.Enum and column.isin(kind.categories).all()):
            frame = frame.with_columns(nw.col(name).cast(kind))
    return frame.to_native()
