"""`gridhull worker`: one Celery worker for each queue, so that a quick job never waits for a projection."""

import signal
import time
from collections.abc import Sequence
from typing import Any

from app.store.jobs import Queue
from workers.processes import start_module


def run_workers(queues: Sequence[Queue]) -> int:
    """Run until a signal comes or a worker ends, let running jobs finish, and return the exit code."""
    signals: list[int] = []

    def note(number: int, _: Any) -> None:
        signals.append(number)

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, note)
    workers = [start_module("workers.celery_app", queue) for queue in queues]
    while not signals and all(worker.poll() is None for worker in workers):
        time.sleep(0.2)
    for worker in workers:
        worker.terminate()
    for worker in workers:
        worker.wait()
    return 0 if signals else 1
