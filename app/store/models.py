"""Stored models."""

from datetime import UTC, datetime
from hashlib import sha256
from typing import Any

from sqlalchemy import Executable, delete, insert, or_, select

from app.errors import NotFound
from app.records import ModelKind, ModelSummary, Page, Paging, StoredModel
from app.store.repository import ID, OWNER, Repository, matches, new_id
from app.store.tables import EXAMPLES, models

_SUMMARY = (models.c.id, models.c.kind, models.c.name, models.c.created_at)
_READABLE = (models.c.id == ID, or_(models.c.owner == OWNER, models.c.owner == EXAMPLES))
_ADD = insert(models)
_DESCRIBE = select(*_SUMMARY).where(*_READABLE)
_GET = select(*_SUMMARY, models.c.digest, models.c.document).where(*_READABLE)


class Models(Repository):
    def add(self, kind: ModelKind, name: str, document: bytes, id_: str | None = None) -> ModelSummary:
        summary = ModelSummary(id_ or new_id(), kind, name, datetime.now(UTC))
        content = {"owner": self.owner, "digest": sha256(document).hexdigest(), "document": document}
        self.connection.execute(_ADD, vars(summary) | content)
        return summary

    def summary(self, id_: str) -> ModelSummary:
        return ModelSummary(*self._one(_DESCRIBE, id_))

    def get(self, id_: str) -> StoredModel:
        *summary, digest, document = self._one(_GET, id_)
        return StoredModel(ModelSummary(*summary), digest, document)

    def page(self, paging: Paging) -> Page[ModelSummary]:
        query = select(*_SUMMARY).where(models.c.owner == self.owner)
        return self._page(query, models.c.id, paging, lambda row: ModelSummary(*row))

    def delete(self, id_: str) -> None:
        self.connection.execute(delete(models).where(matches(models.c.id, id_), models.c.owner == self.owner))

    def _one(self, query: Executable, id_: str) -> Any:
        if (row := self._run(query, id_).first()) is None:
            raise NotFound("model", id_)
        return row
