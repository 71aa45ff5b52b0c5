"""The one place that tells a one-period region (format 1) from a day's (format 2)."""

from typing import Annotated, Any

from pydantic import Discriminator, Tag

from gridhull.errors import Fault, InvalidInput
from gridhull.polytope.day.checks import parse_day
from gridhull.polytope.day.document import DAY_FORMAT, DayRegionDocument, day_from_json, day_to_json
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.document import FORMAT, RegionDocument, parse_region, region_from_json, region_to_json
from gridhull.polytope.region import Region

AnyRegion = Region | DayRegion


def is_day(document: Any) -> bool:
    """Whether decoded JSON or a parsed document is meant as a day's region."""
    if isinstance(document, dict):
        return document.get("format") == DAY_FORMAT or ("format" not in document and "plans" in document)
    return isinstance(document, DayRegionDocument)


# The type of a field that takes either. Its tags are the classes' names, by which faults are located.
AnyRegionDocument = Annotated[
    Annotated[RegionDocument, Tag("RegionDocument")] | Annotated[DayRegionDocument, Tag("DayRegionDocument")],
    Discriminator(lambda document: "DayRegionDocument" if is_day(document) else "RegionDocument"),
]


def parse_any_region(data: Any) -> AnyRegion:
    """A region that was computed elsewhere, or `InvalidInput` with its faults."""
    if isinstance(data, dict) and data.get("format", FORMAT) not in (FORMAT, DAY_FORMAT):
        raise InvalidInput([Fault("/format", "must be 1, or 2 for a day's region")])
    return parse_day(data) if is_day(data) else parse_region(data)


def any_region_from_json(data: dict[str, Any]) -> AnyRegion:
    """A document that `any_region_to_json` wrote. Checks nothing."""
    return day_from_json(data) if is_day(data) else region_from_json(data)


def any_region_to_json(region: AnyRegion) -> dict[str, Any]:
    return day_to_json(region) if isinstance(region, DayRegion) else region_to_json(region)
