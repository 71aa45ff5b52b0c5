"""Stored models. A variant is kept as its changes to a base, which lasts as long as any model needs it."""

import threading
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

from sqlalchemy import Executable, bindparam, delete, insert, or_, select, update

from app.errors import NotFound
from app.records import ModelBase, ModelKind, ModelSummary, Page, Paging, StoredModel
from app.store.packing import difference, rebuilt
from app.store.repository import ID, OWNER, Repository, any_row, batches, folded, new_id
from app.store.tables import EXAMPLES, model_bases, models

_CACHED_BYTES = 64 * 2**20

_SUMMARY = [models.c[name] for name in ("id", "kind", "name", "created_at", "per_cycle", "pinned")]
_READABLE = (models.c.id == ID, or_(models.c.owner == OWNER, models.c.owner == EXAMPLES))
_ADD = insert(models)
_DESCRIBE = select(*_SUMMARY).where(*_READABLE)
_GET = select(*_SUMMARY, models.c.digest, models.c.base_id, models.c.document).where(*_READABLE)
_HAS_BASE = select(model_bases.c.id).where(model_bases.c.id == bindparam("base"))
_BASE = _HAS_BASE.with_only_columns(model_bases.c.document)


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
        summary = ModelSummary(id_ or new_id(), kind, name, datetime.now(UTC), per_cycle, pinned=False)
        row = {"owner": self.owner, "folded_name": folded(name), "digest": sha256(document).hexdigest()}
        content = {
            "base_id": self._keep_base(changes.original) if changes else None,
            "document": changes.steps if changes else document,
        }
        self.connection.execute(_ADD, vars(summary) | row | content)
        return summary

    def summary(self, id_: str) -> ModelSummary:
        return ModelSummary(*self._one(_DESCRIBE, id_))

    def get(self, id_: str) -> StoredModel:
        *summary, digest, base_id, document = self._one(_GET, id_)
        if base_id is None:
            return StoredModel(ModelSummary(*summary), digest, document)
        if (base := _bases.get(base_id)) is None:
            if (base := self._run(_BASE, base=base_id).scalar()) is None:
                raise NotFound("model", id_)  # It was deleted this moment.
            _bases.put(base_id, base)
        return StoredModel(ModelSummary(*summary), digest, rebuilt(base, document), ModelBase(base_id, base))

    def page(self, paging: Paging) -> Page[ModelSummary]:
        own = self._newest(models.c.id, models.c.owner, paging, self._named(models.c.folded_name, paging))
        return self._page(select(*_SUMMARY), models.c.id, [own], paging, lambda row: ModelSummary(*row))

    def delete(self, *ids: str) -> None:
        for batch in batches(ids):
            gone = delete(models).where(models.c.id.in_(batch), self._owns(models))
            self._drop_unused_bases(self.connection.scalars(gone.returning(models.c.base_id)).all())

    def _keep_base(self, original: StoredModel) -> str:
        """The id of the base of a model's variants. A model's first variant moves its document there."""
        own_id = sha256(f"{self.owner}/{original.digest}".encode()).hexdigest()[:32]
        base = original.base or ModelBase(own_id, original.document)
        if self._run(_HAS_BASE, base=base.id).first() is None:
            self.connection.execute(insert(model_bases), vars(base))
            if original.base is None:
                # The one step copies every piece, as there are fewer pieces than bytes.
                moved = update(models).where(models.c.id == original.summary.id, self._owns(models))
                self.connection.execute(moved.values(base_id=base.id, document=b"=0:%d" % len(base.document)))
        return base.id

    def _drop_unused_bases(self, ids: Iterable[str | None]) -> None:
        unused = ~any_row(models.c.base_id, model_bases.c.id)
        for batch in batches(filter(None, ids)):
            self.connection.execute(delete(model_bases).where(model_bases.c.id.in_(batch), unused))

    def _one(self, query: Executable, id_: str) -> Any:
        if (row := self._run(query, id_).first()) is None:
            raise NotFound("model", id_)
        return row
