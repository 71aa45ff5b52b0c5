"""`gridhull worker`: one Celery worker for each queue, so that a quick job never waits for a projection."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Sequence
from typing import Any

from app.store.jobs import Queue

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run_workers(queues: Sequence[Queue]) -> int:
    """Run until a signal comes or a worker ends, let running jobs finish, and return the exit code."""
    signals: list[int] = []

    def note(number: int, _: Any) -> None:
        signals.append(number)

    for number in _STOP_SIGNALS:
        signal.signal(number, note)
    from workers.celery_app import serve_queue

    # The pipe closes when this process ends, however that happens.
    lifeline, own_end = os.pipe()

    def stop_with_parent() -> None:
        os.read(lifeline, 1)
        os.kill(os.getpid(), signal.SIGTERM)

    def serve(queue: Queue) -> None:
        os.close(own_end)
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_DFL)
        if not signals:
            threading.Thread(target=stop_with_parent, daemon=True).start()
            serve_queue(queue)

    workers = [multiprocessing.get_context("fork").Process(target=serve, args=(queue,)) for queue in queues]
    for worker in workers:
        worker.start()
    while not signals and all(worker.is_alive() for worker in workers):
        time.sleep(0.2)
    for worker in workers:
        worker.terminate()
    for worker in workers:
        worker.join()
    return 0 if signals else 1
