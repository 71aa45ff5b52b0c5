"""Embedded workers. They are processes, so that a crash in a solver costs one attempt and not the API."""

import logging
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from queue import SimpleQueue

from app.errors import Unavailable
from app.logs import log, log_failure
from app.settings import Settings
from app.store import leases
from app.store.database import Database
from app.store.jobs import QUEUES, Queue
from workers.pool_process import work

# How long running jobs get to finish at shutdown, before they go back in the queue.
DRAIN_S = 2.0
# One process loads the solvers, and each worker is forked from it. Only Linux can do that safely.
_CAN_FORK = sys.platform == "linux" and hasattr(os, "fork")
_CONTEXT = multiprocessing.get_context("forkserver") if _CAN_FORK else multiprocessing.get_context("spawn")
if _CAN_FORK:
    _CONTEXT.set_forkserver_preload(["workers.warm"])


class EmbeddedPool:
    """A `Broker` with one thread for each worker process, which passes it one message at a time."""

    def __init__(self, settings: Settings, database: Database, on_end: Callable[[str], None]) -> None:
        self._settings, self._database, self._on_end = settings, database, on_end
        self._messages: dict[Queue, SimpleQueue[None]] = {queue: SimpleQueue() for queue in QUEUES}
        self._slots = [queue for queue in QUEUES for _ in range(settings.workers_for(queue))]
        self._threads = [threading.Thread(target=self._keep, args=(q,), daemon=True) for q in self._slots]
        self._processes: set[BaseProcess] = set()
        self._stopping = threading.Event()

    def start(self) -> None:
        # Keeps the current folder, which may hold a user's own `app`, off that process's import path.
        os.environ["PYTHONSAFEPATH"] = "1"
        for thread in self._threads:
            thread.start()

    def announce(self, queue: Queue) -> None:
        self._messages[queue].put(None)

    def top_up(self, queued: dict[Queue, int]) -> None:
        for queue, count in queued.items():
            for _ in range(count - self._messages[queue].qsize()):
                self.announce(queue)

    def is_up(self) -> bool:
        return not self._stopping.is_set()

    def stop(self) -> None:
        self._stopping.set()
        for queue in self._slots:
            self.announce(queue)
        deadline = time.monotonic() + DRAIN_S
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))
        for process in list(self._processes):
            process.kill()
        for thread in self._threads:
            thread.join(DRAIN_S)

    def _keep(self, queue: Queue) -> None:
        while not self._stopping.is_set():
            try:
                self._run_process(queue)
            except Exception:
                log_failure("a worker process could not be started")
            # A process that cannot start must not be restarted in a tight loop.
            self._stopping.wait(0.2)

    def _run_process(self, queue: Queue) -> None:
        worker, pool = _CONTEXT.Pipe()
        process = _CONTEXT.Process(target=work, args=(self._settings, queue, pool), daemon=True)
        with worker:
            with pool:
                process.start()
            self._processes.add(process)
            with suppress(ConnectionError, EOFError):
                self._feed(worker, queue)
        self._processes.discard(process)
        process.kill()
        process.join()
        self._release_job_of(process)

    def _feed(self, worker: Connection, queue: Queue) -> None:
        worker.recv_bytes()  # It is ready.
        while not self._stopping.is_set():
            self._messages[queue].get()
            if not self._stopping.is_set():
                worker.send_bytes(b"")
                if job_id := worker.recv_bytes().decode():
                    self._on_end(job_id)

    def _release_job_of(self, process: BaseProcess) -> None:
        assert process.pid is not None
        worker = leases.worker_name(process.pid)
        with suppress(Unavailable), self._database.writing() as connection:
            if self._stopping.is_set():
                leases.hand_back(connection, worker)
            else:
                log("a worker process ended", logging.WARNING, worker=worker, exit_code=process.exitcode)
                leases.expire(connection, worker)
