"""Names under which organisations publish their latest regions, and who may read each."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields
from datetime import datetime

from sqlalchemy import ColumnElement, bindparam, delete, func, insert, or_, select, text

from app.errors import NotFound
from app.records import Page, Paging, Publication, Reader
from app.store.repository import OWNER, Repository, any_row, id_lists, matches, new_id
from app.store.tables import (
    EXAMPLES,
    UtcTime,
    organisations,
    publication_readers,
    publications,
    published_regions,
)

_COLUMNS = [publications.c[field.name] for field in fields(Publication)]
_SHARED = any_row(
    publication_readers.c.publication_id, publications.c.id, publication_readers.c.organisation == OWNER
)
# Each owner costs a query, and a request may make up any number of them.
_ORGANISATIONS = select(organisations).where(organisations.c.name.in_(bindparam("names", expanding=True)))
_FIND = select(*_COLUMNS).where(
    publications.c.owner == bindparam("publisher"),
    publications.c.name.in_(bindparam("names", expanding=True)),
    or_(publications.c.owner == OWNER, _SHARED),
)
# One statement, as workers publish side by side. Both databases spell it alike.
_PUBLISH = text(
    """INSERT INTO publications (id, owner, name, region_id, published_at)
    VALUES (:new, :owner, :name, :region_id, :at)
    ON CONFLICT (owner, name) DO UPDATE
    SET region_id = excluded.region_id, published_at = excluded.published_at
    WHERE publications.published_at <= excluded.published_at"""
).bindparams(bindparam("at", type_=UtcTime))
_RECORD = text(
    """INSERT INTO published_regions (region_id, publication_id)
    SELECT region_id, id FROM publications WHERE owner = :owner AND name = :name AND region_id = :region_id
    ON CONFLICT DO NOTHING"""
)


class Publications(Repository):
    def publish(self, name: str, region_id: str, at: datetime) -> None:
        """Point a name at one of the owner's regions, unless it has one from later than `at`.

        So a slow projection of old data never replaces the region of newer data.
        """
        self.publish_many([(name, region_id, at)])

    def publish_many(self, entries: Iterable[tuple[str, str, datetime]]) -> None:
        rows = [
            {"new": new_id(), "owner": self.owner, "name": name, "region_id": region_id, "at": at}
            for name, region_id, at in entries
        ]
        if rows:
            self.connection.execute(_PUBLISH, rows)
            self.connection.execute(_RECORD, rows)

    def find(self, wanted: Iterable[tuple[str, str]]) -> dict[tuple[str, str], Publication]:
        """By owner and name, those that exist and may be read."""
        names = defaultdict(list)
        for owner, name in wanted:
            names[owner].append(name)
        return {
            (row.owner, row.name): Publication(*row)
            for owners in id_lists(names)
            for owner in self._run(_ORGANISATIONS, names=owners).scalars().all()
            for some in id_lists(names[owner])
            for row in self._run(_FIND, publisher=owner, names=some)
        }

    def get(self, name: str, owner: str | None = None) -> Publication:
        """With no `owner`, one of the caller's own, or else the built-in example, which cannot be changed."""
        key = (owner or self.owner, name)
        if found := self.find([key]).get(key):
            return found
        example = select(*_COLUMNS).where(
            publications.c.owner == EXAMPLES, matches(publications.c.name, name)
        )
        if owner or (row := self.connection.execute(example).first()) is None:
            raise NotFound("published name", "/".join(key))
        return Publication(*row)

    def page(self, paging: Paging) -> Page[Publication]:
        named, readers = self._named(func.lower(publications.c.name), paging), publication_readers.c
        own = self._newest(publications.c.id, publications.c.owner, paging, named)
        shared = self._newest(readers.publication_id, readers.organisation, paging, named)
        shared = shared.join_from(publication_readers, publications)
        return self._page(
            select(*_COLUMNS), publications.c.id, [own, shared], paging, lambda row: Publication(*row)
        )

    def of_region(self, region_id: str) -> list[Publication]:
        """The owner's names that point at a region now."""
        query = select(*_COLUMNS).where(
            matches(publications.c.region_id, region_id), self._owns(publications)
        )
        return [Publication(*row) for row in self.connection.execute(query.order_by(publications.c.name))]

    def withdraw(self, name: str) -> None:
        self.connection.execute(
            delete(publications).where(publications.c.id == self.get(name).id, self._owns(publications))
        )

    def readers(self, name: str) -> list[Reader]:
        query = select(publication_readers.c.organisation).where(self._of(name))
        return [Reader(reader) for reader in sorted(self.connection.scalars(query))]

    def add_reader(self, name: str, organisation: str) -> None:
        self.remove_reader(name, organisation)
        self._check_organisation(organisation)
        if (publication := self.get(name)).owner not in (organisation, EXAMPLES):
            row = {"publication_id": publication.id, "organisation": organisation}
            self.connection.execute(insert(publication_readers), row)

    def remove_reader(self, name: str, organisation: str) -> None:
        reader = matches(publication_readers.c.organisation, organisation)
        self.connection.execute(delete(publication_readers).where(self._of(name), reader))

    def _of(self, name: str) -> ColumnElement[bool]:
        return publication_readers.c.publication_id == self.get(name).id


def shared_by_name(region_id: ColumnElement[str], reader: ColumnElement[str]) -> ColumnElement[bool]:
    """Whether a region is, or once was, published under a name that `reader` may read."""
    reads = any_row(
        publication_readers.c.publication_id,
        published_regions.c.publication_id,
        publication_readers.c.organisation == reader,
    )
    return any_row(published_regions.c.region_id, region_id, reads)
