"""A day's model in, its region out."""

import time
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import OutOfTime
from gridhull.models.day.model import Day
from gridhull.models.day.plans.collection import Collection
from gridhull.models.day.plans.layout import LARGE, Layout
from gridhull.models.day.plans.linear.day import LinearDay
from gridhull.models.day.plans.linear.outer import Outer, rows_of_curves
from gridhull.models.day.plans.linear.tracing import Tracer
from gridhull.models.day.plans.plan import Plan
from gridhull.models.day.plans.prices import price_curves
from gridhull.models.day.plans.progress import Progress
from gridhull.models.day.plans.vertices import corners
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.region import StoppedBy
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.stopping import GRACE_S

PLANS_PER_ROUND = 12
# The first whole curves find the rows that bind, and take about as long as this many later plans.
REFERENCE_EFFORT = 5
# How far the true prices may be from a plan's, as a share: without a hint, with one, and in refinement.
DOUBTS = 1.0, 0.15, 0.05


class DayProjection:
    """`start` is an earlier region of the same model and exports."""

    def __init__(
        self,
        model: Day,
        layout: Layout,
        options: ProjectionOptions,
        start: DayRegion | None,
        progress: Progress,
    ) -> None:
        self._model, self._layout, self._start, self._progress = model, layout, start, progress
        self._day = LinearDay(layout, progress.deadline + GRACE_S, progress.check)
        self._hints = [layout.as_array(hint) for hint in options.price_hints or []]
        self._curves = price_curves(layout, self._hints, start.plan_count if start else 0)
        doubt = DOUBTS[bool(self._hints) + bool(self._hints and start)]
        self._tracer = Tracer(self._day, options, doubt, len(self._curves) + 2)
        if start and len(layout.names) == 1:
            self._tracer.reference = [start.vertices(0, t) for t in range(layout.periods.count)]
        self._outer = Outer(model, self._day, start)
        self._found, self._seen = Collection(start), set[bytes]()
        self._seconds_per_plan, self._stands_alone = 0.0, False

    def run(self) -> DayRegion:
        """Raises `Infeasible` bare."""
        day, layout, stopped_by = self._day, self._layout, self._first_round()
        day.solver.deadline = self._progress.deadline
        try:
            self._later_rounds()
        except OutOfTime:
            stopped_by = "time_limit"
        if not layout.is_coupled:
            self._merge()
        shapes, plan_shapes, shifts = self._found.arrays()
        outer = self._outer.products()
        if (
            not layout.is_coupled
            and self._tracer.is_exact
            and not (self._start or self._model.inexact_regions())
        ):
            curves = [shapes[place] + shift for place, shift in zip(plan_shapes[0], shifts[0], strict=True)]
            stopped_by, outer = "exact", [rows_of_curves(curves)]
        if self._tracer.was_limited and stopped_by != "time_limit":
            stopped_by = "max_vertices"
        stats = self._progress.stats(day.solves)
        highest = None if self._model.inexact_regions() else layout.highest_cost()
        return self._found.region(
            self._model.name, layout, outer=outer, stopped_by=stopped_by, stats=stats, highest_cost=highest
        )

    def _first_round(self) -> StoppedBy:
        """The plans that every region has."""
        day, layout = self._day, self._layout
        if self._start:
            return "price_hints"
        may_stand_alone, alone = day.may_stand_alone() and layout.is_mw.any(), None
        if may_stand_alone and layout.limits.size:
            # Its marginal costs show at which prices the ramped units matter.
            alone = day.solver.without_trade()
            if alone and not self._hints:
                self._curves = price_curves(layout, [], 0, alone.prices)
        self._add([day.steady(self._hints[0] if self._hints else np.mean(self._curves, axis=0))])
        curves = self._tracer.reference
        # With many stores that solve is the slowest of all. A steady plan that can trade nothing will do.
        self._stands_alone = (
            layout.program.size > LARGE
            and bool(curves)
            and all(c[0, 0] <= 1e-9 and c[-1, 0] >= -1e-9 for c in curves)
        )
        try:
            if may_stand_alone and not layout.limits.size and not self._stands_alone:
                alone = day.solver.without_trade()
            if alone:
                self._add([alone])
                self._stands_alone = True
        except OutOfTime:
            return "time_limit"
        return "price_hints"

    def _later_rounds(self) -> None:
        day, layout = self._day, self._layout
        for number, curves in enumerate(self._rounds()):
            plans, is_late, is_hint = [], False, number == 0 and bool(self._hints)
            try:
                for optimum in day.optima(curves):
                    plans.append(optimum.plan)
                    self._outer.add(optimum, self._tracer.sizes(optimum.plan.prices), is_hint=is_hint)
                    needed = self._seconds_per_plan * (len(plans) + 1)
                    if is_late := time.monotonic() + needed > self._progress.deadline:
                        break
            except OutOfTime:
                is_late = True
            day.solver.deadline = self._progress.deadline + GRACE_S
            self._add(plans)
            day.solver.deadline = self._progress.deadline
            if is_late:
                raise OutOfTime("The time limit passed.")
        if not self._start and not self._stands_alone and layout.stores.size and layout.is_mw.any():
            self._add([day.solver.flattest(np.mean(self._curves, axis=0))])

    def _rounds(self) -> Iterator[Sequence[Floats]]:
        curves = iter(self._curves)
        while batch := list(islice(curves, PLANS_PER_ROUND)):
            yield batch

    def _add(self, plans: Sequence[Plan]) -> None:
        started, had_reference = time.monotonic(), bool(self._tracer.reference)
        new = []
        for plan in plans:
            # Whole curves do not depend on the prices that led to the plan.
            if plan.key() not in self._seen or not self._tracer.is_exact:
                new.append(plan)
                self._seen.add(plan.key())
        for traced in self._tracer.trace(new) if new else []:
            if all(map(len, traced)):
                self._found.add(traced)
        if new:
            is_reference = bool(self._tracer.reference) and not had_reference
            self._seconds_per_plan = (time.monotonic() - started) / (
                REFERENCE_EFFORT if is_reference else len(new)
            )
        self._progress.record(sum(map(len, self._found.shapes)), self._day.solves)

    def _merge(self) -> None:
        """Where nothing couples the periods, each may take its point from any plan."""
        shapes, places, shifts = self._found.arrays()
        merged = []
        for own, moves in zip(places.T, shifts.transpose(1, 0, 2), strict=True):
            points = np.vstack([shapes[place] + move for place, move in zip(own, moves, strict=True)])
            merged.append(corners(np.zeros(len(points), dtype=np.int64), points)[1])
        self._found = Collection(None)
        self._found.add(merged)
