"""A worker process's side of a job: claim it, keep its lease, hold it to its limits, and finish it."""

import faulthandler
import logging
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import NoReturn, TypeVar

import orjson
import psutil
from sqlalchemy import Connection

from app.errors import Conflict, OutOfMemory, Unavailable
from app.jobs.encoding import encode_error, encode_projected
from app.jobs.execution.chunk import ChunkRun, Slice
from app.jobs.execution.work import JobOutput, Reused, keep_region, or_failure, perform
from app.jobs.requests import ProjectionRequest
from app.jobs.service import Caller, NoBroker, Service
from app.logs import log, log_context
from app.settings import Settings
from app.store import batches, leases
from app.store.database import Database
from app.store.jobs import Queue
from app.store.leases import Lease, worker_name
from app.store.regions import NewRegion
from app.store.tenant import Tenant
from gridhull.errors import GridhullError, OutOfTime
from gridhull.polytope.region import Round

TICK_S = 0.25
# Time to load a model and to store its region, on top of the limit on solving.
OVERTIME_S = 5.0
# A solve that has not noticed its cancellation by then ends with its process.
STOP_GRACE_S = 1.5
# How long a worker keeps a finished result while the database is away.
OUTAGE_S = 120.0

T = TypeVar("T")


class _LeaseLost(BaseException):
    """Not an `Exception`, so that no fallback in a solver can swallow it."""


def hard_limit_s(settings: Settings) -> float:
    """When a process is ended even though native code keeps its watchdog from running."""
    return settings.max_job_seconds + OVERTIME_S + 30


