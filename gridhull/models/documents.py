"""The three kinds of model document. Checks that span fields are in `validation`."""

from typing import Annotated, Literal

from pydantic import Field

from gridhull.base.schema import Document, Id, Number, Text, whole
from gridhull.polytope.document import RegionDocument

MAX_ENTRIES = 1_000_000
MAX_SCENARIOS = 1000
# Past these sizes double precision can no longer hold the solver's tolerances.
MAX_POWER = 1e9
MAX_MONEY = 1e13

Power = Annotated[Number, Field(ge=-MAX_POWER, le=MAX_POWER)]
Rating = Annotated[Number, Field(ge=0, le=MAX_POWER)]
Money = Annotated[Number, Field(ge=-MAX_MONEY, le=MAX_MONEY)]
Base = Annotated[Number, Field(ge=1e-6, le=1e6)]
Impedance = Annotated[Number, Field(ge=-1e6, le=1e6)]
Angle = Annotated[Number, Field(ge=-360, le=360)]
Voltage = Annotated[Number, Field(ge=0, le=100)]
Factor = Annotated[Number, Field(ge=0, le=1e6)]
Bound = Annotated[Number, Field(ge=-1e15, le=1e15)]
Coefficient = Annotated[Number, Field(ge=-1e12, le=1e12)]
CostPoint = Annotated[list[Money], Field(min_length=2, max_length=2)]


class Cost(Document):
    """A convex cost per hour. Give either `points` or `polynomial`."""

    points: Annotated[list[CostPoint], Field(min_length=1, max_length=10_000)] | None = None
    """[MW, cost] pairs by rising MW. The first and last segments run on to the generator's bounds."""
    polynomial: Annotated[list[Money], Field(min_length=1, max_length=10)] | None = None
    """[c0, c1, c2] for c0 + c1·MW + c2·MW²."""
    segments: Annotated[int, *whole(1, 1000)] = 4
    """The number of equal chords, from `min_mw` to `max_mw`, that stand for the polynomial."""


class Bus(Document):
    id: Id
    load_mw: Power = 0.0
    """Fixed consumption; negative for fixed generation."""


class Branch(Document):
    id: Id
    from_bus: Id
    to_bus: Id


class Generator(Document):
    """A source of active power. A flexible load is a generator with negative output."""

    id: Id
    bus: Id
    min_mw: Power | None = None
    """Missing or null is no limit, not 0."""
    max_mw: Power | None = None
    """Missing or null is no limit."""
    cost: Cost | None = None
    """Missing or null is free of cost."""


class AreaBranch(Branch):
    x_pu: Impedance
    """Series reactance on `base_mva`, times the tap ratio if there is one. Not 0; it may be negative."""
    rating_mw: Rating | None = None
    """The most that may flow either way. Missing or null is no limit; 0 allows no flow."""
    emergency_rating_mw: Rating | None = None
    """The rating while another branch is out. By default `rating_mw`."""
    shift_deg: Angle = 0.0
    """Phase shift: flow = base_mva × (from-bus angle − to-bus angle − shift) / x_pu, in radians."""
    min_angle_deg: Angle | None = None
    """The least from-bus angle minus to-bus angle, with all branches in service."""
    max_angle_deg: Angle | None = None
    """The greatest from-bus angle minus to-bus angle, with all branches in service."""


class Boundary(Document):
    """A bus at which the area trades. Exports are positive."""

    bus: Id
    min_mw: Power | None = None
    max_mw: Power | None = None


class AreaFeeder(Document):
    """A feeder, known by its region alone. Give either `region` or `region_id`."""

    name: Id
    bus: Id
    """Where the feeder's export enters the area. Its load comes on top of this bus's own."""
    region: RegionDocument | None = None
    """A region with the coordinates `export_mw` and `cost`, and perhaps `export_mvar`."""
    region_id: Id | None = None
    """A stored region, which the service copies into `region`."""


class ScenarioLoad(Document):
    id: Id
    load_mw: Power | None = None
    """Missing or null keeps the model's load, times `load_scale`."""


class FeederScenarioLoad(ScenarioLoad):
    load_mvar: Power | None = None
    """Missing or null keeps the model's load, times `load_scale`."""


class ScenarioGenerator(Document):
    id: Id
    min_mw: Power | None = None
    """Missing or null keeps the model's bound."""
    max_mw: Power | None = None
    """The power that is available. Missing or null keeps the model's bound."""


class Scenario(Document):
    name: Id
    weight: Annotated[Number, Field(gt=0, le=1e9)] = 1.0
    """Its likelihood. Weights are divided by their sum."""
    load_scale: Factor = 1.0
    """Multiplies every load that `buses` does not give."""
    generators: list[ScenarioGenerator] = []


