"""The least cost over the days' outer regions, a lower bound on the joint optimum, by row generation.

A product of outer rows enters as one *cut* on the day's cost, from its tightest row in each period. Where
another of its rows turns out tighter, the cut gains a variable for that period's excess.
"""

from dataclasses import dataclass, field

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.coordination.day.outer_rows import DayOuterRows
from gridhull.coordination.day.wired_days import DayClearing, WiredDay, gather
from gridhull.coordination.networks.network import Network
from gridhull.errors import Infeasible, Unbounded
from gridhull.lp.growing import GrowingSolver
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solution

# Distances count in each export's extent, from the clearing's point.
VIOLATION = 1e-9
BOXES = (4.0, 1e3, 1e6)
CUTS_PER_ROUND = 2

# Columns, weights and the upper bound.
Row = tuple[Indices, Floats, float]


def day_lower_bound(network: Network, wired: list[WiredDay], clearing: DayClearing) -> float | None:
    """None if a region has no `outer`, or if they prove no bound on the cost."""
    if any(day.region.outer is None for day in wired):
        return None
    try:
        # The clearing lies within the outer regions, so only rounding can put their optimum above it.
        return min(_Relaxation(network, wired, clearing, priced=True).solve().objective, clearing.cost)
    except (Unbounded, Infeasible):  # Only rounding gives the second, and the clearing stands all the same.
        return None


def relax_day(network: Network, wired: list[WiredDay], near: DayClearing) -> Solution:
    """The network's own least cost, with each region's `outer`, or all of space where it has none."""
    return _Relaxation(network, wired, near, priced=False).solve()


@dataclass(eq=False)
class _Cut:
    # Its row in the solver, and by period the outer row that it stands on and the column of the excess.
    row: int
    base: Indices
    excesses: dict[int, int] = field(default_factory=dict)


@dataclass(eq=False)
class _Subsystem:
    outer: DayOuterRows
    # The columns of its move from the clearing's point: periods × exports, and the day's cost.
    moves: Indices
    cost: int
    needs_cuts: bool
    cuts: dict[int, _Cut] = field(default_factory=dict)
    # The rows of `outer.floors` and `outer.limits` that the solver has.
    floors: set[int] = field(default_factory=set)
    limits: set[int] = field(default_factory=set)


class _Relaxation:
    """Its optimum is that of all the outer rows, so more rows can only raise it."""

    def __init__(self, network: Network, wired: list[WiredDay], near: DayClearing, priced: bool) -> None:
        program, self.subsystems = network.copy_program(), list[_Subsystem]()
        for day, point in zip(wired, near.points, strict=True):
            outer = DayOuterRows(day.region, point)
            if priced and not outer.product_count:
                raise Unbounded("An outer region does not bound its cost.")
            moves = program.add_variables(outer.lower.ravel(), outer.upper.ravel()).reshape(outer.lower.shape)
            # Where the cost does not count, a move is still out of reach if it would cost more than any day.
            highest = None if priced else day.region.highest_cost
            rise = (-np.inf, np.inf) if highest is None else (max(highest - point.cost, 0.0),) * 2
            cost = int(program.add_variables(*rise)[0])
            self.subsystems.append(_Subsystem(outer, moves, cost, priced or highest is not None))
        given = gather(wired, [point.setpoint for point in near.points], network.port_count)
        # The clearing stays feasible, its rounding included. Widening a row keeps the bound true.
        taken = network.ports.tocsr() @ near.network.values[: network.program.size]
        ports = np.concatenate([day.ports for day in wired], axis=None)
        columns = [own.moves[:, day.is_wired] for own, day in zip(self.subsystems, wired, strict=True)]
        terms = (ports, np.concatenate(columns, axis=None), np.ones(len(ports)))
        network.link(program, terms, -np.maximum(given, taken), -np.minimum(given, taken))
        rises = np.array([own.cost for own in self.subsystems])
        costs = Expression(rises, np.ones(len(rises)), sum(point.cost for point in near.points))
        self.objective = Expression.total([network.cost, *[costs] * priced])
        self.solver, self.size, self.excess_count = GrowingSolver(program, primal=False), program.size, 0
        # The moves that no row bounds by itself.
        moves = np.concatenate([own.moves for own in self.subsystems], axis=None)
        scales = np.concatenate([own.outer.scale for own in self.subsystems], axis=None)
        bounds = program.bounds()[:, moves]
        is_open = np.isinf(bounds).any(axis=0)
        self.open, self.scales, self.bounds = moves[is_open], scales[is_open], bounds[:, is_open]

    def solve(self) -> Solution:
        start = np.zeros(self.size)
        start[[own.cost for own in self.subsystems]] = -np.inf
        self._tighten(start)
        # A box keeps the first rounds bounded. It widens for as long as it matters.
        for box in (*BOXES, np.inf):
            reach = box * self.scales
            lower, upper = np.maximum(self.bounds[0], -reach), np.minimum(self.bounds[1], reach)
            self.solver.set_bounds(self.open, lower, upper)
            solution = self.solver.minimise(self.objective)
            while self._tighten(solution.values):
                solution = self.solver.minimise(self.objective)
            at_box = np.abs(solution.values[self.open]) >= reach
            if not (at_box & (solution.reduced_costs[self.open] != 0)).any():
                break
        return solution

    def _tighten(self, values: Floats) -> bool:
        """Take in the rows that these values break. False if there are none."""
        rows: list[Row] = []
        cut_rows: list[int] = []
        for own in self.subsystems:
            move, limits = values[own.moves], own.outer.limits
            for k in own.outer.broken_limits(move, VIOLATION).tolist():
                if k not in own.limits:
                    own.limits.add(k)
                    rows.append((own.moves[limits.periods[k]], limits.slopes[k], limits.room[k]))
            if own.needs_cuts:
                for product, tightest in own.outer.broken_products(move, values[own.cost], CUTS_PER_ROUND):
                    self._hold_product(own, product, tightest, rows, cut_rows)
        if count := len(cut_rows):
            self.solver.add_columns(count, (np.arange(count), np.array(cut_rows), np.ones(count)))
            self.excess_count += count
        if rows:
            columns, weights, upper = zip(*rows, strict=True)
            place = np.arange(len(rows)).repeat([len(each) for each in columns])
            self.solver.add_rows(np.array(upper), (place, np.concatenate(columns), np.concatenate(weights)))
        return bool(rows)

    def _hold_product(
        self, own: _Subsystem, product: int, tightest: Indices, rows: list[Row], cut_rows: list[int]
    ) -> None:
        """Adds to the new `rows`, and for each new excess its cut's row to `cut_rows`."""
        slopes, room = own.outer.floors.slopes, own.outer.floors.room
        if (cut := own.cuts.get(product)) is None:
            own.cuts[product] = _Cut(self.solver.row_count + len(rows), tightest)
            own.floors.update(tightest.tolist())
            limit = max(float(room[tightest].sum()), 0.0)
            rows.append((np.append(own.moves, own.cost), np.append(slopes[tightest], -1.0), limit))
            return
        for period, k in enumerate(tightest.tolist()):
            if k in own.floors:
                continue
            own.floors.add(k)
            if period not in cut.excesses:
                cut.excesses[period] = self.solver.first_added + self.excess_count + len(cut_rows)
                cut_rows.append(cut.row)
            base, columns = cut.base[period], np.append(own.moves[period], cut.excesses[period])
            rows.append((columns, np.append(slopes[k] - slopes[base], -1.0), room[k] - room[base]))
