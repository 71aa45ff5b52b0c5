"""Connections and transactions: the one place that knows how the two databases differ."""

import logging
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from sqlalchemy import ColumnElement, Connection, Double, create_engine, event, exc, literal_column, make_url

from app.logs import log
from app.settings import BadSetting
from app.store.errors import Conflict, Unavailable

# A dead server must be noticed in seconds. The URL's own parameters win.
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "2",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "10",
    "application_name": "gridhull",
}
_UNDEFINED_TABLE = "42P01"


class Database:
    def __init__(self, url: str) -> None:
        try:
            self.url = make_url(url)
        except (exc.ArgumentError, ValueError):
            raise BadSetting("GRIDHULL_DATABASE_URL: cannot be read as a URL") from None
        self.is_embedded = self.url.get_backend_name() == "sqlite"
        if not self.is_embedded:
            self.url = self.url.set(query={**_POSTGRESQL_DEFAULTS, **self.url.query})
        self._engine = create_engine(
            self.url,
            isolation_level="AUTOCOMMIT",
            hide_parameters=True,
            pool_size=10,
            max_overflow=10,
            pool_timeout=10,
            pool_use_lifo=True,
            pool_pre_ping=not self.is_embedded,
            connect_args={"timeout": 30} if self.is_embedded else {},
        )
        # SQLite has one writer, and those who wait for it sleep in steps. A lock hands over at once.
        self._writer: AbstractContextManager[Any] = threading.Lock() if self.is_embedded else nullcontext()
        if self.is_embedded:
            event.listen(self._engine, "connect", _prepare_sqlite)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection on which each statement stands alone."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except exc.IntegrityError:
            raise Conflict("something that this needs was changed at the same moment; try again") from None
        except (exc.OperationalError, exc.InterfaceError, exc.TimeoutError) as error:
            reason = str(getattr(error, "orig", error)).partition("\n")[0]
            log("database unavailable", logging.WARNING, reason=reason)
            raise Unavailable("the database is not available; try again shortly") from error
        except exc.ProgrammingError as error:
            if getattr(error.orig, "sqlstate", None) != _UNDEFINED_TABLE:
                raise
            raise Unavailable("the database is not up to date; run `gridhull migrate`") from None

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction, committed unless an exception leaves it."""
        with self._writer, self.reading() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_embedded else "BEGIN")
            yield connection
            connection.commit()

    def close(self) -> None:
        self._engine.dispose()


def clock(connection: Connection) -> ColumnElement[float]:
    """The database's own time, in seconds since 1970."""
    if connection.dialect.name == "sqlite":
        return literal_column("((julianday('now') - 2440587.5) * 86400)", Double[float]())
    return literal_column("date_part('epoch', clock_timestamp())", Double[float]())


def _prepare_sqlite(connection: Any, _: Any) -> None:
    for pragma in ("journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
