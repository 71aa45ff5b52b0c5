"""Maximise many weightings of a few linear terms over one program, by the dense simplex or by HiGHS."""

import time

import numpy as np

from app.errors import OutOfTime
from app.geometry import simplex
from app.geometry.arrays import Flags, Floats
from app.geometry.lazy import NewRows, PendingRows
from app.geometry.program import Expression, Program
from app.geometry.solver import Solver

# A dense table beats HiGHS's sparse one while it is small, or while the rows are mostly full anyway.
SMALL_TABLE, LARGE_TABLE, FULL_ENOUGH = 50_000, 8_000_000, 0.1
# Table entries updated between two looks at the clock.
WORK = 200_000_000
ROWS_PER_SOLUTION = 8


class Maximiser:
    """Keeps its basis from one objective to the next. Use one per thread."""

    def __init__(self, program: Program, terms: Floats, dense: bool = True) -> None:
        self.program = program
        self.solves = 0
        self._terms = terms
        self._pending = PendingRows(program)
        self._highs: Solver | None = None
        self._tableau: simplex.Tableau | None = None
        self._entries = 0
        # Few solutions at a time while rows are still being found: each new row means solving again.
        self._batch = 1
        rows, columns, weights = program.entries()
        shape = (program.row_count, program.size)
        if dense and _suits_dense(shape, len(weights)):
            flat = np.bincount(rows * program.size + columns, weights, minlength=shape[0] * shape[1])
            matrix = flat.astype(np.float64).reshape(shape)
            self._hold(self._pending.take_small(), (matrix, program.row_bounds()))

    def maximise(self, weights: Floats, deadline: float) -> Floats:
        """The terms' values at each optimum. If time runs out, only those of the first few."""
        values = [np.empty((0, len(self._terms)))]
        done = 0
        try:
            while done < len(weights):
                most = max(1, 500_000 // max(self.program.size, 1))
                count = 1 if self._tableau is None else min(self._batch, most) if self._pending else most
                values.append(self._solutions(weights[done : done + count], deadline) @ self._terms.T)
                done += len(values[-1])
        except OutOfTime:
            pass
        self.solves += done
        return np.concatenate(values)

    def _solutions(self, weights: Floats, deadline: float) -> Floats:
        solutions = self._solve_held_rows(weights, deadline)
        if not self._pending or self._tableau is None:
            return solutions
        unchecked, passes = np.arange(len(weights)), 0
        while len(unchecked := unchecked[self._add_violated(solutions[unchecked])]):
            solutions[unchecked] = self._solve_held_rows(weights[unchecked], deadline)
            passes += 1
        self._batch = min(256, max(1, self._batch // 2 if passes > 2 else self._batch * 2))
        return solutions

    def _add_violated(self, solutions: Floats) -> Flags:
        if self._tableau is None:  # HiGHS has taken over, and adds its own rows.
            return np.zeros(len(solutions), dtype=bool)
        rows, broken = self._pending.take_violated(solutions, ROWS_PER_SOLUTION)
        if rows:
            self._hold(rows)
        return broken

    def _solve_held_rows(self, weights: Floats, deadline: float) -> Floats:
        solutions = np.empty((len(weights), self.program.size))
        done = 0
        while done < len(weights):
            if time.monotonic() > deadline:
                raise OutOfTime("The time limit passed between two solves.")
            if self._tableau is not None:
                steps = WORK // (self._tableau.table.size + 1000)
                count, status = simplex.maximise(
                    self._tableau, self._terms, weights[done:], solutions[done:], steps
                )
                done += count
                if status != simplex.FAILED:
                    continue
            solutions[done] = self._solve_by_highs(weights[done], deadline)
            done += 1
        return solutions

    def _solve_by_highs(self, weights: Floats, deadline: float) -> Floats:
        """Also the only judge of whether the program is infeasible or unbounded."""
        if self._highs is None:
            self._highs = Solver(self.program, primal=True, tolerance=1e-9)
        self._highs.deadline = deadline
        objective = -(weights @ self._terms)
        # HiGHS's tolerance on reduced costs is absolute, so bring them to a size where it is tight.
        objective *= 10 / (np.abs(objective).max(initial=0.0) or 1.0)
        return self._highs.minimise(Expression(np.arange(len(objective)), objective)).values

    def _hold(self, batches: list[NewRows], *own_rows: tuple[Floats, Floats]) -> None:
        """Grow the tableau by these rows, or give it up if it no longer suits."""
        blocks = list(own_rows)
        for rows in batches:
            matrix = np.zeros((len(rows.numbers), self.program.size))
            matrix[:, rows.columns] = (
                rows.matrix if isinstance(rows.matrix, np.ndarray) else rows.matrix.toarray()
            )
            blocks.append((matrix, np.array([rows.lower, rows.upper])))
        matrix, bounds = np.vstack([block[0] for block in blocks]), np.hstack([block[1] for block in blocks])
        size = np.abs(matrix).max(axis=1, initial=0.0)
        size[size < 1e-12] = 1.0
        matrix, bounds = matrix / size[:, None], bounds / size
        self._entries += np.count_nonzero(matrix)
        held = self._tableau
        if held is None:
            bounds = np.hstack([self.program.bounds(), bounds])
        else:
            matrix, bounds = np.vstack([held.matrix, matrix]), np.hstack([[held.lower, held.upper], bounds])
        suits = _suits_dense(matrix.shape, self._entries) and bool((bounds[0] <= bounds[1]).all())
        self._tableau = simplex.tableau(matrix, bounds, held) if suits else None


def _suits_dense(shape: tuple[int, ...], entries: int) -> bool:
    size = shape[0] * shape[1]
    return size <= SMALL_TABLE or (size <= LARGE_TABLE and entries >= FULL_ENOUGH * size)
