"""What a coordination over a day answers: the fields of one period, with each figure as a list by period."""

from typing import Any

from gridhull.base.periods import Periods
from gridhull.base.schema import Document
from gridhull.coordination.results import CoordinationResult
from gridhull.models.day.results import DayState


class DaySubsystemResult(Document):
    name: str
    setpoint: dict[str, list[float]]
    """Every coordinate of its region but `cost`. A dispatch takes it as it is."""
    cost: float
    """Over the horizon. A dispatch at the setpoint costs this or less."""
    prices: dict[str, list[float]]
    """What one unit more of each coordinate is worth to the rest of the system, per hour: for MW, per MWh.
    A projection takes it as a price hint as it is."""


class DayTieResult(Document):
    id: str
    flow_mw: list[float]
    """Positive from `from_area` to `to_area`."""
    loading: list[float | None]
    """The flow as a share of the limit in its direction; null if there is none."""
    congestion_price: list[float]
    """Per MWh, what more of the limit that binds would save; 0 if none binds."""


class DayTransmissionResult(DayState):
    """The transmission model's dispatch. If it has scenarios, these are expected values."""

    cost: float
    """Over the horizon, without the feeders that the request lists."""


class DayCoordinationResult(Document):
    periods: Periods
    total_cost: float
    """Over the horizon. It can be met, so the joint optimum is no higher."""
    lower_bound: float | None
    """The joint optimum is no lower. Null if a region has no `outer`, or one that bounds nothing."""
    gap: float | None = None
    """The most that could still be saved, as a share of the larger of `total_cost` and `lower_bound`."""
    seconds: float
    """From the loaded regions to this result."""
    subsystems: list[DaySubsystemResult]
    ties: list[DayTieResult] | None = None
    """For `macod`."""
    transmission: DayTransmissionResult | None = None
    """For `tdcod`."""


AnyCoordinationResult = CoordinationResult | DayCoordinationResult


def any_result_from_json(data: dict[str, Any]) -> AnyCoordinationResult:
    return (DayCoordinationResult if "periods" in data else CoordinationResult).model_validate(data)
