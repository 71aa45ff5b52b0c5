"""Embedded workers. They are processes, so that a crash in a solver costs one attempt and not the API."""

import logging
import subprocess
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

from app.jobs.runner import worker_name
from app.logs import log
from app.settings import Settings
from app.store import leases
from app.store.database import Database
from app.store.errors import Unavailable
from app.store.jobs import QUEUES, Queue
from workers.processes import start_module, worker_count

# How long running jobs get to finish at shutdown, before they go back in the queue.
DRAIN_S = 2.0


class EmbeddedPool:
    """A `Broker` with one thread for each worker process, which passes it one message at a time."""

    def __init__(self, settings: Settings, database: Database, on_end: Callable[[str], None]) -> None:
        self._settings, self._database, self._on_end = settings, database, on_end
        self._messages: dict[Queue, SimpleQueue[None]] = {queue: SimpleQueue() for queue in QUEUES}
        self._slots = [queue for queue in QUEUES for _ in range(worker_count(settings, queue))]
        self._threads = [threading.Thread(target=self._keep, args=(q,), daemon=True) for q in self._slots]
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._stopping = threading.Event()

    def start(self) -> None:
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
            with start_module("workers.pool_process", queue, stdout=subprocess.PIPE, bufsize=0) as process:
                self._processes.add(process)
                with suppress(BrokenPipeError, EOFError):
                    self._feed(process, queue)
                process.kill()
            self._processes.discard(process)
            self._release_job_of(process)
            # A process that cannot start must not be restarted in a tight loop.
            self._stopping.wait(0.2)

    def _feed(self, process: "subprocess.Popen[bytes]", queue: Queue) -> None:
        def ask(line: str) -> str:
            assert process.stdin is not None and process.stdout is not None
            process.stdin.write(f"{line}\n".encode())
            if not (answer := process.stdout.readline()):
                raise EOFError
            return answer.decode().strip()

        ask(self._settings.model_dump_json())
        while not self._stopping.is_set():
            self._messages[queue].get()
            if not self._stopping.is_set() and (job_id := ask("next")):
                self._on_end(job_id)

    def _release_job_of(self, process: "subprocess.Popen[bytes]") -> None:
        worker = worker_name(process.pid)
        with suppress(Unavailable), self._database.writing() as connection:
            if self._stopping.is_set():
                leases.hand_back(connection, worker)
            else:
                log("a worker process ended", logging.WARNING, worker=worker, exit_code=process.returncode)
                leases.expire(connection, worker)
