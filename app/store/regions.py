"""Stored regions, and who may read them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import orjson
from sqlalchemy import ColumnElement, bindparam, delete, func, insert, or_, select, update

from app.errors import NotFound
from app.records import Page, Paging, Reader, RegionSummary
from app.store.packing import fetched, unless_heavy
from app.store.publications import shared_by_name
from app.store.repository import (
    ID,
    OWNER,
    Repository,
    any_row,
    folded,
    id_lists,
    id_or_nothing,
    matches,
    new_id,
)
from app.store.tables import EXAMPLES, publication_readers, publications, region_readers, regions
from gridhull.base import effort
from gridhull.base.periods import Periods
from gridhull.models.problems.landmarks import Landmarks
from gridhull.polytope.day.formats import is_day
from gridhull.polytope.document import RegionCoordinate

# What a reader sees of `stats`: how the projection went. Any other figure is null until it is listed here.
_SHARED_STATS = ("seconds", "lp_solves", "rounds")


def readable_by(organisation: ColumnElement[str]) -> ColumnElement[bool]:
    """For a query of `regions`."""
    return or_(
        regions.c.owner == organisation,
        regions.c.owner == EXAMPLES,
        any_row(region_readers.c.region_id, regions.c.id, region_readers.c.organisation == organisation),
        shared_by_name(regions.c.id, organisation),
    )


_SUMMARY = [regions.c[name] for name in ("id", "owner", "model_id", "created_at", "pinned", "outline")]
_READABLE = readable_by(OWNER)
_LISTED = regions.c.id.in_(bindparam("ids", expanding=True))
_ADD = insert(regions)
_DESCRIBE = select(*_SUMMARY).where(regions.c.id == ID, _READABLE)
_DESCRIBE_MANY = select(*_SUMMARY).where(_LISTED, _READABLE)
_STORED = select(
    regions.c.id, regions.c.owner, regions.c.model_digest, unless_heavy(regions.c.document)
).where(_READABLE)
_GET = _STORED.where(regions.c.id == ID)
_GET_MANY = _STORED.where(_LISTED)
_RESERVE = select(regions.c.id).where(_LISTED, _READABLE).with_for_update(read=True, key_share=True)
_TWINS = select(regions.c.id, regions.c.owner).where(regions.c.fingerprint == bindparam("digest"))


@dataclass(frozen=True)
class Origin:
    """The projection that a region came from."""

    model_id: str
    model_digest: str
    fingerprint: str | None


@dataclass(frozen=True)
class NewRegion:
    """A region, encoded before any transaction begins."""

    outline: bytes
    document: bytes
    origin: Origin | None

    @classmethod
    def of(
        cls,
        document: dict[str, Any],
        origin: Origin | None = None,
        warnings: Iterable[str] = (),
        landmarks: Landmarks | None = None,
    ) -> "NewRegion":
        """Warnings and landmarks speak of the model, so they stay out of the document that is passed on."""
        outline = {field: document[field] for field in ("name", "coordinates", "stopped_by")}
        if is_day(document):
            outline |= {"vertex_count": sum(map(len, document["shapes"])), "error_bound": None}
            outline |= {"periods": document["periods"], "plan_count": len(document["plans"])}
        else:
            outline |= {"vertex_count": len(document["vertices"]), "error_bound": document["error"]["bound"]}
        outline["warnings"] = list(warnings)
        outline["power_flow"] = document.get("power_flow", "linear")
        outline["landmarks"] = landmarks.model_dump() if landmarks else None
        option = orjson.OPT_SERIALIZE_NUMPY
        return cls(orjson.dumps(outline, option=option), orjson.dumps(document, option=option), origin)


@dataclass(frozen=True)
class StoredRegion:
    owner: str
    model_digest: str | None
    document: bytes


def as_seen_by(organisation: str, owner: str, document: bytes) -> bytes:
    """A region's document, of either format. A reader's has no figure about the owner's model."""
    if owner in (organisation, EXAMPLES):
        return document
    effort.expect(effort.ARRAY_BYTE * len(document))
    fields = orjson.loads(document)
    if stats := fields.get("stats"):
        fields["stats"] = {name: value if name in _SHARED_STATS else None for name, value in stats.items()}
    return orjson.dumps(fields)


