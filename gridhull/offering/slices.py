"""The curves of one export while a region's other coordinates stay at the baseline's."""

from contextlib import suppress
from itertools import pairwise

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solver
from gridhull.offering.baseline import Baseline, minimise_at
from gridhull.offering.curves import Curves
from gridhull.offering.document import WATT
from gridhull.polytope.day.programs import add_region
from gridhull.polytope.day.region import DayRegion


def sliced(region: DayRegion, baseline: Baseline, axis: int, deadline: float) -> tuple[Curves, Floats]:
    """The curves, and the weights with which they meet the baseline.

    The first plan is the baseline's mix, with every corner. The others are the region's plans that can hold
    the other coordinates all day. They serve only shifts, so each has only its ends and the point nearest the
    baseline, and may overstate the cost between them.
    """
    mixed = np.flatnonzero(baseline.weights)
    own = _Slice(region.with_plans(mixed), baseline.weights[mixed], baseline.setpoint, axis, deadline)
    found = [own.every_corner()]
    for plan in range(region.plan_count):
        if baseline.weights[plan] < 1:
            with suppress(Infeasible):
                found.append(
                    _Slice(region.with_plans([plan]), np.ones(1), baseline.setpoint, axis, deadline).outline()
                )
    count = region.periods.count
    owners = [np.tile(np.arange(count) + plan * count, len(days)) for plan, days in enumerate(found)]
    points = np.concatenate([day for days in found for day in days])
    return Curves.through(points, np.concatenate(owners), count), np.eye(1, len(found))[0]


class _Slice:
    """One mix. Its periods are independent, so each solve finds a point (export, cost) in all of them."""

    def __init__(self, region: DayRegion, weights: Floats, held: Floats, axis: int, deadline: float) -> None:
        program = Program()
        self._day = day = add_region(program, region)
        self._solver = Solver(program, tolerance=1e-9, deadline=deadline)
        self._solver.set_bounds(day.weights, weights, weights)
        self._exports, self._baseline, self._hours = day.exports[:, axis], held[:, axis], region.periods.hours
        used = region.used
        self._periods = used.periods[used.owners[day.places]]
        self._costs = used.vertices[day.places, -1] - used.vertices[used.starts[used.owners[day.places]], -1]
        self._first_costs = weights @ (
            used.vertices[used.starts, -1][used.of_plans] + region.shifts[:, :, -1]
        )
        self._total = Expression(self._exports, np.ones(len(held)))
        others = np.delete(day.exports, axis, axis=1), np.delete(held, axis, axis=1)
        self._least = minimise_at(self._solver, self._total, *others).values[self._exports]

    def outline(self) -> list[Floats]:
        """The least export, the one nearest the baseline, and the most."""
        most = self._solver.minimise(self._total.times(-1)).values[self._exports]
        return [
            self._points(minimise_at(self._solver, self._day.cost, self._exports, exports).values)
            for exports in (self._least, self._baseline.clip(self._least, most), most)
        ]

    def every_corner(self) -> list[Floats]:
        """At the price of a chord between two points, the best point is a corner between them, if any is."""
        days = self.outline()
        self._solver.set_bounds(self._exports, -np.inf, np.inf)
        chords = [list(pairwise(points)) for points in zip(*days, strict=True)]
        while True:
            chords = [[(a, b) for a, b in own if b[0] - a[0] > 2 * WATT] for own in chords]
            if not any(chords):
                return days
            tried = {period: own.pop() for period, own in enumerate(chords) if own}
            prices = np.zeros(len(chords))
            prices[list(tried)] = [(b[1] - a[1]) / (b[0] - a[0]) for a, b in tried.values()]
            net_cost = Expression.total([self._day.cost, Expression(self._exports, -prices * self._hours)])
            found, kept = self._points(self._solver.minimise(net_cost).values), days[1].copy()
            for period, (a, b) in tried.items():
                point = found[period]
                gain = a[1] + prices[period] * (point[0] - a[0]) - point[1]
                if a[0] < point[0] < b[0] and gain > 1e-9 * max(abs(a[1]), abs(b[1]), 1.0):
                    chords[period] += [(a, point), (point, b)]
                    kept[period] = point
            days.append(kept)

    def _points(self, values: Floats) -> Floats:
        added = np.bincount(self._periods, values[self._day.vertices] * self._costs, len(self._exports))
        return np.column_stack([values[self._exports], self._first_costs + added])
