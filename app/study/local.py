"""The three steps on this machine."""

from collections.abc import Mapping

from app.coordination.coordinate import coordinate
from app.coordination.requests import CoordinationRequest
from app.coordination.results import CoordinationResult
from app.cores import CORES
from app.geometry.options import ProjectionOptions
from app.geometry.region import Region
from app.grid.dispatch import dispatch
from app.grid.documents import Model
from app.grid.projection import project_model
from app.grid.results import DispatchResult
from app.study.lanes import Pulse
from app.study.plan import Projected, Study


class LocalSite:
    """Where a study runs. Its methods are called from `lanes` threads at once."""

    lanes = CORES

    def project(
        self, model: Model, options: ProjectionOptions, start: Projected | None, pulse: Pulse, threads: int
    ) -> Projected:
        return Projected(
            project_model(model, options, start.region if start else None, lambda _: pulse(), threads)
        )

    def publish(self, projected: Projected) -> Projected:
        """Hand a region to the coordinator."""
        return projected

    def coordinate(
        self, study: Study, request: CoordinationRequest, regions: Mapping[str, Region]
    ) -> tuple[CoordinationResult, str | None]:
        """The result, and the id of its job if it has one."""
        return coordinate(request, regions, study.transmission), None

    def dispatch(
        self, model: Model, setpoint: Mapping[str, float], scenario: str | None, pulse: Pulse
    ) -> DispatchResult:
        return dispatch(model, setpoint, scenario)
