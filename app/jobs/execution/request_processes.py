"""Processes that answer heavy requests, so that the API's own process stays quick and small.

Threads would not do: one call of a parser holds the interpreter for seconds. They belong to the API
process and not to the workers, since the caller waits for the answer, and the body is not yet stored.
"""

import logging
import multiprocessing
import pickle
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import wait
from typing import Any, TypeVar

import psutil

from app.errors import InternalError, OutOfMemory, Unavailable
from app.jobs.service import Caller, Service
from app.logs import configure_logs, log, log_context, log_failure, log_fields
from app.settings import Settings
from app.store.database import Database
from app.store.jobs import Queue
from gridhull.errors import GridhullError, OutOfTime

# On Linux the embedded workers' fork server has most of the code loaded already.
START_METHOD = "forkserver" if sys.platform == "linux" else "spawn"
# Longer than a five-minute cycle, so that each cycle finds a process waiting.
IDLE_S = 900.0
# A process that has grown past this ends after its request, which gives the memory back.
KEPT_MB = 500
_TICK_S = 0.05

T = TypeVar("T")


class RequestProcesses:
    """They start when they are first needed. The caller limits how many run at once."""

    def __init__(self, service: Service) -> None:
        self._service, self._lock = service, threading.Lock()
        self._idle: list[_Process] = []

    def run(self, caller: Caller, action: Callable[..., T], *arguments: Any) -> T:
        """`action(caller, *arguments)`, under a job's limits. It, they and its result are pickled."""
        service, process = self._service, self._take()
        who = (caller.organisation, caller.idempotency_key)
        try:
            answer = process.ask((service.is_open, log_fields(), who, action, arguments))
        except BaseException:
            process.end()
            raise
        if process.megabytes() > KEPT_MB:
            process.end()
        else:
            with self._lock:
                self._idle.append(process)
        for queue in answer.announced:
            service.broker.announce(queue)
        if answer.error:
            raise answer.error
        return answer.value

    def close(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().end()

    def _take(self) -> "_Process":
        with self._lock:
            while self._idle:
                if (process := self._idle.pop()).is_waiting():
                    return process
                process.end()
        return _Process(self._service.settings)


@dataclass
class _Answer:
    """It also stands in for the broker, as the real one is in the API's process."""

    value: Any = None
    error: GridhullError | None = None
    announced: list[Queue] = field(default_factory=list)

    def announce(self, queue: Queue) -> None:
        self.announced.append(queue)


class _Process:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._used = settings, time.monotonic()
        self._socket, theirs = socket.socketpair()
        context: Any = multiprocessing.get_context(START_METHOD)
        self._process = context.Process(target=_serve, args=(settings, theirs), daemon=True)
        with theirs:
            self._process.start()

    def ask(self, request: Any) -> _Answer:
        try:
            _send(self._socket, request)
            self._hold_to_limits()
            answer = _receive(self._socket)
        except (OSError, EOFError, pickle.UnpicklingError):
            log("a request's process ended", logging.WARNING, exit_code=self._process.exitcode)
            detail = "the process that read this request died; it may need more memory than the machine has"
            raise Unavailable(detail) from None
        self._used = time.monotonic()
        return answer

    def is_waiting(self) -> bool:
        """It ends by itself after `IDLE_S`, and must not do so just as it is asked."""
        return self._process.is_alive() and time.monotonic() - self._used < 0.9 * IDLE_S

    def megabytes(self) -> float:
        try:
            return psutil.Process(self._process.pid).memory_info().rss / 2**20
        except psutil.Error:
            return 0.0

    def end(self) -> None:
        self._socket.close()
        self._process.kill()
        self._process.join()

    def _hold_to_limits(self) -> None:
        seconds, megabytes = self._settings.max_job_seconds, self._settings.max_job_memory_mb
        deadline = time.monotonic() + seconds
        # Not `select`, which refuses a socket once a thousand others are open.
        while not wait([self._socket], _TICK_S):
            if time.monotonic() > deadline:
                raise OutOfTime(f"this request passed the limit of {seconds:g} s (GRIDHULL_MAX_JOB_SECONDS)")
            if self.megabytes() > megabytes:
                raise OutOfMemory(
                    f"this request passed the limit of {megabytes} MB (GRIDHULL_MAX_JOB_MEMORY_MB)"
                )


def _send(connection: socket.socket, message: Any) -> None:
    """As a stream, so that large bytes are not copied while other threads wait."""
    with connection.makefile("wb") as file:
        pickle.dump(message, file, pickle.HIGHEST_PROTOCOL)


def _receive(connection: socket.socket) -> Any:
    with connection.makefile("rb") as file:
        return pickle.load(file)


def _serve(settings: Settings, api: socket.socket) -> None:
    """Run until the API's end closes, as it does however the API ends, or nothing is asked for long."""
    # Ctrl-C reaches the whole process group, but the API finishes its requests first.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    configure_logs(settings.log_level)
    database = Database(settings.resolved_database_url())
    api.settimeout(IDLE_S)
    with suppress(OSError, EOFError):
        while True:
            _send(api, _answer(settings, database, *_receive(api)))


def _answer(
    settings: Settings,
    database: Database,
    is_open: bool,
    logged: Mapping[str, Any],
    who: tuple[Any, ...],
    action: Callable[..., Any],
    arguments: tuple[Any, ...],
) -> _Answer:
    answer: Any = _Answer()
    with log_context(**logged):
        try:
            answer.value = action(
                Caller(Service(settings, database, answer, is_open=is_open), *who), *arguments
            )
        except GridhullError as error:
            answer.error = error
        except MemoryError:
            answer.error = OutOfMemory("this request needs more memory than the machine has")
        except Exception:
            log_failure("request raised an unexpected exception")
            place = logged.get("request_id")
            answer.error = InternalError(f"gridhull has a fault; its log has the details under {place}")
    return answer
