"""Writing a result to a table in one transaction, in place of the rows that an earlier run wrote for the same key."""

import zlib
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from ...errors import InputError
from .connection import Database, find_table

if TYPE_CHECKING:
    from sqlalchemy import Connection, Table
    from sqlalchemy.types import TypeEngine

CHUNK_ROWS = 10_000  # of one INSERT
MOST_BOUND = 900  # values in one DELETE; older SQLite takes 999, and Oracle 1,000 in a list


def check_writable(database: Database) -> None:
    """Refuse, before any work, a database that cannot be reached. A SQLite file need not exist yet."""
    file = database.file
    if file is None or file.exists():
        with database.connect("write to") as connection:
            connection.dialect.get_table_names(connection)
    elif not file.parent.is_dir():
        raise InputError(f"Cannot write to {database}: there is no folder {file.parent.absolute()}.")


def write_database(
    frame: pd.DataFrame, database: Database, table: str, key: Sequence[Hashable], whole_days: bool = False
) -> int:
    """Add `frame` to a table, which is created if need be. Returns how many rows it replaced.

    Args:
        key: Columns of `frame`. Stored rows that equal one of its rows in all of them are deleted first.
            A new table has an index on the first.
        whole_days: Whether its times are always days, and so are stored as dates.
    """
    frame = frame.rename(columns=str)
    names = [str(name) for name in key]
    with database.connect("write to") as connection:
        _begin_alone(connection, table)
        target = _open_table(connection, table, frame, names[0], whole_days)
        fields = {column.name: column.key for column in target.columns}
        stored = {column.key: _storable(connection, frame[column.name], column.info["type"]) for column in target.c}
        rows = pd.DataFrame(stored, dtype=object)
        replaced = 0
        for delete in _deletions(target, rows[[fields[name] for name in names]].drop_duplicates()):
            replaced += connection.execute(delete).rowcount
        for start in range(0, len(rows), CHUNK_ROWS):
            connection.execute(target.insert(), rows.iloc[start : start + CHUNK_ROWS].to_dict("records"))
        connection.commit()
    return replaced


def _begin_alone(connection: "Connection", table: str) -> None:
    """Wait for other runs that write this table, since two at once would each keep the other's rows."""
    import sqlalchemy as sa

    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN IMMEDIATE")  # the driver itself would begin only after CREATE TABLE
    elif connection.dialect.name == "postgresql":
        lock = zlib.crc32(table.rpartition(".")[2].encode())
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.cast(lock, sa.BigInteger))))


def _sql_type(column: pd.Series, whole_days: bool) -> "TypeEngine[Any]":
    import sqlalchemy as sa

    if column.dtype.kind == "M":
        is_zoned = column.dt.tz is not None
        return sa.Date() if whole_days and not is_zoned else sa.DateTime(timezone=is_zoned)
    numbers: dict[str, TypeEngine[Any]] = {
        "f": sa.Double(),
        "i": sa.BigInteger(),
        "u": sa.BigInteger(),
        "b": sa.Boolean(),
    }
    return numbers.get(column.dtype.kind, sa.Text())


def _open_table(connection: "Connection", table: str, frame: pd.DataFrame, indexed: str, whole_days: bool) -> "Table":
    """The table's columns that `frame` fills, each with its stored type in `info`."""
    import sqlalchemy as sa

    schema, name = find_table(connection, table)
    inspector = sa.inspect(connection)
    if not inspector.has_table(name, schema):
        new = [
            sa.Column(title, _sql_type(cells, whole_days), quote=True, index=title == indexed)
            for title, cells in frame.items()
        ]
        sa.Table(name, sa.MetaData(), *new, schema=schema).create(connection)
    stored = sa.Table(name, sa.MetaData(), schema=schema, autoload_with=connection, resolve_fks=False)
    _check_columns(stored, frame)
    columns: list[sa.Column[Any]] = []
    for at, title in enumerate(frame.columns):
        kind = stored.columns[title].type
        bound = sa.types.NullType() if connection.dialect.name == "sqlite" else kind  # its types are only hints
        columns.append(sa.Column(title, bound, quote=True, key=f"column{at}", info={"type": kind}))
    return sa.Table(name, sa.MetaData(), *columns, schema=schema)


def _check_columns(stored: "Table", frame: pd.DataFrame) -> None:
    """Refuse a table of something else. A column that the result lacks may be an id, without which too much matches."""
    import sqlalchemy as sa

    if absent := [name for name in frame.columns if name not in stored.columns]:
        raise InputError(
            f"Table {stored.name!r} has no column {', '.join(map(repr, absent))}, and was left as it is. "
            "Add what it lacks, or write to a new table."
        )
    for column in stored.columns:
        fills_itself = column.server_default is not None or column is stored.autoincrement_column
        if column.name not in frame.columns and not fills_itself and not isinstance(column.type, sa.Float):
            raise InputError(
                f"Table {stored.name!r} has the column {column.name!r}, which this result lacks, and was left as it "
                "is. Write to a new table, or give that column a default."
            )


def _storable(connection: "Connection", column: pd.Series, kind: "TypeEngine[Any]") -> list[Any]:
    """Python values, with None for a missing one, that a column of type `kind` keeps whole."""
    import sqlalchemy as sa

    if column.dtype.kind in "fb" or (column.dtype.kind in "iu" and not isinstance(kind, sa.String)):
        return column.astype(object).where(column.notna(), None).tolist()
    codes, distinct = pd.factorize(column)
    values = list(distinct)
    is_time = isinstance(distinct, pd.DatetimeIndex)
    if is_time and isinstance(kind, sa.Date):
        if not distinct.normalize().equals(distinct):
            raise InputError(f"Column {column.name!r} of the table holds dates, and the result has times of day.")
        values = list(distinct.date)
    if not is_time or connection.dialect.name == "sqlite" or isinstance(kind, sa.String):
        values = list(map(str, values))
    values.append(None)  # the code of a missing value is -1
    return [values[code] for code in codes]


def _deletions(target: "Table", keys: pd.DataFrame) -> Iterator[Any]:
    """Few statements that match exactly the rows of `keys`: its most varied column is given as a list."""
    listed = keys.nunique().idxmax()
    others = [name for name in keys.columns if name != listed]
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for *shared, value in keys[[*others, listed]].itertuples(index=False):
        groups.setdefault(tuple(shared), []).append(value)
    for shared_values, values in groups.items():
        same = [target.columns[name] == value for name, value in zip(others, shared_values, strict=True)]
        if None in values:  # a blank id, which IN never matches
            values.remove(None)
            yield target.delete().where(*same, target.columns[listed].is_(None))
        for start in range(0, len(values), MOST_BOUND):
            yield target.delete().where(*same, target.columns[listed].in_(values[start : start + MOST_BOUND]))
