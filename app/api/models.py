"""/v1/models"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Generic, TypeVar

import orjson
from fastapi import Query, Request, Response
from pydantic import Field

from app.api.access import MAX_PAGE, CurrentCaller, CurrentPaging, CurrentUpload, path_example, v1_router
from app.api.bodies import encode_json, json_response
from app.api.forms import FORM, Form, decode_form, media_type
from app.api.import_options import GivenOptions, GivenTimes
from app.api.openapi import Responses, takes, takes_also
from app.api.problems import problems
from app.api.turns import in_turn
from app.jobs.decoding import decode_json
from app.jobs.encoding import decode_model
from app.jobs.service import Caller
from app.jobs.stored import models, variants
from app.records import ModelSummary, Page
from gridhull.cases import examples
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats.powsybl.files import gathered
from gridhull.formats.workbook.writing import XLSX
from gridhull.models.day.model import Day
from gridhull.models.kinds import OnePeriod
from gridhull.models.variants import Variant

router = v1_router("models")
ModelId = Annotated[str, path_example(examples.FEEDER_ID)]
ModelIds = Annotated[
    list[str],
    Query(
        description="Repeat it for each model.",
        max_length=MAX_PAGE,
        openapi_examples={"one": {"value": [examples.FEEDER_ID]}},
    ),
]
Filename = Annotated[str | None, Query(description="Names a model whose file gives no name.")]
ModelDocument = (
    Annotated[OnePeriod, Field(discriminator="kind")] | Annotated[Day, Field(discriminator="kind")]
)

CSV = "text/csv"
_HOW_TO_SEND_TABLES = "send a CSV table with `Content-Type: text/csv`, or in a form: `curl -F tables=@FILE`"
_FILE = {"type": "string", "format": "binary"}
_TABLES = {"type": "array", "items": _FILE}
_TAKES_FILE = takes_also(
    takes_also({}, "text/plain", {"type": "string"}, matpower=examples.CASE_FILE),
    "application/octet-stream",
    _FILE,
)
_TAKES_FILE = takes_also(
    _TAKES_FILE,
    FORM,
    {
        "type": "object",
        "properties": {"file": _FILE, "tables": _TABLES, "boundary_set": _FILE},
        "required": ["file"],
    },
)

T = TypeVar("T")
Options = Mapping[str, Any]


@dataclass(frozen=True)
class Stored(Generic[T]):
    """In the order of the file, or of the request."""

    items: list[T]


@dataclass(frozen=True)
class ModelWithDocument(models.CreatedModel):
    document: ModelDocument


def _with_tables(declared: Responses, form_fields: dict[str, Any]) -> Responses:
    form = {"type": "object", "properties": form_fields, "required": ["tables"]}
    declared = takes_also(declared, CSV, {"type": "string"}, solar=examples.TABLE)
    return takes_also(takes_also(declared, XLSX, _FILE), FORM, form) | problems(404)


@router.post(
    "/v1/models",
    status_code=201,
    response_model=models.CreatedModel,
    responses=takes(
        ModelDocument, feeder=examples.FEEDER, area=examples.AREA, linear=examples.LINEAR, day=examples.DAY
    )
    | problems(404),
)
async def create_model(upload: CurrentUpload) -> Response:
    """Check and store an area, a feeder or a linear model. Only your organisation can see it."""
    model = await upload.run_json(models.add_model, "a grid file goes to POST /v1/models/import")
    return json_response(model, 201, f"/v1/models/{model.id}")


@router.post("/v1/models/import", status_code=201, response_model=models.ImportedModel, responses=_TAKES_FILE)
async def import_model(upload: CurrentUpload, options: GivenOptions, filename: Filename = None) -> Response:
    """Store the model in a grid file, an LP or MPS file or a gridhull document, known by its content.

    Lists are separated by commas, as in `boundary=1,3`. `warnings` says what the model leaves out.
    A form may bring `tables` along, in CSV or .xlsx, such as a day's profiles,
    and a CGMES model's `boundary_set`.
    """
    model = await upload.run(partial(_import, models.import_model, upload.content_type, options, filename))
    return json_response(model, 201, f"/v1/models/{model.id}")


@router.post(
    "/v1/models/import-all",
    status_code=201,
    response_model=Stored[models.ImportedModel],
    responses=_TAKES_FILE,
)
async def import_models(upload: CurrentUpload, options: GivenOptions, filename: Filename = None) -> Response:
    """As `/v1/models/import`, but a file with several grid connections gives a feeder for each."""
    add = partial(_import, models.import_models, upload.content_type, options, filename)
    return json_response(Stored(await upload.run(add)), 201)


@router.post(
    "/v1/models/variants",
    status_code=201,
    response_model=Stored[models.CreatedModel],
    responses=_with_tables({}, {"tables": _TABLES}),
)
async def create_variants(upload: CurrentUpload, model_id: ModelIds, times: GivenTimes) -> Response:
    """Store a variant of each of several models. A table's row goes to the model that has its element."""
    add = partial(_vary_several, model_id, upload.content_type, times)
    return json_response(Stored(await upload.run(add)), 201)


