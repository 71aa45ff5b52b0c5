"""A coordination that asks for the latest regions of published names, turned into one that has their ids."""

from typing import Annotated, Any

import orjson
from pydantic import Field

from app.errors import StaleRegions, UnknownIds
from app.jobs.service import Caller
from app.jobs.stored.publishing import age_faults
from gridhull.base.schema import Document, Id, Number, as_id, parse, pointer
from gridhull.coordination import requests
from gridhull.coordination.requests import MAX_SUBSYSTEMS
from gridhull.errors import Fault, InvalidInput, refuse

Age = Annotated[Number, Field(gt=0)]


class _AgeLimit(Document):
    max_age_s: Age | None = None
    """Refuse a region that was published longer ago than this. A subsystem's own limit comes first."""


class _Latest(_AgeLimit):
    published: Id
    """`ORGANISATION/NAME`, or `NAME` for one of your own. It stands for that name's latest region."""


# The API's description shows these in place of the library's requests.
class PublishedSubsystem(_Latest):
    name: Id


class PublishedFeeder(PublishedSubsystem):
    bus: Id


class MacodRequest(requests.MacodRequest, _AgeLimit):
    __doc__ = requests.MacodRequest.__doc__
    areas: Annotated[  # type: ignore[assignment]
        list[requests.Subsystem | PublishedSubsystem], Field(min_length=1, max_length=MAX_SUBSYSTEMS)
    ]


class TdcodRequest(requests.TdcodRequest, _AgeLimit):
    __doc__ = requests.TdcodRequest.__doc__
    feeders: Annotated[  # type: ignore[assignment]
        list[requests.AttachedFeeder | PublishedFeeder], Field(min_length=1, max_length=MAX_SUBSYSTEMS)
    ]


def resolve_names(caller: Caller, data: Any) -> tuple[Any, bytes | None]:
    """The request with a `region_id` for each name, and as JSON which region each name gave.

    Names are read once, here, so a job uses the same regions however long it waits.
    """
    if not isinstance(data, dict):
        return data, None
    data = dict(data)
    longest = parse(_AgeLimit, {"max_age_s": data.pop("max_age_s", None)}).max_age_s
    table = MacodRequest.table if data.get("kind") == "macod" else TdcodRequest.table
    entries = data.get(table)
    if not isinstance(entries, list) or len(entries) > MAX_SUBSYSTEMS:
        return data, None
    if not (wanted := _wanted(table, entries)):
        refuse([] if longest is None else [Fault("/max_age_s", "no subsystem has a `published` name")])
        return data, None
    keys = {i: _owner_and_name(caller, latest.published) for i, latest in wanted.items()}
    with caller.reading() as store:
        found = store.publications.find(keys.values())
    missing, stale, used = [], [], []
    data[table] = entries = list(entries)
    for i, latest in wanted.items():
        place, full_name = pointer(table, i, "published"), "/".join(keys[i])
        if (publication := found.get(keys[i])) is None:
            missing.append(
                Fault(place, f"there is no published name {full_name!r}; {_advice(caller, keys[i])}")
            )
            continue
        stale += age_faults(publication, latest.max_age_s or longest, place)
        rest = {
            field: value for field, value in entries[i].items() if field not in ("published", "max_age_s")
        }
        entries[i] = rest | {"region_id": publication.region_id}
        source = {"published": full_name, "region_id": publication.region_id}
        used.append({"name": as_id(rest.get("name")), **source, "published_at": publication.published_at})
    if missing or stale:
        raise UnknownIds(missing + stale) if missing else StaleRegions(stale)
    try:
        return data, orjson.dumps(used, option=orjson.OPT_UTC_Z)
    except orjson.JSONEncodeError:
        return data, None  # A subsystem's name is no text, which the check of the request refuses.


def _wanted(table: str, entries: list[Any]) -> dict[int, _Latest]:
    wanted, faults = {}, []
    for i, entry in enumerate(entries):
        if not isinstance(entry, dict) or not ("published" in entry or "max_age_s" in entry):
            continue
        if "region_id" in entry:
            detail = "give either `region_id`, or `published` and perhaps `max_age_s`"
            faults.append(Fault(pointer(table, i, "region_id"), detail))
            continue
        try:
            wanted[i] = parse(
                _Latest, {key: entry[key] for key in ("published", "max_age_s") if key in entry}
            )
        except InvalidInput as error:
            faults += [Fault(pointer(table, i) + fault.pointer, fault.detail) for fault in error.faults]
    refuse(faults)
    return wanted


def _owner_and_name(caller: Caller, published: str) -> tuple[str, str]:
    owner, slash, name = published.partition("/")
    return (owner, name) if slash else (caller.organisation, published)


def _advice(caller: Caller, key: tuple[str, str]) -> str:
    """The same whether another's name exists or not."""
    if key[0] == caller.organisation:
        return "write another organisation's as ORGANISATION/NAME"
    return f"its owner must publish it, and share it with {caller.organisation!r}"
