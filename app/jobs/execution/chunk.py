"""One attempt at a chunk of a batch: run its items for a while, store them, and queue the rest again."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from itertools import groupby

import orjson

from app.jobs.batches.chunks import cut, opened
from app.jobs.batches.requests import KIND_OF
from app.jobs.encoding import encode_error
from app.jobs.execution.items import Done, dispatch_item, faults_under, project_item
from app.jobs.execution.work import Reused, or_failure
from app.jobs.service import Caller
from app.records import RegionSummary
from app.store import batches
from app.store.batches import Chunk, Results
from app.store.jobs import QUEUE_OF
from app.store.leases import Lease
from app.store.regions import NewRegion
from app.store.repository import new_id
from app.store.tenant import Tenant
from gridhull.base.schema import pointer
from gridhull.errors import GridhullError
from gridhull.projection.stopping import Watch

# After this long a chunk starts no further item. So slow items spread over the workers, others' jobs get
# their turns, and each item has a job's whole time limit.
SLICE_S = 1.0

Outcome = Done | GridhullError


@dataclass(frozen=True)
class Slice:
    """The outcomes of a chunk's first items, and the others as new chunks."""

    outcomes: list[Outcome]
    rest: list[Chunk]


class ChunkRun:
    def __init__(self, caller: Caller, lease: Lease) -> None:
        self._caller, self._lease, self._started = caller, lease, time.monotonic()
        self._collection, self._items = opened(lease.request)
        assert lease.batch_id is not None
        self._batch_id = lease.batch_id
        self._outcomes: list[Outcome] = []
        # One of its items may have killed the last worker. Apart, that one fails alone.
        self._is_suspect = lease.attempt > 1 and len(self._items) > 1

    def run(self, watch: Watch) -> Slice:
        """Called again after an outage, it goes on where it was."""
        while not self._is_suspect and (k := len(self._outcomes)) < len(self._items):
            self._outcomes.append(or_failure(partial(self._run_item, k, watch), self._batch_id))
            if time.monotonic() - self._started > SLICE_S:
                break
        return self._slice(self._outcomes)

    def stopped_by(self, error: GridhullError) -> Slice:
        """The item at hand fails with `error`."""
        return self._slice([*self._outcomes, error][: len(self._items)])

    def keep(self, store: Tenant, done: Slice) -> bool:
        """Returns whether this ends the batch. An item whose twin has been deleted since runs again."""
        lease, kept, rest = self._lease, {}, list(done.rest)
        twins = store.regions.summaries(filter(None, map(_twin_of, done.outcomes)))
        for k, outcome in enumerate(done.outcomes):
            if (twin := _twin_of(outcome)) and twin not in twins:
                rest += cut(self._collection, [self._items[k]], 1, lease.first_item + k)
            else:
                kept[lease.first_item + k] = outcome
        entries = self._stored(store, kept, twins)
        if rest:
            queue, lost = QUEUE_OF[KIND_OF[self._collection]], lease.attempt - 1
            turn = store.jobs.waiting(queue)[1]
            store.batches.enqueue(self._batch_id, lease.created_at, rest, queue, turn, lost)
        return batches.end_chunk(store.connection, lease.job_id, self._batch_id, _runs(kept, entries))

    def _run_item(self, k: int, watch: Watch) -> Done:
        run = project_item if self._collection == "projections" else dispatch_item
        with faults_under(pointer(self._collection, self._lease.first_item + k)):
            return run(self._caller, self._items[k], watch)

    def _slice(self, outcomes: list[Outcome]) -> Slice:
        count, seconds = len(outcomes), max(time.monotonic() - self._started, SLICE_S, 1e-3)
        size = max(1, int(count * SLICE_S / 2 / seconds))
        return Slice(
            outcomes, cut(self._collection, self._items[count:], size, self._lease.first_item + count)
        )

    def _stored(
        self, store: Tenant, outcomes: Mapping[int, Outcome], twins: Mapping[str, RegionSummary]
    ) -> dict[int, bytes]:
        """Store the models and regions, a statement for each table. Returns the entries by their places."""
        new_models = [
            each.new_model for each in outcomes.values() if isinstance(each, Done) and each.new_model
        ]
        store.models.add_many(new_models, per_cycle=True)
        entries, new_regions, region_ids, names = {}, {}, [], []
        for place, outcome in outcomes.items():
            if isinstance(outcome, GridhullError):
                entries[place] = batches.failure(encode_error(outcome))
            elif isinstance(output := outcome.output, bytes):
                entries[place] = b'{"model_id":%b,"result":%b}' % (orjson.dumps(outcome.model_id), output)
            else:
                if isinstance(output, NewRegion):
                    id_, warnings = new_id(), orjson.loads(output.outline)["warnings"]
                    new_regions[id_] = output
                else:
                    # It is still there, as deleting it takes the organisation's lock.
                    id_, warnings = output.region_id, twins[output.region_id].warnings
                    store.regions.reuse(id_, outcome.model_id)
                region_ids.append(id_)
                entries[place] = orjson.dumps(
                    {"model_id": outcome.model_id, "region_id": id_, "warnings": warnings}
                )
                if outcome.publish_as:
                    # Of two items with one name the later wins, whichever ends first.
                    asked_at = self._lease.created_at + timedelta(microseconds=place)
                    names.append((outcome.publish_as, id_, asked_at))
        store.regions.add_many(new_regions)
        store.publications.publish_many(names)
        store.batches.hold(self._batch_id, [model.id for model in new_models], region_ids)
        return entries


def _twin_of(outcome: Outcome) -> str | None:
    """The id of the stored region that it gives again."""
    output = outcome.output if isinstance(outcome, Done) else None
    return output.region_id if isinstance(output, Reused) else None


def _runs(outcomes: Mapping[int, Outcome], entries: Mapping[int, bytes]) -> Iterator[Results]:
    """The results of each unbroken run of places."""
    for _, run in groupby(enumerate(outcomes), lambda pair: pair[1] - pair[0]):
        places = [place for _, place in run]
        failed = sum(isinstance(outcomes[place], GridhullError) for place in places)
        yield Results(places[0], len(places), failed, b",".join(entries[place] for place in places))
