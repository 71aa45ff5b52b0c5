"""Projections, coordinations, dispatches, schedules and batches: collections of one shape."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, Generic, cast

from gridhull_client.connection import Connection, path_of
from gridhull_client.documents import Job, JobSummary, R, Status, SucceededJob
from gridhull_client.errors import ClientError, JobCancelled, JobFailed, WaitTimedOut
from gridhull_client.pins import Pins

# The service answers as soon as a job ends; these only bound how long one request stays open.
LONG_WAIT_S, WATCHED_WAIT_S = 25.0, 0.5

Watch = Callable[[JobSummary], None]


class Jobs(Pins, Generic[R]):
    def __init__(self, connection: Connection, collection: str) -> None:
        self._connection, self._collection = connection, collection

    def run(
        self,
        request: Mapping[str, Any],
        *,
        timeout: float | None = None,
        watch: Watch | None = None,
        idempotency_key: str | None = None,
    ) -> SucceededJob[R]:
        """Submit a job and wait for it. Ctrl-C, or an exception from `watch`, cancels it."""
        job = self.submit(request, idempotency_key=idempotency_key)
        try:
            return self._finish(job, timeout, watch)
        except ClientError:
            raise
        except BaseException:
            with suppress(ClientError):
                self._connection.send("POST", path_of(self._collection, job["id"], "cancel"), retry=False)
            raise

    def submit(
        self, request: Mapping[str, Any], *, wait: float = 0, idempotency_key: str | None = None
    ) -> Job[R]:
        """The job as it stands after at most `wait` seconds."""
        path = path_of(self._collection)
        return self._connection.json(
            "POST", path, {"wait": wait}, idempotency_key=idempotency_key, json=request
        )

    def get(self, job_id: str, *, wait: float = 0) -> Job[R]:
        return self._connection.json("GET", path_of(self._collection, job_id), {"wait": wait})

    def wait(
        self, job_id: str, *, timeout: float | None = None, watch: Watch | None = None
    ) -> SucceededJob[R]:
        """Raises `JobFailed`, or `WaitTimedOut`. `watch` sees the unfinished job about twice a second."""
        return self._finish(self.get(job_id), timeout, watch)

    def cancel(self, job_id: str) -> Job[R]:
        return self._connection.json("POST", path_of(self._collection, job_id, "cancel"))

    def delete(self, job_id: str) -> None:
        self._connection.send("DELETE", path_of(self._collection, job_id))

    def list(self, *, status: Status | None = None, q: str | None = None) -> Iterator[JobSummary]:
        return self._connection.items(path_of(self._collection), status=status, q=q)

    def _finish(self, job: Job[R], timeout: float | None, watch: Watch | None) -> SucceededJob[R]:
        deadline, facts = time.monotonic() + (math.inf if timeout is None else timeout), {"job_id": job["id"]}
        while job["status"] in ("queued", "running"):
            if watch:
                watch(job)
            if (left := deadline - time.monotonic()) <= 0:
                raise WaitTimedOut(f"the job {job['id']} is still {job['status']} after {timeout:g} s", facts)
            job = self.get(job["id"], wait=min(left, WATCHED_WAIT_S if watch else LONG_WAIT_S))
        if job["status"] == "cancelled":
            raise JobCancelled(f"the job {job['id']} was cancelled", facts)
        if job["status"] != "succeeded":
            error = dict(job["error"] or {})
            raise JobFailed(error.pop("detail", "the job failed"), error | facts)
        return cast(SucceededJob[R], job)


class JobsWithTables(Jobs[R]):
    def export(self, job_id: str, table: str | None = None, *, format: str | None = None) -> bytes:
        """One table of the result as CSV, by default the first. With `format` "xlsx", a workbook of all."""
        path = path_of(self._collection, job_id, "export")
        return self._connection.send("GET", path, {"table": table, "format": format}).content
