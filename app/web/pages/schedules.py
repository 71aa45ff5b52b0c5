"""An owner's cheapest or flattest day, from a model or a region."""

from contextlib import suppress
from typing import Any

from fastapi import Response

from app.api.bodies import file_response
from app.errors import NotFound
from app.jobs import exports, status, submit
from app.jobs.encoding import decode_schedule
from app.jobs.stored import models, regions
from app.records import Job
from app.web.pages.jobs import job_page
from app.web.pages.listings import subject
from app.web.routing import Pages, redirect
from app.web.series import read_prices
from app.web.visit import Visit
from gridhull.base.periods import Periods
from gridhull.errors import Fault, InvalidInput
from gridhull.figures.day.panels import schedule_panels, state_panels
from gridhull.figures.facts import schedule_facts
from gridhull.figures.report import page
from gridhull.models.day.results import DayDispatchResult
from gridhull.polytope.day.region import DayRegion

pages = Pages()


@pages.form("/models/{id}/schedule")
def schedule_model(visit: Visit, id: str) -> Response | Job:
    model = models.load_model(visit.caller, id)
    if model.periods is None:
        return redirect(f"/models/{id}")
    return _form(visit, "model", id, model.name, model.periods, model.required_setpoint())


@pages.form("/regions/{id}/schedule")
def schedule_region(visit: Visit, id: str) -> Response | Job:
    region = regions.describe_region(visit.caller, id)
    if region.periods is None:
        return redirect(f"/regions/{id}")
    return _form(visit, "region", id, region.name, region.periods, [c.name for c in region.coordinates[:-1]])


def _form(
    visit: Visit, source: str, id_: str, name: str, periods: Periods, names: list[str]
) -> Response | Job:
    form = visit.form
    if visit.is_post:
        with form.catching():
            request = form.document(["lowest_peak"]) | {"prices": read_prices(form, periods, names)}
            form.check()
            try:
                return submit.submit_schedule(visit.caller, request | {f"{source}_id": id_})
            except InvalidInput as error:
                # One field holds the prices of every coordinate.
                faults = [Fault("/".join(f.pointer.split("/")[:2]), f.detail) for f in error.faults]
                raise InvalidInput(faults) from None
    return visit.render("schedules/form", source=source, id=id_, name=name, periods=periods)


@pages.get("/schedules/{id}")
def show_schedule(visit: Visit, id: str) -> Response:
    job = status.get_job(visit.caller, "schedule", id)
    if job.result is None:
        return job_page(visit, job)
    tables = list(exports.result_tables(visit.caller, "schedule", id))
    return visit.render("schedules/schedule", job=job, tables=tables, **_shown(visit, job, job.result))


@pages.get("/schedules/{id}/download")
def download_schedule(visit: Visit, id: str) -> Response:
    job = status.get_job(visit.caller, "schedule", id)
    if visit.form.text("format") != "html" or job.result is None:
        return file_response(
            exports.export_result(
                visit.caller, "schedule", id, visit.form.text("table"), visit.form.text("format")
            )
        )
    shown = _shown(visit, job, job.result)
    report = page(f"Schedule of {shown['subject']}", shown["facts"], shown["panels"])
    return file_response(exports.Download(report.encode(), "text/html", "schedule", ".html"))


def _shown(visit: Visit, job: Job, stored: bytes) -> dict[str, Any]:
    caller, result = visit.caller, decode_schedule(stored)
    request, summary, region = status.job_request(caller, "schedule", job.id), None, None
    with suppress(NotFound):
        if region_id := request.get("region_id"):
            summary, region = (
                regions.describe_region(caller, region_id),
                regions.load_region(caller, region_id),
            )
    band = region if isinstance(region, DayRegion) else regions.latest_day(caller, job.model_id)
    panels = schedule_panels(result.periods, result.setpoint, result.prices, band)
    if isinstance(result, DayDispatchResult):
        model = models.load_model(caller, job.model_id) if job.model_id else None
        panels += state_panels(result.periods, result, model)
    return {
        "subject": subject(caller, job),
        "result": result,
        "peak": request.get("lowest_peak"),
        "region": summary,
        "facts": schedule_facts(result.periods, result.setpoint, result.cost, result.net_cost),
        "panels": panels,
    }
