"""The least cost over mixes of plans, by column generation.

A *schedule* is one plan with one vertex in each period. Mixing schedules alone converges slowly, as each
fixes all periods at once. So a schedule also takes *steps*: in one period, part of its weight moves to
another vertex.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.coordination.clearing.master import ROUNDING_MW
from gridhull.coordination.day.wired_days import DayClearing, WiredDay, gather
from gridhull.coordination.networks.network import Network
from gridhull.errors import Infeasible, SolverFailure
from gridhull.lp.growing import GrowingSolver
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solution
from gridhull.polytope.day.region import DayPoint

# A plan pays if it beats the mix in use by this share of the sums that are compared.
GAIN = 1e-12
# While prices still swing, steps are many and soon out of date, and each costs a row. A plan that would need
# more than is left of these enters as a new schedule.
STEPS_PER_ROUND = 300
# The solver's prices swing far past the optimum's. So plans are sought at their running mean, in which the
# earlier rounds have this weight.
SMOOTHING = 0.8


def clear_day(network: Network, wired: list[WiredDay], *, priced: bool = True) -> DayClearing:
    """The least cost of the network and, if `priced`, of the subsystems. Raises `Infeasible` bare."""
    master = _Master(network, wired)
    master.balance()
    return master.optimise(priced)


@dataclass(eq=False)
class _Schedule:
    owner: int
    # Periods × coordinates.
    points: Floats
    # Its place among the added columns.
    place: int = -1
    # By period, the row that keeps its steps within its weight, and the vertices that they lead to.
    rows: dict[int, int] = field(default_factory=dict)
    reached: set[tuple[int, bytes]] = field(default_factory=set)

    def lacking(self, points: Floats, directions: Floats) -> Indices:
        """The periods in which these points are better than its own, and no step leads to them yet."""
        better = np.flatnonzero(np.vecdot(points - self.points, directions) > 0).tolist()
        return np.array([t for t in better if (t, points[t].tobytes()) not in self.reached], dtype=np.int64)


@dataclass(frozen=True, eq=False)
class _Steps:
    schedule: _Schedule
    periods: Indices
    # For each of those periods, the change of each coordinate.
    moves: Floats


class _Master:
    def __init__(self, network: Network, wired: list[WiredDay]) -> None:
        self.network, self.wired, self.hours = network, wired, wired[0].region.periods.hours
        # Columns count from each subsystem's origin, which keeps fixed loads and costs out of the solver.
        self.origins = [_nearest_to_no_trade(day) for day in wired]
        program, ports = network.copy_program(), np.arange(network.port_count)
        self.slacks = program.add_variables(np.zeros(2 * len(ports)), np.inf)
        target = -gather(wired, [origin[:, :-1] for origin in self.origins], len(ports))
        terms = (np.tile(ports, 2), self.slacks, np.repeat([1.0, -1.0], len(ports)))
        self.links = network.link(program, terms, target, target)
        self.shares = program.add_rows([], [], [], np.ones(len(wired)), 1.0)
        self.solver = GrowingSolver(program, primal=True)
        self.cost_weight, self.costs = 0.0, np.empty(0)
        self.schedules: list[_Schedule] = []
        # Each with the place of its first column.
        self.steps: list[tuple[int, _Steps]] = []
        # By subsystem and plan, the schedule that takes the steps.
        self.latest: dict[tuple[int, int], _Schedule] = {}
        self._hold_schedules([_Schedule(owner, origin) for owner, origin in enumerate(self.origins)])

    def balance(self) -> None:
        """Take in plans until the ports can balance."""
        solution = self._generate(Expression(self.slacks, np.ones(len(self.slacks))), enough=0.0)
        missed = np.maximum(solution.values[self.slacks], 0.0)
        if missed.reshape(2, self.wired[0].region.periods.count, -1).sum(axis=(0, 2)).max() > ROUNDING_MW:
            raise Infeasible("The regions cannot balance.")
        self.solver.set_bounds(self.slacks, 0.0, missed)

    def optimise(self, priced: bool) -> DayClearing:
        self.cost_weight = float(priced)
        solution = self._generate(self.network.cost)
        points = [DayPoint(mix[:, :-1], float(mix[:, -1].sum() * self.hours)) for mix in self._mixes()]
        given = gather(self.wired, [point.setpoint for point in points], len(self.links))
        taken = self.network.ports.tocsr() @ solution.values[: self.network.program.size]
        if (np.abs(given - taken) > 10 * ROUNDING_MW + 1e-8 * np.abs(given)).any():
            raise SolverFailure(
                "The setpoints do not balance to within rounding. Look for a region with a limit far "
                "larger than the others, such as 1e9 MW for no limit, and give it a real one."
            )
        return DayClearing(points, solution.row_duals[self.links], solution)

    def _mixes(self) -> list[Floats]:
        """Each subsystem's points. The solver's rounding is taken out, so that each is a true mix."""
        values = np.maximum(self.solver.added_values(), 0.0)
        totals = np.bincount([s.owner for s in self.schedules], values[[s.place for s in self.schedules]])
        mixes, left = [origin.copy() for origin in self.origins], {}
        for schedule in self.schedules:
            if weight := values[schedule.place]:
                owner, left[schedule] = schedule.owner, np.full(len(schedule.points), weight)
                mixes[owner] += weight / totals[owner] * (schedule.points - self.origins[owner])
        for first, steps in self.steps:
            if (room := left.get(steps.schedule)) is not None:
                weights = np.minimum(values[first : first + len(steps.periods)], room[steps.periods])
                room[steps.periods] -= weights
                owner = steps.schedule.owner
                mixes[owner][steps.periods] += weights[:, None] / totals[owner] * steps.moves
        return mixes

    def _generate(self, objective: Expression, enough: float = -np.inf) -> Solution:
        calm = None
        while True:
            solution = self.solver.minimise(objective, self.cost_weight * self.costs)
            if solution.objective <= enough:
                return solution
            prices = solution.row_duals[self.links]
            calm = prices if calm is None else SMOOTHING * calm + (1 - SMOOTHING) * prices
            if not self._extend(solution, calm):
                calm = prices
                if not self._extend(solution, prices):
                    return solution

    def _extend(self, solution: Solution, asked: Floats) -> bool:
        """Take in the best at the prices `asked` that pays at the solution's own. False if nothing does."""
        schedules, steps, left = [], [], STEPS_PER_ROUND
        paying = sorted(self._paying(solution, asked), key=lambda found: len(found[3]))
        for owner, plan, points, periods in paying:
            held = self.latest.get((owner, plan))
            if held and len(periods) <= left:
                held.reached.update((period, points[period].tobytes()) for period in periods.tolist())
                steps.append(_Steps(held, periods, (points - held.points)[periods]))
                left -= len(periods)
            else:
                self.latest[owner, plan] = _Schedule(owner, points)
                schedules.append(self.latest[owner, plan])
        self._hold_schedules(schedules)
        self._hold_steps(steps)
        return bool(schedules or steps)

    def _paying(self, solution: Solution, asked: Floats) -> Iterator[tuple[int, int, Floats, Indices]]:
        """A subsystem, a plan that beats its mix, the plan's best points, and the periods that lack them."""
        prices, to_beat = solution.row_duals[self.links], -solution.row_duals[self.shares]
        for owner, (day, origin) in enumerate(zip(self.wired, self.origins, strict=True)):
            down = np.full(len(origin), -self.cost_weight * self.hours)
            directions, sought = (np.column_stack([day.spread(each), down]) for each in (prices, asked))
            points = day.region.farthest(sought)
            plan = int(np.argmax((points * sought).sum(axis=(1, 2))))
            worths = (points[plan] - origin) * directions
            if worths.sum() - to_beat[owner] > GAIN * np.abs(worths).sum():
                held = self.latest.get((owner, plan))
                periods = held.lacking(points[plan], directions) if held else np.arange(len(origin))
                if len(periods):
                    yield owner, plan, points[plan].copy(), periods

    def _hold_schedules(self, schedules: list[_Schedule]) -> None:
        columns, costs = [], []
        for place, schedule in enumerate(schedules):
            day, moves = self.wired[schedule.owner], schedule.points - self.origins[schedule.owner]
            rows = np.append(self.links[day.ports], self.shares[schedule.owner])
            columns.append((np.full(len(rows), place), rows, np.append(moves[:, :-1][:, day.is_wired], 1)))
            costs.append(moves[:, -1].sum(keepdims=True))
            schedule.place = len(self.costs) + place
        self.schedules += schedules
        self._hold(columns, costs)

    def _hold_steps(self, batches: list[_Steps]) -> None:
        new = [(s.schedule, t) for s in batches for t in s.periods.tolist() if t not in s.schedule.rows]
        if new:
            weights = self.solver.first_added + np.array([schedule.place for schedule, _ in new])
            rows = self.solver.add_rows(
                np.zeros(len(new)), (np.arange(len(new)), weights, -np.ones(len(new)))
            )
            for (schedule, period), row in zip(new, rows.tolist(), strict=True):
                schedule.rows[period] = row
        columns, count = [], 0
        for steps in batches:
            day, size = self.wired[steps.schedule.owner], len(steps.periods)
            own = [steps.schedule.rows[period] for period in steps.periods.tolist()]
            rows = np.column_stack([self.links[day.ports[steps.periods]], own])
            entries = np.column_stack([steps.moves[:, :-1][:, day.is_wired], np.ones(size)])
            columns.append((np.arange(count, count + size).repeat(rows.shape[1]), rows, entries))
            self.steps.append((len(self.costs) + count, steps))
            count += size
        self._hold(columns, [steps.moves[:, -1] for steps in batches])

    def _hold(self, columns: list[tuple[Indices, Indices, Floats]], hourly_costs: list[Floats]) -> None:
        if columns:
            place, rows, weights = (np.concatenate(part, axis=None) for part in zip(*columns, strict=True))
            costs, used = np.concatenate(hourly_costs) * self.hours, weights != 0
            self.solver.add_columns(len(costs), (place[used], rows[used], weights[used]))
            self.costs = np.concatenate([self.costs, costs])


def _nearest_to_no_trade(day: WiredDay) -> Floats:
    """The first plan, with the vertex in each period whose wired exports are smallest."""
    region = day.region
    shapes = (region.vertices(0, period) for period in range(region.periods.count))
    return np.array([v[np.abs(v[:, :-1][:, day.is_wired]).sum(axis=1).argmin()] for v in shapes])
