"""Whether the service can take work, and how much it has."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import get_args

from app.jobs.service import Service
from app.records import CHUNK, Kind, Status
from app.store import leases
from app.store.migrate import check_schema


@dataclass(frozen=True)
class Workload:
    """The stored jobs of one kind, over all organisations."""

    counts: dict[Status, int]
    longest_wait_s: float


def check_database(service: Service) -> None:
    """Raise unless the database answers and is up to date."""
    check_schema(service.database)


def workloads(service: Service) -> dict[Kind, Workload]:
    """Raises `Unavailable` while the database is away."""
    with service.database.reading() as connection:
        counts, queued = leases.count_jobs(connection), leases.oldest_queued(connection)
    now = datetime.now(UTC)
    waits = {kind: (now - oldest).total_seconds() for kind, oldest in queued.items()}
    # A batch that has started still waits for as long as any of its chunks does.
    waits["batch"] = waits.get(CHUNK, 0.0)
    return {
        kind: Workload({s: counts.get((kind, s), 0) for s in get_args(Status)}, waits.get(kind, 0.0))
        for kind in get_args(Kind)
    }
