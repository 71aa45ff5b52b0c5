"""The least cost over the outer regions, which is a lower bound on the joint optimum, by row generation."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Indices
from gridhull.coordination.clearing.bids import clear_by_bus
from gridhull.coordination.clearing.wired_regions import UNWIRED, Clearing, WiredRegions
from gridhull.coordination.lower_bound.outer_rows import OuterRows
from gridhull.coordination.lower_bound.polygons import Polygons
from gridhull.coordination.networks.network import Network
from gridhull.errors import Infeasible, Unbounded
from gridhull.lp.growing import GrowingSolver
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solution
from gridhull.polytope.region import Region

# Distances count in each coordinate's extent, from the clearing's point.
VIOLATION = 1e-9
NEAR = 0.02
BOX = 4.0
ROWS_PER_ROUND = 8


def lower_bound(
    network: Network, wired: WiredRegions, regions: Sequence[Region], clearing: Clearing
) -> float | None:
    """None if a region has no `outer`, or if they prove no bound on the cost."""
    if any(region.outer is None for region in regions):
        return None
    outer, total = OuterRows(wired, regions, clearing), clearing.cost(wired)
    try:
        # The clearing lies within the outer regions, so only rounding can put their optimum above it.
        return min(_least_cost(network, outer, total), total)
    except (Unbounded, Infeasible):  # Only rounding gives the second, and the clearing stands all the same.
        return None


def relax(network: Network, wired: WiredRegions, regions: Sequence[Region], near: Clearing) -> Solution:
    """The network's own least cost, with each region's `outer`, or all of space where it has none."""
    return _Relaxation(network, OuterRows(wired, regions, near), priced=False).solve()


def _least_cost(network: Network, outer: OuterRows, total: float) -> float:
    if outer.widths == {2}:
        polygons = Polygons(outer)
        if polygons.are_optimal():
            return total
        if floors := polygons.floors():
            return clear_by_bus(network, floors).cost(floors)
    return _Relaxation(network, outer, priced=True).solve().objective


class _Relaxation:
    """Its optimum is that of all the outer rows, so more rows can only raise it."""

    def __init__(self, network: Network, outer: OuterRows, priced: bool) -> None:
        wired, near, point = outer.wired, outer.clearing, outer.point
        self.scale, self.rows, self.norms, self.room = outer.scale, outer.rows, outer.norms, outer.room
        self.is_held = np.zeros(len(self.room), dtype=bool)

        program = network.copy_program()
        self.moves = program.add_variables(np.full(len(point), -np.inf), np.inf)
        is_wired = wired.port != UNWIRED
        given = wired.gather(point, network.port_count)
        # The clearing stays feasible, its rounding included. Widening a row keeps the bound true.
        taken = network.ports.tocsr() @ near.network.values[: network.program.size]
        terms = (wired.port[is_wired], self.moves[is_wired], self.scale[is_wired])
        network.link(program, terms, -np.maximum(given, taken), -np.minimum(given, taken))
        costs = Expression(self.moves, wired.is_cost * self.scale, float(wired.is_cost @ point))
        self.objective = Expression.total([network.cost, costs.times(float(priced))])

        self.solver = GrowingSolver(program, primal=False)
        # The box keeps the first rounds bounded. It is lifted wherever it matters in the end.
        self.solver.set_bounds(self.moves, -BOX, BOX)
        self.is_boxed = np.ones(len(point), dtype=bool)
        self._hold(self.rows.best(NEAR - self.room, max(outer.widths)))

    def solve(self) -> Solution:
        while True:
            solution = self.solver.minimise(self.objective)
            excess = self.rows.times(solution.values[self.moves] * self.scale) / self.norms - self.room
            rows = self.rows.best(np.where(self.is_held, 0.0, excess - VIOLATION), ROWS_PER_ROUND)
            if len(rows):
                self._hold(rows)
            elif not self._lift_box(solution):
                return solution

    def _lift_box(self, solution: Solution) -> bool:
        """Swap the box for all their rows, for the subsystems that it holds back. False if there are none."""
        at_box = self.is_boxed & (np.abs(solution.values[self.moves]) >= BOX)
        binding = np.flatnonzero(at_box & (solution.reduced_costs[self.moves] != 0))
        if not len(binding):
            return False
        owner = np.searchsorted(self.rows.first_column, np.arange(len(self.moves)), side="right") - 1
        freed = np.isin(owner, owner[binding])
        self.is_boxed &= ~freed
        self.solver.set_bounds(self.moves[freed], -np.inf, np.inf)
        self._hold(np.flatnonzero(np.isin(self.rows.owner, owner[binding]) & ~self.is_held))
        return True

    def _hold(self, rows: Indices) -> None:
        place, coordinate, value = self.rows.entries(rows)
        self.is_held[rows] = True
        weights = value * self.scale[coordinate] / self.norms[rows][place]
        self.solver.add_rows(self.room[rows], (place, self.moves[coordinate], weights))
