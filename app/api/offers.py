"""/v1/regions/{id}/offers, and their UFTP messages."""

from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Query, Response

from app.api.access import CurrentUpload, v1_router
from app.api.bodies import encode_json, file_response, json_response
from app.api.openapi import gives, takes
from app.api.problems import problems
from app.api.regions import RegionId
from app.jobs import offers
from app.jobs.exports import Download
from app.jobs.service import Caller
from gridhull.cases import examples
from gridhull.offering.document import OfferBook, OfferOptions
from gridhull.offering.uftp.flex_order import OrderedSetpoint

router = v1_router("offers")
TableName = Annotated[
    Literal["offers", "baseline", "rebounds"] | None, Query(description="Answer with this table, as CSV.")
]


@router.post(
    "/v1/regions/{id}/offers",
    response_model=OfferBook,
    responses=takes(OfferOptions, baseline=examples.OFFERS)
    | problems(404)
    | {200: {"content": {"text/csv": {}}}},
)
async def make_offers(upload: CurrentUpload, id: RegionId, table: TableName = None) -> Response:
    """The region's steps and shifts against a baseline. Up is more export. Nothing is stored."""
    answer = await upload.run_json(partial(_offers, id, table))
    return file_response(answer) if isinstance(answer, Download) else json_response(answer)


@router.post(
    "/v1/regions/{id}/flex-offer",
    response_class=Response,
    responses=takes(offers.FlexOfferRequest, baseline=examples.FLEX_OFFER)
    | gives(offers.XML)
    | problems(404),
)
async def write_flex_offer(upload: CurrentUpload, id: RegionId) -> Response:
    """Those offers as a UFTP FlexOffer. It is neither signed nor sent."""
    return file_response(await upload.run_json(partial(offers.flex_offer, region_id=id)))


@router.post(
    "/v1/regions/{id}/flex-order",
    response_model=OrderedSetpoint,
    responses=takes(offers.FlexOrderRequest, baseline=examples.FLEX_ORDER) | problems(404),
)
async def read_flex_order(upload: CurrentUpload, id: RegionId) -> Response:
    """The setpoint to dispatch for a UFTP FlexOrder on those offers."""
    return json_response(await upload.run_json(partial(offers.flex_order, region_id=id)))


def _offers(id_: str, table: str | None, caller: Caller, request: Any) -> Download | bytes:
    book = offers.offers(caller, request, id_)
    return offers.offers_table(book, table) if table else encode_json(book)
