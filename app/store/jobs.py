"""Jobs as their owners see them. The workers' side is in `leases`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from typing import Any, Literal, get_args

import orjson
from sqlalchemy import (
    ColumnElement,
    Executable,
    and_,
    bindparam,
    delete,
    func,
    insert,
    null,
    or_,
    select,
    update,
)

from app.errors import NotFound
from app.records import CHUNK, UNFINISHED, Job, Kind, Page, Paging, Status
from app.store.notices import announce_end
from app.store.regions import as_seen_by
from app.store.repository import ID, OWNER, Repository, any_row, folded, matches, new_id
from app.store.tables import EXAMPLES, job_inputs, job_models, job_participants, jobs, regions

Queue = Literal["projections", "quick"]

# Coordinations and dispatches take milliseconds, so they have workers of their own.
QUEUES: tuple[Queue, ...] = ("projections", "quick")
QUEUE_OF: dict[Kind, Queue] = {
    "projection": "projections",
    "coordination": "quick",
    "dispatch": "quick",
    "schedule": "quick",
}
# No worker claims a batch itself. Its chunks wait in the queue of their items' kind.
_NO_QUEUE = "none"


@dataclass(frozen=True)
class NewJob:
    kind: Kind
    request: bytes
    model_id: str | None = None
    # The owner of each region that the job reads, by the region's id.
    inputs: Mapping[str, str] = field(default_factory=dict)
    # What a search finds it by.
    name: str = ""
    published: bytes | None = None


_COLUMNS = [jobs.c[column.name] for column in fields(Job)]
_BLANK: dict[str, Any] = {column.name: None for column in _COLUMNS} | {"attempts": 0, "pinned": False}
_LISTED = [null() if column.name in ("result", "published") else column for column in _COLUMNS]
_ADD = insert(jobs)
# For jobs that are found by another column: it keeps the planner from walking the whole queue.
IS_UNFINISHED = jobs.c.status.concat("").in_(UNFINISHED)
_READABLE = (
    jobs.c.id == ID,
    jobs.c.kind == bindparam("kind"),
    or_(jobs.c.owner == OWNER, jobs.c.owner == EXAMPLES),
)
_GET, _REQUEST = select(*_COLUMNS).where(*_READABLE), select(jobs.c.request).where(*_READABLE)
_QUEUED = (jobs.c.status == "queued", jobs.c.queue == bindparam("queue"))
_FRONT = select(func.min(jobs.c.turn)).where(*_QUEUED).correlate(None).scalar_subquery()
_NEXT_TURN = func.coalesce(func.max(jobs.c.turn) + 1, _FRONT, 0)
_CHUNKED = select(func.sum(jobs.c.item_count - 1)).where(
    jobs.c.owner == OWNER,
    jobs.c.kind == CHUNK,
    jobs.c.status == "queued",
    jobs.c.queue.concat("") == bindparam("queue"),
)
_COUNT = func.count() + func.coalesce(_CHUNKED.correlate(None).scalar_subquery(), 0)
_WAITING = select(_COUNT, _NEXT_TURN).where(jobs.c.owner == OWNER, *_QUEUED)


class Jobs(Repository):
    def waiting(self, queue: Queue) -> tuple[int, int]:
        """How many of the owner's jobs and batch items wait in a queue, and the turn of its next one.

        A newcomer joins at the front, so organisations alternate however many jobs each has sent.
        """
        count, next_turn = self._run(_WAITING, queue=queue).one()
        return count, next_turn

    def enqueue(self, job: NewJob, turn: int) -> Job:
        return self._add(job, {"id": new_id(), "status": "queued", "turn": turn})

    def add_batch(self, job: NewJob, items: int, id_: str | None = None) -> Job:
        """It ends when `Batches` has results for all of its items."""
        progress = orjson.dumps({"items": items, "done": 0, "failed": 0})
        return self._add(job, {"id": id_ or new_id(), "status": "queued", "turn": 0, "progress": progress})

    def add_succeeded(
        self, job: NewJob, result: bytes, region_id: str | None = None, id_: str | None = None
    ) -> Job:
        """Record a job whose result is already known."""
        now = datetime.now(UTC)
        state = {"id": id_ or new_id(), "status": "succeeded", "turn": 0, "result": result}
        times = dict.fromkeys(("created_at", "started_at", "finished_at"), now)
        return self._add(job, state | times | {"region_id": region_id})

    def get(self, kind: Kind, id_: str) -> Job:
        return Job(*self._one(_GET, kind, id_))

    def request(self, kind: Kind, id_: str) -> bytes:
        return self._one(_REQUEST, kind, id_).request

    def joined(self, id_: str) -> tuple[Job, bytes, set[str]]:
        """Another's coordination that used regions of the owner: the job, its request, and those regions."""
        query = select(*_COLUMNS, jobs.c.request).where(matches(jobs.c.id, id_), self._takes_part())
        if (row := self.connection.execute(query).first()) is None:
            raise NotFound("coordination", id_)
        own = (job_inputs.c.job_id == id_, job_inputs.c.region_owner == self.owner)
        region_ids = self.connection.scalars(select(job_inputs.c.region_id).where(*own))
        return Job(*row[:-1]), row.request, set(region_ids)

    def page(self, paging: Paging, kind: Kind | None, status: Status | None) -> Page[Job]:
        """A search finds only the owner's jobs, since another's name is that of its model."""
        named, participants = self._named(jobs.c.folded_name, paging), job_participants.c
        sources = [
            self._newest(jobs.c.id, jobs.c.owner, paging, jobs.c.kind == k, jobs.c.status == s, named)
            for k in ([kind] if kind else get_args(Kind))
            for s in ([status] if status else get_args(Status))
        ]
        if kind in (None, "coordination") and status in (None, "succeeded") and not paging.q:
            succeeded = any_row(jobs.c.id, participants.job_id, jobs.c.status.concat("") == "succeeded")
            sources.append(self._newest(participants.job_id, participants.organisation, paging, succeeded))
        return self._page(select(*_LISTED), jobs.c.id, sources, paging, lambda row: Job(*row))

    def cancel(self, id_: str) -> None:
        self.connection.execute(delete(jobs).where(matches(jobs.c.batch_id, id_), self._owns(jobs)))
        change = update(jobs).where(*self._own(id_), IS_UNFINISHED)
        ended = {"status": "cancelled", "finished_at": datetime.now(UTC), "worker": None, "lease_until": None}
        if self.connection.execute(change.values(ended)).rowcount:
            announce_end(self.connection, id_)

    def delete(self, id_: str) -> None:
        self.connection.execute(delete(jobs).where(*self._own(id_)))

    def need_model(self, model_id: str) -> bool:
        """Whether an unfinished job reads a model."""
        reads = any_row(jobs.c.model_id, model_id, self._owns(jobs), IS_UNFINISHED)
        waits = any_row(jobs.c.id, job_models.c.job_id, self._owns(jobs), IS_UNFINISHED)
        return bool(
            self.connection.scalar(select(or_(reads, any_row(job_models.c.model_id, model_id, waits))))
        )

    def need_region(self, region_id: str) -> bool:
        """Whether an unfinished job, perhaps a reader's, reads one of the owner's regions."""
        own = job_inputs.c.region_owner == self.owner
        waits = any_row(jobs.c.id, job_inputs.c.job_id, IS_UNFINISHED)
        return bool(self.connection.scalar(select(any_row(job_inputs.c.region_id, region_id, own, waits))))

    def input_regions(self, id_: str) -> dict[str, bytes]:
        """The documents of the regions that a job was accepted with."""
        reads = job_inputs.join(jobs).join(regions, regions.c.id == job_inputs.c.region_id)
        query = (
            select(regions.c.id, regions.c.owner, regions.c.document)
            .select_from(reads)
            .where(*self._own(id_))
        )
        return {id_: as_seen_by(self.owner, *rest) for id_, *rest in self.connection.execute(query)}

    def _add(self, new: NewJob, state: dict[str, Any]) -> Job:
        given = {"owner": self.owner, "kind": new.kind, "model_id": new.model_id, "published": new.published}
        row: dict[str, Any] = _BLANK | given | {"created_at": datetime.now(UTC)} | state
        hidden = {
            "queue": QUEUE_OF.get(new.kind, _NO_QUEUE),
            "request": new.request,
            "folded_name": folded(new.name[:256]),
        }
        self.connection.execute(_ADD, row | hidden)
        inputs = [{"job_id": state["id"], "region_id": r, "region_owner": o} for r, o in new.inputs.items()]
        if inputs:
            self.connection.execute(insert(job_inputs), inputs)
        if new.kind == "coordination" and (others := set(new.inputs.values()) - {self.owner, EXAMPLES}):
            participants = [{"job_id": state["id"], "organisation": name} for name in others]
            self.connection.execute(insert(job_participants), participants)
        return Job(*(row[column.name] for column in _COLUMNS))

    def _one(self, query: Executable, kind: Kind, id_: str) -> Any:
        if (row := self._run(query, id_, kind=kind).first()) is None:
            raise NotFound(kind, id_)
        return row

    def _own(self, id_: str) -> tuple[ColumnElement[bool], ...]:
        return matches(jobs.c.id, id_), self._owns(jobs)

    def _takes_part(self) -> ColumnElement[bool]:
        listed = any_row(job_participants.c.job_id, jobs.c.id, job_participants.c.organisation == self.owner)
        return and_(jobs.c.status.concat("") == "succeeded", listed)
