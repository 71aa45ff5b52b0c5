"""The least cost over the outer regions, which is a lower bound on the joint optimum, by row generation."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from app.coordination.network import Network
from app.coordination.offers import UNWIRED, Clearing, Offers
from app.coordination.stack import Stack
from app.geometry.arrays import Floats, Indices
from app.geometry.program import Expression
from app.geometry.region import Region
from app.geometry.solver import Solution, Solver

# Distances count in each coordinate's extent, from the clearing's point.
VIOLATION = 1e-9
BOX = 4.0
ROWS_PER_ROUND = 4


def relax(
    network: Network, offers: Offers, regions: Sequence[Region], near: Clearing, *, priced: bool = True
) -> Solution:
    """What `clear` solves, with each region replaced by its `outer`, or by all of space if it has none.

    The optimum is exact, so more rows can only raise it. Raises `Unbounded` bare.
    """
    return _Relaxation(network, offers, regions, near, priced).solve()


class _Relaxation:
    def __init__(
        self, network: Network, offers: Offers, regions: Sequence[Region], near: Clearing, priced: bool
    ) -> None:
        point, (least, greatest) = near.point(offers), offers.extents()
        self.scale = np.maximum(greatest - least, 1.0)
        self.rows, self.norms, self.room = _outer_rows(regions, point, self.scale)
        self.is_held = np.zeros(len(self.room), dtype=bool)

        program = network.copy_program()
        self.moves = program.add_variables(np.full(len(point), -np.inf), np.inf)
        wired = offers.port != UNWIRED
        given = offers.gather(point, network.port_count)
        # The clearing stays feasible, its rounding included. Widening a row keeps the bound true.
        taken = network.ports.tocsr() @ near.network.values[: network.program.size]
        terms = (offers.port[wired], self.moves[wired], self.scale[wired])
        network.link(program, terms, -np.maximum(given, taken), -np.minimum(given, taken))
        costs = Expression(self.moves, offers.is_cost * self.scale, float(offers.is_cost @ point))
        self.objective = Expression.total([network.cost, costs.times(float(priced))])

        self.solver = Solver(program, tolerance=1e-9)
        # The box keeps the first rounds bounded. It is lifted wherever it matters in the end.
        self.solver.set_bounds(self.moves, -BOX, BOX)
        self.is_boxed = np.ones(len(point), dtype=bool)
        widest = int(np.diff(self.rows.first_column, append=len(point)).max())
        self._hold(self.rows.best(1 / (self.room + VIOLATION), widest))

    def solve(self) -> Solution:
        while True:
            solution = self.solver.minimise(self.objective)
            excess = self.rows.matrix @ (solution.values[self.moves] * self.scale) / self.norms - self.room
            rows = self.rows.best(np.where(self.is_held, 0.0, excess - VIOLATION), ROWS_PER_ROUND)
            if len(rows):
                self._hold(rows)
            elif not self._lift_box(solution):
                return solution

    def _lift_box(self, solution: Solution) -> bool:
        """Swap the box for all their rows, for the subsystems that it holds back. False if there are none."""
        at_box = self.is_boxed & (np.abs(solution.values[self.moves]) >= BOX)
        binding = np.flatnonzero(at_box & (np.abs(solution.reduced_costs[self.moves]) > VIOLATION))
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
        self.solver.highs.addRows(
            len(rows),
            np.full(len(rows), -np.inf),
            self.room[rows],
            len(value),
            np.searchsorted(place, np.arange(len(rows))).astype(np.int32),
            self.moves[coordinate].astype(np.int32),
            value * self.scale[coordinate] / self.norms[rows][place],
        )


def _outer_rows(regions: Sequence[Region], point: Floats, scale: Floats) -> tuple[Stack, Floats, Floats]:
    """Every outer row, its length once coordinates are scaled, and its distance from the point."""
    rows = Stack.of([region.outer.A if region.outer else region.vertices[:0] for region in regions])
    limits = np.concatenate([np.empty(0), *(region.outer.b for region in regions if region.outer)])
    matrix = rows.matrix
    squares = sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape)
    norms = np.sqrt(squares @ scale**2)
    norms[norms == 0] = 1.0
    # A vertex may break a row by its printed digits.
    return rows, norms, np.maximum(limits - matrix @ point, 0.0) / norms
