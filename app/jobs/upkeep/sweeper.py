"""Every API process sweeps: it makes up for dead workers, lost messages and lost notices."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from app.errors import Unavailable, WorkerLost
from app.jobs.encoding import encode_error
from app.jobs.service import Service
from app.jobs.upkeep.examples import store_examples
from app.jobs.upkeep.retention import keep_pruning
from app.logs import log, log_failure
from app.store import batches, leases
from app.store.notices import listen

SWEEP_S = 0.5
TIDY_S = 600.0


@contextmanager
def running(service: Service) -> Iterator[None]:
    """Keep the broker, the sweeper, pruning and the listener for ended jobs at work."""
    stop = threading.Event()
    service.broker.start()
    with suppress(Unavailable):
        store_examples(service.database)
    threads = [
        threading.Thread(target=task, args=(service, stop), daemon=True)
        for task in (_keep_sweeping, keep_pruning)
    ]
    if not service.database.is_embedded:
        arguments = (service.database, service.waiters.wake, stop)
        threads.append(threading.Thread(target=listen, args=arguments, daemon=True))
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        service.broker.stop()
        for thread in threads:
            thread.join(timeout=3)
        service.database.close()


def _keep_sweeping(service: Service, stop: threading.Event) -> None:
    next_tidy = recover_from = 0.0
    while not stop.is_set():
        try:
            if time.monotonic() >= recover_from:
                _recover(service)
            _sweep(service)
            if time.monotonic() >= next_tidy:
                store_examples(service.database)  # In case the database was away at the start.
                next_tidy = time.monotonic() + TIDY_S
        except Unavailable:
            # No worker could renew its lease either, so each gets time to do so.
            recover_from = time.monotonic() + service.settings.lease_seconds
            stop.wait(SWEEP_S)
        except Exception:
            log_failure("a sweep failed")
        stop.wait(SWEEP_S)


def _sweep(service: Service) -> None:
    awaited = service.waiters.job_ids()
    with service.database.reading() as connection:
        service.broker.top_up(leases.queue_lengths(connection))
        for job_id in awaited - leases.unfinished_among(connection, awaited):
            service.waiters.wake(job_id)


def _recover(service: Service) -> None:
    with service.database.reading() as connection:
        if not leases.any_expired(connection):
            return
    attempts = service.settings.max_attempts
    cause = (
        f"the job's worker died or stopped answering in each of {attempts} attempts (GRIDHULL_MAX_ATTEMPTS)"
    )
    error = encode_error(WorkerLost(f"{cause}; the model may need more memory than the machine has"))
    with service.database.writing() as connection:
        failed = leases.fail_expired(connection, attempts, error)
        requeued = leases.requeue_expired(connection, attempts)
        batches.end_failed_chunks(connection, failed)
    for job_id in failed:
        log("job failed", logging.WARNING, job_id=job_id, code=WorkerLost.code)
    for job_id in requeued:
        log("job requeued: its worker was lost", logging.WARNING, job_id=job_id)
