"""Whether a new plan's mixes with the others can be met in AC, and what to give up if not.

Losses are convex, so a mix of two plans loses less than they do, and has power left over. Where no unit can
give way and no store can take it, that mix cannot be met.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible
from gridhull.lp.sequential.solver import Goal, LocalOptimum
from gridhull.models.day.plans.ac.period import Traced
from gridhull.models.day.plans.layout import Layout
from gridhull.projection.nonlinear.points import PointSolver
from gridhull.projection.nonlinear.trial import MISS, REACH

# A mix may cost this share more: of its cost, or of a tenth of the cost's range if that is larger.
EXTRA_COST = 3e-4
# With a weight w on the new plan a mix fails by 4w(1 − w) times as much as an even one. So the plan must
# give up 4 times that, and a little more for the mixes that were not tried.
MARGIN = 4.6


@dataclass(frozen=True, eq=False)
class Candidate:
    """A plan's regions, and a solution of the day that follows it."""

    periods: Sequence[Traced]
    values: Floats

    def middles(self) -> Floats:
        return np.array([own.vertices[:, :-1].mean(axis=0) for own in self.periods])


@dataclass(frozen=True)
class Failure:
    # What was reached less what was asked (periods × exports), and the most that it may be.
    misses: Floats
    allowed: float
    # Per hour.
    extra_cost: float

    @property
    def size(self) -> float:
        """In multiples of the miss that is allowed."""
        return float(np.abs(self.misses).max(initial=0.0)) / self.allowed

    def trimmed(self, plan: Candidate) -> Candidate:
        """The plan with the ends that were missed moved in, or else with a higher cost."""
        periods = []
        for own, misses in zip(plan.periods, self.misses, strict=True):
            vertices = own.vertices
            if self.size <= 1:
                vertices = vertices + MARGIN * self.extra_cost * np.eye(vertices.shape[1])[-1]
            elif len(misses) == 1:
                # Stores can move a miss to any period, so each takes a share.
                low, high = (
                    MARGIN * max(sign * misses[0], 2 * (sign * self.misses).clip(min=0.0).mean())
                    for sign in (1, -1)
                )
                exports, width = vertices[:, 0], np.ptp(vertices[:, 0])
                share = min(1.0, width / (low + high))
                exports = exports.clip(exports[0] + share * low, exports[-1] - share * high)
                vertices = np.column_stack([exports, np.interp(exports, *vertices.T)])
            periods.append(own.moved_to(vertices))
        return Candidate(periods, plan.values)


class Trials:
    """Each trial is a dispatch of the whole day."""

    def __init__(self, layout: Layout, cancel: Callable[[], None]) -> None:
        self._layout, self._rng = layout, np.random.default_rng(0)
        names = {int(c.expression.columns[0]): name for name, c in layout.program.coordinates.items()}
        self.solver = PointSolver(layout.program, [names[c] for c in layout.exports.ravel().tolist()])
        self.solver.watch = cancel

    def first_failure(self, plan: Candidate, others: Sequence[Candidate], deadline: float) -> Failure | None:
        self.solver.solver.deadline = deadline
        layout, first = self._layout, (others or [plan])[0]
        ranges = np.array([np.ptp(own.vertices, axis=0) for own in first.periods])
        # What the feeder can do in a period: the steady plan's range, and the stores' power.
        reach = ranges[:, :-1].max(axis=1, initial=0.0) + layout.bounds[1, layout.stores].sum(axis=(0, 1))
        size = self.solver.export_size / layout.periods.count
        allowed = MISS * float(np.clip(reach.max(), 0.01 * size, size))
        for mix in self._mixes(plan, others):
            if failure := self._failure(mix, allowed, float(ranges[:, -1].sum())):
                return failure
        return None

    def _mixes(
        self, plan: Candidate, others: Sequence[Candidate]
    ) -> Iterator[list[tuple[Candidate, Floats]]]:
        """Even mixes, as plans with a direction in each period: the ends, and a point at random."""
        count, width, own = len(plan.periods), len(self._layout.names), plan.middles()
        partner = max(others, key=lambda other: float(np.square(other.middles() - own).sum()), default=plan)
        for axis in np.vstack([-np.eye(width), np.eye(width)]) if others else ():
            yield [(each, np.tile(axis, (count, 1))) for each in (plan, partner)]
        partner = others[int(self._rng.integers(len(others)))] if others else plan
        yield [(each, np.zeros((count, width))) for each in (plan, partner)]

    def _failure(self, mix: list[tuple[Candidate, Floats]], allowed: float, span: float) -> Failure | None:
        layout, solver, hours = self._layout, self.solver, self._layout.periods.hours
        start, point = (
            np.zeros(solver.solver.program.size),
            np.zeros((layout.periods.count, len(layout.names) + 1)),
        )
        for plan, directions in mix:
            state = plan.values.copy()
            for t, (own, direction) in enumerate(zip(plan.periods, directions, strict=True)):
                heights = own.vertices[:, :-1] @ direction
                chosen, columns = self._rng.choice(np.flatnonzero(heights == heights.max())), layout.span(t)
                point[t] += own.vertices[chosen] / len(mix)
                state[columns] = own.states[chosen, : columns.stop - columns.start]
            start[: len(state)] += state / len(mix)
        target, budget = point[:, :-1], float(point[:, -1].sum()) * hours
        extra = EXTRA_COST * max(abs(budget), 0.1 * span * hours) + 1e-9
        slack = (
            min(extra, solver.export_worth * allowed) if solver.cost_size else solver.export_worth * allowed
        )

        def judged(found: LocalOptimum) -> Failure | None:
            if not found.is_feasible:
                return Failure(np.full(target.shape, 4 * allowed), allowed, 0.0)
            over = solver.cost.at(found.values) - budget
            failure = Failure(found.values[layout.exports] - target, allowed, over / hours / len(target))
            return failure if failure.size > 1 or over > extra else None

        try:
            goal, whole = Goal(0.3 * slack, enough=budget + slack), layout.program.whole
            found = solver.meet(target.ravel(), start, goal, reach=REACH, kept=whole)
            return judged(found) and judged(solver.meet(target.ravel(), found.values, 0.3 * slack, reach=0.3))
        except Infeasible:
            return Failure(np.full(target.shape, 4 * allowed), allowed, 0.0)
