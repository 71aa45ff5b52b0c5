"""/v1/publications"""

from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response

from app.api.access import CurrentCaller, CurrentPaging, Upload, path_example, v1_router
from app.api.bodies import json_response
from app.api.openapi import takes
from app.api.problems import problems
from app.api.regions import Organisation
from app.jobs.service import Caller
from app.jobs.stored import publishing
from app.jobs.upkeep.examples import PUBLISHED_NAME
from app.records import ID_RULE, Page, Publication, Reader
from gridhull.cases import examples

router = v1_router("publications")
Name = Annotated[str, path_example(PUBLISHED_NAME, f"Your own: {ID_RULE}.")]
Owner = Annotated[
    str | None, Query(description="The organisation that shared it with you; by default yours.")
]
Age = Annotated[float | None, Query(gt=0, description="Refuse it if it was published longer ago than this.")]


def _publish(name: str, caller: Caller, data: Any) -> Publication:
    return publishing.publish(caller, name, data)


@router.put(
    "/v1/publications/{name}",
    response_model=Publication,
    responses=takes(publishing.PublishRequest, feeder={"region_id": examples.REGION_ID}) | problems(404, 409),
)
async def publish_region(request: Request, caller: CurrentCaller, name: Name) -> Response:
    """Make a region the latest of this name. A projection's `publish_as` does the same."""
    upload = Upload(request, caller, None)
    return json_response(await upload.run_json(partial(_publish, name)))


@router.get("/v1/publications", response_model=Page[Publication])
def list_publications(caller: CurrentCaller, paging: CurrentPaging) -> Response:
    """Your names and those shared with you, each with its latest region."""
    return json_response(publishing.list_publications(caller, paging))


@router.get("/v1/publications/{name}", response_model=Publication, responses=problems(404))
def get_publication(
    caller: CurrentCaller, name: Name, owner: Owner = None, max_age_s: Age = None
) -> Response:
    return json_response(publishing.get_publication(caller, name, owner, max_age_s))


@router.get("/v1/publications/{name}/readers", response_model=Page[Reader], responses=problems(404))
def list_publication_readers(caller: CurrentCaller, name: Name) -> Response:
    """The organisations that you have shared this name with."""
    return json_response(publishing.list_readers(caller, name))


@router.put("/v1/publications/{name}/readers/{organisation}", status_code=204, responses=problems(404, 409))
def add_publication_reader(caller: CurrentCaller, name: Name, organisation: Organisation) -> None:
    """Let another organisation read and coordinate every region that is published under this name."""
    publishing.share_name(caller, name, organisation)


@router.delete("/v1/publications/{name}/readers/{organisation}", status_code=204, responses=problems(404))
def remove_publication_reader(caller: CurrentCaller, name: Name, organisation: Organisation) -> None:
    """End that. Coordinations that have been accepted keep their results."""
    publishing.unshare_name(caller, name, organisation)


@router.delete("/v1/publications/{name}", status_code=204, responses=problems(404))
def withdraw_publication(caller: CurrentCaller, name: Name) -> None:
    """Delete the name and its list of readers. Its regions stay."""
    publishing.withdraw(caller, name)
