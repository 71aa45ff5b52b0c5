"""What a study answers."""

from gridhull.base.schema import Document
from gridhull.coordination.day.results import AnyCoordinationResult
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.kinds import Model
from gridhull.models.results import DispatchResult, IfAny

# Room for the solver's tolerances when two costs are compared.
COST_SLACK = 1e-6
# An AC region's costs are checked at points between its vertices, and hold to this share.
AC_COST_SLACK = 1e-3


def exceeds(cost: float, promised: float, allowance: float = 0.0) -> bool:
    return cost > promised + allowance + COST_SLACK * (1 + abs(promised))


def cost_allowance(model: Model, promised: float, cost_range: float = 0.0) -> float:
    """A promise may be near 0, so in AC the share is also taken of the region's range of costs."""
    in_ac = getattr(model, "power_flow", None) == "ac"
    return AC_COST_SLACK * max(abs(promised), cost_range) if in_ac else 0.0


class RegionOutline(Document):
    id: str | None
    """On the server, if it is there."""
    coordinates: list[str]
    vertices: int
    plans: IfAny[int] = None
    """Only for a day."""
    error_bound: float | None
    stopped_by: str | None
    seconds: float | None


class DispatchedSubsystem(Document):
    """Its entry in the coordination, and its dispatch. In a day, each cost is a total over the horizon."""

    name: str
    setpoint: dict[str, float] | dict[str, list[float]]
    cost: float
    prices: dict[str, float] | dict[str, list[float]]
    area: str | None = None
    """The area that holds this feeder. Its cost is part of that area's."""
    area_scenario: str | None = None
    """The scenario of that area in which the feeder gets this setpoint."""
    region: RegionOutline
    dispatched_cost: float | None
    """Expected over the model's scenarios. Null if the study has only the region."""
    dispatches: list[DispatchResult] | list[DayDispatchResult]
    """One for each scenario, or a single one. A one-period model in a day has them for each period."""
    cost_allowance: float = 0.0
    """By how much `dispatched_cost` may exceed `cost`. Only an AC feeder has any."""

    @property
    def costs_more(self) -> bool:
        """Whether the dispatch broke the coordination's promise."""
        cost = self.dispatched_cost
        return cost is not None and exceeds(cost, self.cost, self.cost_allowance)


class TieEnds(Document):
    """A tie's flow is positive from the first to the second."""

    id: str
    from_area: str
    from_bus: str
    to_area: str
    to_bus: str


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
    coordination: AnyCoordinationResult
    tie_ends: list[TieEnds] = []
    subsystems: list[DispatchedSubsystem]
    warnings: list[str]
