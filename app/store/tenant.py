"""The store as one organisation sees it."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, select

from app.store.database import Database
from app.store.idempotency import IdempotencyKeys
from app.store.jobs import Jobs
from app.store.models import Models
from app.store.regions import Regions
from app.store.repository import OWNER
from app.store.tables import organisations

_LOCK = select(organisations.c.name).where(organisations.c.name == OWNER).with_for_update(key_share=True)


class Tenant:
    def __init__(self, connection: Connection, owner: str) -> None:
        self.models = Models(connection, owner)
        self.regions = Regions(connection, owner)
        self.jobs = Jobs(connection, owner)
        self.idempotency_keys = IdempotencyKeys(connection, owner)


@contextmanager
def reading(database: Database, owner: str) -> Iterator[Tenant]:
    with database.reading() as connection:
        yield Tenant(connection, owner)


@contextmanager
def writing(database: Database, owner: str) -> Iterator[Tenant]:
    """A transaction. Those of one organisation run one at a time, so a check holds until the commit."""
    with database.writing() as connection:
        if not database.is_embedded:
            connection.execute(_LOCK, {OWNER.key: owner})
        yield Tenant(connection, owner)
