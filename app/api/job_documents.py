"""Jobs as the API shows them."""

from dataclasses import replace
from datetime import datetime
from typing import Any, Literal

import orjson
from pydantic import BaseModel, ConfigDict

from app.records import Job, Kind, Status
from gridhull.base.periods import Periods
from gridhull.base.schema import Document
from gridhull.coordination.day.results import DayCoordinationResult, DaySubsystemResult
from gridhull.coordination.results import CoordinationResult
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.problems.day.owner import RegionSchedule
from gridhull.models.results import DispatchResult
from gridhull.polytope.document import RegionRound


class JobError(BaseModel):
    """Why a job failed. Other fields depend on `code`."""

    model_config = ConfigDict(extra="allow")

    code: str
    detail: str


class AnyJob(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    kind: Kind
    owner: str
    status: Status
    progress: RegionRound | None
    """A projection's latest round."""
    error: JobError | None
    model_id: str | None
    """The model that it reads, until that is deleted."""
    region_id: str | None
    """The region that a projection gave."""
    attempts: int
    """How often a worker has started it. 0 for a projection whose region was already there."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    pinned: bool
    """Retention keeps a pinned job, with its model and its regions."""


class JobSummary(AnyJob):
    kind: Literal["projection", "coordination", "dispatch"]


class ScheduleSummary(AnyJob):
    kind: Literal["schedule"]


class ProjectionResult(BaseModel):
    """`warnings` are the projection's own, then its model's."""

    region_id: str
    warnings: list[str] = []


class OwnSubsystem(BaseModel):
    name: str
    region_id: str
    setpoint: dict[str, float]
    cost: float
    prices: dict[str, float]


class ParticipantResult(BaseModel):
    """All that the owner of a region sees of another organisation's coordination."""

    subsystems: list[OwnSubsystem]


class OwnDaySubsystem(DaySubsystemResult):
    region_id: str


class DayParticipantResult(BaseModel):
    """The same for a coordination over a day."""

    periods: Periods
    subsystems: list[OwnDaySubsystem]


class Projection(JobSummary):
    result: ProjectionResult | None


class UsedRegion(BaseModel):
    """The region that a subsystem's published name gave."""

    name: str
    published: str
    region_id: str
    published_at: datetime


class _UsesNames(Document):
    published: list[UsedRegion] = []
    """Left out unless the request has published names."""


class OwnResult(_UsesNames, CoordinationResult):
    pass


class OwnDayResult(_UsesNames, DayCoordinationResult):
    pass


class Coordination(JobSummary):
    result: OwnResult | ParticipantResult | OwnDayResult | DayParticipantResult | None


class Dispatch(JobSummary):
    result: DispatchResult | DayDispatchResult | None


class Schedule(ScheduleSummary):
    result: DayDispatchResult | RegionSchedule | None


class BatchProgress(BaseModel):
    """Of its `items`, so many are `done`, and so many of those have `failed`."""

    items: int
    done: int
    failed: int


class BatchSummary(AnyJob):
    kind: Literal["batch"]
    progress: BatchProgress  # type: ignore[assignment]


class ProjectedItem(ProjectionResult):
    model_id: str


class DispatchedItem(BaseModel):
    model_id: str
    result: DispatchResult | DayDispatchResult


class FailedItem(BaseModel):
    error: JobError


class BatchResult(BaseModel):
    """In the order of the request. A cancelled batch has a result too, with the items that had ended."""

    items: list[ProjectedItem | DispatchedItem | FailedItem]


class Batch(BatchSummary):
    result: BatchResult | None


def job_json(job: Job, shape: type[AnyJob]) -> dict[str, Any]:
    """A job in one of the shapes above. What is stored as JSON goes out without being decoded."""
    if job.result and job.published:
        job = replace(job, result=b'%b,"published":%b}' % (job.result[:-1], job.published))
    values = ((name, getattr(job, name)) for name in shape.model_fields)
    return {name: orjson.Fragment(value) if isinstance(value, bytes) else value for name, value in values}
