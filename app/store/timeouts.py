"""How long to wait for PostgreSQL.

A frozen server's machine still acknowledges every packet, so no timeout of TCP or of the server fires.
Nor will a fixed deadline do, as a migration or a wait for a lock may rightly be long. So a silent server
is asked for a new connection, and is given up only if it ignores that too.
"""

import math
import time
from collections.abc import Generator
from typing import Any

import psycopg
from psycopg.errors import ConnectionTimeout

SILENCE_S = 2.0
# For this long after a server has ignored a connection, the requests that queued up behind it fail at once.
RESPITE_S = 1.0


class Connector:
    """Opens connections that stop waiting for a server that has stopped answering."""

    def __init__(self) -> None:
        self._ignored_at = -math.inf

    def connect(self, *arguments: Any, **options: Any) -> psycopg.Connection:
        if time.monotonic() - self._ignored_at < RESPITE_S:
            raise ConnectionTimeout("the server has stopped answering")
        try:
            connection = _Connection.connect(*arguments, **options)
        except ConnectionTimeout:
            self._ignored_at = time.monotonic()
            raise
        connection.open_another = lambda: self.connect(*arguments, **options)
        return connection


class _Connection(psycopg.Connection):
    open_another: Any

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes `steps` when the socket is ready, and with nothing ten times a second."""
        heard, ready = time.monotonic(), None
        try:
            while True:
                if ready := (yield steps.send(ready)):
                    heard = time.monotonic()
                elif time.monotonic() - heard > SILENCE_S:
                    self._leave_if_ignored()
                    heard = time.monotonic()
        except StopIteration as end:
            return end.value

    def _leave_if_ignored(self) -> None:
        try:
            self.open_another().close()
        except ConnectionTimeout:
            self.close()
            raise
        except psycopg.OperationalError:
            pass  # A refusal, such as for too many connections, is an answer too.
