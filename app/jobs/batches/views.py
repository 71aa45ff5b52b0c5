"""A batch's items, each seen as a job with the id `BATCH.PLACE`, so that all that reads a job reads them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import orjson

from app.errors import NotFound
from app.jobs.batches.requests import KIND_OF
from app.records import Job, Kind
from app.store.tenant import Tenant

_ITEM_ID = re.compile(r"(?P<batch>[^.]+)\.(?P<place>0|[1-9][0-9]{0,8})")


@dataclass(frozen=True)
class Item:
    """Only a batch from `submit_many` keeps its requests. Any other's are empty."""

    place: int
    job: Job
    request: dict[str, Any]


def batch_of(job_id: str) -> str | None:
    """The id of the batch, if this is the id of an item."""
    return found["batch"] if (found := _ITEM_ID.fullmatch(job_id)) else None


def get_item(store: Tenant, kind: Kind, job_id: str) -> Item:
    batch_id, _, place = job_id.partition(".")
    with suppress(NotFound):
        for item in items_of(store, store.jobs.get("batch", batch_id), range(int(place), int(place) + 1)):
            if item.job.kind == kind:
                return replace(item, job=_without_deleted_model(store, item.job))
    raise NotFound(kind, job_id)


def items_of(store: Tenant, batch: Job, places: range | None = None) -> Iterator[Item]:
    """An item that has not ended has its batch's status. Its model and region may have been deleted."""
    ((collection, asked),) = orjson.loads(store.jobs.request("batch", batch.id)).items()
    every = range(len(asked) if isinstance(asked, list) else asked)
    places = every if places is None else every[places.start : places.stop]
    entries = {
        place: entry
        for first, _, text in store.batches.runs(batch.id, places)
        for place, entry in enumerate(orjson.loads(b"[%b]" % text), first)
    }
    for place in places:
        request = asked[place] if isinstance(asked, list) else {}
        job = replace(batch, id=f"{batch.id}.{place}", kind=KIND_OF[collection], progress=None, result=None)
        job = replace(job, model_id=request.get("model_id"))
        yield Item(place, _ended(job, entries[place]) if place in entries else job, request)


def failed_places(store: Tenant, batch: Job) -> Iterator[int]:
    for first, _, text in store.batches.runs(batch.id):
        if b'{"error":' in text:
            yield from (k for k, entry in enumerate(orjson.loads(b"[%b]" % text), first) if "error" in entry)


def _ended(job: Job, entry: dict[str, Any]) -> Job:
    if "error" in entry:
        return replace(job, status="failed", error=orjson.dumps(entry["error"]))
    job = replace(job, status="succeeded", model_id=entry.pop("model_id"), region_id=entry.get("region_id"))
    return replace(job, result=orjson.dumps(entry.get("result", entry)))


def _without_deleted_model(store: Tenant, job: Job) -> Job:
    with suppress(NotFound):
        store.models.summary(job.model_id or "")
        return job
    return replace(job, model_id=None)