class Runner:
    """Runs one job at a time. It may end its process, which the pool then replaces."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.database = Database(settings.resolved_database_url())

    def run_next(self, queue: Queue) -> str | None:
        """Run the job whose turn it is, if there is one. Returns the id of what this ended."""
        try:
            with self.database.writing(durable=False) as connection:
                lease = leases.claim(connection, queue, worker_name(os.getpid()), self.settings.lease_seconds)
                if lease and lease.batch_id:
                    batches.start(connection, lease.batch_id)
            if lease is None:
                return None
            with log_context(
                job_id=lease.batch_id or lease.job_id, kind=lease.kind, organisation=lease.owner
            ):
                return (_ChunkAttempt if lease.batch_id else _Attempt)(
                    self.database, self.settings, lease
                ).run()
        except (Unavailable, Conflict):
            return None  # The sweeper sends the job round again.


class _Attempt:
    def __init__(self, database: Database, settings: Settings, lease: Lease) -> None:
        self._database, self._settings, self._lease = database, settings, lease
        self._started = time.monotonic()
        self._round: Round | None = None
        self._solved, self._lost = threading.Event(), threading.Event()

    def run(self) -> str | None:
        log("job started", attempt=self._lease.attempt)
        faulthandler.dump_traceback_later(hard_limit_s(self._settings), exit=True, file=sys.__stderr__ or 2)
        threading.Thread(target=copy_context().run, args=(self._guard,), daemon=True).start()
        try:
            finish = _despite_outage(self._solve)
        except _LeaseLost:
            log("job stopped: it was cancelled, or its lease ran out")
            return None
        finally:
            self._solved.set()
            faulthandler.cancel_dump_traceback_later()
        return _despite_outage(finish)

    def _solve(self) -> Callable[[], str | None]:
        """Do the work. Returns what stores it."""
        work = partial(perform, self._database, self._settings, self._lease, self._watch)
        return partial(self._finish, or_failure(work, self._lease.job_id))

    def _fail(self, error: GridhullError) -> None:
        self._finish(error)

    def _holds(self, connection: Connection) -> bool:
        """Renewing locks the row, so the lease cannot be lost before the commit."""
        if not (
            holds := leases.renew(connection, self._lease, self._settings.lease_seconds, self._progress())
        ):
            log("job's outcome dropped: it was cancelled, or its lease ran out")
        return holds

    def _watch(self, state: Round) -> None:
        self._round = state
        if self._lost.is_set():
            raise _LeaseLost

    def _progress(self) -> bytes | None:
        return orjson.dumps(self._round, option=orjson.OPT_SERIALIZE_NUMPY) if self._round else None

    def _finish(self, output: JobOutput) -> str | None:
        """Write the result and the status in one transaction, only while the lease holds."""
        lease, seconds = self._lease, round(time.monotonic() - self._started, 4)
        with self._database.writing() as connection:
            if not self._holds(connection):
                return None
            if isinstance(output, GridhullError):
                leases.finish(connection, lease, "failed", error=encode_error(output))
            elif isinstance(output, NewRegion | Reused):
                store = Tenant(connection, lease.owner)
                request = ProjectionRequest.model_validate_json(lease.request)
                if (region_id := keep_region(store, output, request, lease.created_at)) is None:
                    leases.requeue(connection, lease)
                    log("job requeued: the region that it would reuse was deleted")
                    return None
                result = encode_projected(store.regions.summary(region_id))
                leases.finish(connection, lease, "succeeded", result=result, region_id=region_id)
            else:
                leases.finish(connection, lease, "succeeded", result=output)
        if isinstance(output, GridhullError):
            log("job failed", code=output.code, seconds=seconds)
        else:
            log("job succeeded", seconds=seconds)
        return lease.job_id

    def _guard(self) -> None:
        """The watchdog. It never wakes for a job that ends within a tick."""
        while not self._solved.wait(TICK_S):
            if excess := self._broken_limit():
                with suppress(GridhullError):
                    self._fail(excess)
                _end_process()
            if not self._renew():
                self._lost.set()
                if not self._solved.wait(STOP_GRACE_S):
                    _end_process()

    def _renew(self) -> bool:
        try:
            with self._database.writing(durable=False) as connection:
                return leases.renew(connection, self._lease, self._settings.lease_seconds, self._progress())
        except Unavailable:
            return True  # Nobody else can take the job either.

    def _broken_limit(self) -> GridhullError | None:
        seconds, megabytes = self._settings.max_job_seconds, self._settings.max_job_memory_mb
        if time.monotonic() - self._started > seconds + OVERTIME_S:
            return OutOfTime(f"the job passed its limit of {seconds:g} s (GRIDHULL_MAX_JOB_SECONDS)")
        if psutil.Process().memory_info().rss > megabytes * 2**20:
            return OutOfMemory(f"the job passed its limit of {megabytes} MB (GRIDHULL_MAX_JOB_MEMORY_MB)")
        return None


class _ChunkAttempt(_Attempt):
    def __init__(self, database: Database, settings: Settings, lease: Lease) -> None:
        super().__init__(database, settings, lease)
        self._caller = Caller(Service(settings, database, NoBroker()), lease.owner)
        self._chunk = ChunkRun(self._caller, lease)

    def _solve(self) -> Callable[[], str | None]:
        return partial(self._keep, self._chunk.run(self._watch))

    def _fail(self, error: GridhullError) -> None:
        self._keep(self._chunk.stopped_by(error))

    def _keep(self, done: Slice) -> str | None:
        with self._caller.writing() as store:
            if not self._holds(store.connection):
                return None
            has_ended = self._chunk.keep(store, done)
        seconds = round(time.monotonic() - self._started, 4)
        log("chunk ended", first_item=self._lease.first_item, items=len(done.outcomes), seconds=seconds)
        if has_ended:
            log("job succeeded")
        return self._lease.batch_id if has_ended else self._lease.job_id


def _end_process() -> NoReturn:
    """The only way to stop native code, and to give its memory back."""
    log("ending this worker process to stop its job", logging.WARNING)
    os._exit(1)


def _despite_outage(action: Callable[[], T]) -> T:
    deadline = time.monotonic() + OUTAGE_S
    while True:
        try:
            return action()
        except Unavailable:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
