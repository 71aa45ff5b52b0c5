"""What a page has to remember, and is too long for its address or its form."""

from datetime import UTC, datetime, timedelta
from hashlib import sha256

from sqlalchemy import delete, insert, select

from app.errors import NotFound
from app.store.packing import fetched, unless_heavy
from app.store.repository import Repository, matches
from app.store.tables import saved_forms

KEPT_DAYS = 30


class SavedForms(Repository):
    def save(self, document: bytes) -> str:
        """The same content has the same id, so to reload a page stores nothing more."""
        id_, own = sha256(document).hexdigest()[:32], saved_forms.c.owner == self.owner
        is_old = saved_forms.c.created_at < datetime.now(UTC) - timedelta(days=KEPT_DAYS)
        for gone in (is_old, saved_forms.c.id == id_):
            self.connection.execute(delete(saved_forms).where(own, gone))
        self.connection.execute(insert(saved_forms), {"owner": self.owner, "id": id_, "document": document})
        return id_

    def get(self, id_: str) -> bytes:
        query = select(unless_heavy(saved_forms.c.document))
        query = query.where(saved_forms.c.owner == self.owner, matches(saved_forms.c.id, id_))
        if (row := self.connection.execute(query).first()) is None:
            raise NotFound("saved form", id_, f"; one lasts for {KEPT_DAYS} days")
        return fetched(row.document)
