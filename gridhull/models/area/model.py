"""An area as a model."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Self

from gridhull.errors import Fault
from gridhull.lp.program import COST
from gridhull.models.area.checks import area_faults
from gridhull.models.area.dc_network import DcNetwork
from gridhull.models.area.document import AreaFields
from gridhull.models.area.formulation import DcFormulation
from gridhull.models.area.outages import splitting_outages
from gridhull.models.checks import Entry, Table
from gridhull.models.devices.feeder_region import is_exact, relaxed_feeders
from gridhull.models.grid.graph import islands
from gridhull.models.grid.warnings import grid_warnings
from gridhull.models.notes import sentence
from gridhull.models.quantities import ANGLE_DEG, EXPORT_MW
from gridhull.polytope.document import RegionDocument


class Area(AreaFields):
    """A meshed network under DC power flow. Each island balances on its own."""

    @classmethod
    def network_faults(cls, document: Entry, buses: Table, branches: Table) -> Iterator[Fault]:
        return area_faults(document, buses, branches)

    def check_network(self) -> None:
        if any(branch.x_pu < 0 for branch in self.branches):
            DcNetwork(self)  # Refuses a singular one.

    def warnings(self) -> list[str]:
        found = []
        if splitting := ", ".join(map(repr, splitting_outages(self))):
            found.append(
                f"The loss of these branches splits the network, "
                f"so N-1 security leaves them out: {splitting}."
            )
        ratings, trading = (b.rating_mw for b in self.branches), [entry.bus for entry in self.boundary]
        if idle := [bus.id for bus in self.buses if bus.exchange_mw and bus.id not in trading]:
            said = "These boundary nodes are off the boundary, so their scheduled `exchange_mw` does not flow"
            found.append(sentence(said, idle) + ".")
        return [*found, *grid_warnings(self, ratings, trading)]

    def default_coordinates(self) -> list[str]:
        return [*(f"{EXPORT_MW}:{entry.bus}" for entry in self.boundary), COST]

    def offered_coordinates(self) -> list[str]:
        return [*self.default_coordinates(), *(f"{ANGLE_DEG}:{entry.bus}" for entry in self.boundary)]

    def undefined_coordinates(self, names: Collection[str]) -> dict[str, str]:
        if not any(name.startswith(ANGLE_DEG) for name in names):
            return {}
        ids = (bus.id for bus in self.buses)
        island = dict(zip(ids, islands(len(self.buses), *self.branch_ends()), strict=True))
        return {
            f"{ANGLE_DEG}:{entry.bus}": "its bus and the first boundary bus are on different islands"
            for entry in self.boundary
            if island[entry.bus] != island[self.boundary[0].bus]
        }

    def formulate(self, coordinates: Sequence[str], deadline: float = math.inf) -> DcFormulation:
        return DcFormulation(self, coordinates, deadline=deadline)

    def textbook_size(self) -> int:
        buses, branches, generators = len(self.buses), len(self.branches), len(self.generators)
        outages = branches if self.outages == "all" else len(self.outages)
        variables = buses + branches + 2 * generators + len(self.boundary) + 1
        constraints = 2 * (buses + (2 + outages) * branches + generators + len(self.boundary) + 1)
        return variables * (constraints + self.cost_segments()) * max(len(self.scenarios), 1) ** 2

    def inexact_regions(self) -> dict[str, RegionDocument]:
        return {f.name: f.region for f in self.feeders if f.region and not is_exact(f.region)}

    def relaxed(self, deadline: float = math.inf) -> Self | None:
        feeders = relaxed_feeders(self.feeders, deadline)
        return None if feeders is None else self.model_copy(update={"feeders": feeders})
