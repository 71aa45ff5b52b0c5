"""The fields of an area."""

from typing import Annotated, Literal

from pydantic import Field

from gridhull.base.schema import Document, Id
from gridhull.models.devices.dc_line import DcLine
from gridhull.models.devices.feeder_region import AreaFeeder
from gridhull.models.devices.generator import Generator
from gridhull.models.devices.load import Load
from gridhull.models.devices.shunt import Shunt
from gridhull.models.grid.model import Branch, Grid
from gridhull.models.grid.scenarios import AreaScenario
from gridhull.models.notes import Notes
from gridhull.models.quantities import MAX_ENTRIES, MAX_SCENARIOS, Angle, Base, Impedance, Power, Rating


class Bus(Load):
    exchange_mw: Power | None = None
    """Marks a boundary node (X-node), at which the user's file exports this much. It limits nothing.
    A study ties the areas that share the node, and holds it at this export if none does."""
    kv: Rating | None = None
    """A boundary node's nominal voltage in this area. The neighbour's may differ, as 380 does from 400."""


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


class AreaFields(Grid):
    kind: Literal["area"]
    name: Id = "area"
    base_mva: Base = 100.0
    buses: Annotated[list[Bus], Field(min_length=1, max_length=MAX_ENTRIES)]
    branches: Annotated[list[AreaBranch], Field(max_length=MAX_ENTRIES)] = []
    generators: Annotated[list[Generator], Field(max_length=MAX_ENTRIES)] = []
    shunts: Annotated[list[Shunt], Field(max_length=MAX_ENTRIES)] = []
    dc_lines: Annotated[list[DcLine], Field(max_length=MAX_ENTRIES)] = []
    boundary: list[Boundary] = []
    """Each entry gives the coordinate `export_mw:BUS`."""
    grid_connections: Annotated[list[Id], Field(max_length=MAX_ENTRIES)] = []
    """The ids, in the user's file, of the units whose place the boundary takes."""
    outages: Literal["all"] | list[Id] = []
    """Branches whose loss, one at a time, every dispatch must survive without redispatch.
    "all" is every branch whose loss does not split the network."""
    scenarios: Annotated[list[AreaScenario], Field(max_length=MAX_SCENARIOS)] = []
    """If any, the region holds the setpoints that DC power flow allows in each, at expected cost."""
    feeders: list[AreaFeeder] = []
    """Feeders that the area dispatches along with its generators."""
    notes: Notes = []
    """What the import found in the file. `warnings` gives those that still hold."""
