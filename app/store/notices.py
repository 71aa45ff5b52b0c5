"""PostgreSQL tells every API process when a job ends, as part of the transaction that ends it."""

import threading
from collections.abc import Callable

from sqlalchemy import Connection, bindparam, func, select

from app.store.database import Database

_CHANNEL = "gridhull_job_ended"
_NOTIFY = select(func.pg_notify(_CHANNEL, bindparam("job_id")))


def announce_end(connection: Connection, job_id: str) -> None:
    if connection.dialect.name == "postgresql":
        connection.execute(_NOTIFY, {"job_id": job_id})


def listen(database: Database, on_end: Callable[[str], None], stop: threading.Event) -> None:
    """Pass on each ended job's id until `stop` is set. Notices sent during an outage are lost."""
    import psycopg  # The embedded deployment starts faster without it.

    url = database.url.set(drivername="postgresql")
    options = {**url.translate_connect_args(username="user", database="dbname"), **url.query}
    while not stop.is_set():
        try:
            with psycopg.connect(autocommit=True, **options) as connection:
                connection.execute(f"LISTEN {_CHANNEL}")
                while not stop.is_set():
                    for notice in connection.notifies(timeout=0.5):
                        on_end(notice.payload)
        except psycopg.Error:
            stop.wait(0.5)
