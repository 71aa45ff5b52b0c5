"""Examples that load in one click. Each stores ordinary models and starts their projections."""

from fastapi import Response

from app.errors import NotFound
from app.jobs import submit
from app.jobs.batches.many import submit_many
from app.jobs.service import Caller
from app.jobs.stored import models
from app.records import Job
from app.web.pages.coordinations.drafts import Draft, DraftSubsystem, areas_draft, draft_url
from app.web.routing import Pages, redirect
from app.web.visit import Visit
from gridhull.cases.gallery import GALLERY, GridWithFeeders, OneModel, TiedAreas
from gridhull.models.kinds import parse_model

pages = Pages()


@pages.post("/examples/{name}")
def load_example(visit: Visit, name: str) -> Response | Job:
    if name not in GALLERY:
        raise NotFound("example", name)
    example = GALLERY[name].build()
    if isinstance(example, OneModel):
        return _project(visit.caller, example)
    if isinstance(example, TiedAreas):
        areas = {area["name"]: parse_model(area) for area in example.areas}
        return redirect(draft_url(areas_draft(visit.caller, areas, example.ties, example.is_physical)))
    return redirect(draft_url(_feeders_draft(visit.caller, example)))


def _project(caller: Caller, example: OneModel) -> Job:
    model_id = models.add_model(caller, example.model).id
    return submit.submit_projection(caller, {"model_id": model_id, **example.options})


def _feeders_draft(caller: Caller, example: GridWithFeeders) -> Draft:
    grid_id = models.add_model(caller, example.grid).id
    requests = [{"model_id": models.add_model(caller, feeder).id} for feeder, _ in example.feeders]
    subsystems = [
        DraftSubsystem(name=feeder["name"], bus=bus, projection_id=job.id)
        for (feeder, bus), job in zip(
            example.feeders, submit_many(caller, "projections", requests), strict=True
        )
    ]
    return Draft(
        kind="hierarchy" if example.is_hierarchy else "tdcod", model_id=grid_id, subsystems=subsystems
    )
