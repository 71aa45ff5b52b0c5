"""Offers from a stored region. They are the same each time, so they are neither jobs nor stored."""

from typing import Annotated, Any

from pydantic import Field

from app.jobs.exports import Download
from app.jobs.service import Caller
from app.jobs.stored.regions import load_region
from gridhull.base import effort
from gridhull.base.schema import listed, parse
from gridhull.errors import Fault
from gridhull.formats.exports.regions import CSV
from gridhull.formats.exports.tables import write_csv
from gridhull.formats.files.disk import at, invalid, rewording
from gridhull.offering.document import OfferBook, OfferOptions
from gridhull.offering.offers import make_offers
from gridhull.offering.tables import offer_tables
from gridhull.offering.uftp.flex_offer import FlexOfferOptions, write_flex_offer
from gridhull.offering.uftp.flex_order import MAX_ORDER_BYTES, OrderedSetpoint, ordered
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion

XML = "application/xml"
# Rough seconds of CPU: for a period or a plan, for a vertex, and for an option of a FlexOffer.
_PERIOD_S, _VERTEX_S, _OPTION_S = 4e-3, 1e-4, 3e-4


class FlexOfferRequest(OfferOptions):
    uftp: FlexOfferOptions


class FlexOrderRequest(OfferOptions):
    """With the options from which the FlexOffer was written."""

    order: Annotated[str, Field(max_length=MAX_ORDER_BYTES)]
    """The FlexOrder's XML."""


def offers(caller: Caller, request: Any, region_id: str) -> OfferBook:
    return _book(load_region(caller, region_id), parse(OfferOptions, request))


def offers_table(book: OfferBook, table: str) -> Download:
    if table not in (tables := offer_tables(book)):
        raise invalid(f"these offers have the tables {listed(tables)}", "/table")
    return Download(write_csv(*tables[table]), CSV, f"{book.name}-{table}", ".csv")


def flex_offer(caller: Caller, request: Any, region_id: str) -> Download:
    """Its warnings stand in comments, as a file has no other place for them."""
    region, asked = load_region(caller, region_id), parse(FlexOfferRequest, request)
    book = _book(region, asked)
    effort.expect(_OPTION_S * len(asked.uftp.options or book.offers))
    with rewording(lambda fault: Fault(f"/uftp{fault.pointer}", fault.detail)):
        xml, warnings = write_flex_offer(book, asked.uftp)
    notes = "".join(f"<!-- {warning} -->\n" for warning in warnings)
    return Download(xml + notes.encode(), XML, f"{book.name}-flex-offer", ".xml")


def flex_order(caller: Caller, request: Any, region_id: str) -> OrderedSetpoint:
    region, asked = load_region(caller, region_id), parse(FlexOrderRequest, request)
    book = _book(region, asked)
    with at("order"):
        return ordered(book, asked.order)


def _book(region: AnyRegion, options: OfferOptions) -> OfferBook:
    """A day's document can be short and its offers slow, as its periods and plans share their shapes."""
    if isinstance(region, DayRegion):
        effort.expect(_PERIOD_S * (region.periods.count + region.plan_count))
        effort.expect(_VERTEX_S * len(region.used.vertices))
    else:
        effort.expect(_VERTEX_S * len(region.vertices))
    return make_offers(region, options)
