"""A feeder as a model."""

import math
from collections.abc import Iterator, Sequence
from typing import Self

from gridhull.base.schema import listed
from gridhull.errors import Fault
from gridhull.lp.program import COST
from gridhull.models.checks import Entry, Table
from gridhull.models.feeder.checks import feeder_faults
from gridhull.models.feeder.circuit import HIGHEST_V_PU, LOWEST_V_PU, Circuit
from gridhull.models.feeder.document import FeederFields
from gridhull.models.feeder.lindistflow import LinDistFlow
from gridhull.models.feeder.subtrees import subtrees
from gridhull.models.feeder.tree import Tree
from gridhull.models.grid.formulation import GridFormulation
from gridhull.models.grid.warnings import curtailable, grid_warnings, is_flexible
from gridhull.models.quantities import EXPORT_MVAR, EXPORT_MW


class Feeder(FeederFields):
    """A distribution network, which trades at its root."""

    @classmethod
    def network_faults(cls, document: Entry, buses: Table, branches: Table) -> Iterator[Fault]:
        return feeder_faults(document, buses, branches)

    def check_network(self) -> None:
        if self.power_flow == "linear" and any(branch.tap_ratio != 1 for branch in self.branches):
            Tree(self)  # Refuses taps that multiply out of range.

    def warnings(self) -> list[str]:
        # Many feeders have no ratings, and then only their load shows their size.
        load = sum(abs(bus.load_mw) for bus in self.buses)
        found = list(grid_warnings(self, (b.rating_mva for b in self.branches), [self.root], load))
        # An import's note on the units that it holds already gives the way out.
        if not self.is_flexible() and not any("(--curtail) frees" in warning for warning in found):
            way_out = "add some from a CSV table"
            if curtailable(self):
                way_out = f"import it with `curtail` (--curtail), or {way_out}"
            found.append(f"The feeder has no flexible generator or load; {way_out}.")
        # The root's voltage is given, so its limits hold nothing.
        others = [bus for bus in self.buses if bus.id != self.root]
        if others and not any(bus.min_v_pu or bus.max_v_pu for bus in others):
            found.append(
                "The feeder has no voltage limits; import it with `min_v_pu` and `max_v_pu` "
                "(--min-v-pu 0.9 --max-v-pu 1.1), or add them with a table or a variant."
            )
        if self.power_flow == "ac" and (unlimited := self.buses_without_limits()):
            found.append(
                f"AC keeps a voltage within {LOWEST_V_PU} to {HIGHEST_V_PU} pu where no limit is given, and "
                f"that may bound the region. Give `min_v_pu` and `max_v_pu` to bus {listed(unlimited)}."
            )
        return found

    def is_flexible(self) -> bool:
        return any(map(is_flexible, self.generators))

    def buses_without_limits(self) -> list[str]:
        """A bus at which nothing is connected, such as a line's open end, follows its neighbours."""
        used = {unit.bus for unit in self.generators} | {b.id for b in self.buses if b.load_mw or b.load_mvar}
        used = used | {self.root} if self.root_v_pu is None else used - {self.root}
        return [bus.id for bus in self.buses if bus.id in used and None in (bus.min_v_pu, bus.max_v_pu)]

    def fixed_demand_mw(self) -> float:
        return super().fixed_demand_mw() + float(Circuit.of(self).charging().real.sum())

    def default_coordinates(self) -> list[str]:
        return [EXPORT_MW, COST]

    def offered_coordinates(self) -> list[str]:
        return [EXPORT_MW, EXPORT_MVAR, COST]

    def formulate(
        self, coordinates: Sequence[str], deadline: float = math.inf
    ) -> GridFormulation[FeederFields]:
        if self.power_flow == "linear":
            return LinDistFlow(self, coordinates)
        # Imported here, so that only those who solve in AC load its compiled power flow.
        from gridhull.models.feeder.ac.formulation import AcFormulation

        return AcFormulation(self, coordinates)

    def independent_parts(self) -> Sequence[Self]:
        return subtrees(self) if self.power_flow == "linear" else [self]

    def textbook_size(self) -> int:
        buses, branches, generators = len(self.buses), len(self.branches), len(self.generators)
        variables = buses + 2 * branches + 3 * generators + 3
        constraints = 6 * buses + (2 + self.polygon_sides) * branches + 4 * generators + 2
        return variables * (constraints + self.cost_segments()) * max(len(self.scenarios), 1) ** 2
