"""The least cost over the outer regions, which is a lower bound on the joint optimum, by row generation."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from app.coordination.growing import GrowingSolver
from app.coordination.network import Network
from app.coordination.offers import UNWIRED, Clearing, Offers
from app.coordination.stack import Stack
from app.errors import Unbounded
from app.geometry.arrays import Indices
from app.geometry.program import Expression
from app.geometry.region import Region
from app.geometry.solver import Solution

# Distances count in each coordinate's extent, from the clearing's point.
VIOLATION = 1e-9
NEAR = 0.02
BOX = 4.0
ROWS_PER_ROUND = 8
# Rows that meet at a sharper corner than this, in radians, magnify rounding too much to prove anything.
SHARPEST = 1e-3


def lower_bound(
    network: Network, offers: Offers, regions: Sequence[Region], clearing: Clearing, total: float
) -> float | None:
    """`total` is the clearing's cost. None if a region has no `outer`, or if they leave the cost unbounded."""
    if any(region.outer is None for region in regions):
        return None
    around = _Surroundings(offers, regions, clearing)
    if around.are_optimal():
        return total
    try:
        # The clearing lies within the outer regions, so only rounding can put their optimum above it.
        return min(_Relaxation(network, around, priced=True).solve().objective, total)
    except Unbounded:
        return None


def relax(network: Network, offers: Offers, regions: Sequence[Region], near: Clearing) -> Solution:
    """The network's own least cost, with each region's `outer`, or all of space where it has none."""
    return _Relaxation(network, _Surroundings(offers, regions, near), priced=False).solve()


class _Surroundings:
    """The outer rows as seen from a clearing's point."""

    def __init__(self, offers: Offers, regions: Sequence[Region], clearing: Clearing) -> None:
        self.offers, self.clearing = offers, clearing
        self.point, (least, greatest) = clearing.point(offers), offers.extents()
        self.scale = np.maximum(greatest - least, 1.0)
        self.rows = Stack.of([region.outer.A if region.outer else region.vertices[:0] for region in regions])
        self.widest = max(len(region.coordinates) for region in regions)
        matrix = self.rows.matrix
        squares = sparse.csr_array((matrix.data**2, matrix.indices, matrix.indptr), shape=matrix.shape)
        self.norms = np.sqrt(squares @ self.scale**2)
        self.norms[self.norms == 0] = 1.0
        limits = np.concatenate([np.empty(0), *(region.outer.b for region in regions if region.outer)])
        # A vertex may break a row by its printed digits.
        self.room = np.maximum(limits - matrix @ self.point, 0.0) / self.norms

    def are_optimal(self) -> bool:
        """Whether all regions are polygons in which no point beats the clearing's at its prices.

        That holds where the prices' direction lies between the normals of rows that the point is on.
        It is the usual case for feeders, and spares them the solve.
        """
        offers, count = self.offers, len(self.rows.first_row)
        if self.widest != 2 or len(self.point) != 2 * count:
            return False
        wanted = (offers.spread(self.clearing.prices) - offers.is_cost) * self.scale
        touching = np.flatnonzero(self.room <= VIOLATION / 1000)
        _, coordinate, value = self.rows.entries(touching)
        normals, owner = (value * self.scale[coordinate]).view(np.complex128), self.rows.owner[touching]
        turns = np.where(normals == 0, np.pi, np.angle(normals / wanted.view(np.complex128)[owner]))
        # The least turn from the wanted direction to a normal, each way round.
        least = np.full((2, count), np.pi)
        np.minimum.at(least, ((turns < 0).astype(np.int64), owner), np.abs(turns))
        return bool(np.all((least.sum(axis=0) < np.pi - SHARPEST) | (least.min(axis=0) < VIOLATION / 10)))


class _Relaxation:
    """Its optimum is that of all the outer rows, so more rows can only raise it."""

    def __init__(self, network: Network, around: _Surroundings, priced: bool) -> None:
        offers, near, point = around.offers, around.clearing, around.point
        self.scale, self.rows, self.norms, self.room = around.scale, around.rows, around.norms, around.room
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

        self.solver = GrowingSolver(program, primal=False)
        # The box keeps the first rounds bounded. It is lifted wherever it matters in the end.
        self.solver.set_bounds(self.moves, -BOX, BOX)
        self.is_boxed = np.ones(len(point), dtype=bool)
        self._hold(self.rows.best(NEAR - self.room, around.widest))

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
