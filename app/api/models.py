"""/v1/models"""

from dataclasses import dataclass
from typing import Annotated

import orjson
from fastapi import Query, Response
from pydantic import Field

from app.api.access import CurrentCaller, CurrentPaging, CurrentUpload, path_example, v1_router
from app.api.bodies import decode_json, json_response
from app.api.forms import FORM, Form, decode_form, media_type
from app.api.import_options import GivenOptions
from app.api.openapi import takes, takes_also
from app.api.problems import problems
from app.jobs import models
from app.jobs.service import Caller
from app.records import ModelSummary, Page
from gridhull.cases import examples
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.models.kinds import Model
from gridhull.models.variants import Variant

router = v1_router("models")
ModelId = Annotated[str, path_example(examples.FEEDER_ID)]
ModelDocument = Annotated[Model, Field(discriminator="kind")]

CSV = "text/csv"
_HOW_TO_SEND_TABLES = "send a CSV table with `Content-Type: text/csv`, or in a form: `curl -F tables=@FILE`"
_FILE = {"type": "string", "format": "binary"}
_TABLES_FORM = {
    "type": "object",
    "properties": {"tables": {"type": "array", "items": _FILE}, "name": {"type": "string"}},
    "required": ["tables"],
}


@dataclass(frozen=True)
class ModelWithDocument(ModelSummary):
    document: ModelDocument


@router.post(
    "/v1/models",
    status_code=201,
    response_model=models.CreatedModel,
    responses=takes(ModelDocument, feeder=examples.FEEDER, area=examples.AREA, linear=examples.LINEAR)
    | problems(404),
)
async def create_model(upload: CurrentUpload) -> Response:
    """Check and store an area, a feeder or a linear model. Only your organisation can see it."""
    model = await upload.run_json(models.add_model, "a grid file goes to POST /v1/models/import")
    return json_response(model, 201, f"/v1/models/{model.id}")


@router.post(
    "/v1/models/import",
    status_code=201,
    response_model=models.ImportedModel,
    responses=takes_also(
        takes_also({}, "text/plain", {"type": "string"}, matpower=examples.CASE_FILE),
        "application/octet-stream",
        _FILE,
    ),
)
async def import_model(
    upload: CurrentUpload,
    options: GivenOptions,
    filename: Annotated[str | None, Query(description="Names a model whose file gives no name.")] = None,
) -> Response:
    """Store the model in a MATPOWER, pandapower, PSS/E, LP, MPS or gridhull file, known by its content.

    Lists are separated by commas, as in `boundary=1,3`. `warnings` says what the model leaves out.
    """

    def add(caller: Caller, body: bytes) -> models.ImportedModel:
        if media_type(upload.content_type) != FORM:
            return models.import_model(caller, body, options, filename)
        form = decode_form(upload.content_type, body)
        _refuse_fields(form, "options go in the query")
        if len(form.files) != 1:
            raise InvalidInput([Fault("", f"the form must hold one file, not {len(form.files)}")])
        name, content = form.files.popitem()
        return models.import_model(caller, content, options, filename or name)

    model = await upload.run(add)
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
    response_model=models.CreatedModel,
    responses=takes_also(
        takes_also(takes(Variant, night=examples.VARIANT), CSV, {"type": "string"}, solar=examples.TABLE),
        FORM,
        _TABLES_FORM,
    )
    | problems(404),
)
async def create_variant(upload: CurrentUpload, id: ModelId) -> Response:
    """Store a new model, made from this one and a few changes.

    The changes are JSON, or one CSV table of generators, costs or loads, or a form with several tables.
    """

    def add(caller: Caller, body: bytes) -> models.CreatedModel:
        sent_as = media_type(upload.content_type)
        if sent_as == CSV:
            return models.add_variant_from_tables(caller, id, {"table": body})
        if sent_as != FORM:
            return models.add_variant(caller, id, decode_json(body, _HOW_TO_SEND_TABLES))
        form = decode_form(upload.content_type, body)
        name = form.fields.pop("name", None)
        _refuse_fields(form, "it takes CSV files, and `name`")
        return models.add_variant_from_tables(caller, id, form.files, name)

    model = await upload.run(add)
    return json_response(model, 201, f"/v1/models/{model.id}")


def _refuse_fields(form: Form, hint: str) -> None:
    sent = [name for name, value in form.fields.items() if value]
    refuse([Fault("", f"the form's field {name[:100]!r} is not a file; {hint}") for name in sent])
