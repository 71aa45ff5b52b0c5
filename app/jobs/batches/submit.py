"""Accepting a batch."""

import re
from itertools import islice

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

# Finds an item's `model_id` and `extend_region_id` without decoding it, so that neither is deleted meanwhile.
_NAMED_ID = re.compile(rb'_id"(?:(?<="model_id")|(?<="extend_region_id"))\s*:\s*"([\w.-]{1,64})"')


def submit_batch(caller: Caller, body: bytes) -> Job:
    if earlier := caller.created_earlier():
        return get_job(caller, "batch", earlier)
    collection, items = split_body(body, caller.service.settings.max_queued_jobs)
    return accept_items(caller, collection, items, orjson.dumps({collection: len(items)}), collection)


def accept_items(caller: Caller, collection: Collection, items: list[bytes], kept: bytes, name: str) -> Job:
    """`kept` stands for the request. An item itself is stored only until it has run."""
    queue, count = QUEUE_OF[KIND_OF[collection]], len(items)
    chunks = cut(collection, items, first_size(count))
    named = [found[1].decode() for item in items for found in islice(_NAMED_ID.finditer(item), 2)]
    new = NewJob("batch", kept, name=name)

    def add(store: Tenant) -> Job:
        turn = next_turn(caller, store, queue, count)
        job = store.jobs.add_batch(new, count)
        store.batches.enqueue(job.id, job.created_at, chunks, queue, turn)
        store.batches.hold(job.id, named, named)
        return job

    job = caller.create(add, lambda _, earlier: get_job(caller, "batch", earlier))
    for _ in chunks:
        caller.service.broker.announce(queue)
    log("job accepted", job_id=job.id, kind=job.kind, organisation=job.owner, items=count)
    return job
