"""The three steps on this machine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridhull.base.cores import CORES
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.day.results import AnyCoordinationResult
from gridhull.coordination.requests import CoordinationRequest
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.models.results import DispatchResult
from gridhull.polytope.day.formats import AnyRegion
from gridhull.projection.options import ProjectionOptions
from gridhull.studies.parallel import CancelCheck, Tracker, in_parallel
from gridhull.studies.plan import Projected, Study


@dataclass(frozen=True)
class ProjectionTask:
    name: str
    model: Model
    options: ProjectionOptions
    start: Projected | None


@dataclass(frozen=True)
class DispatchTask:
    name: str
    model: Model
    setpoint: Mapping[str, Any]
    scenario: str | None
    # The coordination's, for a model of one period.
    prices: Mapping[str, float] = field(default_factory=dict)


class LocalBackend:
    """Where a study runs."""

    workers = CORES

    def project_all(self, tasks: Sequence[ProjectionTask], title: str, track: Tracker) -> list[Projected]:
        threads = max(1, self.workers // max(1, len(tasks)))

        def project(task: ProjectionTask, check_cancelled: CancelCheck) -> Projected:
            start = task.start.region if task.start else None
            return Projected(
                project_model(task.model, task.options, start, lambda _: check_cancelled(), threads)
            )

        return in_parallel(project, tasks, self.workers, title, track)

    def publish_all(self, regions: Mapping[str, Projected], track: Tracker) -> Mapping[str, Projected]:
        """Hand regions to the coordinator, by their subsystems' names."""
        return regions

    def coordinate(
        self, study: Study, request: CoordinationRequest, regions: Mapping[str, AnyRegion]
    ) -> tuple[AnyCoordinationResult, str | None]:
        """The result, and the id of its job if it has one."""
        return coordinate(request, regions, study.transmission), None

    def dispatch_all(
        self, tasks: Sequence[DispatchTask], title: str, track: Tracker
    ) -> list[DispatchResult | DayDispatchResult]:
        return in_parallel(_dispatch, tasks, self.workers, title, track)


def _dispatch(task: DispatchTask, _: CancelCheck) -> DispatchResult | DayDispatchResult:
    if isinstance(task.model, Day):
        return dispatch_day(task.model, task.setpoint, task.scenario)
    return dispatch(task.model, task.setpoint, task.scenario, task.prices)
