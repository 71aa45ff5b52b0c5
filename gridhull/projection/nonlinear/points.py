"""The two questions asked of a nonlinear program: how far can it go, and can it meet this point?"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import Expression, Program
from gridhull.lp.sequential.restarts import mirror_images
from gridhull.lp.sequential.solver import Goal, LocalOptimum, SequentialSolver

# A unit of export is never given up to save less than this many times the highest price in the model.
EXPORT_WORTH = 100.0


class PointSolver:
    """`exports` are the coordinates besides the cost, each of which is one variable."""

    def __init__(self, program: Program, exports: Sequence[str], deadline: float = math.inf) -> None:
        self.cost, count = program.cost or Expression(), len(exports)
        self.exports = Expression.total([program.coordinates[name].expression for name in exports]).columns
        elastic = Program()
        elastic.include(program)
        self.targets = elastic.add_variables(np.full(count, -np.inf), np.inf)
        self._misses = elastic.add_variables(np.zeros(2 * count), np.inf)
        columns = np.vstack([self.exports, self.targets, self._misses.reshape(2, count)])
        elastic.add_rows(np.arange(count), columns, [[1.0], [-1.0], [-1.0], [1.0]], np.zeros(count), 0.0)
        self.solver = SequentialSolver(elastic, deadline)
        # Called before each solve. It may raise to cancel.
        self.watch: Callable[[], None] = lambda: None
        self.export_worth = EXPORT_WORTH * float(np.abs(self.cost.weights).max(initial=0.0)) or 1.0
        # Rough sizes, from the variables' ranges alone.
        units = self.solver.units
        self.export_size = float(units[self.solver.is_curved].sum()) or 1.0
        self.cost_size = float(np.abs(self.cost.weights) @ units[self.cost.columns])

    def farthest(
        self,
        weights: Floats,
        cost_weight: float,
        start: Floats,
        goal: Goal | float,
        reach: Floats | float = 1.0,
    ) -> LocalOptimum:
        """The most of weights · exports − cost_weight × cost."""
        objective = Expression.total([Expression(self.exports, -weights), self.cost.times(cost_weight)])
        start = self._aimed(start, start[self.exports])
        return self.solver.minimise(
            objective, start, goal, dict.fromkeys(self._misses.tolist(), 0.0), reach=reach
        )

    def meet(
        self,
        target: Floats,
        start: Floats,
        goal: Goal | float,
        *,
        cost_weight: float = 1.0,
        reach: float = 1.0,
        kept: Sequence[int] = (),
        held: int | None = None,
    ) -> LocalOptimum:
        """The least cost at the target, or as near it as is worth it. The whole numbers `kept` stay.

        If `held` is given, only that many of the exports have a target.
        """
        missing = Expression(self._misses, np.full(len(self._misses), self.export_worth))
        objective = Expression.total([missing, self.cost.times(cost_weight)])
        fixed = dict(zip(self.targets[:held].tolist(), target[:held].tolist(), strict=True)) | {
            c: round(start[c]) for c in kept
        }
        return self.solver.minimise(objective, self._aimed(start, target), goal, fixed, reach)

    def starts_with_more_losses(self, met: LocalOptimum) -> Iterator[Floats]:
        """Other starts for a point that was met, if a negative price rewards losses there."""
        if (met.reduced_costs[self.targets] < 0).any():
            yield from mirror_images(self.solver, met.values)

    def _aimed(self, start: Floats, target: Floats) -> Floats:
        self.watch()
        aimed, over = start.copy(), start[self.exports] - target
        aimed[self.targets], aimed[self._misses] = target, np.maximum(np.concatenate([over, -over]), 0.0)
        return aimed
