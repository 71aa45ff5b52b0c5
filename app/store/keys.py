"""Organisations, API keys and browsers' sessions. A secret has 256 random bits, so a plain hash will do."""

import secrets
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from hashlib import sha256

from sqlalchemy import Connection, bindparam, delete, func, insert, or_, select, update

from app.errors import NotFound
from app.records import ID_RULE
from app.store.repository import is_id, matches
from app.store.tables import api_keys, organisations, sessions
from gridhull.errors import Fault, InvalidInput

_HOLDER = select(api_keys.c.organisation).where(
    api_keys.c.digest == bindparam("digest"), api_keys.c.revoked_at.is_(None)
)
_SIGNED_IN = select(api_keys.c.organisation).where(
    sessions.c.digest == bindparam("digest"),
    sessions.c.expires_at > bindparam("now"),
    api_keys.c.id == sessions.c.key_id,
    api_keys.c.revoked_at.is_(None),
)
_ANY = select(api_keys.c.id).limit(1)


@dataclass(frozen=True)
class Key:
    id: str
    organisation: str
    created_at: datetime
    revoked_at: datetime | None


def _digest(key: str) -> str:
    return sha256(key.encode(errors="replace")).hexdigest()


def create_key(connection: Connection, organisation: str) -> str:
    """A new key, which starts with its id and cannot be shown again. Makes the organisation if it is new."""
    if not is_id(organisation):
        raise InvalidInput([Fault("", f"an organisation's name is {ID_RULE}; {organisation[:100]!r} is not")])
    if connection.scalar(select(organisations.c.name).where(organisations.c.name == organisation)) is None:
        connection.execute(insert(organisations), {"name": organisation})
    id_ = f"gh_{secrets.token_hex(5)}"
    key = f"{id_}_{secrets.token_hex(32)}"
    connection.execute(insert(api_keys), {"id": id_, "organisation": organisation, "digest": _digest(key)})
    return key


def list_keys(connection: Connection) -> list[Key]:
    query = select(api_keys.c.id, api_keys.c.organisation, api_keys.c.created_at, api_keys.c.revoked_at)
    return [Key(*row) for row in connection.execute(query.order_by(api_keys.c.created_at))]


def revoke_key(connection: Connection, key_or_id: str) -> str:
    """Revoke a key, and return its id."""
    chosen = or_(matches(api_keys.c.id, key_or_id), api_keys.c.digest == _digest(key_or_id))
    change = update(api_keys).where(chosen)
    change = change.values(revoked_at=func.coalesce(api_keys.c.revoked_at, datetime.now(UTC)))
    if (id_ := connection.scalar(change.returning(api_keys.c.id))) is None:
        raise NotFound("key", "_".join(key_or_id.split("_")[:2]))
    return id_


def organisation_of(connection: Connection, key: str) -> str | None:
    return connection.scalar(_HOLDER, {"digest": _digest(key)})


def start_session(connection: Connection, key: str, lifetime: timedelta) -> str:
    """A secret that stands for a valid key until it expires, it is ended, or the key is revoked."""
    secret, key_id = secrets.token_hex(32), select(api_keys.c.id).where(api_keys.c.digest == _digest(key))
    row = {"digest": _digest(secret), "key_id": key_id.scalar_subquery()}
    connection.execute(insert(sessions).values(**row, expires_at=datetime.now(UTC) + lifetime))
    return secret


def organisation_in_session(connection: Connection, secret: str) -> str | None:
    return connection.scalar(_SIGNED_IN, {"digest": _digest(secret), "now": datetime.now(UTC)})


def end_session(connection: Connection, secret: str) -> None:
    connection.execute(delete(sessions).where(sessions.c.digest == _digest(secret)))


def any_key(connection: Connection) -> bool:
    """Whether a key was ever made. Revoking the last one must not open the service."""
    return connection.scalar(_ANY) is not None
