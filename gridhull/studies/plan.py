"""A study that has been read and checked."""

from dataclasses import dataclass, field

from gridhull.coordination.requests import CoordinationRequest
from gridhull.models.documents import Model
from gridhull.polytope.region import Region
from gridhull.projection.options import ProjectionOptions


@dataclass(frozen=True)
class Projected:
    """A region, and its id if the backend that coordinates has it."""

    region: Region
    id: str | None = None


@dataclass(frozen=True)
class StudySubsystem:
    """A subsystem. Without a `model` it is coordinated, and left to its owner to dispatch."""

    name: str
    model: Model | None
    options: ProjectionOptions = field(default_factory=ProjectionOptions)
    ready: Projected | None = None
    # For a feeder inside an area: that area, and the bus of it that the feeder hangs on.
    area: str | None = None
    bus: str | None = None


@dataclass(frozen=True)
class Study:
    """The request names the subsystems that are in no area. Its region ids are yet to be filled in."""

    name: str
    request: CoordinationRequest
    subsystems: list[StudySubsystem]
    transmission: Model | None = None
    # Set if the server has the transmission model already.
    transmission_id: str | None = None
    warnings: list[str] = field(default_factory=list)

    def within(self, area: str | None) -> list[StudySubsystem]:
        return [subsystem for subsystem in self.subsystems if subsystem.area == area]
