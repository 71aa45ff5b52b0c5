"""Stored models. A variant is kept as its changes to a base, which lasts as long as any model needs it."""

import threading
from collections import OrderedDict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

from sqlalchemy import Executable, bindparam, delete, insert, or_, select, update

from app.errors import NotFound
from app.records import ModelBase, ModelKind, ModelSummary, Page, Paging, StoredModel
from app.store.packing import difference, fetched, packed, rebuilt, unless_heavy
from app.store.repository import ID, OWNER, Repository, any_row, folded, id_lists, new_id
from app.store.tables import EXAMPLES, model_bases, models
from gridhull.base import effort

_CACHED_BYTES = 64 * 2**20

_SUMMARY = [models.c[name] for name in ("id", "kind", "name", "created_at", "per_cycle", "pinned")]
_READABLE = (models.c.id == ID, or_(models.c.owner == OWNER, models.c.owner == EXAMPLES))
_ADD, _ADD_BASE = insert(models), insert(model_bases)
_CHANGE = update(models).where(models.c.id == ID, models.c.owner.concat("") == OWNER)
_DESCRIBE = select(*_SUMMARY).where(*_READABLE)
_GET = select(*_SUMMARY, models.c.digest, models.c.base_id, unless_heavy(models.c.document)).where(*_READABLE)
_KNOWN_BASES = select(model_bases.c.id).where(model_bases.c.id.in_(bindparam("ids", expanding=True)))
_BASE = select(unless_heavy(model_bases.c.document)).where(model_bases.c.id == bindparam("base"))


@dataclass(frozen=True)
class Changes:
    """A variant's document as steps from a base. Find them before the transaction begins."""

    original: StoredModel
    steps: bytes

    @classmethod
    def of(cls, original: StoredModel, document: bytes) -> "Changes | None":
        """None if they have too little in common. A variant's variant has the same base as it."""
        steps = difference(original.base.document if original.base else original.document, document)
        return cls(original, steps) if len(steps) < 0.9 * len(document) else None


@dataclass(frozen=True)
class NewModel:
    """With an `original`, what is `stored` is the steps from that model's base."""

    id: str
    kind: ModelKind
    name: str
    digest: str
    stored: bytes
    original: StoredModel | None

    @classmethod
    def of(cls, id_: str, kind: ModelKind, name: str, document: bytes, changes: Changes | None) -> "NewModel":
        stored, original = (changes.steps, changes.original) if changes else (document, None)
        return cls(id_, kind, name, sha256(document).hexdigest(), packed(stored), original)


class _BaseCache:
    """The bases that this process used last. An id is a hash of the content, so no entry goes out of date."""

    def __init__(self) -> None:
        self._lock, self._size = threading.Lock(), 0
        self._documents: OrderedDict[str, bytes] = OrderedDict()

    def get(self, id_: str) -> bytes | None:
        with self._lock:
            if id_ in self._documents:
                self._documents.move_to_end(id_)
            return self._documents.get(id_)

    def put(self, id_: str, document: bytes) -> None:
        with self._lock:
            if id_ not in self._documents and len(document) <= _CACHED_BYTES:
                self._documents[id_] = document
                self._size += len(document)
            while self._size > _CACHED_BYTES:
                self._size -= len(self._documents.popitem(last=False)[1])


_bases = _BaseCache()


class Models(Repository):
    def add(
        self,
        kind: ModelKind,
        name: str,
        document: bytes,
        id_: str | None = None,
        *,
        changes: Changes | None = None,
        per_cycle: bool = False,
    ) -> ModelSummary:
        """Retention deletes only the models that are `per_cycle`."""
        return self.add_many([NewModel.of(id_ or new_id(), kind, name, document, changes)], per_cycle)[0]

    def add_many(self, new: Sequence[NewModel], per_cycle: bool) -> list[ModelSummary]:
        now = datetime.now(UTC)
        summaries = [
            ModelSummary(each.id, each.kind, each.name, now, per_cycle, pinned=False) for each in new
        ]
        bases = iter(self._keep_bases([each.original for each in new if each.original]))
        rows = [
            vars(summary)
            | {"owner": self.owner, "folded_name": folded(each.name), "digest": each.digest}
            | {"base_id": next(bases) if each.original else None, "document": each.stored}
            for each, summary in zip(new, summaries, strict=True)
        ]
        if rows:
            self.connection.execute(_ADD, rows)
        return summaries

    def summary(self, id_: str) -> ModelSummary:
        return ModelSummary(*self._one(_DESCRIBE, id_))

    def get(self, id_: str) -> StoredModel:
        *summary, digest, base_id, document = self._one(_GET, id_)
        document = fetched(document)
        if base_id is None:
            return StoredModel(ModelSummary(*summary), digest, document)
        if (base := _bases.get(base_id)) is None:
            if (row := self._run(_BASE, base=base_id).first()) is None:
                raise NotFound("model", id_)  # It was deleted this moment.
            _bases.put(base_id, base := fetched(row.document))
        effort.expect(effort.ARRAY_BYTE * len(base))
        return StoredModel(ModelSummary(*summary), digest, rebuilt(base, document), ModelBase(base_id, base))

    def page(self, paging: Paging) -> Page[ModelSummary]:
        own = self._newest(models.c.id, models.c.owner, paging, self._named(models.c.folded_name, paging))
        return self._page(select(*_SUMMARY), models.c.id, [own], paging, lambda row: ModelSummary(*row))

    def delete(self, *ids: str) -> None:
        for some in id_lists(ids):
            gone = delete(models).where(models.c.id.in_(some), self._owns(models))
            self._drop_unused_bases(self.connection.scalars(gone.returning(models.c.base_id)).all())

    def _keep_bases(self, originals: Sequence[StoredModel]) -> list[str]:
        """The id of the base of each model's variants. A model's first variant moves its document there."""
        bases = [
            each.base
            or ModelBase(sha256(f"{self.owner}/{each.digest}".encode()).hexdigest()[:32], each.document)
            for each in originals
        ]
        ids = [base.id for base in bases]
        known = {id_ for some in id_lists(ids) for id_ in self._run(_KNOWN_BASES, ids=some).scalars()}
        for original, base in zip(originals, bases, strict=True):
            if base.id in known:
                continue
            known.add(base.id)
            self.connection.execute(_ADD_BASE, vars(base))
            if original.base is None:
                # The one step copies every piece, as there are fewer pieces than bytes.
                self._run(
                    _CHANGE, original.summary.id, base_id=base.id, document=b"=0:%d" % len(base.document)
                )
        return ids

    def _drop_unused_bases(self, ids: Iterable[str | None]) -> None:
        unused = ~any_row(models.c.base_id, model_bases.c.id)
        for some in id_lists(filter(None, ids)):
            self.connection.execute(delete(model_bases).where(model_bases.c.id.in_(some), unused))

    def _one(self, query: Executable, id_: str) -> Any:
        if (row := self._run(query, id_).first()) is None:
            raise NotFound("model", id_)
        return row
