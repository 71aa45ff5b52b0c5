"""What each kind of job does, from its stored request to its output."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

import orjson

from app.errors import InternalError, OutOfMemory, Unavailable
from app.jobs.encoding import decode_model, decode_region, encode_result
from app.jobs.requests import DispatchRequest, ProjectionRequest, ScheduleRequest
from app.logs import log_failure
from app.settings import Settings
from app.store import leases, tenant
from app.store.database import Database
from app.store.leases import Lease
from app.store.regions import NewRegion, Origin
from gridhull.base.cores import CORES
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.requests import parse_request
from gridhull.errors import GridhullError
from gridhull.models.kinds import Model
from gridhull.models.problems.day.owner import best_day
from gridhull.models.problems.projection import project_model
from gridhull.models.problems.review import review
from gridhull.polytope.day.formats import AnyRegion, any_region_to_json
from gridhull.polytope.region import Round
from gridhull.projection.options import DEFAULT_TIME_LIMIT_S
from gridhull.projection.stopping import Watch

T = TypeVar("T")


@dataclass(frozen=True)
class Reused:
    region_id: str


# An encoded result, a region to store, a stored region, or the reason for a failure.
JobOutput = bytes | NewRegion | Reused | GridhullError


def perform(
    database: Database, settings: Settings, lease: Lease, watch: Callable[[Round], None]
) -> JobOutput:
    data = orjson.loads(lease.request)
    if lease.kind == "projection":
        return _project(database, settings, lease, ProjectionRequest.model_validate(data), watch)
    if lease.kind == "coordination":
        return _coordinate(database, lease, data)
    if lease.kind == "schedule":
        return _schedule(database, lease, ScheduleRequest.model_validate(data))
    request = DispatchRequest.model_validate(data)
    with tenant.reading(database, lease.owner) as store:
        model = store.models.get(request.model_id)
    return encode_result(request.solve(decode_model(model)))


def or_failure(work: Callable[[], T], job_id: str) -> T | GridhullError:
    """What `work` gives, or why it failed. An outage is no fault of the job, so it passes."""
    try:
        return work()
    except Unavailable:
        raise
    except GridhullError as error:
        return error
    except MemoryError:
        return OutOfMemory("the job needed more memory than its worker's machine has")
    except Exception:
        log_failure("job raised an unexpected exception")
        return InternalError(f"gridhull has a fault; its log has the details under {job_id}")


def keep_region(
    store: tenant.Tenant, output: NewRegion | Reused, request: ProjectionRequest, asked_at: datetime
) -> str | None:
    """Store a projection's region, and publish it if asked. Returns its id, or None if a twin has gone."""
    region_id = store.regions.add(output) if isinstance(output, NewRegion) else output.region_id
    if isinstance(output, Reused) and not store.regions.reuse(region_id, request.model_id):
        return None
    if request.publish_as:
        store.publications.publish(request.publish_as, region_id, asked_at)
    return region_id


def _project(
    database: Database,
    settings: Settings,
    lease: Lease,
    request: ProjectionRequest,
    watch: Callable[[Round], None],
) -> JobOutput:
    with database.reading() as connection:
        store = tenant.Tenant(connection, lease.owner)
        model = store.models.get(request.model_id)
        fingerprint = request.fingerprint(model.digest)
        # A twin that was ahead in the queue may have finished since this job was accepted.
        if region_id := store.regions.with_fingerprint(fingerprint):
            return Reused(region_id)
        start_id = request.extend_region_id
        start = decode_region(store.regions.get(start_id).document) if start_id else None
        # While jobs wait, the cores are better spent on one job each.
        threads = min(CORES, settings.projection_workers) if leases.is_empty(connection, "projections") else 1
    return new_region(settings, request, decode_model(model), model.digest, start, watch, threads)


def new_region(
    settings: Settings,
    request: ProjectionRequest,
    model: Model,
    digest: str,
    start: AnyRegion | None,
    watch: Watch,
    threads: int = 1,
) -> NewRegion:
    options = request.options()
    if options.time_limit_s is None and settings.max_job_seconds < DEFAULT_TIME_LIMIT_S:
        options = options.model_copy(update={"time_limit_s": settings.max_job_seconds})
    region = project_model(model, options, start, watch, threads)
    # What a time limit leaves depends on the machine's load, so it is never reused.
    fingerprint = None if region.stopped_by == "time_limit" else request.fingerprint(digest)
    origin = Origin(request.model_id, digest, fingerprint)
    found = review(model, region, options.tolerance, request.ac_trial)
    warnings = [*found.warnings, *model.warnings()]
    return NewRegion.of(any_region_to_json(region), origin, warnings, found.landmarks)


def _coordinate(database: Database, lease: Lease, data: Any) -> JobOutput:
    request = parse_request(data)
    with tenant.reading(database, lease.owner) as store:
        documents = store.jobs.input_regions(lease.job_id)
        model = store.models.get(request.transmission_model_id) if request.transmission_model_id else None
        for missing in {entry.region_id for entry in request.subsystems} - set(documents):
            documents[missing] = store.regions.get(missing).document
    regions = {id_: decode_region(document) for id_, document in documents.items()}
    return encode_result(coordinate(request, regions, decode_model(model) if model else None))


def _schedule(database: Database, lease: Lease, request: ScheduleRequest) -> JobOutput:
    with tenant.reading(database, lease.owner) as store:
        model = store.models.get(request.model_id) if request.model_id else None
        region = b""
        if id_ := request.region_id:
            region = store.jobs.input_regions(lease.job_id).get(id_) or store.regions.get(id_).document
    return encode_result(best_day(decode_model(model) if model else decode_region(region), request))
