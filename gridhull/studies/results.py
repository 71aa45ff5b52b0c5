"""What a study answers."""

from gridhull.base.schema import Document
from gridhull.coordination.results import CoordinationResult, SubsystemResult
from gridhull.models.results import DispatchResult

# Room for the solver's tolerances when two costs are compared.
COST_SLACK = 1e-6


def exceeds(cost: float, promised: float) -> bool:
    return cost > promised + COST_SLACK * (1 + abs(promised))


class RegionOutline(Document):
    id: str | None
    """On the server, if it is there."""
    coordinates: list[str]
    vertices: int
    error_bound: float | None
    stopped_by: str | None
    seconds: float | None


class DispatchedSubsystem(SubsystemResult):
    area: str | None = None
    """The area that holds this feeder. Its cost is part of that area's."""
    area_scenario: str | None = None
    """The scenario of that area in which the feeder gets this setpoint."""
    region: RegionOutline
    dispatched_cost: float | None
    """Expected over the model's scenarios. Null if the study has only the region."""
    dispatches: list[DispatchResult]
    """One for each scenario, or a single one."""

    @property
    def costs_more(self) -> bool:
        """Whether the dispatch broke the coordination's promise."""
        return self.dispatched_cost is not None and exceeds(self.dispatched_cost, self.cost)


class StudyResult(Document):
    name: str
    kind: str
    tie_model: str | None
    """For `macod`."""
    total_cost: float
    joint_optimum: float | None = None
    above_joint: float | None = None
    """The total's excess as a share of the joint optimum."""
    refinement_rounds: int
    seconds: dict[str, float]
    """By step."""
    coordination_id: str | None
    """On the server, if there is one."""
    coordination: CoordinationResult
    subsystems: list[DispatchedSubsystem]
    warnings: list[str]
