"""What a dispatch answers. A field that does not apply to the model's kind is left out."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field

from gridhull.base.arrays import Floats
from gridhull.base.schema import Document

T = TypeVar("T")
IfAny = Annotated[T | None, Field(exclude_if=lambda value: value is None)]


class GeneratorResult(Document):
    id: str
    name: IfAny[str] = None
    mw: float
    mvar: IfAny[float] = None
    """Feeders only."""


class BranchResult(Document):
    id: str
    name: IfAny[str] = None
    flow_mw: float
    """From `from_bus` to `to_bus`."""
    flow_mvar: IfAny[float] = None
    """Feeders only."""
    loading: float | None
    """The flow as a share of the rating: 1 is full. Null without a rating above 0."""


class BusResult(Document):
    id: str
    name: IfAny[str] = None
    price: float
    """What one more MW of load here would cost per hour, with the setpoint held."""
    v_pu: IfAny[float] = None
    """Feeders only."""


class TapResult(Document):
    id: str
    """The branch."""
    position: int


class FeederResult(Document):
    """The part of one of an area's feeders."""

    name: str
    setpoint: dict[str, float]
    """To be dispatched by the feeder as it is."""
    cost: float
    prices: dict[str, float]


class NamedLimit(Document):
    """A limit, where the model document states it."""

    element: str
    """`bus`, `branch`, `generator`, `dc_line`, `boundary`, `feeder`, `variable` or `constraint`."""
    id: str
    field: str
    value: float | None
    context: str | None = None
    """The outage or scenario in which it applies."""


class BindingLimit(NamedLimit):
    price: float | None
    """The cost per hour saved by easing the limit by one unit, if no other limit steps in at once.
    Null for a power factor."""


class BrokenLimit(NamedLimit):
    actual: float


class AcBus(Document):
    id: str
    v_pu: float
    angle_deg: float


class AcCheck(Document):
    """A full AC power flow at the dispatched outputs, in which the root makes up the losses."""

    converged: bool
    """False if no voltages were found that carry the dispatch. There are no figures then."""
    export_mw: float | None = None
    export_mvar: float | None = None
    losses_mw: float | None = None
    losses_mvar: float | None = None
    buses: list[AcBus] = []
    branches: list[BranchResult] = []
    """Flows at the from-bus; loading at the end that carries more."""
    violations: list[BrokenLimit] = []


class NetworkState(Document):
    """What every element of an area or a feeder does."""

    generators: list[GeneratorResult] = []
    branches: list[BranchResult] = []
    buses: list[BusResult] = []
    dc_lines: IfAny[list[BranchResult]] = None
    """Only for an area that has any."""
    feeders: IfAny[list[FeederResult]] = None
    """Only for an area that holds feeders."""


class DispatchResult(NetworkState):
    cost: float
    """Per hour, in the scenario dispatched. 0 for a linear model without a cost."""
    setpoint: dict[str, float]
    """The coordinates as they were met, those left free included."""
    prices: dict[str, float]
    """The marginal cost of each coordinate that was held."""
    scenario: str | None = None
    values: IfAny[dict[str, float]] = None
    """Linear models only: every variable by name."""
    binding: list[BindingLimit] = []
    """The limits that the dispatch sits on, the dearest first."""
    taps: IfAny[list[TapResult]] = None
    """Only for an AC feeder with free tap changers."""
    ac_check: IfAny[AcCheck] = None
    """Feeders only."""
    warnings: list[str] = []


def records(**columns: Floats | Iterable[Any]) -> list[Any]:
    """Columns as the entries of a result. Adding 0 turns −0.0 into 0.0."""
    lists = [
        (column + 0.0).tolist() if isinstance(column, np.ndarray) else column for column in columns.values()
    ]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def identities(elements: Sequence[Any]) -> dict[str, list[str | None]]:
    """The first columns of `records`: the elements' ids, and their names if the user's file has any."""
    names = [element.name for element in elements]
    return {"id": [element.id for element in elements]} | ({"name": names} if any(names) else {})


def loadings(flows: Floats, ratings: Floats) -> list[float | None]:
    pairs = zip(np.abs(flows).tolist(), ratings.tolist(), strict=True)
    return [flow / rating if 1e-12 < rating < np.inf else None for flow, rating in pairs]
