"""A region: what a subsystem can export and at what cost."""

from dataclasses import dataclass, field
from typing import Literal

from gridhull.base.arrays import Floats

MAX_COORDINATES = 32

StoppedBy = Literal["exact", "tolerance", "time_limit", "max_vertices", "price_hints", "stalled"]
PowerFlow = Literal["linear", "ac"]


@dataclass(frozen=True)
class Halfspaces:
    """The points x with A·x ≤ b."""

    A: Floats
    b: Floats


@dataclass(frozen=True)
class Error:
    """Distances after each coordinate is divided by its `scale`."""

    # A proven bound on the Hausdorff distance to the true region; None if nothing is known.
    bound: float | None
    # The largest gap found beyond a facet: the paper's figure, which is not a bound.
    seen: float | None
    scale: Floats


@dataclass(frozen=True)
class Round:
    """The state of a projection after one round; counts and seconds run from its start."""

    round: int
    vertices: int
    lp_solves: int
    seconds: float
    error_bound: float
    error_seen: float


@dataclass(frozen=True)
class Stats:
    seconds: float
    lp_solves: int
    model_reduction: float | None
    rounds: list[Round] = field(default_factory=list)


@dataclass(frozen=True)
class Region:
    """In the model that `power_flow` names, the hull of `vertices` can be met, and nothing outside `outer`.

    That is proven of a linear model. In AC it is checked at the vertices and on the faces.
    """

    name: str
    coordinates: list[str]
    units: list[str]
    vertices: Floats
    facets: Halfspaces | None
    outer: Halfspaces | None
    error: Error
    stopped_by: StoppedBy | None
    stats: Stats | None
    power_flow: PowerFlow = "linear"
