"""Uploading, reading, sharing and deleting regions."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import orjson

from app.errors import Conflict, NotFound, UnknownIds
from app.jobs.encoding import decode_region
from app.jobs.service import Caller
from app.records import Page, Paging, Reader, RegionSummary
from app.store.regions import NewRegion, StoredRegion
from gridhull.base import effort
from gridhull.base.schema import listed
from gridhull.errors import Fault
from gridhull.polytope.day.formats import AnyRegion, any_region_to_json, parse_any_region
from gridhull.polytope.day.region import DayRegion

# Advice on a missing id costs a query.
_ADVISED = 20


def regions_named(caller: Caller, ids_by_place: Mapping[str, str]) -> dict[str, StoredRegion]:
    """The regions that a request names, by id, or `UnknownIds` with the place of each that is missing."""
    with caller.reading() as store:
        found = store.regions.get_many(ids_by_place.values())
        missing = [(place, id_) for place, id_ in ids_by_place.items() if id_ not in found]
        faults = [
            Fault(place, (store.not_found if i < _ADVISED else NotFound)("region", id_).detail)
            for i, (place, id_) in enumerate(missing)
        ]
    if faults:
        raise UnknownIds(faults)
    return found


def add_region(caller: Caller, data: Any) -> RegionSummary:
    """Keep a region that was computed elsewhere."""
    if earlier := caller.created_earlier():
        return describe_region(caller, earlier)
    region = NewRegion.of(any_region_to_json(parse_any_region(data)))
    return caller.create(lambda store: store.regions.summary(store.regions.add(region)), describe_region)


def describe_region(caller: Caller, region_id: str) -> RegionSummary:
    with caller.reading() as store:
        return store.regions.summary(region_id)


def describe_regions(caller: Caller, region_ids: Iterable[str]) -> dict[str, RegionSummary]:
    """By id, those that exist and may be read."""
    with caller.reading() as store:
        return store.regions.summaries(region_ids)


def region_document(caller: Caller, region_id: str) -> bytes:
    """The stored JSON with its id put in front, which spares decoding a large region."""
    with caller.reading() as store:
        document = store.regions.get(region_id).document
    return b'{"id":%b,%b' % (orjson.dumps(region_id), document[1:])


def load_region(caller: Caller, region_id: str) -> AnyRegion:
    """For drawing or exporting it, which costs more than to decode it."""
    document = region_document(caller, region_id)
    effort.expect(effort.FILE_BYTE * len(document))
    return decode_region(document)


def latest_day(caller: Caller, model_id: str | None) -> DayRegion | None:
    """The newest region of a model with `periods`."""
    for summary in list_regions(caller, Paging(1), model_id).items if model_id else ():
        with suppress(NotFound):
            if summary.periods and isinstance(region := load_region(caller, summary.id), DayRegion):
                return region
    return None


def list_regions(caller: Caller, paging: Paging, model_id: str | None = None) -> Page[RegionSummary]:
    """The caller's regions and those shared with it, or the regions of one of its models."""
    with caller.reading() as store:
        return store.regions.page(paging, model_id)


def delete_region(caller: Caller, region_id: str) -> None:
    """The projections whose result it is go with it. Coordinations that used it stay."""
    with caller.writing() as store:
        store.regions.check_owned(region_id)
        store.regions.lock(region_id)
        if store.jobs.need_region(region_id):
            raise Conflict("an unfinished job needs this region; try again when it has ended")
        if store.regions.summary(region_id).owner == store.owner and (
            names := [publication.name for publication in store.publications.of_region(region_id)]
        ):
            raise Conflict(
                f"this region is published as {listed(names)}; publish another there, or withdraw the name"
            )
        store.regions.delete(region_id)


def list_readers(caller: Caller, region_id: str) -> Page[Reader]:
    with caller.reading() as store:
        store.regions.check_owned(region_id)
        return Page(store.regions.readers(region_id), None)


def share_region(caller: Caller, region_id: str, organisation: str) -> None:
    with caller.writing() as store:
        store.regions.check_owned(region_id)
        store.regions.add_reader(region_id, organisation)


def unshare_region(caller: Caller, region_id: str, organisation: str) -> None:
    with caller.writing() as store:
        store.regions.check_owned(region_id)
        store.regions.remove_reader(region_id, organisation)