class Regions(Repository):
    def add(self, region: NewRegion, id_: str | None = None) -> str:
        id_ = id_ or new_id()
        self.add_many({id_: region})
        return id_

    def add_many(self, by_id: Mapping[str, NewRegion]) -> None:
        """Either all of them have an origin, or none."""
        rows = [
            {"id": id_, "owner": self.owner, "outline": region.outline, "document": region.document}
            | {"folded_name": folded(orjson.loads(region.outline)["name"])}
            | (vars(region.origin) if region.origin else {})
            for id_, region in by_id.items()
        ]
        if rows:
            self.connection.execute(_ADD, rows)

    def summary(self, id_: str) -> RegionSummary:
        if (row := self._run(_DESCRIBE, id_).first()) is None:
            raise NotFound("region", id_)
        return self._summary(row)

    def summaries(self, ids: Iterable[str]) -> dict[str, RegionSummary]:
        """Of those that exist and may be read."""
        return {r.id: self._summary(r) for some in id_lists(ids) for r in self._run(_DESCRIBE_MANY, ids=some)}

    def get(self, id_: str) -> StoredRegion:
        if (row := self._run(_GET, id_).first()) is None:
            raise NotFound("region", id_)
        return self._stored(row)

    def get_many(self, ids: Iterable[str]) -> dict[str, StoredRegion]:
        """Those of the regions that exist and may be read."""
        return {row.id: self._stored(row) for some in id_lists(ids) for row in self._run(_GET_MANY, ids=some)}

    def reserve(self, ids: Iterable[str]) -> set[str]:
        """Those that exist and may be read. Not even another owner can delete them before the commit."""
        return {id_ for some in id_lists(ids) for id_ in self._run(_RESERVE, ids=some).scalars()}

    def lock(self, id_: str) -> None:
        """Before deleting one of the owner's: wait for those who have reserved it, and keep others out."""
        self.connection.execute(select(regions.c.id).where(*self._own(id_)).with_for_update())

    def page(self, paging: Paging, model_id: str | None = None) -> Page[RegionSummary]:
        """Of the regions that are shared by name, only the latest of each name is listed."""
        id_, named = regions.c.id, self._named(regions.c.folded_name, paging)
        if model_id is not None:
            own = self._owns(regions)
            sources = [
                self._newest(id_, regions.c.model_id, paging, own, named, value=id_or_nothing(model_id))
            ]
        else:
            sources = [self._newest(id_, regions.c.owner, paging, named), *self._shared(paging)]
        return self._page(select(*_SUMMARY), id_, sources, paging, self._summary)

    def with_fingerprint(self, fingerprint: str) -> str | None:
        twins = self._run(_TWINS, digest=fingerprint)
        return min((id_ for id_, owner in twins if owner == self.owner), default=None)

    def reuse(self, id_: str, model_id: str) -> bool:
        """Give a region as a result again, which restarts its retention. False if it has just been deleted.

        One whose model was deleted is tied to this identical model.
        """
        tied = func.coalesce(regions.c.model_id, model_id)
        change = update(regions).where(*self._own(id_)).values(model_id=tied, used_at=datetime.now(UTC))
        return self.connection.execute(change).rowcount == 1

    def delete(self, id_: str) -> None:
        self.connection.execute(delete(regions).where(*self._own(id_)))

    def check_owned(self, id_: str) -> None:
        """A reader may use a region, but not manage it."""
        if self.summary(id_).owner not in (self.owner, EXAMPLES):
            raise NotFound("region of yours", id_)

    def readers(self, id_: str) -> list[Reader]:
        query = select(region_readers.c.organisation).join(regions).where(*self._own(id_))
        return [Reader(name) for name in sorted(self.connection.scalars(query))]

    def add_reader(self, id_: str, organisation: str) -> None:
        self._check_organisation(organisation)
        self.remove_reader(id_, organisation)
        if organisation != self.owner and self.connection.scalar(select(regions.c.id).where(*self._own(id_))):
            self.connection.execute(insert(region_readers), {"region_id": id_, "organisation": organisation})

    def remove_reader(self, id_: str, organisation: str) -> None:
        own = region_readers.c.region_id.in_(select(regions.c.id).where(*self._own(id_)))
        reader = matches(region_readers.c.organisation, organisation)
        self.connection.execute(delete(region_readers).where(own, reader))

    def _own(self, id_: str) -> tuple[ColumnElement[bool], ...]:
        return matches(regions.c.id, id_), self._owns(regions)

    def _shared(self, paging: Paging) -> list[Any]:
        def named(id_: ColumnElement[str]) -> list[ColumnElement[bool]]:
            return (
                [any_row(regions.c.id, id_, self._named(regions.c.folded_name, paging))] if paging.q else []
            )

        one, latest = region_readers.c.region_id, publications.c.region_id
        by_name = self._newest(latest, publication_readers.c.organisation, paging, *named(latest))
        return [
            self._newest(one, region_readers.c.organisation, paging, *named(one)),
            by_name.join_from(publication_readers, publications)
            .distinct()
            .order_by(None)
            .order_by(latest.desc()),
        ]

    def _stored(self, row: Any) -> StoredRegion:
        return StoredRegion(
            row.owner, row.model_digest, as_seen_by(self.owner, row.owner, fetched(row.document))
        )

    def _summary(self, row: Any) -> RegionSummary:
        outline = orjson.loads(row.outline)
        outline["coordinates"] = [
            RegionCoordinate.model_construct(**entry) for entry in outline["coordinates"]
        ]
        is_own = row.owner in (self.owner, EXAMPLES)
        # Release 1.0.0 stored no warnings, landmarks or power flow.
        outline.setdefault("power_flow", "linear")
        landmarks = outline.get("landmarks") if is_own else None
        outline["landmarks"] = Landmarks.model_validate(landmarks) if landmarks else None
        outline["warnings"] = outline.get("warnings", []) if is_own else []
        if periods := outline.get("periods"):
            outline["periods"] = Periods.model_construct(**periods)
        model_id = row.model_id if is_own else None
        return RegionSummary(row.id, row.owner, model_id, row.created_at, is_own and row.pinned, **outline)
