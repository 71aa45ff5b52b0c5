"""Accepting a batch."""

import re

import orjson

from app.jobs.batches.chunks import cut, first_size
from app.jobs.batches.requests import KIND_OF, Collection
from app.jobs.batches.splitting import split_body
from app.jobs.service import Caller
from app.jobs.status import get_job
from app.jobs.submit import next_turn
from app.logs import log
from app.records import Job
from app.store.jobs import QUEUE_OF, NewJob
from app.store.tenant import Tenant
from gridhull.coordination.requests import MAX_SUBSYSTEMS
from gridhull.errors import Fault, InvalidInput

# These find what an item names without decoding it, so that none of it is deleted meanwhile.
# Each starts with plain text, which is searched for quickly.
_MODEL_ID, _REGION_ID = (
    re.compile(rb'_id"(?:%b)\s*:\s*"([\w.-]{1,64})"' % field)
    for field in (b'(?<="model_id")', b'(?<="region_id")|(?<="extend_region_id")')
)


def submit_batch(caller: Caller, body: bytes) -> Job:
    if earlier := caller.created_earlier():
        return get_job(caller, "batch", earlier)
    collection, items = split_body(body, caller.service.settings.max_queued_jobs)
    return accept_items(caller, collection, items, orjson.dumps({collection: len(items)}), collection)


def accept_items(caller: Caller, collection: Collection, items: list[bytes], kept: bytes, name: str) -> Job:
    """`kept` stands for the request. An item itself is stored only until it has run."""
    queue, count = QUEUE_OF[KIND_OF[collection]], len(items)
    chunks = cut(collection, items, first_size(count))
    model_ids, region_ids = _named(_MODEL_ID, items, "models"), _named(_REGION_ID, items, "regions")
    new = NewJob("batch", kept, name=name)

    def add(store: Tenant) -> Job:
        turn = next_turn(caller, store, queue, count)
        job = store.jobs.add_batch(new, count)
        store.batches.enqueue(job.id, job.created_at, chunks, queue, turn)
        store.batches.hold(job.id, model_ids, region_ids)
        return job

    job = caller.create(add, lambda _, earlier: get_job(caller, "batch", earlier))
    for _ in chunks:
        caller.service.broker.announce(queue)
    log("job accepted", job_id=job.id, kind=job.kind, organisation=job.owner, items=count)
    return job


def _named(pattern: re.Pattern[bytes], items: list[bytes], noun: str) -> set[str]:
    """One for each item, and as many more as a coordination has. All are looked up in one transaction."""
    ids, most = set(), len(items) + MAX_SUBSYSTEMS
    for item in items:
        for found in pattern.finditer(item):
            ids.add(found[1].decode())
            if len(ids) > most:
                detail = f"this batch names more than {most:,} different {noun}; send several batches"
                raise InvalidInput([Fault("", detail)])
    return ids
