"""Dense lazy rows, such as PTDFs, written through more variables. That pays once hundreds of them bind."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Indices
from gridhull.errors import SolverFailure
from gridhull.lp.lazy import NewRows
from gridhull.lp.program import Expression, LazyRows, Program
from gridhull.lp.solver import Solution, Solver

# With more entries than this in the held rows of one family, the sparse form is quicker.
MOST_DENSE_ENTRIES = 500_000


def sparse_form(program: Program) -> Program:
    """The same program, with more variables after its own, through which its lazy rows are sparse."""
    widened = Program()
    widened.include(program)
    widened.lazy = [_through_new_variables(widened, rows) for rows in program.lazy]
    return widened


def _through_new_variables(program: Program, rows: LazyRows) -> LazyRows:
    if rows.sparse_form is None:
        return rows
    form, size = rows.sparse_form(), len(rows.columns)
    entries, new = form.equations.tocoo(), program.add_variables(np.full(len(form.values), -np.inf), np.inf)
    # The last column is a constant 1, which keeps `evaluate` linear, and so right along a ray too.
    columns = np.concatenate([rows.columns, new, program.add_variables(1.0, 1.0)])
    program.add_rows(entries.row, columns[entries.col], entries.data, form.values, form.values)

    def build(numbers: Indices) -> sparse.sparray:
        matrix = sparse.csr_array(form.build(numbers))
        matrix.resize((len(numbers), len(columns)))
        return matrix

    return replace(
        rows,
        columns=columns,
        lower=rows.lower - form.offsets,
        upper=rows.upper - form.offsets,
        evaluate=lambda values: rows.evaluate(values[:, :size]) - values[:, -1:] * form.offsets,
        build=build,
        width=max(len(columns) // 2, 1),
        sparse_form=None,
    )


class _TooDense(Exception):
    """The rows that are held have outgrown their dense form."""


class SwitchingSolver(Solver):
    """Changes to the sparse form if the dense rows grow many. Its solutions are of the given program."""

    def __init__(self, program: Program, *, tolerance: float, deadline: float = math.inf) -> None:
        self._given, self._tolerance, self._may_switch = program, tolerance, False
        super().__init__(program, tolerance=tolerance, deadline=deadline)
        self._may_switch = any(rows.sparse_form for rows in program.lazy)

    def minimise(self, objective: Expression, unit: float | None = None) -> Solution:
        if self.program is self._given:
            try:
                return super().minimise(objective, unit)
            except _TooDense:
                self._switch_to(sparse_form(self._given))
        try:
            super().minimise(objective, unit)
            # Hundreds of pivots leave errors of 1e-4 MW in this form, which fresh factors take out.
            self.refactorise()
            found = super().minimise(objective, unit)
        except SolverFailure:
            # The dense rows are slower, but better conditioned.
            self._switch_to(self._given)
            return super().minimise(objective, unit)
        size, count = self._given.size, self._given.row_count
        return replace(
            found,
            values=found.values[:size],
            reduced_costs=found.reduced_costs[:size],
            row_duals=found.row_duals[:count],
        )

    def _hold(self, batches: list[NewRows]) -> None:
        super()._hold(batches)
        if self._may_switch:
            held = np.bincount(self.lazy_held[:, 0], minlength=len(self._given.lazy))
            widths = [len(rows.columns) if rows.sparse_form else 0 for rows in self._given.lazy]
            if (held * widths).max() > MOST_DENSE_ENTRIES:
                raise _TooDense

    def _switch_to(self, form: Program) -> None:
        """The bounds that were set and the rows that were found carry over."""
        size, count, lp = self._given.size, self._given.row_count, self.highs.getLp()
        (families, numbers), self._may_switch = self.lazy_held.T, False
        super().__init__(form, tolerance=self._tolerance, deadline=self.deadline)
        self.set_bounds(np.arange(size), lp.col_lower_[:size], lp.col_upper_[:size])
        self.set_row_bounds(np.arange(count), lp.row_lower_[:count], lp.row_upper_[:count])
        found = (self._pending.take_named(f, numbers[families == f]) for f in np.unique(families).tolist())
        self._hold([rows for batch in found for rows in batch])
