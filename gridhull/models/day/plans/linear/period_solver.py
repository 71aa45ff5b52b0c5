"""One period under many plans. They differ only in bounds, so one dense simplex serves them all."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.errors import Infeasible
from gridhull.lp.lazy import NewRows, PendingRows
from gridhull.lp.program import Expression, Program
from gridhull.lp.simplex.basis import Basis, basis_of
from gridhull.lp.simplex.rebounded import maximise_cases
from gridhull.lp.solver import Solver

ROWS_PER_SOLUTION, TIGHT = 4, 1e-8


class PeriodSolver:
    """Maximises weightings of `terms`. Each *case* has its own bounds on variables and rows.

    The `pinned` variables have one value in each case, so they only move the rows' bounds.
    """

    def __init__(self, program: Program, terms: Floats, pinned: Indices, implied: Flags) -> None:
        """`implied` marks the rows that need not be held."""
        self.program, self.solves, self._terms = program, 0, terms
        self._free = np.delete(np.arange(program.size), pinned)
        self._free_terms = np.ascontiguousarray(terms[:, self._free])
        self._pending, self._own = PendingRows(program), np.flatnonzero(~implied)
        self._matrix, self._lazy_bounds = program.matrix()[self._own].toarray(), np.empty((2, 0))
        self._basis: Basis | None = None
        # The family and number of each lazy row that is held, and whether a solution has rested on it.
        self._names, self._was_tight = np.empty((2, 0), dtype=np.int64), np.empty(0, dtype=bool)

    def set_cases(self, bounds: Floats, row_bounds: Floats, known: Floats, like: Self | None = None) -> None:
        """Bounds are 2 × cases × variables or rows. `known` has a solution for each case, or else NaN.

        A row is eased as far as a known solution breaks it, which is by rounding.
        The rows that held `like` back, as a rule the period before, are taken in at once.
        """
        self._bounds, self._row_bounds, self._known = bounds, row_bounds, known
        self._pinned = bounds[0].copy()
        self._pinned[:, self._free] = 0.0
        self.is_feasible = np.ones(len(known), dtype=bool)
        families, numbers = like._names[:, like._was_tight] if like else self._names[:, :0]
        named = (self._pending.take_named(f, numbers[families == f]) for f in np.unique(families).tolist())
        self._hold([rows for batch in named for rows in batch])

    def farthest(
        self, cases: Indices, weights: Floats, deadline: float, beyond: Floats | None = None
    ) -> Floats:
        """The terms at each optimum; NaN in an infeasible case. Cases should come in runs.

        A point whose objective is not above `beyond` is of no use, so it is NaN too and goes unchecked.
        """
        points, left = np.full((len(cases), len(self._terms)), np.nan), np.arange(len(cases))
        # The first few find most of the rows that bind, which spares the others a second solve.
        first = max(8, len(cases) // 16)
        while len(left := left[self.is_feasible[cases[left]]]):
            now, left, first = left[:first], left[first:], len(cases)
            solutions, solved = self._densely(cases[now], weights[now])
            found = solutions @ self._terms.T
            useful = solved if beyond is None else solved & (np.vecdot(found, weights[now]) > beyond[now])
            rows, broken = self._pending.take_violated(solutions[useful], ROWS_PER_SOLUTION)
            points[now[useful][~broken]] = found[useful][~broken]
            activity = solutions[useful][~broken] @ self._matrix[len(self._own) :].T
            self._was_tight |= (np.abs(activity[:, None] - self._lazy_bounds) < TIGHT).any(axis=(0, 1))
            if rows:
                self._hold(rows)
            failed = now[~solved]
            # Those after a case's first failure were not tried.
            is_first = np.diff(cases[failed], prepend=-1) != 0
            for k in failed[is_first].tolist():
                point = self._by_highs(int(cases[k]), weights[k], deadline)
                points[k] = point if beyond is None or point @ weights[k] > beyond[k] else np.nan
            left = np.sort(np.concatenate([now[useful][broken], failed[~is_first], left]))
        return points

    def _densely(self, cases: Indices, weights: Floats) -> tuple[Floats, Flags]:
        free, solutions = np.zeros((len(cases), len(self._free))), self._pinned[cases]
        lower, upper = self._case_bounds
        assert self._basis is not None
        solved = maximise_cases(self._basis, self._free_terms, weights, cases, lower, upper, free)
        solutions[:, self._free] = free
        self.solves += len(cases)
        return solutions, solved

    def _by_highs(self, case: int, weights: Floats, deadline: float) -> Floats:
        """The only judge of whether a case is infeasible or unbounded."""
        solver = Solver(self.program, tolerance=1e-9, deadline=deadline)
        solver.set_bounds(np.arange(self.program.size), *self._bounds[:, case])
        solver.set_row_bounds(np.arange(self.program.row_count), *self._row_bounds[:, case])
        objective = -(weights @ self._terms)
        objective *= 10 / (np.abs(objective).max(initial=0.0) or 1.0)
        try:
            solution = solver.minimise(Expression(np.arange(len(objective)), objective))
        except Infeasible:
            self.is_feasible[case] = not np.isnan(self._known[case]).any()
            return self._terms @ self._known[case]
        if rows := self._pending.take_binding(solution.lazy_duals):
            self._hold(rows)
        return self._terms @ solution.values

    def _hold(self, batches: Sequence[NewRows]) -> None:
        for rows in batches:
            block = np.zeros((len(rows.numbers), self.program.size))
            block[:, rows.columns] = (
                rows.matrix if isinstance(rows.matrix, np.ndarray) else rows.matrix.toarray()
            )
            self._matrix = np.vstack([self._matrix, block])
            self._lazy_bounds = np.hstack([self._lazy_bounds, [rows.lower, rows.upper]])
            self._names = np.hstack([self._names, [np.full(len(rows.numbers), rows.family), rows.numbers]])
            self._was_tight = np.append(self._was_tight, np.zeros(len(rows.numbers), dtype=bool))
        lazy = np.broadcast_to(self._lazy_bounds[:, None], (2, len(self._known), self._lazy_bounds.shape[1]))
        lower, upper = np.concatenate([self._row_bounds[:, :, self._own], lazy], axis=2)
        reached, moved = self._known @ self._matrix.T, self._pinned @ self._matrix.T
        matrix = self._matrix[:, self._free]
        size = np.abs(matrix).max(axis=1, initial=0.0)
        size[size < 1e-12] = 1.0
        row_bounds = (np.array([np.fmin(lower, reached), np.fmax(upper, reached)]) - moved) / size
        self._case_bounds = np.ascontiguousarray(
            np.concatenate([self._bounds[:, :, self._free], row_bounds], axis=2)
        )
        if batches or self._basis is None:
            bounds, held = self._case_bounds[:, 0].copy(), self._basis
            if held is not None:
                bounds[:, : len(held.lower)] = held.lower, held.upper
            self._basis = basis_of(np.ascontiguousarray(matrix / size[:, None]), bounds, held)
