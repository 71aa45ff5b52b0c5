"""One period of an AC day. It is projected once, and other plans start from the settings found there."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible, OutOfTime
from gridhull.lp.program import Expression, Program
from gridhull.lp.sequential.families import families_of
from gridhull.lp.sequential.solver import KEPT, Goal
from gridhull.models.day.plans.ac.saved_losses import SavedLosses
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.plan import Plan
from gridhull.models.day.plans.vertices import corners
from gridhull.models.feeder.ac.rows import OperatingPoint
from gridhull.projection.nonlinear.points import PointSolver
from gridhull.projection.nonlinear.search import VertexSearch
from gridhull.projection.nonlinear.trial import REACH
from gridhull.projection.nonlinear.trimming import Trimming

# The share of a period's time in which vertices are searched for. The trial of their faces takes the rest.
SEARCH_SHARE = 0.6
# Of a solve, as a share of the cost's range.
ACCURACY = 1e-4


@dataclass(frozen=True, eq=False)
class Traced:
    """A period's vertices under a plan, and for each the variables' values there or near by."""

    vertices: Floats
    states: Floats

    def moved_to(self, vertices: Floats) -> "Traced":
        """The corners of these points, each with the state of the nearest of its own."""
        vertices = corners(np.zeros(len(vertices), dtype=np.int64), vertices)[1]
        distances = np.linalg.norm(vertices[:, None, :-1] - self.vertices[:, :-1], axis=2)
        return Traced(vertices, self.states[distances.argmin(axis=1)])


class AcPeriod:
    """`cancel` is called often, and may raise to cancel."""

    def __init__(self, layout: Layout, period: int, cancel: Callable[[], None]) -> None:
        self._layout, self._period, self._span, self._cancel = layout, period, layout.span(period), cancel
        own, start = layout.day.parts[period].program, self._span.start
        self._program = program = Program()
        program.include(own)
        program.cost, program.coordinates, program.cost_cap = own.cost, own.coordinates, own.cost_cap
        # Each ramped unit's output is a variable, so that a band is its bounds.
        self._outputs = [unit[period].shifted(-start) for unit in layout.day.ramped_outputs]
        self._banded = program.add_variables(*layout.limits[:, :, period])
        for output, column in zip(self._outputs, self._banded.tolist(), strict=True):
            program.constrain(Expression.total([output, Expression.of(column).times(-1.0)]), 0.0, 0.0)
        self._stores, self._exports = layout.stores[:, :, period] - start, layout.exports[period] - start
        self._families, self._rows, self._row_bounds = (
            families_of(program),
            program.matrix(),
            program.row_bounds(),
        )
        self._near: OperatingPoint | None = None
        self._settings = np.empty((0, program.size))
        self._saved: SavedLosses | None = None
        # What the trial of the faces added to the cost. Every plan adds at least that.
        self._lift, self.solves, self.was_late = 0.0, 0, False

    def project(self, plan: Plan, tolerance: float, most: int, deadline: float) -> Traced | None:
        """As a one-period feeder is, as far as the time allows. None if no point keeps the limits."""
        search = VertexSearch(self._under(plan), self._layout.names, True, deadline)
        search.solver.watch, solver, floor = self._cancel, search.solver.solver, None
        try:
            with suppress(Infeasible):  # The plan's own solution may still lead to a point.
                search.find_ends()
                search.add_hint(np.append(plan.prices[self._period], -1.0))
                solver.deadline -= (1 - SEARCH_SHARE) * max(deadline - time.monotonic(), 0.0)
                try:
                    while search.grow(tolerance, most):
                        pass
                except OutOfTime:
                    self.was_late = True
                solver.deadline, trimming = deadline, Trimming(search, len(search.points))
                floor = trimming.run()
                self._lift = trimming.deepest * float(search.scale[-1])
        except OutOfTime:
            self.was_late = True
        self.solves += solver.steps
        if search.states:
            found = Traced(search.points, np.array(search.states)[:, : self._program.size])
            found = found.moved_to(found.vertices)
            self._settings = found.states
            if floor is not None:
                trimmed = found.moved_to(floor)
                costs = np.maximum(trimmed.vertices[:, -1], self._costs(trimmed.states, 0.0))
                return trimmed.moved_to(np.column_stack([trimmed.vertices[:, :-1], costs]))
        return self.follow(plan, np.inf)

    def follow(self, plan: Plan, deadline: float) -> Traced | None:
        """The settings that `project` found, and the plan's own, each moved as far as this plan needs."""
        assert plan.values is not None
        program, own = self._under(plan), plan.values[self._span]
        own, bounds = np.append(own, [output.at(own) for output in self._outputs]), program.bounds()

        @cache
        def solver() -> PointSolver:
            return PointSolver(program, self._layout.names, deadline)

        states = []
        for setting in (own, *self._settings):
            state = setting.clip(*bounds)
            if self._settle(state):
                states.append(state)
                continue
            self._cancel()
            # A step moves only so far, so it must start within the linear rows.
            start = np.zeros(solver().solver.program.size)
            start[: len(state)] = state if self._keeps_rows(state) else own
            goal = Goal(ACCURACY * (solver().cost_size or solver().export_worth * solver().export_size))
            with suppress(Infeasible):
                found, self.solves = (
                    solver().meet(state[self._exports], start, goal, reach=REACH),
                    self.solves + 1,
                )
                states += [found.values[: len(state)]] if found.is_feasible else []
        if not states:
            return None
        values = np.array(states)
        points = np.column_stack([values[:, self._exports], self._costs(values, self._lift)])
        return Traced(points, values).moved_to(points)

    def _costs(self, states: Floats, lift: float) -> Floats:
        """Of a plan's operating points, each raised by `lift` or by what mixing it may add."""
        costs = np.array([(self._program.cost or Expression()).at(state) for state in states])
        if not self._layout.is_mw.any():
            return costs + lift
        if self._saved is None:
            network = self._families[0]
            cheapest = network.evaluate(states[costs.argmin(), network.columns], self._near)
            assert isinstance(cheapest, OperatingPoint)
            self._saved = SavedLosses(cheapest)
        export_mw = states[:, self._exports[self._layout.is_mw.argmax()]]
        return costs + np.maximum(lift, self._saved.costs(states, export_mw, costs))

    def _under(self, plan: Plan) -> Program:
        bounds = self._program.bounds()
        bounds[:, self._stores] = plan.schedule[:, :, self._period]
        bounds[:, self._banded] = plan.bands[:, :, self._period]
        return self._program.with_bounds(bounds)

    def _settle(self, state: Floats) -> bool:
        """Sets the exports to what a power flow gives. True if the state then keeps every limit."""
        network, *others = self._families
        point = network.evaluate(state[network.columns], self._near)
        if not isinstance(point, OperatingPoint):
            return False
        self._near, first, rates = point, point.rows.first_export, point.rows.by_export
        columns = network.columns[len(network.columns) - rates.shape[1] :]
        state[columns] -= point.excess[first : first + len(columns)] / rates.diagonal()
        excess = [point.excess[:first], *(f.evaluate(state[f.columns], None).excess for f in others)]  # type: ignore[union-attr]
        steps = state[self._program.whole]
        return (
            all((each <= KEPT).all() for each in excess)
            and bool((steps == steps.round()).all())
            and self._keeps_rows(state)
        )

    def _keeps_rows(self, state: Floats) -> bool:
        activity, (lower, upper) = self._rows @ state, self._row_bounds
        return bool(((lower - 1e-7 <= activity) & (activity <= upper + 1e-7)).all())
