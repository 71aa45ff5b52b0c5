"""Celery's configuration, and the API's side of it."""

import logging
import threading
from queue import SimpleQueue
from typing import Any

import kombu
from celery import Celery
from kombu.transport import redis

from app.jobs.execution.runner import hard_limit_s
from app.logs import log
from app.settings import BadSetting, Settings
from app.store.jobs import QUEUES, Queue

TASK = "gridhull.run_next"

# Else kombu tries to put taken messages back through a connection that it has lost, which ends the worker.
redis.Channel.do_restore = False


def queue_name(queue: Queue) -> str:
    return f"gridhull.{queue}"


def make_celery(settings: Settings) -> Celery:
    if settings.broker_url is None:
        raise BadSetting("GRIDHULL_BROKER_URL is not set; without it `gridhull serve` runs its own workers")
    celery = Celery("gridhull", broker=settings.broker_url, fixups=[])
    names = [queue_name(queue) for queue in QUEUES]
    celery.conf.update(
        task_queues=[kombu.Queue(name, kombu.Exchange(name), routing_key=name) for name in names],
        task_default_queue=names[0],
        task_ignore_result=True,
        # A busy worker must not hold a message that an idle one could take.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        # The job's own limits come first.
        task_time_limit=hard_limit_s(settings) + 300,
        broker_transport_options={
            # Redis need not keep a message that was taken: the sweeper resends what is missing.
            "ack_emulation": False,
            "socket_connect_timeout": 2,
            "socket_timeout": 5,
            "socket_keepalive": True,
        },
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_concurrency=settings.projection_workers,
        # The default of 4 s is too short for a busy machine.
        worker_proc_alive_timeout=60,
        worker_lost_wait=1,
    )
    return celery


class CeleryBroker:
    """A `Broker` that publishes from a thread of its own, so that no request waits for Redis."""

    def __init__(self, settings: Settings) -> None:
        self._celery = make_celery(settings)
        self._outbox: SimpleQueue[Queue | dict[Queue, int] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._publish, daemon=True)
        self._is_up = True

    def start(self) -> None:
        self._thread.start()

    def announce(self, queue: Queue) -> None:
        if self._is_up:
            self._outbox.put(queue)

    def top_up(self, queued: dict[Queue, int]) -> None:
        if self._outbox.empty():
            self._outbox.put(queued)

    def is_up(self) -> bool:
        return self._is_up

    def stop(self) -> None:
        self._outbox.put(None)
        self._thread.join(timeout=2)

    def _publish(self) -> None:
        while (order := self._outbox.get()) is not None:
            try:
                with self._celery.connection_for_write() as connection:
                    producer = self._celery.amqp.Producer(connection.ensure_connection(max_retries=0))
                    while order is not None:
                        self._carry_out(order, producer)
                        self._mark(is_up=True)
                        order = self._outbox.get()
                    return
            except Exception as error:  # Whatever was lost, the sweeper tops the queues up again.
                self._mark(is_up=False, reason=type(error).__name__)

    def _carry_out(self, order: Queue | dict[Queue, int], producer: Any) -> None:
        if isinstance(order, str):
            self._celery.send_task(
                TASK, (order,), queue=queue_name(order), producer=producer, ignore_result=True
            )
            return
        for queue in QUEUES:
            waiting = producer.channel.queue_declare(queue_name(queue)).message_count
            for _ in range(order.get(queue, 0) - waiting):
                self._carry_out(queue, producer)

    def _mark(self, is_up: bool, **fields: str) -> None:
        if is_up != self._is_up:
            log("broker is back" if is_up else "broker unavailable", logging.WARNING, **fields)
        self._is_up = is_up
