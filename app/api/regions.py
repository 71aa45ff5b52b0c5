"""/v1/regions"""

from typing import Annotated

from fastapi import Query, Request, Response

from app.api.access import CurrentCaller, CurrentPaging, CurrentUpload, path_example, v1_router
from app.api.bodies import file_response, json_response
from app.api.openapi import gives, takes
from app.api.problems import problems
from app.api.turns import in_turn
from app.jobs import exports
from app.jobs.stored import regions
from app.records import LOCAL, Page, Reader, RegionSummary
from gridhull.cases import examples
from gridhull.formats.exports.regions import REGION_FORMATS
from gridhull.polytope.day.formats import AnyRegionDocument

router = v1_router("regions")
RegionId = Annotated[str, path_example(examples.REGION_ID)]
Organisation = Annotated[str, path_example(LOCAL, "Its name, as given to `gridhull keys create`.")]
Format = Annotated[
    str,
    Query(
        description=" ".join(f"`{name}`: {format.description}." for name, format in REGION_FORMATS.items()),
        json_schema_extra={"enum": list(REGION_FORMATS)},
    ),
]


@router.post(
    "/v1/regions",
    status_code=201,
    response_model=RegionSummary,
    responses=takes(AnyRegionDocument, feeder=examples.REGION, day=examples.DAY_REGION) | problems(404),
)
async def create_region(upload: CurrentUpload) -> Response:
    """Store a region that was computed elsewhere, so that its model never leaves your machine."""
    region = await upload.run_json(regions.add_region)
    return json_response(region, 201, f"/v1/regions/{region.id}")


@router.get("/v1/regions", response_model=Page[RegionSummary])
def list_regions(
    caller: CurrentCaller,
    paging: CurrentPaging,
    model_id: Annotated[str | None, Query(description="Only the regions of this model.")] = None,
) -> Response:
    """Your regions, and those shared with you."""
    return json_response(regions.list_regions(caller, paging, model_id))


@router.get("/v1/regions/{id}", response_model=AnyRegionDocument, responses=problems(404))
async def get_region(request: Request, caller: CurrentCaller, id: RegionId) -> Response:
    return json_response(await in_turn(request, caller, regions.region_document, id, queued=False))


@router.get(
    "/v1/regions/{id}/export",
    response_class=Response,
    responses=gives(*(format.media_type for format in REGION_FORMATS.values())) | problems(404),
)
async def export_region(
    request: Request, caller: CurrentCaller, id: RegionId, format: Format = "json"
) -> Response:
    """The region as a file for another program."""
    return file_response(await in_turn(request, caller, exports.export_region, id, format))


@router.delete("/v1/regions/{id}", status_code=204, responses=problems(404, 409))
def delete_region(caller: CurrentCaller, id: RegionId) -> None:
    """The projections whose result it is go with it. Coordinations stay, and so does a built-in example."""
    regions.delete_region(caller, id)


@router.get("/v1/regions/{id}/readers", response_model=Page[Reader], responses=problems(404))
def list_readers(caller: CurrentCaller, id: RegionId) -> Response:
    """The organisations that you have shared this region with."""
    return json_response(regions.list_readers(caller, id))


@router.put("/v1/regions/{id}/readers/{organisation}", status_code=204, responses=problems(404, 409))
def add_reader(caller: CurrentCaller, id: RegionId, organisation: Organisation) -> None:
    """Let another organisation read and coordinate this region."""
    regions.share_region(caller, id, organisation)


@router.delete("/v1/regions/{id}/readers/{organisation}", status_code=204, responses=problems(404))
def remove_reader(caller: CurrentCaller, id: RegionId, organisation: Organisation) -> None:
    """End that. Coordinations that have been accepted keep their results."""
    regions.unshare_region(caller, id, organisation)
