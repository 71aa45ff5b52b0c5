"""The three steps on this machine."""

from collections.abc import Mapping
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
from gridhull.studies.parallel import CancelCheck
from gridhull.studies.plan import Projected, Study


class LocalBackend:
    """Where a study runs. Its methods are called from `workers` threads at once."""

    workers = CORES

    def project(
        self,
        model: Model,
        options: ProjectionOptions,
        start: Projected | None,
        check_cancelled: CancelCheck,
        threads: int,
    ) -> Projected:
        return Projected(
            project_model(
                model, options, start.region if start else None, lambda _: check_cancelled(), threads
            )
        )

    def publish(self, projected: Projected) -> Projected:
        """Hand a region to the coordinator."""
        return projected

    def coordinate(
        self, study: Study, request: CoordinationRequest, regions: Mapping[str, AnyRegion]
    ) -> tuple[AnyCoordinationResult, str | None]:
        """The result, and the id of its job if it has one."""
        return coordinate(request, regions, study.transmission), None

    def dispatch(
        self, model: Model, setpoint: Mapping[str, Any], scenario: str | None, check_cancelled: CancelCheck
    ) -> DispatchResult | DayDispatchResult:
        if isinstance(model, Day):
            return dispatch_day(model, setpoint, scenario)
        return dispatch(model, setpoint, scenario)