@router.get("/v1/models", response_model=Page[ModelSummary])
def list_models(caller: CurrentCaller, paging: CurrentPaging) -> Response:
    return json_response(models.list_models(caller, paging))


@router.get("/v1/models/{id}", response_model=ModelWithDocument, responses=problems(404))
async def get_model(request: Request, caller: CurrentCaller, id: ModelId) -> Response:
    return json_response(await in_turn(request, caller, _with_document, id, queued=False))


@router.delete("/v1/models/{id}", status_code=204, responses=problems(404, 409))
def delete_model(caller: CurrentCaller, id: ModelId) -> None:
    """Its regions and its jobs' results stay. A built-in example stays too."""
    models.delete_model(caller, id)


@router.post(
    "/v1/models/{id}/variants",
    status_code=201,
    response_model=models.CreatedModel,
    responses=_with_tables(
        takes(Variant, night=examples.VARIANT), {"tables": _TABLES, "name": {"type": "string"}}
    ),
)
async def create_variant(upload: CurrentUpload, id: ModelId, times: GivenTimes) -> Response:
    """Store a new model, made from this one and a few changes.

    The changes are JSON, one CSV table or workbook, or a form with several.
    The query says how to read tables' times.
    """
    model = await upload.run(partial(_vary, id, upload.content_type, times))
    return json_response(model, 201, f"/v1/models/{model.id}")


def _with_document(caller: Caller, id_: str) -> bytes:
    model = models.get_model(caller, id_)
    warnings = decode_model(model).warnings()
    return encode_json(
        vars(model.summary) | {"warnings": warnings, "document": orjson.Fragment(model.document)}
    )


def _import(
    store: Callable[..., T],
    content_type: str,
    options: Options,
    filename: str | None,
    caller: Caller,
    body: bytes,
) -> T:
    name, content, tables = _sent_file(content_type, body)
    return store(caller, content, options, filename or name, tables)


def _vary(id_: str, content_type: str, times: Options, caller: Caller, body: bytes) -> models.CreatedModel:
    if media_type(content_type) not in (CSV, XLSX, FORM):
        refuse([Fault(f"/{name}", "applies to CSV tables; JSON gives `periods`") for name in times])
        return models.add_variant(caller, id_, decode_json(body, _HOW_TO_SEND_TABLES))
    form = _sent_tables(content_type, body)
    name = form.fields.pop("name", None)
    _refuse_fields(form, "it takes CSV files, and `name`")
    return variants.add_from_tables(caller, [id_], form.files, [name] if name else [], times)[0]


def _vary_several(
    ids: list[str], content_type: str, times: Options, caller: Caller, body: bytes
) -> list[models.CreatedModel]:
    form = _sent_tables(content_type, body)
    _refuse_fields(form, "it takes CSV files")
    return variants.add_from_tables(caller, ids, form.files, times=times)


def _sent_file(content_type: str, body: bytes) -> tuple[str | None, bytes, models.Tables]:
    """Its name, if it came in a form, its content, and the tables that came with it."""
    if media_type(content_type) != FORM:
        return None, body, {}
    form = decode_form(content_type, body)
    _refuse_fields(form, "options go in the query")
    tables = {name: form.files.pop(name) for name in form.tables} if len(form.files) > 1 else {}
    if len(files := gathered(form.files)) != 1:
        detail = (
            f"the form must hold one file, not {len(files)}; CSV tables go in its field `tables`, "
            "and only a CGMES model comes in parts"
        )
        raise InvalidInput([Fault("", detail)])
    return *files.popitem(), tables


def _sent_tables(content_type: str, body: bytes) -> Form:
    return decode_form(content_type, body) if media_type(content_type) == FORM else Form({"table": body})


def _refuse_fields(form: Form, hint: str) -> None:
    sent = [name for name, value in form.fields.items() if value]
    refuse([Fault("", f"the form's field {name[:100]!r} is not a file; {hint}") for name in sent])
