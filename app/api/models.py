"""/v1/models"""

from dataclasses import dataclass
from typing import Annotated

import orjson
from fastapi import Response
from pydantic import Field

from app.api.access import CurrentCaller, CurrentPaging, CurrentUpload, path_example, v1_router
from app.api.bodies import json_response
from app.api.openapi import takes
from app.api.problems import problems
from app.grid.documents import Model
from app.grid.variants import Variant
from app.jobs import examples, models
from app.store.models import ModelSummary
from app.store.repository import Page

router = v1_router("models")
ModelId = Annotated[str, path_example(examples.FEEDER_ID)]
ModelDocument = Annotated[Model, Field(discriminator="kind")]


@dataclass(frozen=True)
class ModelWithDocument(ModelSummary):
    document: ModelDocument


@router.post(
    "/v1/models",
    status_code=201,
    response_model=ModelSummary,
    responses=takes(ModelDocument, feeder=examples.FEEDER, area=examples.AREA, linear=examples.LINEAR)
    | problems(404),
)
async def create_model(upload: CurrentUpload) -> Response:
    """Check and store an area, a feeder or a linear model. Only your organisation can see it."""
    model = await upload.run_json(models.add_model)
    return json_response(model, 201, f"/v1/models/{model.id}")


@router.get("/v1/models", response_model=Page[ModelSummary])
def list_models(caller: CurrentCaller, paging: CurrentPaging) -> Response:
    return json_response(models.list_models(caller, paging))


@router.get("/v1/models/{id}", response_model=ModelWithDocument, responses=problems(404))
def get_model(caller: CurrentCaller, id: ModelId) -> Response:
    model = models.get_model(caller, id)
    return json_response(vars(model.summary) | {"document": orjson.Fragment(model.document)})


@router.delete("/v1/models/{id}", status_code=204, responses=problems(404, 409))
def delete_model(caller: CurrentCaller, id: ModelId) -> None:
    """Its regions and its jobs' results stay. A built-in example stays too."""
    models.delete_model(caller, id)


@router.post(
    "/v1/models/{id}/variants",
    status_code=201,
    response_model=ModelSummary,
    responses=takes(Variant, night=examples.VARIANT) | problems(404),
)
async def create_variant(upload: CurrentUpload, id: ModelId) -> Response:
    """Store a new model, made from this one and a few changes."""
    model = await upload.run_json(lambda caller, data: models.add_variant(caller, id, data))
    return json_response(model, 201, f"/v1/models/{model.id}")
