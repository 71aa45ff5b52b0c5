"""A study that has been read and checked."""

from dataclasses import dataclass, field

from gridhull.coordination.joint import HeldFeeder, joint_optimum
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import Fault, refuse
from gridhull.models.kinds import Model
from gridhull.polytope.day.formats import AnyRegion
from gridhull.projection.options import ProjectionOptions


@dataclass(frozen=True)
class Projected:
    """A region, and its id if the backend that coordinates has it."""

    region: AnyRegion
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

    @property
    def region_or_model(self) -> AnyRegion | Model | None:
        """A ready region goes before the model, which then only serves the dispatch."""
        return self.ready.region if self.ready else self.model

    @property
    def coordinates(self) -> list[str]:
        return self.options.coordinates or (self.model.default_coordinates() if self.model else [])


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


def check_comparable(study: Study) -> None:
    detail = "the joint optimum needs every model, but {!r} has only a region"
    refuse(
        [
            Fault("", detail.format(subsystem.name))
            for subsystem in study.subsystems
            if subsystem.model is None
        ]
    )


def study_optimum(study: Study) -> float:
    """The joint optimum of all the study's models. It uses no region."""
    check_comparable(study)
    models = {subsystem.name: subsystem.model for subsystem in study.subsystems if subsystem.model}
    held: dict[str, list[HeldFeeder]] = {}
    for feeder in study.subsystems:
        if feeder.area:
            held.setdefault(feeder.area, []).append(HeldFeeder(str(feeder.bus), models[feeder.name]))
    return joint_optimum(study.request, models, study.transmission, held)
