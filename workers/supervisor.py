"""`gridhull worker`: one Celery worker for each queue, so that a quick job never waits for a projection."""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress

import psutil

from app.errors import Unavailable
from app.logs import log
from app.store import leases
from app.store.database import Database
from app.store.jobs import Queue

# How long a Celery worker may do nothing while jobs wait. It may hang, or fail and never finish exiting.
STALL_S = 15.0
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_workers(queues: Sequence[Queue]) -> int:
    """Keep the workers at work until a signal comes, let running jobs finish, and return the exit code."""
    signals: list[int] = []
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda number, _: signals.append(number))
    # This pipe closes when this process ends, however that happens.
    lifeline = os.pipe()
    workers = [_CeleryWorker(queue, lifeline) for queue in queues]
    while not signals:
        time.sleep(0.5)
        for i, worker in enumerate(workers):
            if not signals and (not worker.process.is_alive() or worker.has_stalled()):
                facts = {"queue": worker.queue, "exit_code": worker.process.exitcode}
                log("replacing a Celery worker that ended or takes no jobs", logging.WARNING, **facts)
                worker.kill()
                workers[i] = _CeleryWorker(worker.queue, lifeline)
    for worker in workers:
        worker.process.terminate()
    for worker in workers:
        worker.process.join()
    return 0


class _CeleryWorker:
    def __init__(self, queue: Queue, lifeline: tuple[int, int]) -> None:
        # Loaded here, before the fork, and not by commands that refuse to start.
        from workers import celery_app

        self.queue, self._celery = queue, celery_app
        self._looked_at, self._was_needed = time.monotonic(), False
        self.process = multiprocessing.get_context("fork").Process(target=self._serve, args=lifeline)
        self.process.start()

    def has_stalled(self) -> bool:
        """Whether jobs waited for it at two looks in a row, and it got no message in between."""
        if time.monotonic() - self._looked_at < STALL_S:
            return False
        is_needed = (
            self._celery.last_message[self.queue].value < self._looked_at and self._idles_while_jobs_wait()
        )
        has_stalled = is_needed and self._was_needed
        self._looked_at, self._was_needed = time.monotonic(), is_needed
        return has_stalled

    def kill(self) -> None:
        for process in self._family():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.join()

    def _family(self) -> list[psutil.Process]:
        with suppress(psutil.NoSuchProcess):
            if self.process.is_alive():
                head = psutil.Process(self.process.pid)
                return [head, *head.children()]
        return []

    def _idles_while_jobs_wait(self) -> bool:
        names = [leases.worker_name(process.pid) for process in self._family()]
        # No connection stays open, since a later fork would share it.
        database = Database(self._celery.settings.resolved_database_url())
        with suppress(Unavailable), closing(database), database.reading() as connection:
            return not leases.is_empty(connection, self.queue) and not leases.any_held(connection, names)
        return False

    def _serve(self, lifeline: int, parents_end: int) -> None:
        def stop_with_parent() -> None:
            os.read(lifeline, 1)
            os.kill(os.getpid(), signal.SIGTERM)

        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        os.close(parents_end)
        threading.Thread(target=stop_with_parent, daemon=True).start()
        self._celery.serve_queue(self.queue)
