"""The fields of a feeder."""

from typing import Annotated, Literal

from pydantic import Field

from gridhull.base.schema import Document, Id, Number, whole
from gridhull.models.devices.generator import FeederGenerator
from gridhull.models.devices.load import ReactiveLoad
from gridhull.models.devices.shunt import FeederShunt
from gridhull.models.grid.model import Branch, Grid
from gridhull.models.grid.scenarios import FeederScenario
from gridhull.models.notes import Notes
from gridhull.models.quantities import (
    MAX_ENTRIES,
    MAX_SCENARIOS,
    Angle,
    Base,
    Impedance,
    Rating,
    Ratio,
    Voltage,
)

PowerFlowModel = Literal["linear", "ac"]


class FeederBus(ReactiveLoad):
    min_v_pu: Voltage | None = None
    max_v_pu: Voltage | None = None


Position = Annotated[int, *whole(-1000, 1000)]


class TapChanger(Document):
    """An on-load tap changer. The branch's other fields describe it as it stands at `position`."""

    side: Literal["from", "to"] = "from"
    """The winding that it taps."""
    position: Position = 0
    min_position: Position
    max_position: Position
    step: Annotated[Number, Field(ge=-0.5, le=0.5)]
    """What each position up adds to that winding's voltage, as a share of its voltage at `position`."""
    free: bool = False
    """Whether a dispatch may move it. Only AC does."""

    def factor(self, position: float) -> float:
        return 1 + self.step * (position - self.position)


class FeederBranch(Branch):
    r_pu: Impedance
    """Series resistance on `base_mva`."""
    x_pu: Impedance
    """Series reactance on `base_mva`."""
    rating_mva: Rating | None = None
    """Missing or null is no limit; 0 allows no flow."""
    tap_ratio: Ratio = 1.0
    """An ideal transformer at the from-bus: the impedance sees that bus's voltage divided by this."""
    shift_deg: Angle = 0.0
    """That transformer's phase shift: the impedance sees the from-bus's angle less this."""
    g_pu: Impedance = 0.0
    """Conductance to ground on `base_mva`, half at each end of the impedance: iron losses."""
    b_pu: Impedance = 0.0
    """Susceptance to ground, likewise: line charging, or if negative, magnetising current."""
    rated_at_pu: Annotated[list[Ratio], Field(min_length=2, max_length=2)] | None = None
    """Makes the rating a limit on current: that of `rating_mva` at these voltages of the from-bus and the
    to-bus. [1, 1] for a line. LinDistFlow holds `rating_mva` whatever the voltage."""
    tap_changer: TapChanger | None = None


class FeederFields(Grid):
    kind: Literal["feeder"]
    name: Id = "feeder"
    base_mva: Base
    power_flow: PowerFlowModel = "linear"
    """`ac` has losses, loops and tap changers. `linear` is LinDistFlow: radial, and without losses."""
    root: Id
    """The bus at which the feeder meets the grid above it."""
    grid_connection: Id | None = None
    """The id, in the user's file, of the unit at the root whose place the export takes."""
    root_v_pu: Ratio | None = 1.0
    """Null frees the root's voltage within its bus's limits."""
    polygon_sides: Annotated[int, *whole(3, 360)] = 12
    """The sides of the polygon that stands inside each MVA circle in LinDistFlow."""
    buses: Annotated[list[FeederBus], Field(min_length=1, max_length=MAX_ENTRIES)]
    branches: Annotated[list[FeederBranch], Field(max_length=MAX_ENTRIES)] = []
    generators: Annotated[list[FeederGenerator], Field(max_length=MAX_ENTRIES)] = []
    shunts: Annotated[list[FeederShunt], Field(max_length=MAX_ENTRIES)] = []
    scenarios: Annotated[list[FeederScenario], Field(max_length=MAX_SCENARIOS)] = []
    """If any, the region holds the setpoints that `power_flow` allows in each, at expected cost."""
    notes: Notes = []
    """What the import found in the file. `warnings` gives those that still hold."""
