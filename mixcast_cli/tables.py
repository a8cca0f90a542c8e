"""Where a command reads and writes: a file, or a table of a database."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pandas as pd
import typer

from mixcast_core.errors import InputError
from mixcast_core.files.databases.connection import EXAMPLES, Database, is_url
from mixcast_core.files.databases.reading import read_database
from mixcast_core.files.databases.writing import check_writable, write_database
from mixcast_core.files.output import TABLES, check_destination, write_table
from mixcast_core.series.panel import Panel

from . import console
from .passwords import reveal


def database_flag(text: str, *names: str) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Databases")


Input = Annotated[
    str,
    typer.Argument(help="CSV or other text, Parquet, JSON Lines or a spreadsheet, in any layout; or a database's URL."),
]
Table = Annotated[str | None, database_flag("The table or view to read.")]
Query = Annotated[str | None, database_flag("A SELECT to read, in place of a table.")]
Output = Annotated[
    str | None, typer.Option(help="Write .csv, .tsv, .parquet, .json, .jsonl or .xlsx; or to a database's URL.")
]
Status = Annotated[
    Path | None,
    typer.Option(help="Write a row about each series: ok or skipped, and why.", rich_help_panel="Unattended runs"),
]
OutputTable = Annotated[str | None, database_flag("The table to write, in --output or else the database that is read.")]


@dataclass(frozen=True)
class Source:
    """A file's `path`, or a `database` with a table or a query."""

    path: Path | None = None
    database: Database | None = None
    table: str | None = None
    query: str | None = None

    @classmethod
    def of(cls, name: str | Path, table: str | None, query: str | None, prefix: str = "--") -> "Source":
        """From the arguments. Messages call the flags `prefix` + table, and `prefix` + query."""
        flags = f"{prefix}table or {prefix}query"
        typed = reveal(str(name))
        if not is_url(typed):
            if table is not None or query is not None:
                raise InputError(f"{flags} needs a database's URL, such as {EXAMPLES}; found {name}.")
            return cls(path=Path(name))
        database = Database(typed)
        if (table is None) == (query is None):
            raise InputError(f"Say what to read from {database} with either {flags}.")
        return cls(database=database, table=table, query=query)

    def beside(self, name: str | None, table: str | None, query: str | None, prefix: str) -> "Source | None":
        """A second input, if its flags name one. A table or a query alone is taken from this one's database."""
        if name is not None:
            return Source.of(name, table, query, prefix)
        if table is None and query is None:
            return None
        if self.database is None:
            raise InputError(f"{prefix}table and {prefix}query need a database. Give its URL in {prefix[:-1]}.")
        return Source.of(self.database.url, table, query, prefix)

    def read(self) -> Path | pd.DataFrame:
        """What the core takes as data."""
        return self.path if self.database is None else read_database(self.database, self.table, self.query)

    def __str__(self) -> str:
        return str(self.path) if self.database is None else f"{self.table or 'a query'} of {self.database}"


@dataclass(frozen=True)
class Destination:
    """A file's `path`, or a `table` of a `database`; or neither, for the standard output."""

    path: Path | None = None
    database: Database | None = None
    table: str = ""

    @classmethod
    def of(cls, output: str | Path | None, table: str | None, inputs: Sequence[Source | None]) -> "Destination":
        """From --output and --output-table. What cannot take the result is refused now, before any work."""
        sources = [source for source in inputs if source is not None]
        typed = reveal(str(output))
        if output is not None and is_url(typed):
            database = Database(typed)
        elif table is None:
            path = None if output is None else Path(output)
            check_destination(path, TABLES, files_of(sources))
            return cls(path=path)
        elif output is None and sources[0].database is not None:
            database = sources[0].database
        else:
            raise InputError(f"--output-table needs a database's URL in --output, such as {EXAMPLES}.")
        if not table:
            raise InputError(f"Name the table of {database} to write with --output-table.")
        if any(source.database == database and source.table == table for source in sources):
            raise InputError(f"Table {table!r} is the input, which is never overwritten. Choose another name.")
        check_writable(database)
        return cls(database=database, table=table)

    @property
    def is_stdout(self) -> bool:
        return self.path is None and self.database is None

    def deliver(
        self, frame: pd.DataFrame, panel: Panel, key: Sequence[Hashable], brief: pd.DataFrame | None = None
    ) -> None:
        """Write a result about the series of `panel`. A terminal is shown `brief`, or else the whole.

        In a database, it replaces the rows that have the same series and the same values in the columns `key`.
        """
        if self.database is None:
            console.deliver(frame, self.path, frame if brief is None else brief)
            return
        series = [name for name in (*panel.items.columns, "target_name") if name in frame.columns]
        replaced = write_database(frame, self.database, self.table, [*key, *series], _has_whole_days(panel))
        instead = f", in place of {replaced:,}" if replaced else ""
        console.note(f"Wrote {len(frame):,} rows to {self.table} of {self.database}{instead}")


def check_status(status: Path | None, destination: Destination, inputs: list[Path | None]) -> None:
    """Refuse a --status file that cannot be written, before any work."""
    check_destination(status, TABLES, inputs)
    if status and destination.path and status.resolve() == destination.path.resolve():
        raise InputError(f"--status and --output both name {status}. Give each a file of its own.")


def write_status(series: pd.DataFrame, status: Path | None) -> None:
    if status is not None:
        write_table(series, status)
        console.note(f"Wrote the status of {len(series):,} series to {status}")


def files_of(sources: Iterable[Source | None]) -> list[Path | None]:
    """The files that no output may overwrite."""
    return [source.database.file if source.database else source.path for source in sources if source is not None]


def _has_whole_days(panel: Panel) -> bool:
    """Whether the grid has no time of day: each series' first two points are at midnight."""
    series, positions = np.divmod(np.arange(2 * len(panel.series)), 2)
    times = panel.times(series, positions)
    return isinstance(times, pd.DatetimeIndex) and times.normalize().equals(times)
