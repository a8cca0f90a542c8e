"""A table or a query's result as a DataFrame."""

import datetime
from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any
from uuid import UUID

import pandas as pd

from ... import limits
from ...errors import InputError
from .connection import Database, find_table

if TYPE_CHECKING:
    from sqlalchemy import Connection, CursorResult

CHUNK_ROWS = 50_000  # that are held as Python objects at a time
MOST_LISTED = 20  # tables in a message


def read_database(database: Database, table: str | None = None, query: str | None = None) -> pd.DataFrame:
    """The rows of a table, a view or a query, indexed from 1. Nothing is committed, so a query changes nothing."""
    if database.file is not None and not database.file.is_file():  # SQLite would create it
        raise InputError(f"Cannot read {database}: there is no file {database.file.absolute()}.")
    with database.connect("read") as connection:
        _forbid_writes(connection)
        if query is None:
            result = _select_all(connection, database, table)
        else:  # as it was typed: a % or a : in it is no parameter
            result = connection.exec_driver_sql(query, execution_options={"no_parameters": True})
        frame = _as_frame(result) if result.returns_rows else pd.DataFrame()
    if frame.empty:
        raise InputError(f"{'The query' if table is None else f'Table {table!r}'} of {database} has no rows.")
    return frame


def _forbid_writes(connection: "Connection") -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql("SET TRANSACTION READ ONLY")
    elif connection.dialect.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")


def _select_all(connection: "Connection", database: Database, table: str | None) -> "CursorResult[Any]":
    import sqlalchemy as sa

    inspector = sa.inspect(connection)
    if table is not None:
        schema, name = find_table(connection, table)
        if inspector.has_table(name, schema):
            everything = sa.select(sa.text("*")).select_from(sa.table(name, schema=schema))
            return connection.execute(everything, execution_options={"stream_results": True})
    names = sorted([*inspector.get_table_names(), *inspector.get_view_names()])
    listed = ", ".join(map(repr, names[:MOST_LISTED])) + (", ..." if len(names) > MOST_LISTED else "")
    problem = "needs a table or a query" if table is None else f"has no table {table!r}"
    raise InputError(f"{database} {problem}. Its tables are: {listed or 'none'}.")


def _as_frame(result: "CursorResult[Any]") -> pd.DataFrame:
    names = list(result.keys())
    chunks = []
    for rows in result.partitions(CHUNK_ROWS):
        chunks.append(pd.DataFrame(dict(enumerate(map(_as_column, zip(*rows, strict=True))))))
        if len(chunks) * CHUNK_ROWS * len(names) > limits.MAX_CELLS:
            raise InputError(f"The table holds over {limits.MAX_CELLS:,} values, the limit. Read a part with a query.")
    if not chunks:
        return pd.DataFrame()
    frame = pd.concat(chunks).set_axis(names, axis=1)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    return frame


def _as_column(cells: Sequence[Any]) -> pd.Series:
    """With a type of pandas for each of SQL's that pandas would leave as objects."""
    kinds = set(map(type, cells)) - {type(None)}
    if not kinds:
        return pd.Series(cells, dtype=float)
    if kinds == {Decimal}:  # a whole one may be an id, with more digits than a float holds
        is_whole = all(cell is not None and cell.as_tuple().exponent == 0 for cell in cells)
        return pd.Series(list(map(int, cells))) if is_whole else pd.Series(cells, dtype=float)
    if kinds == {datetime.date}:
        return pd.Series(cells, dtype="datetime64[us]")
    if kinds == {UUID}:
        return pd.Series([cell and str(cell) for cell in cells])
    return pd.Series(cells)
