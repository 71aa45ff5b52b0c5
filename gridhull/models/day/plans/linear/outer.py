"""The outer region of a linear day."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import OutOfTime, Unbounded
from gridhull.models.day.model import Day
from gridhull.models.day.plans.day_solver import Optimum
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.linear.day import LinearDay
from gridhull.models.day.plans.plan import Plan
from gridhull.polytope.day.region import DayRegion, PeriodRows

# Of one projection's solves, this many give several rows in each period. The others give one.
MOST_DETAILED = 1


class Outer:
    """With inexact regions a model can do more than its program shows, so their outer ones stand in."""

    def __init__(self, model: Day, day: LinearDay, start: DayRegion | None) -> None:
        self._model, self._day, self._start = model, day, start
        self._found: list[PeriodRows] = []
        self._detailed = 0

    def add(self, optimum: Optimum, sizes: Floats, is_hint: bool) -> None:
        if (day := self._relaxed) is None:
            return
        if day is not self._day:
            day.solver.deadline = self._day.solver.deadline
            optimum = day.solver.best_at(optimum.plan.prices)
        self._found.append(optimum.cut)
        if is_hint and self._detailed < MOST_DETAILED:
            self._detailed += 1
            self._found.append(day.rows_around(optimum.plan, optimum.shadow_costs, sizes))

    def add_guess(self, plan: Plan, sizes: Floats) -> None:
        """So that a region of guesses alone has a bound on its cost too."""
        if not self._found and self._relaxed is self._day:
            self._found.append(self._day.rows_around(plan, None, sizes))

    def products(self) -> list[PeriodRows] | None:
        if self._start:
            return None if self._start.outer is None else [*self._start.outer, *self._found]
        with suppress(OutOfTime, Unbounded):
            return [self._relaxed.box, *self._found] if self._relaxed else None
        return self._found or None

    @cached_property
    def _relaxed(self) -> LinearDay | None:
        if not self._model.inexact_regions():
            return self._day
        deadline, names = self._day.solver.deadline, self._day.layout.names
        if (relaxed := self._model.relaxed(deadline)) is None:
            return None
        return LinearDay(Layout(relaxed.formulate(names, deadline), names), deadline, self._day.cancel)


def rows_of_curves(curves: Sequence[Floats]) -> PeriodRows:
    """The ends and the sides of each period's least cost, with at most one export."""
    parts = []
    for t, curve in enumerate(curves):
        if curve.shape[1] == 1:
            parts.append(PeriodRows(np.array([t]), -np.ones((1, 1)), -curve.min(axis=0)))
            continue
        slopes = np.diff(curve[:, 1]) / np.diff(curve[:, 0]) if len(curve) > 1 else np.zeros(1)
        rows = np.vstack([[[1.0, 0.0], [-1.0, 0.0]], np.column_stack([slopes, -np.ones(len(slopes))])])
        parts.append(PeriodRows(np.full(len(rows), t), rows, (rows @ curve.T).max(axis=1)))
    return PeriodRows.joined(parts)
