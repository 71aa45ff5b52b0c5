"""Connections and transactions: the one place that knows how the two databases differ."""

import logging
import math
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from sqlalchemy import Connection, Double, FunctionElement, create_engine, event, exc, make_url
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.pool import ConnectionPoolEntry
from sqlalchemy.sql.compiler import SQLCompiler

from app.errors import Conflict, Outage, Unavailable
from app.logs import log
from app.settings import BadSetting

# A dead server must be noticed in seconds. The URL's own parameters win.
_POSTGRESQL_DEFAULTS = {
    "connect_timeout": "2",
    "tcp_user_timeout": "10000",
    "keepalives_idle": "10",
    "application_name": "gridhull",
}
# A client that freezes or vanishes inside a transaction keeps its locks until the server ends the session.
IDLE_TRANSACTION_S = 30
# Shorter than any restart of the server.
_TRUSTED_S = 0.1
_UNDEFINED_TABLE = "42P01"
# What a server answers to a write once it has become a standby.
_READ_ONLY = "25006"
# RETURNING needs it.
_OLDEST_SQLITE = (3, 35)
_SQLITE_WAIT_S = 30
_WAL_KEPT_BYTES = 64 * 2**20


class Database:
    def __init__(self, url: str) -> None:
        try:
            self.url = make_url(url)
        except (exc.ArgumentError, ValueError):
            raise BadSetting("GRIDHULL_DATABASE_URL: cannot be read as a URL") from None
        self.is_embedded = self.url.get_backend_name() == "sqlite"
        if self.is_embedded and sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise BadSetting(
                f"this Python has SQLite {sqlite3.sqlite_version}, and gridhull needs 3.35 or newer"
            )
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
            connect_args={"timeout": _SQLITE_WAIT_S} if self.is_embedded else {},
        )
        # SQLite has one writer, and those who wait for it sleep in steps. A lock hands over at once.
        self._writer: AbstractContextManager[Any] = threading.Lock() if self.is_embedded else nullcontext()
        if self.is_embedded:
            event.listen(self._engine, "connect", _prepare_sqlite)
        else:
            from app.store.timeouts import Connector  # The embedded deployment starts faster without psycopg.

            connect = Connector().connect
            event.listen(self._engine, "do_connect", lambda _, __, given, named: connect(*given, **named))
            event.listen(self._engine, "checkin", _note_return)
            event.listen(self._engine, "checkout", _ping_if_idle)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection on which each statement stands alone."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except exc.IntegrityError:
            raise Conflict("something that this needs was changed at the same moment; try again") from None
        except (exc.DBAPIError, exc.TimeoutError) as error:
            if getattr(getattr(error, "orig", None), "sqlstate", None) == _UNDEFINED_TABLE:
                raise Unavailable("the database is not up to date; run `gridhull migrate`") from None
            if not _is_outage(error):
                raise
            reason = str(getattr(error, "orig", error)).partition("\n")[0]
            log("database unavailable", logging.WARNING, reason=reason)
            raise Outage(reason) from error

    @contextmanager
    def writing(self, durable: bool = True) -> Iterator[Connection]:
        """A transaction, committed unless an exception leaves it.

        One that is not `durable` does not wait for the disk, so a power cut may undo it. That suits a lease.
        """
        with self._writer, self.reading() as connection:
            if self.is_embedded:
                _begin_in_sqlite(connection, durable)
            else:
                _begin_in_postgresql(connection, durable)
            yield connection
            connection.commit()

    def close(self) -> None:
        self._engine.dispose()


class Clock(FunctionElement[float]):
    """The database's own time, in seconds since 1970."""

    type = Double[float]()
    inherit_cache = True


@compiles(Clock)
def _clock_in_sql(_: Clock, compiler: SQLCompiler, **__: Any) -> str:
    if compiler.dialect.name == "sqlite":
        return "((julianday('now') - 2440587.5) * 86400)"
    return "date_part('epoch', clock_timestamp())"


def _note_return(_: Any, entry: ConnectionPoolEntry) -> None:
    entry.info["returned"] = time.monotonic()


def _ping_if_idle(connection: Any, entry: ConnectionPoolEntry, _: Any) -> None:
    """Replace a connection that died in the pool. Under load, none lies there for long enough to ask."""
    if time.monotonic() - entry.info.get("returned", math.inf) > _TRUSTED_S:
        try:
            connection.execute("")
        except connection.Error:
            raise exc.InvalidatePoolError from None


def _begin_in_postgresql(connection: Connection, durable: bool) -> None:
    """A check made after a lock must see what the lock's last holder wrote, whatever the server's default."""
    timeout = f"SET LOCAL idle_in_transaction_session_timeout = '{IDLE_TRANSACTION_S}s'"
    haste = "" if durable else "; SET LOCAL synchronous_commit = off"
    connection.exec_driver_sql(f"BEGIN ISOLATION LEVEL READ COMMITTED; {timeout}{haste}")


def _begin_in_sqlite(connection: Connection, durable: bool) -> None:
    if connection.info.get("durable", True) != durable:
        connection.exec_driver_sql(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        connection.info["durable"] = durable
    connection.exec_driver_sql("BEGIN IMMEDIATE")


def _is_outage(error: exc.SQLAlchemyError) -> bool:
    """Whether the fault is the database's and not the statement's."""
    if not isinstance(error, exc.DBAPIError) or error.connection_invalidated:
        return True
    # SQLite has no class of its own for a damaged file.
    is_damaged = type(error.orig) is sqlite3.DatabaseError
    is_standby = getattr(error.orig, "sqlstate", None) == _READ_ONLY
    return is_damaged or is_standby or isinstance(error, exc.OperationalError | exc.InterfaceError)


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    deadline = time.monotonic() + _SQLITE_WAIT_S
    # SQLite does not wait for its turn to put a new file in WAL mode, since that could deadlock.
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY") or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
    for pragma in ("synchronous = FULL", "foreign_keys = ON", f"journal_size_limit = {_WAL_KEPT_BYTES}"):
        connection.execute(f"PRAGMA {pragma}")
