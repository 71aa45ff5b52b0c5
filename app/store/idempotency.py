"""What each Idempotency-Key has created."""

from datetime import timedelta

from sqlalchemy import bindparam, insert, select

from app.records import IdempotencyKey
from app.store.repository import OWNER, Repository
from app.store.tables import idempotency_keys
from gridhull.errors import Fault, InvalidInput

KEPT_FOR = timedelta(hours=24)
_FIND = select(idempotency_keys).where(
    idempotency_keys.c.owner == OWNER, idempotency_keys.c.key_digest == bindparam("digest")
)


class IdempotencyKeys(Repository):
    def created_by(self, key: IdempotencyKey) -> str | None:
        """The id of what an earlier request with this key created."""
        row = self._run(_FIND, digest=key.key_digest).first()
        if row is not None and row.request_digest != key.request_digest:
            raise InvalidInput([Fault("", "this Idempotency-Key was already used for a different request")])
        return None if row is None else row.created_id

    def record(self, key: IdempotencyKey, created_id: str) -> None:
        row = {"owner": self.owner, "created_id": created_id, **vars(key)}
        self.connection.execute(insert(idempotency_keys), row)
