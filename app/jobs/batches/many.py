"""Several projections or dispatches for the pages: jobs of their own if they are few, and else a batch."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from typing import Any

import orjson

from app.jobs.batches.requests import Collection
from app.jobs.batches.submit import accept_items
from app.jobs.batches.views import Item, batch_of, failed_places, items_of
from app.jobs.service import Caller
from app.jobs.status import get_job, list_jobs
from app.jobs.stored.models import expect_reading
from app.jobs.submit import submit_dispatch, submit_projection
from app.records import Job, Kind, Paging

# Up to so many, it is worth more that each shows its rounds and can be cancelled alone.
FEW = 8
RECENT_BATCHES = 20


def submit_many(caller: Caller, collection: Collection, requests: Sequence[dict[str, Any]]) -> list[Job]:
    """A job for each request. In a batch, a request that would be refused fails instead."""
    if len(requests) <= FEW:
        submit = submit_projection if collection == "projections" else submit_dispatch
        expect_reading(caller, (request.get("model_id") for request in requests))
        return [submit(caller, request) for request in requests]
    items = [orjson.dumps(request) for request in requests]
    batch = accept_items(caller, collection, items, orjson.dumps({collection: requests}), _name(collection))
    with caller.reading() as store:
        return [item.job for item in items_of(store, batch)]


def get_many(caller: Caller, kind: Kind, job_ids: Iterable[str]) -> dict[str, Job]:
    """By id. Each batch is read once, however many of its items are wanted."""
    found: dict[str, Job] = {}
    for batch_id, group in groupby(sorted(job_ids), batch_of):
        ids = list(group)
        if batch_id and len(ids) > 1:
            with caller.reading() as store:
                items = items_of(store, store.jobs.get("batch", batch_id))
                found |= {item.job.id: item.job for item in items if item.job.kind == kind}
        found |= {id_: get_job(caller, kind, id_) for id_ in ids if id_ not in found}
    return found


def recent_items(caller: Caller, collection: Collection, after: Job | None = None) -> Iterator[Item]:
    """Those of the latest batches from `submit_many`, the newest batch first."""
    for batch in list_jobs(caller, Paging(RECENT_BATCHES, q=_name(collection)), "batch").items:
        if after is None or batch.created_at > after.created_at:
            with caller.reading() as store:
                items = list(items_of(store, batch))
            yield from items


def some_items(
    caller: Caller, batch_id: str, start: int, count: int, only_failed: bool = False
) -> tuple[Job, list[Item]]:
    """A batch without its result, and up to `count` of its items from the place `start` on."""
    with caller.reading() as store:
        batch = store.jobs.get("batch", batch_id)
        if not only_failed:
            return batch, list(items_of(store, batch, range(start, start + count)))
        places = list(islice((k for k in failed_places(store, batch) if k >= start), count))
        return batch, [item for k in places for item in items_of(store, batch, range(k, k + 1))]


def _name(collection: Collection) -> str:
    return f"{collection} from the pages"
