"""Solves of a whole day in AC."""

from collections.abc import Callable

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible
from gridhull.lp.program import Expression, Program
from gridhull.lp.sequential.restarts import feasible_point
from gridhull.lp.sequential.solver import SequentialSolver
from gridhull.lp.solver import Solution
from gridhull.models.day.plans.day_solver import DaySolver
from gridhull.models.day.plans.layout import Layout

# As a share of the objective's range.
ACCURACY = 1e-6


class AcDaySolver(DaySolver):
    """Each solve starts from the last answer. Taps may stand between positions, as no plan fixes them."""

    def __init__(self, layout: Layout, deadline: float, cancel: Callable[[], None]) -> None:
        super().__init__(layout, deadline)
        self._cancel, self._last = cancel, np.empty(0)
        self._local = _without_steps(layout.program)

    def _minimise(
        self,
        objective: Expression,
        held: tuple[Indices, Floats] | None = None,
        program: Program | None = None,
    ) -> Solution:
        self._cancel()
        solver = self._local if program is None else _without_steps(program)
        self.solves, solver.deadline = self.solves + 1, self.deadline
        # An export's unit is that of all the devices together.
        goal = ACCURACY * float(np.abs(objective.weights) @ solver.units[objective.columns]) or 1.0
        if held is None and not len(self._last):
            found = feasible_point(solver, objective, goal)
        else:
            start = self._last if len(self._last) else solver.cold_start()
            # The only variables that another program adds are peaks.
            start = np.pad(start, (0, solver.program.size - len(start)), constant_values=np.abs(start).max())
            fixed = dict(zip(held[0].ravel().tolist(), held[1].ravel().tolist(), strict=True)) if held else {}
            found = solver.minimise(objective, start, goal, fixed)
            if not found.is_feasible:
                raise Infeasible("No operating point was found near the last one.")
        self._last = found.values[: self.layout.program.size]
        return found


def _without_steps(program: Program) -> SequentialSolver:
    smooth = Program()
    smooth.include(program)
    smooth.whole = []
    return SequentialSolver(smooth)
