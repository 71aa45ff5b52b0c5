"""A batch's chunks and results.

A batch is a row of `jobs` that no worker claims. Each of its chunks is a row too, and so has a turn, a lease
and attempts, until its items' results take its place. Every transaction locks chunks before their batch.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import orjson
from sqlalchemy import Connection, bindparam, delete, insert, select, text, update

from app.records import CHUNK, Job
from app.store.jobs import Queue
from app.store.notices import announce_end
from app.store.regions import Regions
from app.store.repository import ID, OWNER, Repository, id_lists, new_id
from app.store.tables import batch_results, jobs
from gridhull.base import effort

_CANCELLED = orjson.dumps({"code": "cancelled", "detail": "the batch was cancelled before this item ended"})
_LEFT_OUT = orjson.dumps(
    {
        "code": "too_large",
        "detail": "the batch's results are too large for one answer (GRIDHULL_MAX_JOB_MEMORY_MB); "
        "read this item as a job with the id BATCH_ID.PLACE, or send smaller batches",
    }
)
_RUNS_AT_ONCE = 32

_BATCH = jobs.c.id == bindparam("batch")
_START = update(jobs).where(_BATCH, jobs.c.status == "queued").values(status="running", attempts=1)
_PROGRESS = select(jobs.c.progress).where(_BATCH).with_for_update(key_share=True)
_CHANGE = update(jobs).where(_BATCH)
_REMOVE = delete(jobs).where(jobs.c.id == ID)
_ADD_CHUNK, _ADD_RESULTS = insert(jobs), insert(batch_results)
_RESULTS = (
    select(batch_results.c.first_item, batch_results.c.item_count, batch_results.c.entries)
    .where(batch_results.c.batch_id == ID, batch_results.c.first_item >= bindparam("start"))
    .order_by(batch_results.c.first_item)
    .limit(_RUNS_AT_ONCE)
)
# Both databases spell these alike. The rows are found by id, never by walking all of the owner's.
_HOLD_MODELS = text(
    f"""INSERT INTO job_models (job_id, model_id) SELECT :holder, id FROM models
    WHERE id IN :ids AND owner || '' = :{OWNER.key} ON CONFLICT DO NOTHING"""
).bindparams(bindparam("ids", expanding=True))
_HOLD_REGIONS = text(
    """INSERT INTO job_inputs (job_id, region_id, region_owner) SELECT :holder, id, owner FROM regions
    WHERE id IN :ids ON CONFLICT DO NOTHING"""
).bindparams(bindparam("ids", expanding=True))


@dataclass(frozen=True)
class Chunk:
    first_item: int
    item_count: int
    request: bytes


@dataclass(frozen=True)
class Results:
    """Those of a run of items. `entries` is the JSON of each, with commas between."""

    first_item: int
    item_count: int
    failed: int
    entries: bytes


class Batches(Repository):
    def enqueue(
        self,
        id_: str,
        asked_at: datetime,
        chunks: Sequence[Chunk],
        queue: Queue,
        turn: int,
        attempts: int = 0,
    ) -> None:
        """Each chunk takes a turn of its own, so other organisations' jobs run between them."""
        common = {"owner": self.owner, "kind": CHUNK, "status": "queued", "queue": queue, "batch_id": id_}
        history = {"created_at": asked_at, "attempts": attempts}
        rows = [
            {"id": new_id(), "turn": turn + k, **vars(chunk), **common, **history}
            for k, chunk in enumerate(chunks)
        ]
        self.connection.execute(_ADD_CHUNK, rows)

    def hold(self, id_: str, model_ids: Iterable[str], region_ids: Iterable[str]) -> None:
        """Keep them while the batch is unfinished or pinned. What the owner cannot read is passed over."""
        readable = Regions(self.connection, self.owner).reserve(region_ids)
        for statement, ids in ((_HOLD_MODELS, model_ids), (_HOLD_REGIONS, readable)):
            for some in id_lists(ids):
                self._run(statement, holder=id_, ids=some)

    def runs(self, id_: str, places: range | None = None) -> Iterator[tuple[int, int, bytes]]:
        """The runs of results that reach into `places`: the first item's place, the count and the entries.

        They are fetched a few at a time, as a batch's results may be larger than the memory.
        """
        query, first, start = _RESULTS, batch_results.c.first_item, 0
        if places is not None:
            query = query.where(first < places.stop, first + batch_results.c.item_count > places.start)
        while True:
            rows = self._run(query, id_, start=start).all()
            for place, count, entries in rows:
                effort.expect(effort.ARRAY_BYTE * len(entries))
                yield place, count, entries
            if len(rows) < _RUNS_AT_ONCE:
                return
            start = rows[-1].first_item + 1

    def result(self, batch: Job, most_bytes: float) -> bytes:
        """Put together on reading, so that no transaction copies it.

        Only cancelling leaves gaps. The items past `most_bytes` say how to read them instead.
        """
        assert batch.progress is not None
        parts, place, rest = [], 0, _CANCELLED
        for first, count, entries in self.runs(batch.id):
            parts += _errors(_CANCELLED, first - place)
            if (most_bytes := most_bytes - len(entries)) < 0:
                place, rest = first, _LEFT_OUT
                break
            parts.append(entries)
            place = first + count
        parts += _errors(rest, orjson.loads(batch.progress)["items"] - place)
        parts[0] = b'{"items":[' + parts[0]
        parts[-1] += b"]}"
        return b",".join(parts)


def start(connection: Connection, id_: str) -> None:
    connection.execute(_START, {"batch": id_, "started_at": datetime.now(UTC)})


def end_chunk(connection: Connection, chunk_id: str, id_: str, runs: Iterable[Results]) -> bool:
    """Put results in the place of a chunk whose row is locked. Returns whether they end the batch."""
    connection.execute(_REMOVE, {ID.key: chunk_id})
    has_ended = False
    for results in runs:
        has_ended = add_results(connection, id_, results)
    return has_ended


def add_results(connection: Connection, id_: str, results: Results) -> bool:
    progress = orjson.loads(connection.execute(_PROGRESS, {"batch": id_}).scalar_one())
    progress["done"] += results.item_count
    progress["failed"] += results.failed
    row = {"first_item": results.first_item, "item_count": results.item_count, "entries": results.entries}
    connection.execute(_ADD_RESULTS, row | {"batch_id": id_})
    has_ended = bool(progress["done"] == progress["items"])
    ended = {"status": "succeeded", "finished_at": datetime.now(UTC)} if has_ended else {}
    connection.execute(_CHANGE, {"batch": id_, "progress": orjson.dumps(progress), **ended})
    if has_ended:
        announce_end(connection, id_)
    return has_ended


def end_failed_chunks(connection: Connection, job_ids: Iterable[str]) -> None:
    """Give each item of these jobs, as far as they are chunks, its chunk's error."""
    query = select(jobs.c.id, jobs.c.batch_id, jobs.c.first_item, jobs.c.item_count, jobs.c.error)
    for some in id_lists(job_ids):
        for id_, batch_id, first, count, error in connection.execute(query.where(jobs.c.id.in_(some))).all():
            if batch_id is not None:
                failed = Results(first, count, count, b",".join(_errors(error, count)))
                end_chunk(connection, id_, batch_id, [failed])


def failure(error: bytes) -> bytes:
    """The entry of an item that failed."""
    return b'{"error":%b}' % error


def _errors(error: bytes, count: int) -> list[bytes]:
    return [failure(error)] * count
