"""Solves of the whole day, each of which gives a plan."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solution, Solver
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.plan import Plan
from gridhull.polytope.day.region import PeriodRows
from gridhull.polytope.day.schedules import add_peak

TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best day at a plan's prices."""

    plan: Plan
    # What proves it.
    cut: PeriodRows
    # By column, the cost per hour that the shadow prices of levels, ramps and mixes add.
    shadow_costs: Floats | None = None


class DaySolver:
    """Keeps its basis from one price curve to the next."""

    def __init__(self, layout: Layout, deadline: float) -> None:
        self.layout, self.deadline, self.solves = layout, deadline, 0
        self._first_coupling_row = sum(part.program.row_count for part in layout.day.parts)

    def best_at(self, prices: Floats) -> Optimum:
        layout, solution = self.layout, self._minimise(self._net_cost(prices))
        costs = layout.day.costs(solution.values) / layout.periods.hours
        cut = PeriodRows.cut(prices, solution.values[layout.exports], costs)
        return Optimum(self._plan(solution, prices), cut, self._shadow_costs(solution))

    def plan_at(self, prices: Floats) -> Plan:
        return self._plan(self._minimise(self._net_cost(prices)), prices)

    def steady(self, schedule: Floats | None, prices: Floats) -> Plan:
        """The stores follow the schedule, or else do the least that the network allows."""
        layout, stores = self.layout, self.layout.stores
        if schedule is not None:
            with suppress(Infeasible):
                return self._plan(self._minimise(self._net_cost(prices), (stores, schedule)), prices)
        least = self._minimise(Expression(stores.ravel(), np.ones(stores.size)))
        with suppress(Infeasible):  # By rounding.
            return self._plan(self._minimise(self._net_cost(prices), (stores, least.values[stores])), prices)
        return layout.plan_of(least.values, prices)

    def without_trade(self) -> Plan | None:
        """The cheapest day with no export in MW, at its own marginal costs. None if there is none."""
        layout, traded = self.layout, self.layout.exports[:, self.layout.is_mw]
        try:
            solution = self._minimise(layout.cost, (traded, np.zeros(traded.shape)))
        except Infeasible:
            return None
        return self._plan(solution, solution.reduced_costs[layout.exports] / layout.periods.hours)

    def flattest(self, prices: Floats) -> Plan:
        """Of the days with the lowest peak of import, that with the lowest peak of export."""
        layout, program = self.layout, Program()
        program.include(layout.program)
        traded = layout.exports[:, layout.is_mw]
        peaks = np.array([add_peak(program, traded, "import"), add_peak(program, traded, "export")])
        # Weights far enough apart put the aims in order, in one solve.
        worth = float(np.abs(layout.costs).max(initial=1.0)) * layout.periods.hours * layout.periods.count
        objective = Expression.total([layout.cost, Expression(peaks, worth * np.array([100.0, 3.0]))])
        solution = self._minimise(objective, program=program)
        return layout.plan_of(solution.values[: layout.program.size], prices)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.layout.program, tolerance=TOLERANCE)

    @cached_property
    def _coupling_rows(self) -> sparse.csr_array:
        return self.layout.program.matrix()[self._first_coupling_row :]

    def _minimise(
        self,
        objective: Expression,
        held: tuple[Indices, Floats] | None = None,
        program: Program | None = None,
    ) -> Solution:
        """`held` has columns and their values for this solve. `program` is one that extends the day's."""
        solver = self._solver if program is None else Solver(program, tolerance=TOLERANCE)
        self.solves, solver.deadline = self.solves + 1, self.deadline
        if held is None:
            return solver.minimise(objective)
        columns, values = held
        solver.set_bounds(columns, values, values)
        try:
            return solver.minimise(objective)
        finally:
            solver.set_bounds(columns, *self.layout.bounds[:, columns])

    def _net_cost(self, prices: Floats) -> Expression:
        earned = Expression(self.layout.exports.ravel(), -prices.ravel() * self.layout.periods.hours)
        return Expression.total([self.layout.cost, earned])

    def _shadow_costs(self, solution: Solution) -> Floats:
        duals = solution.row_duals[self._first_coupling_row :]
        return -(duals @ self._coupling_rows) / self.layout.periods.hours

    def _plan(self, solution: Solution, prices: Floats) -> Plan:
        gains = self._shadow_costs(solution) - solution.reduced_costs / self.layout.periods.hours
        return self.layout.plan_of(solution.values, prices, gains)
