"""Reading, awaiting, cancelling and deleting jobs."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from typing import Any

import orjson
from anyio import to_thread

from app.errors import Conflict, NotFound, Unavailable
from app.jobs.batches.views import batch_of, get_item
from app.jobs.encoding import decode_stored
from app.jobs.service import Caller
from app.records import Job, Kind, Page, Paging, Status
from app.store.tenant import Tenant
from gridhull.coordination.requests import CoordinationRequest, parse_request

# All that a region's owner learns of another's coordination, besides a day's `periods`.
# A new result field is hidden until listed here.
_SHARED_FIELDS = ("name", "setpoint", "cost", "prices")


def get_job(caller: Caller, kind: Kind, job_id: str) -> Job:
    """One of the caller's jobs, or the caller's own subsystems in a coordination that used its regions."""
    with caller.reading() as store:
        try:
            if batch_of(job_id):
                return get_item(store, kind, job_id).job
            return _whole(caller, store, store.jobs.get(kind, job_id))
        except NotFound:
            if kind != "coordination":
                raise
        job, request, region_ids = store.jobs.joined(job_id)
    assert job.result is not None
    subsystems = parse_request(orjson.loads(request)).subsystems
    own = {entry.name: entry.region_id for entry in subsystems if entry.region_id in region_ids}
    result = orjson.loads(job.result)
    entries = [
        {field: entry[field] for field in _SHARED_FIELDS} | {"region_id": own[entry["name"]]}
        for entry in result["subsystems"]
        if entry["name"] in own
    ]
    when = {"periods": result["periods"]} if "periods" in result else {}
    return replace(_for_participant(job), result=orjson.dumps(when | {"subsystems": entries}))


async def wait_for_job(caller: Caller, kind: Kind, job_id: str, seconds: float) -> Job:
    """The job as soon as it has ended, or as it is after `seconds`."""
    job = await to_thread.run_sync(get_job, caller, kind, job_id)
    return job if job.has_ended or seconds <= 0 else await _after_end(caller, job, seconds)


async def wait_for_accepted(caller: Caller, job: Job, seconds: float) -> Job:
    """As `wait_for_job`, but an outage must not make a job that was accepted look refused."""
    try:
        return job if job.has_ended or seconds <= 0 else await _after_end(caller, job, seconds)
    except Unavailable:
        return job


async def _after_end(caller: Caller, job: Job, seconds: float) -> Job:
    with caller.service.waiters.watching(batch_of(job.id) or job.id) as ended, suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await ended.wait()
    return await to_thread.run_sync(get_job, caller, job.kind, job.id)


def job_request(caller: Caller, kind: Kind, job_id: str) -> dict[str, Any]:
    """What the job's owner asked for."""
    with caller.reading() as store:
        if batch_of(job_id):
            return get_item(store, kind, job_id).request
        return decode_stored(store.jobs.request(kind, job_id))


def coordination_request(caller: Caller, job_id: str) -> CoordinationRequest:
    return parse_request(job_request(caller, "coordination", job_id))


def list_jobs(
    caller: Caller, paging: Paging, kind: Kind | None = None, status: Status | None = None
) -> Page[Job]:
    """The caller's jobs and the coordinations that it took part in, without their results."""
    with caller.reading() as store:
        page = store.jobs.page(paging, kind, status)
    items = [job if job.owner == caller.organisation else _for_participant(job) for job in page.items]
    return Page(items, page.next)


def cancel_job(caller: Caller, kind: Kind, job_id: str) -> Job:
    """A job that has already ended stays as it is. A running one's worker stops when its lease is gone."""
    with caller.writing() as store:
        if not store.jobs.get(kind, job_id).has_ended:
            store.jobs.cancel(job_id)
        job = store.jobs.get(kind, job_id)
    caller.service.waiters.wake(job_id)
    with caller.reading() as store:
        return _whole(caller, store, job)


def delete_job(caller: Caller, kind: Kind, job_id: str) -> None:
    """A projection's region stays."""
    with caller.writing() as store:
        if not store.jobs.get(kind, job_id).has_ended:
            raise Conflict(f"this {kind} has not ended; cancel it first")
        store.jobs.delete(job_id)


def _whole(caller: Caller, store: Tenant, job: Job) -> Job:
    """A batch's result is stored in parts. It is copied a few times on its way out."""
    if job.kind != "batch" or not job.has_ended:
        return job
    most_bytes = caller.service.settings.max_job_memory_mb * 2**20 / 4
    return replace(job, result=store.batches.result(job, most_bytes))


def _for_participant(job: Job) -> Job:
    return replace(job, model_id=None, progress=None, pinned=False, published=None)
