"""What a coordination answers."""

from gridhull.base.schema import Document
from gridhull.models.results import NetworkState


class SubsystemResult(Document):
    name: str
    setpoint: dict[str, float]
    """Every coordinate of its region but `cost`. A dispatch takes it as it is."""
    cost: float
    """Per hour. A dispatch at the setpoint costs this or less."""
    prices: dict[str, float]
    """What one unit more of each coordinate is worth to the rest of the system, per hour.
    A projection takes it as a price hint as it is."""


class TieResult(Document):
    id: str
    flow_mw: float
    """Positive from `from_area` to `to_area`."""
    loading: float | None = None
    """The flow as a share of the limit in its direction; null if there is none."""
    congestion_price: float = 0.0
    """What one MW more of the limit that binds would save, per hour; 0 if none binds."""


class TransmissionResult(NetworkState):
    """The transmission model's dispatch. If it has scenarios, these are expected values."""

    cost: float
    """Per hour, without the feeders that the request lists."""


class CoordinationResult(Document):
    total_cost: float
    """Per hour. It can be met in the regions' own `power_flow`, so the joint optimum there is no higher."""
    lower_bound: float | None
    """The joint optimum is no lower. Null if a region has no `outer`, or one that bounds nothing."""
    gap: float | None = None
    """The most that could still be saved, as a share of the larger of `total_cost` and `lower_bound`."""
    seconds: float
    """From the loaded regions to this result."""
    subsystems: list[SubsystemResult]
    ties: list[TieResult] | None = None
    """For `macod`."""
    transmission: TransmissionResult | None = None
    """For `tdcod`."""
