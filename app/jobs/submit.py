"""Accepting jobs. Whatever can be refused without solving is refused here."""

from datetime import UTC, datetime
from typing import Any

from app.errors import NotFound, QueueFull, UnknownIds
from app.jobs.encoding import decode_model, decode_region, encode_given, encode_projected
from app.jobs.published_names import resolve_names
from app.jobs.requests import DispatchRequest, ProjectionRequest, ScheduleRequest
from app.jobs.service import Caller
from app.jobs.status import get_job
from app.jobs.stored.models import get_model
from app.jobs.stored.regions import regions_named
from app.logs import log
from app.records import Job, StoredModel
from app.store.jobs import QUEUE_OF, NewJob, Queue
from app.store.tables import EXAMPLES
from app.store.tenant import Tenant
from gridhull.base.schema import parse, pointer
from gridhull.coordination.checks import check_coordination
from gridhull.coordination.requests import parse_request
from gridhull.errors import Fault, InvalidInput
from gridhull.models.problems.day.owner import check_schedule
from gridhull.models.problems.projection import check_projection
from gridhull.polytope.day.formats import AnyRegion


def submit_projection(caller: Caller, data: Any) -> Job:
    if earlier := caller.created_earlier():
        return get_job(caller, "projection", earlier)
    request = parse(ProjectionRequest, data)
    check_time_limit(caller, request)
    model = model_at(caller, "/model_id", request.model_id)
    start, inputs = region_to_extend(caller, request, model.digest)
    check_projection(decode_model(model), request.options(), start)
    job = NewJob("projection", encode_given(request), request.model_id, inputs, model.summary.name)
    return _accept(caller, job, request.fingerprint(model.digest), request.publish_as)


def submit_coordination(caller: Caller, data: Any) -> Job:
    if earlier := caller.created_earlier():
        return get_job(caller, "coordination", earlier)
    data, published = resolve_names(caller, data)
    request = parse_request(data)
    table, model_id = request.table, request.transmission_model_id
    transmission = decode_model(model_at(caller, "/transmission_model_id", model_id)) if model_id else None
    wanted = {pointer(table, i, "region_id"): entry.region_id for i, entry in enumerate(request.subsystems)}
    stored = regions_named(caller, wanted)
    check_coordination(request, {id_: decode_region(r.document) for id_, r in stored.items()}, transmission)
    inputs = {id_: region.owner for id_, region in stored.items()}
    name = transmission.name if transmission else ", ".join(entry.name for entry in request.subsystems)
    return _accept(caller, NewJob("coordination", encode_given(request), model_id, inputs, name, published))


def submit_dispatch(caller: Caller, data: Any) -> Job:
    if earlier := caller.created_earlier():
        return get_job(caller, "dispatch", earlier)
    request = parse(DispatchRequest, data)
    model = decode_model(model_at(caller, "/model_id", request.model_id))
    request.check(model)
    return _accept(caller, NewJob("dispatch", encode_given(request), request.model_id, name=model.name))


def submit_schedule(caller: Caller, data: Any) -> Job:
    if earlier := caller.created_earlier():
        return get_job(caller, "schedule", earlier)
    request, inputs = parse(ScheduleRequest, data), {}
    model_id, region_id = request.model_id, request.region_id
    if model_id and not region_id:
        model = decode_model(model_at(caller, "/model_id", model_id))
        check_schedule(model, request, "/model_id")
        name = model.name
    elif region_id and not model_id:
        stored = regions_named(caller, {"/region_id": region_id})[region_id]
        region = decode_region(stored.document)
        check_schedule(region, request, "/region_id")
        name, inputs = region.name, {region_id: stored.owner}
    else:
        raise InvalidInput([Fault("/model_id", "give exactly one of `model_id` and `region_id`")])
    return _accept(caller, NewJob("schedule", encode_given(request), model_id, inputs, name))


def check_time_limit(caller: Caller, request: ProjectionRequest) -> None:
    longest = caller.service.settings.max_job_seconds
    if request.time_limit_s is not None and request.time_limit_s > longest:
        detail = f"must be at most {longest:g}, the limit on a job's time (GRIDHULL_MAX_JOB_SECONDS)"
        raise InvalidInput([Fault("/time_limit_s", detail)])


def region_to_extend(
    caller: Caller, request: ProjectionRequest, model_digest: str
) -> tuple[AnyRegion | None, dict[str, str]]:
    """The region if there is one, and its owner by its id."""
    if (id_ := request.extend_region_id) is None:
        return None, {}
    region = regions_named(caller, {"/extend_region_id": id_})[id_]
    # Were another's region compared, the answer would confirm a guess at its model.
    if region.owner not in (caller.organisation, EXAMPLES) or region.model_digest != model_digest:
        raise InvalidInput(
            [Fault("/extend_region_id", "you did not project this region here from this model")]
        )
    return decode_region(region.document), {id_: region.owner}


def next_turn(caller: Caller, store: Tenant, queue: Queue, count: int = 1) -> int:
    """The turn of the first of `count` more jobs or items, if the organisation may queue so many."""
    most = caller.service.settings.max_queued_jobs
    waiting, turn = store.jobs.waiting(queue)
    if waiting + count > most:
        state = "has reached" if waiting >= most else f"has {waiting} waiting, so {count} more would pass"
        detail = f"your organisation {state} its limit of {most} queued jobs (GRIDHULL_MAX_QUEUED_JOBS)"
        raise QueueFull(f"{detail}; try again when some have run", limit=most)
    return turn


def model_at(caller: Caller, place: str, model_id: str) -> StoredModel:
    try:
        return get_model(caller, model_id)
    except NotFound as error:
        raise UnknownIds([Fault(place, error.detail)]) from None


def _accept(
    caller: Caller, new: NewJob, fingerprint: str | None = None, publish_as: str | None = None
) -> Job:
    queue = QUEUE_OF[new.kind]

    def add(store: Tenant) -> Job:
        if gone := new.inputs.keys() - store.regions.reserve(new.inputs):
            raise NotFound("region", min(gone))  # It was deleted or unshared since the check.
        region_id = store.regions.with_fingerprint(fingerprint) if fingerprint else None
        if region_id and new.model_id and store.regions.reuse(region_id, new.model_id):
            if publish_as:
                store.publications.publish(publish_as, region_id, datetime.now(UTC))
            return store.jobs.add_succeeded(
                new, encode_projected(store.regions.summary(region_id)), region_id
            )
        return store.jobs.enqueue(new, next_turn(caller, store, queue))

    job = caller.create(add, lambda _, earlier: get_job(caller, new.kind, earlier))
    if not job.has_ended:
        caller.service.broker.announce(queue)
    log("job accepted", job_id=job.id, kind=job.kind, organisation=job.owner, reused=job.has_ended)
    return job
