"""A coordination's result, and what follows from it: dispatching, refining and editing it."""

from contextlib import suppress
from typing import Any

import orjson
from fastapi import Response

from app.api.bodies import file_response
from app.errors import NotFound
from app.jobs import exports, status
from app.jobs.encoding import decode_coordination
from app.jobs.pages.refinement import can_refine, extend_regions
from app.jobs.service import Caller
from app.jobs.stored import models, regions
from app.records import Job
from app.web.pages.coordinations.drafts import draft_of, draft_url
from app.web.pages.coordinations.forms import draft_page
from app.web.pages.coordinations.subsystems import SubsystemRow, dispatch_subsystems, find_subsystems
from app.web.pages.jobs import job_page
from app.web.pages.listings import subject
from app.web.pages.regions import chosen_view, shared_titles
from app.web.routing import Pages, redirect
from app.web.visit import Visit
from gridhull.coordination.requests import CoordinationRequest
from gridhull.figures.facts import coordination_facts
from gridhull.figures.panels import coordination_panels, setpoint_panel
from gridhull.models.kinds import Model

SETPOINTS_DRAWN = 6

pages = Pages()


@pages.get("/studies/{id}")
def show_coordination(visit: Visit, id: str) -> Response:
    caller = visit.caller
    job = status.get_job(caller, "coordination", id)
    if job.result is None:
        return job_page(visit, job)
    result, subsystems = decode_coordination(job.result), _subsystems(caller, job)
    periods = getattr(result, "periods", None)
    drawn = [
        (k, setpoint_panel(result.subsystems[k], regions.load_region(caller, row.region.id), periods=periods))
        for k, row in enumerate(subsystems[:SETPOINTS_DRAWN])
        if row.region
    ]
    context: dict[str, Any] = {
        "job": job,
        "subject": subject(caller, job),
        "subsystems": subsystems,
        "drawn": drawn,
        "periods": periods,
    }
    context["tables"] = list(exports.result_tables(caller, "coordination", id))
    if _is_shared(job):
        return visit.render("coordinations/coordination", result=None, **context)
    request = status.coordination_request(caller, id)
    return visit.render(
        "coordinations/coordination",
        request=request,
        result=result,
        facts=coordination_facts(result),
        panels=coordination_panels(request, result, _transmission(caller, request)),
        can_refine=can_refine(caller, job),
        **context,
    )


@pages.get("/studies/{id}/subsystems/{number}")
def show_subsystem(visit: Visit, id: str, number: str) -> Response:
    caller = visit.caller
    job = status.get_job(caller, "coordination", id)
    subsystems = _subsystems(caller, job)
    subsystem = {str(k): subsystem for k, subsystem in enumerate(subsystems)}.get(number)
    if subsystem is None or job.result is None:
        raise NotFound("subsystem", number)
    region = regions.load_region(caller, subsystem.region.id) if subsystem.region else None
    result = decode_coordination(job.result)
    periods, part = getattr(result, "periods", None), result.subsystems[int(number)]
    titles = (
        {n: t for n, t in shared_titles([region]).items() if not (periods and n == "cost")} if region else {}
    )
    view = (visit.form.all("view") if periods else chosen_view(visit.form, [region])) if region else None
    return visit.render(
        "coordinations/subsystem",
        job=job,
        subsystem=subsystem,
        number=int(number),
        count=len(subsystems),
        panel=setpoint_panel(part, region, view, periods) if region else None,
        titles=titles,
        periods=periods,
    )


@pages.post("/studies/{id}/dispatch")
def dispatch_coordination(visit: Visit, id: str) -> Response:
    dispatch_subsystems(
        visit.caller, _subsystems(visit.caller, status.get_job(visit.caller, "coordination", id))
    )
    return redirect(f"/studies/{id}#subsystems")


@pages.get("/studies/{id}/change")
def edit_coordination(visit: Visit, id: str) -> Response:
    return draft_page(visit, draft_of(status.coordination_request(visit.caller, id)))


@pages.post("/studies/{id}/refine")
def refine_coordination(visit: Visit, id: str) -> Response:
    """The same coordination, once its regions have been extended."""
    draft = draft_of(status.coordination_request(visit.caller, id))
    finer = {
        region_id: {"projection_id": job.id} for region_id, job in extend_regions(visit.caller, id).items()
    }
    subsystems = [
        subsystem.model_copy(update=finer.get(subsystem.region_id or "")) for subsystem in draft.subsystems
    ]
    return redirect(draft_url(draft.model_copy(update={"subsystems": subsystems})))


@pages.get("/studies/{id}/download")
def download_coordination(visit: Visit, id: str) -> Response:
    return file_response(
        exports.export_result(
            visit.caller, "coordination", id, visit.form.text("table"), visit.form.text("format")
        )
    )


def _is_shared(job: Job) -> bool:
    """Whether the result is only the reader's own subsystems in another's coordination."""
    return "total_cost" not in orjson.loads(job.result or b"{}")


def _subsystems(caller: Caller, job: Job) -> list[SubsystemRow]:
    if job.result is None:
        return []
    result = decode_coordination(job.result)
    if _is_shared(job):
        ids = [entry["region_id"] for entry in orjson.loads(job.result)["subsystems"]]
    else:
        ids = [entry.region_id for entry in status.coordination_request(caller, job.id).subsystems]
    return find_subsystems(caller, job, result.subsystems, ids)


def _transmission(caller: Caller, request: CoordinationRequest) -> Model | None:
    if request.transmission_model_id:
        with suppress(NotFound):
            return models.load_model(caller, request.transmission_model_id)
    return None
