"""A day's model in, its region out."""

import time
from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import OutOfTime
from gridhull.models.day.model import Day
from gridhull.models.day.plans.collection import Collection
from gridhull.models.day.plans.guesses import useful_curves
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

# Plans that are solved with the network, and plans that are guessed without it.
SOLVED_PER_ROUND, GUESSED_PER_ROUND, MOST_GUESSED = 12, 48, 120
# Where plans can be guessed, days are solved until their variables add up to this. Hints get a few more.
SOLVING_EFFORT, SOLVED_NEAR_HINTS = 50_000, 2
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
        self._tracer = Tracer(self._day, options, doubt)
        if start and len(layout.names) == 1:
            self._tracer.reference = [start.vertices(0, t) for t in range(layout.periods.count)]
        self._outer = Outer(model, self._day, start)
        self._found, self._seen = Collection(start), set[bytes]()
        self._seconds_per_plan, self._stands_alone = 0.0, False
        # The plans that were solved, and how many more are to share the budget of vertices.
        self._solved, self._planned = list[Plan](), len(self._curves) + 2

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
        layout, hints, solved, guessed = self._layout, self._hints, self._curves, list[Floats]()
        if layout.has_priced_stores and not self._start:
            guessed = useful_curves(layout, hints, MOST_GUESSED)
        if guessed and not layout.limits.size and not layout.mixes:
            count = min(SOLVING_EFFORT // layout.program.size + SOLVED_NEAR_HINTS * bool(hints), len(solved))
            count = max(count - len(hints), 0)
            # The cut at a flat price bounds the day's energy, which no other curve does as tightly.
            flat = [np.full(guessed[0].shape, np.abs(guessed).mean())] * bool(count)
            solved, guessed = [*hints, *flat, *guessed[:count]], guessed[count:]
        # So many guesses are made whatever the budget, and as many are solved if the network refuses them.
        owed = spare = max(len(self._curves) - len(solved), 0)
        self._planned = self._wanted(len(solved) + owed, len(solved) + len(guessed))
        for first in range(0, len(solved), SOLVED_PER_ROUND):
            self._solve(solved[first : first + SOLVED_PER_ROUND], is_hint=bool(hints) and not first)
        while count := self._wanted(owed, len(guessed)):
            self._planned, count = count, min(count, GUESSED_PER_ROUND, self._in_time())
            plans = list(self._day.guesses(guessed[:count], self._solved))
            refused = [plan.prices for plan in self._add(plans)][:spare]
            self._solve(refused, is_hint=False)
            for plan in plans[:1]:
                self._outer.add_guess(plan, self._tracer.sizes(plan.prices))
            guessed, owed, spare = guessed[count:], max(owed - count, 0), spare - len(refused)
        if not self._start and not self._stands_alone and layout.stores.size and layout.is_mw.any():
            self._add([self._day.solver.flattest(np.mean(self._curves, axis=0))])

    def _wanted(self, least: int, most: int) -> int:
        return min(max(self._tracer.affordable(self._found.added), least), most)

    def _in_time(self) -> int:
        """How many more plans there is time for."""
        count = (self._progress.deadline - time.monotonic()) / max(self._seconds_per_plan, 1e-6)
        if count < 1:
            raise OutOfTime("The time limit passed.")
        return int(min(count, MOST_GUESSED))

    def _solve(self, curves: Sequence[Floats], is_hint: bool) -> None:
        plans: list[Plan] = []
        try:
            for optimum in self._day.optima(curves):
                plans.append(optimum.plan)
                self._outer.add(optimum, self._tracer.sizes(optimum.plan.prices), is_hint=is_hint)
                if self._in_time() <= len(plans) < len(curves):
                    raise OutOfTime("The time limit passed.")
        except OutOfTime:
            self._add(plans)
            raise
        self._add(plans)

    def _add(self, plans: Sequence[Plan]) -> list[Plan]:
        """Returns those that some period cannot follow. Plans that were found in time may use the grace."""
        started, had_reference, new = time.monotonic(), bool(self._tracer.reference), []
        for plan in plans:
            # Whole curves do not depend on the prices that led to the plan.
            if (key := plan.key()) not in self._seen or not (self._tracer.is_exact or plan.is_guess):
                new.append(plan)
                self._seen.add(key)
        self._solved += [plan for plan in new if not plan.is_guess]
        if not new:
            return []
        solver, refused = self._day.solver, []
        deadline, solver.deadline = solver.deadline, self._progress.deadline + GRACE_S
        traced = self._tracer.trace(new, self._found.added, max(self._planned, len(new)))
        solver.deadline, self._planned = deadline, self._planned - len(new)
        for plan, periods in zip(new, traced, strict=True):
            if all(map(len, periods)):
                self._found.add(periods)
            else:
                refused.append(plan)
        is_reference = bool(self._tracer.reference) and not had_reference
        self._seconds_per_plan = (time.monotonic() - started) / (
            REFERENCE_EFFORT if is_reference else len(new)
        )
        self._progress.record(sum(map(len, self._found.shapes)), self._day.solves)
        return refused

    def _merge(self) -> None:
        """Where nothing couples the periods, each may take its point from any plan."""
        shapes, places, shifts = self._found.arrays()
        merged = []
        for own, moves in zip(places.T, shifts.transpose(1, 0, 2), strict=True):
            points = np.vstack([shapes[place] + move for place, move in zip(own, moves, strict=True)])
            merged.append(corners(np.zeros(len(points), dtype=np.int64), points)[1])
        self._found = Collection(None)
        self._found.add(merged)
