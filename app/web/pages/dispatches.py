"""Dispatching a model, and a dispatch's result."""

from fastapi import Response

from app.api.bodies import file_response
from app.jobs import exports, models, status, submit
from app.jobs.service import Caller
from app.records import Job
from app.web.forms import Form
from app.web.pages.coordinations.subsystems import dispatch_subsystems, held_feeders
from app.web.pages.jobs import job_page
from app.web.pages.listings import subject
from app.web.pages.models import features, useful_coordinates
from app.web.rendering import SETPOINT
from app.web.routing import Pages, Visit, redirect
from gridhull.base.schema import pointer
from gridhull.errors import Fault
from gridhull.figures.facts import dispatch_facts
from gridhull.figures.panels import dispatch_panels
from gridhull.models.grid.model import Grid
from gridhull.models.kinds import Model
from gridhull.models.results import DispatchResult

pages = Pages()


@pages.form("/models/{id}/dispatch")
def dispatch(visit: Visit, id: str) -> Response | Job:
    """A link fills the form through its query."""
    model, form = models.load_model(visit.caller, id), visit.form
    held = [name for name in model.default_coordinates() if name != "cost"]
    offered = useful_coordinates(model) if isinstance(model, Grid) else []
    given = [name.removeprefix(SETPOINT) for name in form.names() if name.startswith(SETPOINT)]
    names = [name for name in dict.fromkeys([*held, *offered, *given]) if name != "cost"]
    if visit.is_post:
        with form.catching():
            scenario = next(iter(form.all("scenario")), None)
            request = {"model_id": id, "setpoint": _setpoint(form, names, held), "scenario": scenario}
            return submit.submit_dispatch(visit.caller, request)
    inputs = [(SETPOINT + name, name, pointer("setpoint", name), name in held) for name in names]
    scenarios = [name for name in model.scenario_weights() if name]
    return visit.render("dispatches/form", id=id, model=model, inputs=inputs, scenarios=scenarios)


def _setpoint(form: Form, names: list[str], held: list[str]) -> dict[str, float | None]:
    typed = {name: form.text(SETPOINT + name) for name in names}
    form.faults += [Fault(pointer("setpoint", name), "is required") for name in held if not typed[name]]
    setpoint = {name: form.number(text, "setpoint", name) for name, text in typed.items() if text}
    form.check()
    return setpoint


@pages.get("/dispatches/{id}")
def show_dispatch(visit: Visit, id: str) -> Response:
    caller = visit.caller
    job = status.get_job(caller, "dispatch", id)
    if job.result is None:
        return job_page(visit, job)
    result, model = DispatchResult.model_validate_json(job.result), _model(caller, job)
    return visit.render(
        "dispatches/dispatch",
        job=job,
        subject=subject(caller, job),
        result=result,
        model=model,
        held=status.job_request(caller, "dispatch", id).get("setpoint", {}),
        facts=dispatch_facts(result),
        features=features(model) if model else [],
        panels=dispatch_panels(result, model),
        subsystems=held_feeders(caller, job, result, model),
        tables=list(exports.result_tables(caller, "dispatch", id)),
    )


@pages.post("/dispatches/{id}/dispatch")
def dispatch_feeders(visit: Visit, id: str) -> Response:
    job = status.get_job(visit.caller, "dispatch", id)
    if job.result is not None:
        result = DispatchResult.model_validate_json(job.result)
        dispatch_subsystems(visit.caller, held_feeders(visit.caller, job, result, _model(visit.caller, job)))
    return redirect(f"/dispatches/{id}#subsystems")


@pages.get("/dispatches/{id}/download")
def download_dispatch(visit: Visit, id: str) -> Response:
    return file_response(exports.export_result(visit.caller, "dispatch", id, visit.form.text("table")))


def _model(caller: Caller, job: Job) -> Model | None:
    return models.load_model(caller, job.model_id) if job.model_id else None
