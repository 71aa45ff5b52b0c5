"""The store as one organisation sees it."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection, literal, select, union_all, update

from app.errors import NotFound
from app.records import LOCAL
from app.store.batches import Batches
from app.store.database import Database
from app.store.idempotency import IdempotencyKeys
from app.store.jobs import QUEUE_OF, Jobs
from app.store.models import Models
from app.store.publications import Publications
from app.store.regions import Regions
from app.store.repository import ID, OWNER, id_or_nothing, matches
from app.store.saved_forms import SavedForms
from app.store.tables import jobs, models, organisations, regions

_LOCK = select(organisations.c.name).where(organisations.c.name == OWNER).with_for_update(key_share=True)
_NOUN = union_all(
    *(
        select(noun).where(table.c.id == ID, table.c.owner == OWNER)
        for table, noun in ((models, literal("model")), (regions, literal("region")), (jobs, jobs.c.kind))
    )
)
_TO_A_REGION = {
    "model": "POST /v1/projections makes its region",
    "projection": "its `region_id` is the region",
}


class Tenant:
    def __init__(self, connection: Connection, owner: str) -> None:
        self.connection, self.owner = connection, owner
        self.models = Models(connection, owner)
        self.regions = Regions(connection, owner)
        self.publications = Publications(connection, owner)
        self.jobs = Jobs(connection, owner)
        self.batches = Batches(connection, owner)
        self.saved_forms = SavedForms(connection, owner)
        self.idempotency_keys = IdempotencyKeys(connection, owner)

    def set_pinned(self, noun: str, id_: str, pinned: bool) -> None:
        """`noun` is `model`, `region` or a kind of job. Another's, or a built-in example, stays as it is."""
        table = {"model": models, "region": regions}.get(noun, jobs)
        change = update(table).where(matches(table.c.id, id_), table.c.owner == self.owner)
        self.connection.execute(change.values(pinned=pinned))

    def not_found(self, noun: str, id_: str) -> NotFound:
        """Ids all look alike, so say what this one is instead, if it is the organisation's own."""
        found = self.connection.scalar(_NOUN, {OWNER.key: self.owner, ID.key: id_or_nothing(id_)})
        advice = f"; that is the id of a {found}" if found else ""
        if noun == "region" and found in _TO_A_REGION:
            advice += f", and {_TO_A_REGION[found]}"
        elif noun == "region" and not found and self.owner != LOCAL:
            advice = f"; another organisation's must first be shared with {self.owner!r}"
        return NotFound(noun, id_, advice)


@contextmanager
def reading(database: Database, owner: str) -> Iterator[Tenant]:
    with database.reading() as connection, _advising(Tenant(connection, owner)) as store:
        yield store


@contextmanager
def writing(database: Database, owner: str) -> Iterator[Tenant]:
    """A transaction. Those of one organisation run one at a time, so a check holds until the commit."""
    with database.writing() as connection, _advising(Tenant(connection, owner)) as store:
        if not database.is_embedded:
            connection.execute(_LOCK, {OWNER.key: owner})
        yield store


@contextmanager
def _advising(store: Tenant) -> Iterator[Tenant]:
    try:
        yield store
    except NotFound as error:
        if error.noun in ("model", "region", "batch", *QUEUE_OF):
            raise store.not_found(error.noun, error.name) from None
        raise
