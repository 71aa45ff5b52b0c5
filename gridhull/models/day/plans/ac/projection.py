"""An AC feeder's day in, its region out. A plan joins only once its mixes with the others were met."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from gridhull.errors import Infeasible, OutOfTime, SolverFailure
from gridhull.models.day.model import Day
from gridhull.models.day.plans.ac.day_solver import AcDaySolver
from gridhull.models.day.plans.ac.period import AcPeriod, Traced
from gridhull.models.day.plans.ac.trials import Candidate, Trials
from gridhull.models.day.plans.collection import Collection
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.plan import Plan
from gridhull.models.day.plans.prices import price_curves
from gridhull.models.day.plans.progress import Progress
from gridhull.models.day.plans.stores_alone import StoresAlone
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.region import StoppedBy
from gridhull.projection.nonlinear.region import FINEST
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.stopping import GRACE_S, NO_LIMIT

# Each curve costs several solves of the whole day, so there are fewer than in a linear model.
CURVES = 12
# By the number of exports.
TOLERANCES = (3e-3, 3e-3, 2e-2)
# The share of the time in which the periods are projected, and how many periods ahead one may borrow from.
PERIODS_SHARE, BORROWED = 0.55, 3
# How often a plan is trimmed before it is moved towards the steady one, and how often it is moved.
MOST_TRIMS, MOST_MOVES = 3, 3


class AcDayProjection:
    """`start` is an earlier region of the same model and exports."""

    def __init__(
        self,
        model: Day,
        layout: Layout,
        options: ProjectionOptions,
        start: DayRegion | None,
        progress: Progress,
    ) -> None:
        self._name, self._layout, self._options = model.name, layout, options
        self._start, self._progress, self._found = start, progress, Collection(start)
        self._solver = AcDaySolver(layout, progress.deadline + GRACE_S, progress.check)
        self._periods = [AcPeriod(layout, t, progress.check) for t in range(layout.periods.count)]
        self._trials, self._plans = Trials(layout, progress.check), list[Candidate]()
        hints = [layout.as_array(hint) for hint in options.price_hints or []]
        self._curves = price_curves(layout, hints, start.plan_count if start else 0)[
            : max(CURVES, len(hints))
        ]
        self._prices = hints[0] if hints else np.mean(self._curves, axis=0)

    def run(self) -> DayRegion:
        """Raises `Infeasible` bare."""
        try:
            steady = self._first_plan()
        except OutOfTime:
            raise OutOfTime(
                "The time limit passed before the first plan was complete. Raise `time_limit_s`."
            ) from None
        is_late, seen = any(period.was_late for period in self._periods), {steady.key()}
        self._solver.deadline = self._progress.deadline
        try:
            for solve in self._solves() if self._layout.is_coupled else ():
                # A local solver can fail at one curve and not at the next.
                with suppress(Infeasible, SolverFailure):
                    if (plan := solve()) and plan.key() not in seen:
                        seen.add(plan.key())
                        self._admit(plan, steady)
        except OutOfTime:
            is_late = True
        stopped_by: StoppedBy = "time_limit" if is_late else "price_hints"
        stats = self._progress.stats(self._solves_so_far())
        return self._found.region(
            self._name, self._layout, power_flow="ac", stopped_by=stopped_by, stats=stats
        )

    def _first_plan(self) -> Plan:
        layout, options = self._layout, self._options
        steady = self._solver.steady(StoresAlone.of(layout).steady(), self._prices)
        assert steady.values is not None
        tolerance = (
            TOLERANCES[len(layout.names)] if options.tolerance is None else max(options.tolerance, FINEST)
        )
        started, traced = time.monotonic(), []
        each = PERIODS_SHARE * (self._progress.deadline - started) / (len(self._periods) + BORROWED)
        for t, period in enumerate(self._periods):
            deadline = started + each * (t + 1 + BORROWED)
            if not (own := period.project(steady, tolerance, options.max_vertices or NO_LIMIT, deadline)):
                raise Infeasible("No whole tap positions keep the limits.")
            traced.append(own)
        plan = Candidate(traced, steady.values)
        if not self._start:
            self._keep(self._tried_alone(plan, steady))
            return steady
        # An earlier region has no states, so its mixes start from those of the steady plan.
        for p in range(self._start.plan_count):
            periods = [own.moved_to(self._start.vertices(p, t)) for t, own in enumerate(traced)]
            self._plans.append(Candidate(periods, steady.values))
        return steady

    def _tried_alone(self, plan: Candidate, steady: Plan) -> Candidate:
        """Each period's own trial stands, unless the time limit cut one short."""
        if not any(period.was_late for period in self._periods):
            return plan
        with suppress(OutOfTime):
            if isinstance(tried := self._tried(plan), Candidate):
                return tried
        # Every vertex is an operating point, so one in each period needs no trial.
        directions = np.column_stack([steady.prices, -np.ones(len(steady.prices))])
        best = [[(own.vertices @ way).argmax()] for own, way in zip(plan.periods, directions, strict=True)]
        pairs = zip(plan.periods, best, strict=True)
        return Candidate([Traced(own.vertices[k], own.states[k]) for own, k in pairs], plan.values)

    def _solves(self) -> Iterator[Callable[[], Plan | None]]:
        """The most useful first, as the time may run out."""
        solver, layout = self._solver, self._layout
        is_first = not self._start and layout.is_mw.any()
        if is_first and self._may_stand_alone():
            yield solver.without_trade
        yield from (partial(solver.plan_at, prices) for prices in self._curves)
        if is_first and layout.stores.size:
            yield partial(solver.flattest, self._prices)

    def _may_stand_alone(self) -> bool:
        """False if some period has to trade even with all the stores' power, twice over for the losses."""
        layout, axis = self._layout, int(self._layout.is_mw.argmax())
        exports = [own.vertices[:, axis] for own in self._plans[0].periods]
        power = layout.bounds[1, layout.stores].sum(axis=(0, 1)) + np.diff(layout.limits, axis=0)[0].sum(
            axis=0
        )
        return all(
            max(own.min(), -own.max()) <= 2 * mw + 1e-9 for own, mw in zip(exports, power, strict=True)
        )

    def _admit(self, plan: Plan, steady: Plan) -> None:
        for _ in range(MOST_MOVES + 1):
            assert plan.values is not None
            traced = [period.follow(plan, self._progress.deadline) for period in self._periods]
            tried = (
                self._tried(Candidate([own for own in traced if own], plan.values)) if all(traced) else 1.0
            )
            if isinstance(tried, Candidate):
                return self._keep(tried)
            # The miss grows with the square of the distance between the plans.
            plan = plan.mixed_with(steady, 1 - max(0.9 / np.sqrt(tried), 0.1))
        return None

    def _tried(self, plan: Candidate) -> Candidate | float:
        """The plan as far as it passes, or else its last miss as a multiple of what is allowed."""
        size = np.inf
        for _ in range(MOST_TRIMS + 1):
            if not (failure := self._trials.first_failure(plan, self._plans, self._progress.deadline)):
                return plan
            before, size = size, failure.size
            if 1 < 0.95 * before < size < 1.05 * before:
                break
            plan = failure.trimmed(plan)
        return max(size, 1.0)

    def _keep(self, plan: Candidate) -> None:
        self._plans.append(plan)
        self._found.add([own.vertices for own in plan.periods])
        self._progress.record(sum(map(len, self._found.shapes)), self._solves_so_far())

    def _solves_so_far(self) -> int:
        return self._solver.solves + self._trials.solver.solver.steps + sum(p.solves for p in self._periods)
