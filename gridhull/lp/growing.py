"""A solver for programs that gain a few columns or rows between solves."""

import math

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import SolverFailure
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import EQUILIBRATED, UNSCALED, Solution, Solver, accept

TOLERANCE = 1e-9
# HiGHS's tolerances are absolute, so it sees money in a unit that makes the largest cost about this.
LARGEST_COST = 1e4

# Place among the new columns or rows (rising), row or column, and weight.
Entries = tuple[Indices, Indices, Floats]


class GrowingSolver:
    def __init__(self, program: Program, *, primal: bool) -> None:
        """`primal` suits new columns, and the dual simplex new rows."""
        self._solver = Solver(program, primal=primal, tolerance=TOLERANCE)
        self._highs = self._solver.highs
        # Scaling the matrix afresh each time that it grows costs more than it saves.
        self._highs.setOptionValue("simplex_scale_strategy", UNSCALED)
        # The column of the first variable that is added.
        self.first_added = self._highs.getNumCol()
        self.set_bounds = self._solver.set_bounds

    def add_columns(self, count: int, entries: Entries) -> None:
        """Variables from 0 up. Their costs are given to `minimise`."""
        zeros = np.zeros(count)
        accept(self._highs.addCols(count, zeros, zeros, np.full(count, np.inf), *_packed(count, entries)))

    @property
    def row_count(self) -> int:
        return int(self._highs.getNumRow())

    def add_rows(self, upper: Floats, entries: Entries) -> Indices:
        """Returns their numbers. A solution does not give their duals."""
        count = len(upper)
        accept(self._highs.addRows(count, np.full(count, -np.inf), upper, *_packed(count, entries)))
        # Lazy rows that come later are still found in their places among the duals.
        self._solver.lazy_held = np.concatenate([self._solver.lazy_held, np.full((count, 2), -1)])
        return np.arange(self.row_count - count, self.row_count)

    def minimise(self, objective: Expression, added_costs: Floats | None = None) -> Solution:
        """The solution's objective and values leave out the added columns."""
        added = np.empty(0) if added_costs is None else added_costs
        largest = np.abs(np.concatenate([objective.weights, added])).max(initial=0.0)
        unit = math.ldexp(1.0, math.frexp(largest / LARGEST_COST)[1])
        columns = np.arange(self.first_added, self.first_added + len(added), dtype=np.int32)
        self._highs.changeColsCost(len(added), columns, added / unit)
        try:
            return self._solver.minimise(objective, unit)
        except SolverFailure:
            self._highs.setOptionValue("simplex_scale_strategy", EQUILIBRATED)
            return self._solver.minimise(objective, unit)

    def added_values(self) -> Floats:
        return np.array(self._highs.getSolution().col_value[self.first_added :])


def _packed(count: int, entries: Entries) -> tuple[object, ...]:
    place, index, weight = entries
    starts = np.searchsorted(place, np.arange(count))
    return len(weight), starts.astype(np.int32), index.astype(np.int32), weight
