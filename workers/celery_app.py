"""The Celery worker: `celery -A workers.celery_app worker`, or one queue of `gridhull worker`."""

import os
import time
from ctypes import c_double
from functools import cache
from multiprocessing.sharedctypes import RawValue
from typing import Any

from celery import signals

from app.logs import configure_logs
from app.settings import load_settings
from app.store.jobs import QUEUES, Queue
from workers.celery_broker import TASK, make_celery, queue_name
from workers.warm import Runner

settings = load_settings()
app = make_celery(settings)
# When each queue's last message came, in memory that the supervisor shares.
last_message = {queue: RawValue(c_double) for queue in QUEUES}


@cache
def _runner() -> Runner:
    """Made after the fork, so that no two processes share a database connection."""
    return Runner(settings)


@app.task(name=TASK)
def run_next(queue: Queue) -> None:
    last_message[queue].value = time.monotonic()
    _runner().run_next(queue)


@signals.setup_logging.connect
def _log_as_the_api_does(**_: Any) -> None:
    configure_logs(settings.log_level)


def serve_queue(queue: Queue) -> None:
    options = {"queues": queue_name(queue), "concurrency": settings.workers_for(queue)}
    options["hostname"] = f"{queue}-{os.getpid()}@%h"
    # Workers share nothing but the database, so they need not talk to each other.
    alone = ["--without-mingle", "--without-gossip", "--without-heartbeat"]
    app.start(["--quiet", "worker", *alone, *(f"--{name}={value}" for name, value in options.items())])
