"""Jobs as workers and the sweeper see them, across organisations."""

import socket
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Literal

from sqlalchemy import Connection, bindparam, func, select, update

from app.records import Kind, Status
from app.store.database import Clock
from app.store.jobs import IS_UNFINISHED, QUEUES, Queue
from app.store.notices import announce_end
from app.store.repository import id_lists
from app.store.tables import EXAMPLES, jobs

_RELEASED = {"worker": None, "lease_until": None}
_REQUEUED = {**_RELEASED, "status": "queued", "started_at": None, "progress": None}

# These statements also set each column that is named among their parameters.
_UNTIL = Clock() + bindparam("seconds")
_CHANGE_HELD = update(jobs).where(
    jobs.c.id == bindparam("job_id"),
    jobs.c.status == "running",
    jobs.c.worker == bindparam("holder"),
    jobs.c.attempts == bindparam("attempt"),
)
_RENEW = _CHANGE_HELD.values(lease_until=_UNTIL)
_WAITING = select(jobs.c.id).where(jobs.c.status == "queued", jobs.c.queue == bindparam("from_queue"))
_NEXT = _WAITING.correlate(None).order_by(jobs.c.turn, jobs.c.id).limit(1)
_CLAIM = (
    update(jobs)
    .where(jobs.c.id == _NEXT.with_for_update(skip_locked=True).scalar_subquery())
    .values(status="running", attempts=jobs.c.attempts + 1, lease_until=_UNTIL)
    .returning(
        jobs.c.id,
        jobs.c.owner,
        jobs.c.kind,
        jobs.c.worker,
        jobs.c.attempts,
        jobs.c.request,
        jobs.c.created_at,
        jobs.c.batch_id,
        func.coalesce(jobs.c.first_item, 0),
    )
)
_EXPIRED = select(jobs.c.id).where(jobs.c.status == "running", jobs.c.lease_until < Clock()).correlate(None)
# A worker that froze while it held its row must not hold up the recovery of the others.
_RECOVER = update(jobs).where(jobs.c.id.in_(_EXPIRED.with_for_update(skip_locked=True)))


@dataclass(frozen=True)
class Lease:
    """One attempt at a job. It holds while the row is running under this worker and attempt."""

    job_id: str
    owner: str
    kind: Kind | Literal["chunk"]
    worker: str
    attempt: int
    request: bytes
    created_at: datetime
    # Of a chunk.
    batch_id: str | None = None
    first_item: int = 0

    def named(self) -> dict[str, Any]:
        return {"job_id": self.job_id, "holder": self.worker, "attempt": self.attempt}


def worker_name(pid: int) -> str:
    return f"{socket.gethostname()[:50]}:{pid}"


def claim(connection: Connection, queue: Queue, worker: str, seconds: float) -> Lease | None:
    """Take the job whose turn it is, in one atomic update."""
    values = {"from_queue": queue, "worker": worker, "seconds": seconds, "started_at": datetime.now(UTC)}
    row = connection.execute(_CLAIM, values).first()
    return None if row is None else Lease(*row)


def renew(connection: Connection, lease: Lease, seconds: float, progress: bytes | None) -> bool:
    """Extend a lease. False if it is gone: the job was cancelled, or given to another worker."""
    return (
        connection.execute(_RENEW, lease.named() | {"seconds": seconds, "progress": progress}).rowcount == 1
    )


def finish(connection: Connection, lease: Lease, status: Status, **outcome: Any) -> bool:
    """End a job, if the lease still holds."""
    ended = {"status": status, "finished_at": datetime.now(UTC), **_RELEASED, **outcome}
    if connection.execute(_CHANGE_HELD, lease.named() | ended).rowcount != 1:
        return False
    announce_end(connection, lease.job_id)
    return True


def requeue(connection: Connection, lease: Lease) -> None:
    """Have a job done again from its start. The attempt does not count."""
    connection.execute(_CHANGE_HELD, lease.named() | _REQUEUED | {"attempts": lease.attempt - 1})


def hand_back(connection: Connection, worker: str) -> None:
    """Requeue the job of a worker that was shut down. The attempt does not count."""
    change = update(jobs).where(jobs.c.status == "running", jobs.c.worker == worker)
    connection.execute(change.values(attempts=jobs.c.attempts - 1, **_REQUEUED))


def expire(connection: Connection, worker: str) -> None:
    """End the lease of a worker that is known to be dead, without waiting for it to run out."""
    change = update(jobs).where(jobs.c.status == "running", jobs.c.worker == worker)
    connection.execute(change.values(lease_until=0))


def any_held(connection: Connection, workers: list[str]) -> bool:
    held = select(jobs.c.id).where(jobs.c.status == "running", jobs.c.worker.in_(workers))
    return connection.scalar(held.limit(1)) is not None


def any_expired(connection: Connection) -> bool:
    return connection.scalar(_EXPIRED.limit(1)) is not None


def requeue_expired(connection: Connection, max_attempts: int) -> list[str]:
    change = _RECOVER.where(jobs.c.attempts < max_attempts).values(_REQUEUED)
    return list(connection.scalars(change.returning(jobs.c.id)))


def fail_expired(connection: Connection, max_attempts: int, error: bytes) -> list[str]:
    change = _RECOVER.where(jobs.c.attempts >= max_attempts)
    change = change.values(status="failed", error=error, finished_at=datetime.now(UTC), **_RELEASED)
    return list(connection.scalars(change.returning(jobs.c.id)))


def queue_lengths(connection: Connection) -> dict[Queue, int]:
    query = select(jobs.c.queue, func.count()).where(jobs.c.status == "queued").group_by(jobs.c.queue)
    return {row[0]: row[1] for row in connection.execute(query) if row[0] in QUEUES}


def is_empty(connection: Connection, queue: Queue) -> bool:
    return connection.scalar(_NEXT, {"from_queue": queue}) is None


def unfinished_among(connection: Connection, ids: Iterable[str]) -> set[str]:
    query = select(jobs.c.id).where(IS_UNFINISHED)
    return {id_ for some in id_lists(ids) for id_ in connection.scalars(query.where(jobs.c.id.in_(some)))}


def count_jobs(connection: Connection) -> Counter[tuple[Kind, Status]]:
    """Grouped as the listings' index is ordered, so that no row is read and nothing is sorted."""
    groups = (jobs.c.owner, jobs.c.kind, jobs.c.status)
    counts: Counter[tuple[Kind, Status]] = Counter()
    for owner, kind, status, count in connection.execute(select(*groups, func.count()).group_by(*groups)):
        counts[kind, status] += 0 if owner == EXAMPLES else count
    return counts


def oldest_queued(connection: Connection) -> dict[str, datetime]:
    query = select(jobs.c.kind, func.min(jobs.c.created_at)).where(jobs.c.status == "queued")
    return {row[0]: row[1] for row in connection.execute(query.group_by(jobs.c.kind))}
