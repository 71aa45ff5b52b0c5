"""The least cost over convex combinations of vertices, by column generation.

Of thousands of vertices a handful matter. NumPy prices them all, and HiGHS holds only those that ever paid.
"""

import highspy
import numpy as np

from app.coordination.network import Network
from app.coordination.offers import UNWIRED, Clearing, Offers
from app.errors import Infeasible, SolverFailure
from app.geometry.arrays import Floats, Indices
from app.geometry.program import Expression
from app.geometry.solver import Solution, Solver

# An imbalance this small, over all ports, is the rounding of the regions' own numbers.
ROUNDING_MW = 1e-6
# A vertex pays if it beats those in use by this share of their worth.
GAIN = 1e-11
VERTICES_PER_ROUND = 4


def clear(network: Network, offers: Offers, *, priced: bool = True) -> Clearing:
    """The least cost of the network and, if `priced`, of the subsystems. Raises `Infeasible` bare."""
    master = _Master(network, offers)
    master.balance()
    return master.optimise(priced)


class _Master:
    def __init__(self, network: Network, offers: Offers) -> None:
        self.network, self.offers = network, offers
        stack, ports = offers.vertices, np.arange(network.port_count)
        self.costs = stack.matrix @ offers.is_cost
        cheapest = np.minimum.reduceat(self.costs, stack.first_row)
        # Columns count from each subsystem's cheapest vertex, which keeps fixed costs out of the solver.
        self.costs -= cheapest[stack.owner]
        self.origins = stack.best((self.costs == 0).astype(np.float64), 1)
        self.origin = stack.entries(self.origins)[2]

        program = network.copy_program()
        self.slacks = program.add_variables(np.zeros(2 * len(ports)), np.inf)
        target = -offers.gather(self.origin, len(ports))
        terms = (np.tile(ports, 2), self.slacks, np.repeat([1.0, -1.0], len(ports)))
        self.links = network.link(program, terms, target, target)
        self.shares = program.add_rows([], [], [], np.ones(len(cheapest)), 1.0)
        self.solver = Solver(program, tolerance=1e-9)
        self.first = self.solver.highs.getNumCol()
        self.held = np.empty(0, dtype=np.int64)
        self.cost_weight = 0.0
        self._hold(self.origins)

    def balance(self) -> None:
        """Take in vertices until the ports can balance."""
        imbalance = Expression(self.slacks, np.ones(len(self.slacks)))
        solution = self._generate(imbalance, enough=0.0)
        if solution.objective > ROUNDING_MW:
            raise Infeasible("The regions cannot balance.")
        self.solver.set_bounds(self.slacks, 0.0, np.maximum(solution.values[self.slacks], 0.0))

    def optimise(self, priced: bool) -> Clearing:
        self.cost_weight = float(priced)
        columns = np.arange(self.first, self.first + len(self.held), dtype=np.int32)
        self.solver.highs.changeColsCost(len(columns), columns, self.cost_weight * self.costs[self.held])
        solution = self._generate(self.network.cost)
        shares = np.maximum(np.array(self.solver.highs.getSolution().col_value[self.first :]), 0.0)
        owners = self.offers.vertices.owner[self.held]
        weights = np.zeros(len(self.costs))
        weights[self.held] = shares / np.bincount(owners, shares)[owners]
        return Clearing(weights, solution.row_duals[self.links], solution)

    def _generate(self, objective: Expression, enough: float = -np.inf) -> Solution:
        while True:
            solution = self.solver.minimise(objective)
            if solution.objective <= enough:
                return solution
            rows = self.offers.vertices.best(self._gains(solution), VERTICES_PER_ROUND)
            if not len(rows):
                return solution
            self._hold(rows)

    def _gains(self, solution: Solution) -> Floats:
        """By how much each vertex that is not held beats its subsystem's mix at the solution's prices."""
        stack = self.offers.vertices
        worth = stack.matrix @ self.offers.spread(solution.row_duals[self.links])
        to_beat = worth[self.origins] - solution.row_duals[self.shares]
        worth -= self.cost_weight * self.costs
        worth -= (to_beat + GAIN * (1 + np.abs(to_beat)))[stack.owner]
        worth[self.held] = 0.0
        return worth

    def _hold(self, vertices: Indices) -> None:
        stack = self.offers.vertices
        place, coordinate, value = stack.entries(vertices)
        port, is_cost = self.offers.port[coordinate], self.offers.is_cost[coordinate] > 0
        # Each vertex has one `cost`, whose entry makes way for the 1 in its subsystem's row of shares.
        rows = np.where(is_cost, self.shares[stack.owner[vertices]][place], np.append(self.links, 0)[port])
        value = np.where(is_cost, 1.0, value - self.origin[coordinate])
        kept, count = is_cost | (port != UNWIRED), len(vertices)
        starts = np.searchsorted(place[kept], np.arange(count))
        status = self.solver.highs.addCols(
            count,
            self.cost_weight * self.costs[vertices],
            np.zeros(count),
            np.full(count, np.inf),
            kept.sum(),
            starts.astype(np.int32),
            rows[kept].astype(np.int32),
            value[kept],
        )
        if status == highspy.HighsStatus.kError:
            raise SolverFailure(
                "HiGHS refused a region: one of its vertices holds a number that is too large."
            )
        self.held = np.concatenate([self.held, vertices])