class AreaScenario(Scenario):
    """One outcome of the loads and the available generation."""

    buses: list[ScenarioLoad] = []


class FeederScenario(Scenario):
    """One outcome of the loads and the available generation."""

    buses: list[FeederScenarioLoad] = []


class Area(Document):
    """A meshed network under DC power flow. Each island balances on its own."""

    kind: Literal["area"]
    name: Id = "area"
    base_mva: Base = 100.0
    buses: Annotated[list[Bus], Field(min_length=1, max_length=MAX_ENTRIES)]
    branches: Annotated[list[AreaBranch], Field(max_length=MAX_ENTRIES)] = []
    generators: Annotated[list[Generator], Field(max_length=MAX_ENTRIES)] = []
    boundary: list[Boundary] = []
    """Each entry gives the coordinate `export_mw:BUS`."""
    outages: Literal["all"] | list[Id] = []
    """Branches whose loss, one at a time, every dispatch must survive without redispatch.
    "all" is every branch whose loss does not split the network."""
    scenarios: Annotated[list[AreaScenario], Field(max_length=MAX_SCENARIOS)] = []
    """If any, the region holds the setpoints that can be met in each, at expected cost."""
    feeders: list[AreaFeeder] = []
    """Feeders that the area dispatches along with its generators."""


class FeederBus(Bus):
    load_mvar: Power = 0.0
    """Fixed reactive consumption; negative for a capacitor."""
    min_v_pu: Voltage | None = None
    max_v_pu: Voltage | None = None


class FeederBranch(Branch):
    r_pu: Impedance
    """Series resistance on `base_mva`."""
    x_pu: Impedance
    """Series reactance on `base_mva`."""
    rating_mva: Rating | None = None
    """Missing or null is no limit; 0 allows no flow."""
    tap_ratio: Annotated[Number, Field(ge=0.1, le=10)] = 1.0
    """An ideal transformer at the from-bus: the impedance sees that bus's voltage divided by this."""


class FeederGenerator(Generator):
    """A source of active and reactive power. A flexible load is a generator with negative output."""

    min_mvar: Power | None = None
    """Missing or null is no limit, not 0."""
    max_mvar: Power | None = None
    """Missing or null is no limit, not 0."""
    rating_mva: Rating | None = None
    """An inverter's limit on apparent power."""
    min_power_factor: Annotated[Number, Field(ge=0.001, le=1)] | None = None
    """Leading or lagging. The range of active power must not span both signs."""


class Feeder(Document):
    """A radial network under LinDistFlow, which trades at its root."""

    kind: Literal["feeder"]
    name: Id = "feeder"
    base_mva: Base
    root: Id
    """The bus at which the feeder meets the grid above it."""
    root_v_pu: Annotated[Number, Field(ge=0.1, le=10)] | None = 1.0
    """Null frees the root's voltage within its bus's limits."""
    polygon_sides: Annotated[int, *whole(3, 360)] = 12
    """The sides of the polygon that stands inside each MVA circle."""
    buses: Annotated[list[FeederBus], Field(min_length=1, max_length=MAX_ENTRIES)]
    branches: Annotated[list[FeederBranch], Field(max_length=MAX_ENTRIES)] = []
    generators: Annotated[list[FeederGenerator], Field(max_length=MAX_ENTRIES)] = []
    scenarios: Annotated[list[FeederScenario], Field(max_length=MAX_SCENARIOS)] = []
    """If any, the region holds the setpoints that can be met in each, at expected cost."""


class Variable(Document):
    name: Id
    min: Bound | None = None
    """Missing or null is no limit, not 0."""
    max: Bound | None = None
    unit: Annotated[Text, Field(max_length=64)] | None = None
    """Shown with the variable where it is a coordinate."""


class Constraint(Document):
    """min ≤ the sum of `terms` ≤ max."""

    name: Id | None = None
    terms: dict[Id, Coefficient]
    """Coefficients by variable name."""
    min: Bound | None = None
    max: Bound | None = None


class LinearCost(Document):
    """Per hour: `constant` plus the sum of `terms`."""

    terms: dict[Id, Coefficient] = {}
    constant: Money = 0.0


class Linear(Document):
    """Any continuous linear model."""

    kind: Literal["linear"]
    name: Id = "linear"
    variables: Annotated[list[Variable], Field(min_length=1, max_length=MAX_ENTRIES)]
    constraints: Annotated[list[Constraint], Field(max_length=MAX_ENTRIES)] = []
    coordinates: list[Id] = []
    """The variables to project on by default."""
    cost: LinearCost | None = None
    """Adds the coordinate `cost`."""


Model = Area | Feeder | Linear
KINDS: dict[str, type[Model]] = {"area": Area, "feeder": Feeder, "linear": Linear}
