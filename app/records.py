"""What the store keeps, as plain values. Every layer of the service may import these."""

from dataclasses import dataclass
from datetime import datetime
from typing import Generic, Literal, TypeVar

from gridhull.base.periods import Periods
from gridhull.models.problems.landmarks import Landmarks
from gridhull.polytope.document import RegionCoordinate
from gridhull.polytope.region import PowerFlow, StoppedBy

T = TypeVar("T")

ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"
ID_RULE = "up to 64 letters, digits, dots, hyphens and underscores, starting with a letter or digit"
# The owner of what is stored in open mode.
LOCAL = "local"

ModelKind = Literal["area", "feeder", "linear"]
Kind = Literal["projection", "coordination", "dispatch", "schedule", "batch"]
# The kind of the rows in which workers get a batch's items. No user sees them.
CHUNK = "chunk"
Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")


@dataclass(frozen=True)
class Paging:
    """`q` keeps the entries whose name contains it, in any letter case."""

    limit: int = 100
    cursor: str | None = None
    q: str | None = None


@dataclass(frozen=True)
class Page(Generic[T]):
    """Newest first. Pass `next` as `cursor` for the following page; it is null on the last."""

    items: list[T]
    next: str | None


@dataclass(frozen=True)
class IdempotencyKey:
    key_digest: str
    request_digest: str


@dataclass(frozen=True)
class ModelSummary:
    """Retention deletes a model only if it is `per_cycle` and not `pinned`."""

    id: str
    kind: ModelKind
    name: str
    created_at: datetime
    per_cycle: bool
    pinned: bool


@dataclass(frozen=True)
class ModelBase:
    id: str
    document: bytes


@dataclass(frozen=True)
class StoredModel:
    """`document` is whole, also where it is stored as changes to `base`."""

    summary: ModelSummary
    digest: str
    document: bytes
    base: ModelBase | None = None


@dataclass(frozen=True)
class RegionSummary:
    """`model_id` is null for an uploaded region, for another's, and once the model is deleted.

    `warnings` are its model's and its projection's. `landmarks` are those of a feeder's P–Q area.
    Another's region has neither. `power_flow` names the model in which the region can be met.
    `periods` and `plan_count` are null for a region of one period.
    """

    id: str
    owner: str
    model_id: str | None
    created_at: datetime
    pinned: bool
    name: str
    coordinates: list[RegionCoordinate]
    vertex_count: int
    error_bound: float | None
    stopped_by: StoppedBy | None
    warnings: list[str]
    power_flow: PowerFlow
    landmarks: Landmarks | None
    periods: Periods | None = None
    plan_count: int | None = None


@dataclass(frozen=True)
class Publication:
    """A name and its latest region. A projection's counts as published when it was asked for."""

    id: str
    owner: str
    name: str
    region_id: str
    published_at: datetime


@dataclass(frozen=True)
class Reader:
    organisation: str


@dataclass(frozen=True)
class Job:
    """The bytes are encoded JSON. A listing leaves `result` and `published` out."""

    id: str
    owner: str
    kind: Kind
    status: Status
    attempts: int
    model_id: str | None
    region_id: str | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    progress: bytes | None
    error: bytes | None
    result: bytes | None
    pinned: bool = False
    published: bytes | None = None

    @property
    def has_ended(self) -> bool:
        return self.status not in UNFINISHED
