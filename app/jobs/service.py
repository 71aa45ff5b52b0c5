"""A running service, and an organisation's access to it."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Protocol, TypeVar

from app.errors import Unauthorised
from app.jobs.execution.waiters import Waiters
from app.logs import log
from app.records import LOCAL, IdempotencyKey, Job, ModelSummary, RegionSummary
from app.settings import Settings
from app.store import keys, tenant
from app.store.database import Database
from app.store.jobs import Queue
from app.store.tenant import Tenant
from gridhull.base import effort

Created = TypeVar("Created", ModelSummary, RegionSummary, Job)


class Broker(Protocol):
    """Wakes workers. A message says only that a queue has a job, so it may be lost or repeated."""

    def start(self) -> None: ...

    def announce(self, queue: Queue) -> None:
        """Send one message. Never waits and never fails."""

    def top_up(self, queued: dict[Queue, int]) -> None:
        """Send messages until each queue has one for each of its waiting jobs. Never waits."""

    def is_up(self) -> bool: ...

    def stop(self) -> None: ...


class NoBroker:
    """A worker's own, as the sweeper sends the messages for whatever a worker queues."""

    def start(self) -> None: ...

    def announce(self, queue: Queue) -> None: ...

    def top_up(self, queued: dict[Queue, int]) -> None: ...

    def is_up(self) -> bool:
        return False

    def stop(self) -> None: ...


@dataclass
class Service:
    settings: Settings
    database: Database
    broker: Broker
    waiters: Waiters = field(default_factory=Waiters)
    is_open: bool = False

    def authenticate(self, key: str | None) -> "Caller":
        """Who holds `key`. In open mode everyone is the organisation `local`."""
        if self.is_open and self.settings.auth == "open":
            return Caller(self, LOCAL)
        with self.database.reading() as connection:
            if self.is_open:
                if not keys.any_key(connection):
                    return Caller(self, LOCAL)
                self.is_open = False
                log("a key now exists, so open mode has ended")
            organisation = keys.organisation_of(connection, key) if key else None
        if organisation is not None:
            return Caller(self, organisation)
        if key:
            raise Unauthorised("this key is unknown or has been revoked")
        raise Unauthorised("send a key as `Authorization: Bearer KEY`; `gridhull keys create` makes one")


@dataclass(frozen=True)
class Caller:
    """An organisation at work. With an `idempotency_key`, it creates at most one thing."""

    service: Service
    organisation: str
    idempotency_key: IdempotencyKey | None = None

    def reading(self) -> AbstractContextManager[Tenant]:
        return tenant.reading(self.service.database, self.organisation)

    def writing(self) -> AbstractContextManager[Tenant]:
        effort.see_through()
        return tenant.writing(self.service.database, self.organisation)

    def for_entry(self, index: int) -> "Caller":
        """The caller that creates one of several things in a request. The first keeps the request's key."""
        if (key := self.idempotency_key) is None or index == 0:
            return self
        digest = sha256(f"{key.key_digest}/{index}".encode()).hexdigest()
        return replace(self, idempotency_key=replace(key, key_digest=digest))

    def created_earlier(self) -> str | None:
        """The id that this request got the first time, if it is a retry."""
        if self.idempotency_key is None:
            return None
        with self.reading() as store:
            return store.idempotency_keys.created_by(self.idempotency_key)

    def create(self, add: Callable[[Tenant], Created], get: Callable[["Caller", str], Created]) -> Created:
        """Run `add` in a transaction, unless a twin of this request was first: then `get` what that made."""
        key = self.idempotency_key
        with self.writing() as store:
            if (earlier := store.idempotency_keys.created_by(key) if key else None) is None:
                created = add(store)
                if key:
                    store.idempotency_keys.record(key, created.id)
                return created
        return get(self, earlier)
