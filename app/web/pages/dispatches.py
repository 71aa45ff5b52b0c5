"""Dispatching a model, and a dispatch's result."""

from typing import Any

from fastapi import Response

from app.api.bodies import file_response
from app.jobs import exports, status, submit
from app.jobs.batches.views import batch_of
from app.jobs.encoding import decode_dispatch
from app.jobs.service import Caller
from app.jobs.stored import models, regions
from app.records import Job
from app.web.forms import Form
from app.web.pages.coordinations.subsystems import dispatch_subsystems, held_feeders
from app.web.pages.jobs import job_page
from app.web.pages.listings import subject
from app.web.pages.models import features, useful_coordinates
from app.web.rendering import SETPOINT
from app.web.routing import Pages, redirect
from app.web.series import pasted
from app.web.visit import Visit
from gridhull.base.periods import Periods
from gridhull.base.schema import pointer
from gridhull.errors import Fault
from gridhull.figures.facts import dispatch_facts
from gridhull.figures.panels import dispatch_panels
from gridhull.figures.report import dispatch_report
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model
from gridhull.models.results import DispatchResult

pages = Pages()


@pages.form("/models/{id}/dispatch")
def dispatch(visit: Visit, id: str) -> Response | Job:
    """A link fills the form through its query, and a day's through a POST that is marked as a draft."""
    model, form = models.load_model(visit.caller, id), visit.form
    held = [name for name in model.default_coordinates() if name != "cost"]
    offered = useful_coordinates(model) if model.kind != "linear" else []
    given = [name.removeprefix(SETPOINT) for name in form.names() if name.startswith(SETPOINT)]
    names = [name for name in dict.fromkeys([*held, *offered, *given]) if name != "cost"]
    if visit.is_post and not form.text("is_draft"):
        with form.catching():
            scenario = next(iter(form.all("scenario")), None)
            request = {
                "model_id": id,
                "setpoint": _setpoint(form, names, held, model.periods),
                "scenario": scenario,
            }
            return submit.submit_dispatch(visit.caller, request)
    inputs = [(SETPOINT + name, name, pointer("setpoint", name), name in held) for name in names]
    scenarios = [name for name in model.scenario_weights() if name]
    return visit.render("dispatches/form", id=id, model=model, inputs=inputs, scenarios=scenarios)


def _setpoint(form: Form, names: list[str], held: list[str], periods: Periods | None) -> dict[str, Any]:
    typed = {name: form.text(SETPOINT + name) for name in names}
    form.faults += [Fault(pointer("setpoint", name), "is required") for name in held if not typed[name]]
    setpoint = {
        name: pasted(form, SETPOINT + name, pointer("setpoint", name), periods, may_be_free=True)
        if periods
        else form.number(text, "setpoint", name)
        for name, text in typed.items()
        if text
    }
    form.check()
    return setpoint


@pages.get("/dispatches/{id}")
def show_dispatch(visit: Visit, id: str) -> Response:
    caller = visit.caller
    job = status.get_job(caller, "dispatch", id)
    if job.result is None:
        return job_page(visit, job)
    result, model = decode_dispatch(job.result), _model(caller, job)
    return visit.render(
        "dispatches/day" if isinstance(result, DayDispatchResult) else "dispatches/dispatch",
        job=job,
        subject=subject(caller, job),
        result=result,
        model=model,
        held=status.job_request(caller, "dispatch", id).get(
            "setpoint", result.setpoint if batch_of(id) else {}
        ),
        names=_names(result),
        facts=dispatch_facts(result),
        features=features(model) if model else [],
        panels=dispatch_panels(result, model, regions.latest_day(caller, job.model_id)),
        subsystems=held_feeders(caller, job, result, model),
        tables=list(exports.result_tables(caller, "dispatch", id)),
    )


@pages.post("/dispatches/{id}/dispatch")
def dispatch_feeders(visit: Visit, id: str) -> Response:
    job = status.get_job(visit.caller, "dispatch", id)
    if job.result is not None:
        result = decode_dispatch(job.result)
        dispatch_subsystems(visit.caller, held_feeders(visit.caller, job, result, _model(visit.caller, job)))
    return redirect(f"/dispatches/{id}#subsystems")


@pages.get("/dispatches/{id}/download")
def download_dispatch(visit: Visit, id: str) -> Response:
    caller, job = visit.caller, status.get_job(visit.caller, "dispatch", id)
    if visit.form.text("format") != "html" or job.result is None:
        return file_response(
            exports.export_result(caller, "dispatch", id, visit.form.text("table"), visit.form.text("format"))
        )
    band = regions.latest_day(caller, job.model_id)
    report = dispatch_report(subject(caller, job), decode_dispatch(job.result), _model(caller, job), band)
    return file_response(exports.Download(report.encode(), "text/html", "dispatch", ".html"))


def _names(result: DispatchResult | DayDispatchResult) -> dict[tuple[str, str], str | None]:
    """By the `element` and `id` of a limit."""
    tables: dict[str, Any] = {"generator": result.generators, "branch": result.branches, "bus": result.buses}
    return {(kind, each.id): each.name for kind, elements in tables.items() for each in elements}


def _model(caller: Caller, job: Job) -> Model | None:
    return models.load_model(caller, job.model_id) if job.model_id else None
