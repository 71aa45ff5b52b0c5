"""Publishing regions under names, and sharing those names."""

from datetime import UTC, datetime
from typing import Any

from app.errors import NotFound, StaleRegions, UnknownIds
from app.jobs.service import Caller
from app.records import ID_RULE, Page, Paging, Publication, Reader
from app.store.repository import is_id
from gridhull.base.schema import Document, Id, parse
from gridhull.errors import Fault, InvalidInput


class PublishRequest(Document):
    region_id: Id
    """One of your own regions."""


def publish(caller: Caller, name: str, data: Any, reader: str | None = None) -> Publication:
    """With a `reader` that does not exist, nothing is published."""
    if not is_id(name):
        raise InvalidInput([Fault("/name", f"a published name is {ID_RULE}; {name[:100]!r} is not")])
    region_id = parse(PublishRequest, data).region_id
    with caller.writing() as store:
        try:
            store.regions.check_owned(region_id)
        except NotFound as error:
            raise UnknownIds([Fault("/region_id", error.detail)]) from None
        store.publications.publish(name, region_id, datetime.now(UTC))
        if reader:
            store.publications.add_reader(name, reader)
        return store.publications.get(name)


def get_publication(
    caller: Caller, name: str, owner: str | None = None, max_age_s: float | None = None
) -> Publication:
    with caller.reading() as store:
        publication = store.publications.get(name, owner)
    if stale := age_faults(publication, max_age_s, "/max_age_s"):
        raise StaleRegions(stale)
    return publication


def age_faults(publication: Publication, max_age_s: float | None, place: str) -> list[Fault]:
    age = (datetime.now(UTC) - publication.published_at).total_seconds()
    if max_age_s is None or age <= max_age_s:
        return []
    when = f"{publication.published_at:%Y-%m-%dT%H:%M:%SZ}, {age:,.1f} s ago"
    name = f"{publication.owner}/{publication.name}"
    return [Fault(place, f"{name!r} was last published at {when}; `max_age_s` is {max_age_s:g}")]


def list_publications(caller: Caller, paging: Paging) -> Page[Publication]:
    with caller.reading() as store:
        return store.publications.page(paging)


def names_of_region(caller: Caller, region_id: str) -> dict[str, list[Reader]]:
    """The caller's names that point at a region now, with their readers."""
    with caller.reading() as store:
        return {p.name: store.publications.readers(p.name) for p in store.publications.of_region(region_id)}


def withdraw(caller: Caller, name: str) -> None:
    """Its regions stay, and its readers lose them."""
    with caller.writing() as store:
        store.publications.withdraw(name)


def list_readers(caller: Caller, name: str) -> Page[Reader]:
    with caller.reading() as store:
        return Page(store.publications.readers(name), None)


def share_name(caller: Caller, name: str, organisation: str) -> None:
    with caller.writing() as store:
        store.publications.add_reader(name, organisation)


def unshare_name(caller: Caller, name: str, organisation: str) -> None:
    with caller.writing() as store:
        store.publications.remove_reader(name, organisation)
