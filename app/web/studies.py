"""A study's result, and what follows from it: dispatching, refining and changing it."""

from contextlib import suppress
from typing import Any

import orjson
from fastapi import Response

from app.api.bodies import file_response
from app.errors import NotFound
from app.jobs import exports, models, regions, status
from app.jobs.refinement import can_extend, extend_regions
from app.jobs.service import Caller
from app.records import Job
from app.web.drafts import draft_of, draft_url
from app.web.jobs import job_page
from app.web.listings import subject
from app.web.parts import Part, dispatch_parts, find_parts
from app.web.regions import chosen_view, shared_titles
from app.web.routing import Pages, Visit, redirect
from app.web.study_forms import draft_page
from gridhull.coordination.refinement import is_settled
from gridhull.coordination.requests import CoordinationRequest
from gridhull.coordination.results import CoordinationResult, SubsystemResult
from gridhull.figures.facts import coordination_facts
from gridhull.figures.panels import coordination_panels, setpoint_panel
from gridhull.models.kinds import Model

SETPOINTS_DRAWN = 6

pages = Pages()


@pages.get("/studies/{id}")
def show_study(visit: Visit, id: str) -> Response:
    caller = visit.caller
    job = status.get_job(caller, "coordination", id)
    if job.result is None:
        return job_page(visit, job)
    parts = _parts(caller, job)
    drawn = [
        (k, setpoint_panel(part.result, regions.load_region(caller, part.region.id)))
        for k, part in enumerate(parts[:SETPOINTS_DRAWN])
        if part.region
    ]
    context: dict[str, Any] = {"job": job, "subject": subject(caller, job), "parts": parts, "drawn": drawn}
    context["tables"] = list(exports.result_tables(caller, "coordination", id))
    if _is_shared(job):
        return visit.render("study", result=None, **context)
    request, result = (
        status.coordination_request(caller, id),
        CoordinationResult.model_validate_json(job.result),
    )
    return visit.render(
        "study",
        request=request,
        result=result,
        facts=coordination_facts(result),
        panels=coordination_panels(request, result, _transmission(caller, request)),
        can_refine=not is_settled(result) and any(part.region and can_extend(part.region) for part in parts),
        **context,
    )


@pages.get("/studies/{id}/subsystems/{number}")
def show_subsystem(visit: Visit, id: str, number: str) -> Response:
    caller = visit.caller
    job = status.get_job(caller, "coordination", id)
    parts = _parts(caller, job)
    part = {str(k): part for k, part in enumerate(parts)}.get(number)
    if part is None:
        raise NotFound("subsystem", number)
    region = regions.load_region(caller, part.region.id) if part.region else None
    return visit.render(
        "subsystem",
        job=job,
        part=part,
        number=int(number),
        count=len(parts),
        panel=setpoint_panel(part.result, region, chosen_view(visit.form, [region])) if region else None,
        titles=shared_titles([region]) if region else {},
    )


@pages.post("/studies/{id}/dispatch")
def dispatch_study(visit: Visit, id: str) -> Response:
    dispatch_parts(visit.caller, _parts(visit.caller, status.get_job(visit.caller, "coordination", id)))
    return redirect(f"/studies/{id}#subsystems")


@pages.get("/studies/{id}/change")
def change_study(visit: Visit, id: str) -> Response:
    return draft_page(visit, draft_of(status.coordination_request(visit.caller, id)))


@pages.post("/studies/{id}/refine")
def refine_study(visit: Visit, id: str) -> Response:
    """The same coordination, once its regions have been extended."""
    draft = draft_of(status.coordination_request(visit.caller, id))
    finer = {
        region_id: {"projection_id": job.id} for region_id, job in extend_regions(visit.caller, id).items()
    }
    members = [member.model_copy(update=finer.get(member.region_id or "")) for member in draft.members]
    return redirect(draft_url(draft.model_copy(update={"members": members})))


@pages.get("/studies/{id}/download")
def download_study(visit: Visit, id: str) -> Response:
    return file_response(exports.export_result(visit.caller, "coordination", id, visit.form.text("table")))


def _is_shared(job: Job) -> bool:
    """Whether the result is only the reader's own part of another's study."""
    return "total_cost" not in orjson.loads(job.result or b"{}")


def _parts(caller: Caller, job: Job) -> list[Part]:
    if job.result is None:
        return []
    entries = orjson.loads(job.result)["subsystems"]
    if _is_shared(job):
        ids = [entry.pop("region_id") for entry in entries]
    else:
        ids = [entry.region_id for entry in status.coordination_request(caller, job.id).subsystems]
    return find_parts(caller, job, [SubsystemResult.model_validate(entry) for entry in entries], ids)


def _transmission(caller: Caller, request: CoordinationRequest) -> Model | None:
    if request.transmission_model_id:
        with suppress(NotFound):
            return models.load_model(caller, request.transmission_model_id)
    return None
