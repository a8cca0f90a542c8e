"""polars and Arrow tables: into pandas, and a result back into the caller's own kind."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError

LARGEST_EXACT_FLOAT = 2**53


def is_native(data: object) -> bool:
    """Whether `data` is a polars frame or an Arrow table. Telling so imports nothing."""
    is_polars = type(data).__module__.startswith("polars.") and type(data).__name__ in ("DataFrame", "LazyFrame")
    return is_polars or isinstance(data, pa.Table | pa.RecordBatch)


def is_list_type(kind: pa.DataType) -> bool:
    return pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind)


def _loses_digits(column: pa.ChunkedArray) -> bool:
    """Whether it holds whole numbers that its nulls would turn into inexact floats."""
    is_at_risk = pa.types.is_integer(column.type) and column.null_count > 0
    return is_at_risk and (pc.max(column).as_py() or 0) > LARGEST_EXACT_FLOAT


def arrow_to_pandas(table: pa.Table) -> pd.DataFrame:
    """Lists stay in Arrow, which keeps their zones and makes no object for each."""
    return table.to_pandas(
        date_as_object=False,
        integer_object_nulls=any(map(_loses_digits, table.columns)),
        types_mapper=lambda kind: pd.ArrowDtype(kind) if is_list_type(kind) else None,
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


def _as_given(column: pa.ChunkedArray, kind: pa.DataType) -> pa.ChunkedArray:
    """A result's column of ids or times in the type that it came in, if that holds its values exactly."""
    if pa.types.is_floating(column.type) or pa.types.is_temporal(column.type) != pa.types.is_temporal(kind):
        return column
    try:
        if pa.types.is_dictionary(kind):
            return column.cast(kind.value_type).dictionary_encode().cast(kind)
        cast = column.cast(kind)
        return cast if not pa.types.is_temporal(kind) or cast.cast(column.type).equals(column) else column
    except pa.ArrowException:
        return column


def in_kind_of(data: Any, result: Any) -> Any:
    """A pandas `result` as a polars frame or an Arrow table, if `data` is one. Anything else is returned as it is.

    Ids and times get their type in `data` back, so that the two can be joined.
    """
    if not is_native(data) or not isinstance(result, pd.DataFrame):
        return result
    import narwhals as nw

    given = _wrapped(data)
    result = result.reset_index(drop=isinstance(result.index, pd.RangeIndex) or not any(result.index.names))
    table = pa.Table.from_pandas(result.rename(columns=str), preserve_index=False).replace_schema_metadata()
    no_rows = given.head(0)
    for field in (no_rows.collect() if hasattr(no_rows, "collect") else no_rows).to_arrow().schema:
        if (at := table.schema.get_field_index(field.name)) >= 0:
            table = table.set_column(at, field.name, _as_given(table[at], field.type))
    frame = nw.from_arrow(table, backend=given.implementation)
    for name, kind in given.collect_schema().items():
        if kind == nw.Enum and name in result.columns and result[name].isin(kind.categories).all():
            frame = frame.with_columns(nw.col(name).cast(kind))
    return frame.to_native()
