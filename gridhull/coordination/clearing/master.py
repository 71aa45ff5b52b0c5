"""The least cost over convex combinations of vertices, by column generation.

Of thousands of vertices a handful matter. NumPy prices them all, and HiGHS holds only those that ever paid.
"""

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.coordination.clearing.wired_regions import UNWIRED, Clearing, WiredRegions
from gridhull.coordination.networks.network import Network
from gridhull.errors import Infeasible
from gridhull.lp.growing import GrowingSolver
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solution

# An imbalance this small, over all ports, is the rounding of the regions' own numbers.
ROUNDING_MW = 1e-6
# A vertex pays if it beats those in use by this share of their worth.
GAIN = 1e-11
VERTICES_PER_ROUND = 4
SEEDS, PRICE_STEPS = 6, 7
# The solver knows a share to 1e-9, which of a vertex at a stand-in such as 1e9 is a whole MW. So the column
# of one farther out than this is shortened, though not so much that the solver would take an entry for 0.
FAR_MW, SHORTEST = 1e5, 1e-8
FAR_COLUMN_MW = 1e2


def clear(
    network: Network, wired: WiredRegions, *, priced: bool = True, seeds: Indices | None = None
) -> Clearing:
    """The least cost of the network and, if `priced`, of the subsystems. Raises `Infeasible` bare.

    `seeds` are the vertices to start with. They decide the time taken, not the cost.
    """
    master = _Master(network, wired, _copper_plate(wired) if seeds is None else seeds)
    master.balance()
    return master.optimise(priced)


def _copper_plate(wired: WiredRegions) -> Indices:
    """The best vertices at the one price that would balance all exports if the network had no limits."""
    blocks = wired.vertices
    mw, cost = blocks.times(wired.is_export), blocks.times(wired.is_cost)
    short, long, worth = blocks.highest(-mw), blocks.highest(mw), -cost
    for _ in range(PRICE_STEPS):
        span = mw[long].sum() - mw[short].sum()
        if span <= ROUNDING_MW:
            break
        worth = (cost[long].sum() - cost[short].sum()) / span * mw - cost
        chosen = blocks.highest(worth)
        short, long = (short, chosen) if mw[chosen].sum() > 0 else (chosen, long)
    return blocks.best(worth - worth.min() + 1, SEEDS)


class _Master:
    def __init__(self, network: Network, wired: WiredRegions, seeds: Indices) -> None:
        self.network, self.wired = network, wired
        blocks, ports = wired.vertices, np.arange(network.port_count)
        self.costs = blocks.times(wired.is_cost)
        # Columns count from each subsystem's cheapest vertex, which keeps fixed costs out of the solver.
        # Where that is far out, they count from the nearest, so that the near ones keep their digits.
        self.origins = blocks.highest(-self.costs)
        self.lengths = np.ones(len(self.costs))
        if np.abs(blocks.values).max(initial=0.0) > FAR_MW:
            reach = abs(blocks.matrix) @ (wired.port != UNWIRED)
            self.origins = np.where(reach[self.origins] > FAR_MW, blocks.highest(-reach), self.origins)
            is_far = reach > FAR_MW
            self.lengths[is_far] = np.maximum(FAR_COLUMN_MW / reach[is_far], SHORTEST)
        self.costs -= self.costs[self.origins][blocks.owner]
        self.origin = blocks.entries(self.origins)[2]

        program = network.copy_program()
        self.slacks = program.add_variables(np.zeros(2 * len(ports)), np.inf)
        target = -wired.gather(self.origin, len(ports))
        terms = (np.tile(ports, 2), self.slacks, np.repeat([1.0, -1.0], len(ports)))
        self.links = network.link(program, terms, target, target)
        self.shares = program.add_rows([], [], [], np.ones(len(self.origins)), 1.0)
        self.solver = GrowingSolver(program, primal=True)
        self.held = np.empty(0, dtype=np.int64)
        self.cost_weight = 0.0
        self._hold(np.union1d(self.origins, seeds))

    def balance(self) -> None:
        """Take in vertices until the ports can balance."""
        imbalance = Expression(self.slacks, np.ones(len(self.slacks)))
        solution = self._generate(imbalance, enough=0.0)
        if solution.objective > ROUNDING_MW:
            raise Infeasible("The regions cannot balance.")
        self.solver.set_bounds(self.slacks, 0.0, np.maximum(solution.values[self.slacks], 0.0))

    def optimise(self, priced: bool) -> Clearing:
        self.cost_weight = float(priced)
        solution = self._generate(self.network.cost)
        shares = np.maximum(self.solver.added_values(), 0.0) * self.lengths[self.held]
        owners = self.wired.vertices.owner[self.held]
        weights = np.zeros(len(self.costs))
        weights[self.held] = shares / np.bincount(owners, shares)[owners]
        return Clearing(weights, solution.row_duals[self.links], solution)

    def _generate(self, objective: Expression, enough: float = -np.inf) -> Solution:
        while True:
            costs = self.costs[self.held] * self.lengths[self.held]
            solution = self.solver.minimise(objective, self.cost_weight * costs)
            if solution.objective <= enough:
                return solution
            rows = self.wired.vertices.best(self._gains(solution), VERTICES_PER_ROUND)
            if not len(rows):
                return solution
            self._hold(rows)

    def _gains(self, solution: Solution) -> Floats:
        """By how much each vertex that is not held beats its subsystem's mix at the solution's prices."""
        blocks = self.wired.vertices
        worth = blocks.times(self.wired.spread(solution.row_duals[self.links]))
        to_beat = worth[self.origins] - solution.row_duals[self.shares]
        worth -= self.cost_weight * self.costs
        worth -= (to_beat + GAIN * np.abs(to_beat))[blocks.owner]
        worth[self.held] = 0.0
        return worth

    def _hold(self, vertices: Indices) -> None:
        blocks = self.wired.vertices
        place, coordinate, value = blocks.entries(vertices)
        port, is_cost = self.wired.port[coordinate], self.wired.is_cost[coordinate] > 0
        # Each vertex has one `cost`, whose entry makes way for the 1 in its subsystem's row of shares.
        rows = np.where(is_cost, self.shares[blocks.owner[vertices]][place], np.append(self.links, 0)[port])
        value = np.where(is_cost, 1.0, value - self.origin[coordinate]) * self.lengths[vertices][place]
        kept = is_cost | (port != UNWIRED)
        self.solver.add_columns(len(vertices), (place[kept], rows[kept], value[kept]))
        self.held = np.concatenate([self.held, vertices])
