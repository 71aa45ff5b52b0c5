"""Stored regions, and who may read them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import orjson
from sqlalchemy import ColumnElement, bindparam, delete, exists, insert, or_, select, update

from app.errors import NotFound
from app.records import Page, Paging, Reader, RegionSummary
from app.store.repository import ID, OWNER, Repository, batches, matches, new_id
from app.store.tables import EXAMPLES, organisations, region_readers, regions
from gridhull.base.periods import Periods
from gridhull.models.problems.landmarks import Landmarks
from gridhull.polytope.day.formats import is_day
from gridhull.polytope.document import RegionCoordinate

_SUMMARY = (regions.c.id, regions.c.owner, regions.c.model_id, regions.c.created_at, regions.c.outline)
_SHARED = exists().where(region_readers.c.region_id == regions.c.id, region_readers.c.organisation == OWNER)
_READABLE = or_(regions.c.owner == OWNER, regions.c.owner == EXAMPLES, _SHARED)
_ADD = insert(regions)
_DESCRIBE = select(*_SUMMARY).where(regions.c.id == ID, _READABLE)
_STORED = select(regions.c.id, regions.c.owner, regions.c.model_digest, regions.c.document).where(_READABLE)
_GET = _STORED.where(regions.c.id == ID)
_GET_MANY = _STORED.where(regions.c.id.in_(bindparam("ids", expanding=True)))
_TWINS = select(regions.c.id).where(regions.c.fingerprint == bindparam("digest"), regions.c.owner == OWNER)
_FIRST_TWIN = _TWINS.order_by(regions.c.id).limit(1)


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


class Regions(Repository):
    def add(self, region: NewRegion, id_: str | None = None) -> str:
        id_ = id_ or new_id()
        row = {"id": id_, "owner": self.owner, "outline": region.outline, "document": region.document}
        self.connection.execute(_ADD, row | (vars(region.origin) if region.origin else {}))
        return id_

    def summary(self, id_: str) -> RegionSummary:
        if (row := self._run(_DESCRIBE, id_).first()) is None:
            raise NotFound("region", id_)
        return self._summary(row)

    def get(self, id_: str) -> StoredRegion:
        if (row := self._run(_GET, id_).first()) is None:
            raise NotFound("region", id_)
        return StoredRegion(*row[1:])

    def get_many(self, ids: Iterable[str]) -> dict[str, StoredRegion]:
        """Those of the regions that exist and may be read."""
        return {
            id_: StoredRegion(*rest)
            for batch in batches(ids)
            for id_, *rest in self._run(_GET_MANY, ids=batch)
        }

    def page(self, paging: Paging, model_id: str | None = None) -> Page[RegionSummary]:
        shown = [self._own_or_shared()]
        if model_id is not None:
            shown = [regions.c.owner == self.owner, matches(regions.c.model_id, model_id)]
        return self._page(select(*_SUMMARY).where(*shown), regions.c.id, paging, self._summary)

    def with_fingerprint(self, fingerprint: str) -> str | None:
        return self._run(_FIRST_TWIN, digest=fingerprint).scalar()

    def adopt(self, id_: str, model_id: str) -> None:
        """Tie a region whose model was deleted to an identical model."""
        orphan = (regions.c.id == id_, regions.c.owner == self.owner, regions.c.model_id.is_(None))
        self.connection.execute(update(regions).where(*orphan).values(model_id=model_id))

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
        known = select(organisations.c.name).where(matches(organisations.c.name, organisation))
        if self.connection.scalar(known) is None:
            raise NotFound("organisation", organisation)
        self.remove_reader(id_, organisation)
        if organisation != self.owner and self.connection.scalar(select(regions.c.id).where(*self._own(id_))):
            self.connection.execute(insert(region_readers), {"region_id": id_, "organisation": organisation})

    def remove_reader(self, id_: str, organisation: str) -> None:
        own = region_readers.c.region_id.in_(select(regions.c.id).where(*self._own(id_)))
        reader = matches(region_readers.c.organisation, organisation)
        self.connection.execute(delete(region_readers).where(own, reader))

    def _own(self, id_: str) -> tuple[ColumnElement[bool], ...]:
        return matches(regions.c.id, id_), regions.c.owner == self.owner

    def _own_or_shared(self) -> ColumnElement[bool]:
        shared = select(region_readers.c.region_id).where(region_readers.c.organisation == self.owner)
        return or_(regions.c.owner == self.owner, regions.c.id.in_(shared))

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
        return RegionSummary(row.id, row.owner, model_id, row.created_at, **outline)
