"""A database by its SQLAlchemy URL. No text that leaves this module holds the password."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError
from ...extras import require

if TYPE_CHECKING:
    from sqlalchemy import URL, Connection

HIDDEN = "***"
EXAMPLES = "postgresql://user@host/name or sqlite:///shop.db"
CONNECT_SECONDS = 30  # psycopg's own limit is over two minutes
SQLITE_WAIT_SECONDS = 60  # for another writer; the driver's own 5 would end a job that merely overlaps a load
_SCHEME = r"[A-Za-z][\w+.:-]+?"  # one letter is a drive of Windows
_SECRET_PARAMETER = re.compile("pass|pwd|secret|token|key|odbc_connect", re.IGNORECASE)


def is_url(text: str) -> bool:
    return re.match(_SCHEME + "://", text) is not None


def without_password(text: str) -> str:
    """A URL, even a mistyped one, without its password and its parameters. Any other text comes back as it is."""
    scheme = re.match(_SCHEME + r"(:/|//)/?", text)
    if scheme is None:
        return text
    rest = text[scheme.end() :]
    user = re.match(r"[^:/?\[]*:", rest)
    if user is not None:
        secret, at, place = rest[user.end() :].rpartition("@")
        is_port = not at and re.match(r"\d+($|[/?])", place)
        if at and "?" not in secret:
            rest = f"{user[0]}{HIDDEN}@{place}"
        elif not is_port:  # where the password ends is unclear
            rest = user[0] + HIDDEN
    return scheme[0] + re.sub(r"(?s)([?;]).*", rf"\1{HIDDEN}", rest)


@dataclass(frozen=True, repr=False)
class Database:
    """A database that is not yet open. As text, it is its URL without the password."""

    url: str

    def __repr__(self) -> str:
        return without_password(self.url)

    @property
    def file(self) -> Path | None:
        """Where a SQLite database lies."""
        url = self._parsed()
        is_file = url.get_backend_name() == "sqlite" and "uri" not in url.query
        return Path(url.database or "") if is_file else None

    def _parsed(self) -> "URL":
        require("sql", "A database", "sqlalchemy")
        from sqlalchemy import exc, make_url

        # SQLAlchemy would take a part of such a password for the host, which the driver's error then shows.
        if re.search(r"^[^/]*//[^:/]*:[^@]*(@|\?[^@]*=).*@", self.url, re.DOTALL):
            raise InputError(f"{self} is ambiguous. In a password or a parameter, write @ as %40 and ? as %3F.")
        try:
            url = make_url(self.url)
        except (exc.ArgumentError, ValueError):
            raise InputError(f"{self} is no database URL. Write one such as {EXAMPLES}.") from None
        if url.drivername in ("postgres", "postgresql"):
            require("sql", "PostgreSQL", "psycopg")
            return url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:"):
            raise InputError(f"{self} names no file. Write it as sqlite:///shop.db, with three slashes.")
        return url

    @contextmanager
    def connect(self, purpose: str) -> Iterator["Connection"]:
        """A connection whose work is rolled back unless it is committed. `purpose`, such as "read", goes in errors."""
        url = self._parsed()
        from sqlalchemy import NullPool, create_engine, exc

        defaults = {
            "postgresql+psycopg": {"connect_timeout": str(CONNECT_SECONDS)},
            "sqlite": {"timeout": str(SQLITE_WAIT_SECONDS)},
        }
        url = url.set(query={**defaults.get(url.drivername, {}), **url.query})
        try:
            engine = create_engine(url, poolclass=NullPool, hide_parameters=True)
        except (exc.NoSuchModuleError, ImportError) as error:
            raise InputError(f"Cannot {purpose} {self}: its driver is not installed ({error}).") from None
        except (exc.SQLAlchemyError, ValueError, TypeError) as error:
            raise InputError(f"Cannot {purpose} {self}: {_cause(error, url)}.") from None
        try:
            with engine.connect() as connection:
                yield connection
        except (exc.SQLAlchemyError, engine.dialect.loaded_dbapi.Error, UnicodeError) as error:
            raise InputError(f"Cannot {purpose} {self}: {_cause(error, url)}.") from None


def _cause(error: Exception, url: "URL") -> str:
    """The first line of the driver's own message, less any secret of the URL."""
    text = str(getattr(error, "orig", None) or error)
    secrets = [url.password or ""]
    for name, values in url.normalized_query.items():
        if _SECRET_PARAMETER.search(name):
            secrets += values
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    return text.strip().partition("\n")[0].rstrip(".")


def find_table(connection: "Connection", name: str) -> tuple[str | None, str]:
    """(the schema, the table). A dot parts the two if there is such a schema, and no table of the whole name."""
    from sqlalchemy import inspect, quoted_name

    inspector = inspect(connection)
    schema, dot, table = name.partition(".")
    if dot and not inspector.has_table(name) and schema in inspector.get_schema_names():
        return quoted_name(schema, quote=True), quoted_name(table, quote=True)
    return None, quoted_name(name, quote=True)
