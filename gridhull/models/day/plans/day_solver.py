"""Solves of the whole day, each of which gives a plan."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solution, Solver
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.plan import Plan
from gridhull.polytope.day.region import PeriodRows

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
        layout, solution = self.layout, self._minimise(self._solver, self._net_cost(prices))
        costs = layout.day.costs(solution.values) / layout.periods.hours
        cut = PeriodRows.cut(prices, solution.values[layout.exports], costs)
        return Optimum(self._plan(solution, prices), cut, self._shadow_costs(solution))

    def steady(self, schedule: Floats | None, prices: Floats) -> Plan:
        """The stores follow the schedule, or else do the least that the network allows."""
        layout, solver = self.layout, self._solver
        try:
            if schedule is not None:
                solver.set_bounds(layout.stores, schedule, schedule)
                try:
                    return self._plan(self._minimise(solver, self._net_cost(prices)), prices)
                except Infeasible:
                    solver.set_bounds(layout.stores, *layout.bounds[:, layout.stores])
            throughput = Expression(layout.stores.ravel(), np.ones(layout.stores.size))
            least = self._minimise(solver, throughput)
            solver.set_bounds(layout.stores, 0.0, least.values[layout.stores].clip(min=0.0))
            try:
                return self._plan(self._minimise(solver, self._net_cost(prices)), prices)
            except Infeasible:  # By rounding.
                return layout.plan_of(least.values, prices)
        finally:
            solver.set_bounds(layout.stores, *layout.bounds[:, layout.stores])

    def without_trade(self) -> Plan | None:
        """The cheapest day with no export in MW, at its own marginal costs. None if there is none."""
        layout, solver = self.layout, self._solver
        traded = layout.exports[:, layout.is_mw]
        solver.set_bounds(traded, 0.0, 0.0)
        try:
            solution = self._minimise(solver, layout.cost)
        except Infeasible:
            return None
        finally:
            solver.set_bounds(traded, *layout.bounds[:, traded])
        return self._plan(solution, solution.reduced_costs[layout.exports] / layout.periods.hours)

    def flattest(self, prices: Floats) -> Plan:
        """Of the days with the lowest peak of import, that with the lowest peak of export."""
        layout, program = self.layout, Program()
        program.include(layout.program)
        peaks, traded = program.add_variables(np.zeros(2), np.inf), layout.exports[:, layout.is_mw]
        for sign, peak in zip((-1.0, 1.0), peaks, strict=True):
            columns = np.column_stack([traded, np.full(len(traded), peak)])
            weights, rows = np.append(np.full(traded.shape[1], sign), -1.0), np.arange(len(traded))[:, None]
            program.add_rows(rows, columns, weights, np.full(len(traded), -np.inf), 0.0)
        # Weights far enough apart put the aims in order, in one solve.
        worth = float(np.abs(layout.costs).max(initial=1.0)) * layout.periods.hours * layout.periods.count
        objective = Expression.total([layout.cost, Expression(peaks, worth * np.array([100.0, 3.0]))])
        solution = self._minimise(Solver(program, tolerance=TOLERANCE), objective)
        return layout.plan_of(solution.values[: layout.program.size], prices)

    @cached_property
    def _solver(self) -> Solver:
        return Solver(self.layout.program, tolerance=TOLERANCE)

    @cached_property
    def _coupling_rows(self) -> sparse.csr_array:
        return self.layout.program.matrix()[self._first_coupling_row :]

    def _minimise(self, solver: Solver, objective: Expression) -> Solution:
        self.solves, solver.deadline = self.solves + 1, self.deadline
        return solver.minimise(objective)

    def _net_cost(self, prices: Floats) -> Expression:
        earned = Expression(self.layout.exports.ravel(), -prices.ravel() * self.layout.periods.hours)
        return Expression.total([self.layout.cost, earned])

    def _shadow_costs(self, solution: Solution) -> Floats:
        duals = solution.row_duals[self._first_coupling_row :]
        return -(duals @ self._coupling_rows) / self.layout.periods.hours

    def _plan(self, solution: Solution, prices: Floats) -> Plan:
        gains = self._shadow_costs(solution) - solution.reduced_costs / self.layout.periods.hours
        return self.layout.plan_of(solution.values, prices, gains)
