"""The Celery worker: `celery -A workers.celery_app worker`, or one queue of `gridhull worker`."""

import gc
import os
import signal
import sys
import threading
from functools import cache
from typing import Any

from celery import signals

from app.geometry.projection import warm_up
from app.jobs.runner import Runner
from app.logs import configure_logs
from app.settings import load_settings
from app.store.jobs import QUEUES, Queue
from workers.celery_broker import TASK, make_celery, queue_name
from workers.processes import worker_count

settings = load_settings()
app = make_celery(settings)


@cache
def _runner() -> Runner:
    """Made after the fork, so that no two processes share a database connection."""
    return Runner(settings)


@app.task(name=TASK)
def run_next(queue: Queue) -> None:
    _runner().run_next(queue)


@signals.setup_logging.connect
def _log_as_the_api_does(**_: Any) -> None:
    configure_logs(settings.log_level)


@signals.worker_process_init.connect
def _prepare_process(**_: Any) -> None:
    _runner()
    if queue_name("projections") in app.amqp.queues.consume_from:
        warm_up()
    gc.freeze()  # What is loaded stays, so the collector need not trace it during jobs.


def _stop_with_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os.kill(os.getpid(), signal.SIGTERM)


def main() -> None:
    queue = next(queue for queue in QUEUES if queue == sys.argv[1])
    threading.Thread(target=_stop_with_parent, args=(os.dup(0),), daemon=True).start()
    options = {"queues": queue_name(queue), "concurrency": worker_count(settings, queue)}
    options["hostname"] = f"{queue}-{os.getpid()}@%h"
    # Workers share nothing but the database, so they need not talk to each other.
    alone = ["--without-mingle", "--without-gossip", "--without-heartbeat"]
    app.start(["--quiet", "worker", *alone, *(f"--{name}={value}" for name, value in options.items())])


if __name__ == "__main__":
    main()
