"""Maximise many weightings of a few linear terms over one program, by the dense simplex or by HiGHS."""

import math
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.base.threads import INLINE
from gridhull.errors import OutOfTime, SolverFailure, Unbounded
from gridhull.lp.congested import CongestedMaximiser
from gridhull.lp.lazy import NewRows, PendingRows
from gridhull.lp.program import Expression, Program
from gridhull.lp.simplex import primal
from gridhull.lp.simplex.basis import Basis, basis_of, fork
from gridhull.lp.simplex.precise import PreciseSimplex, TooMuchWork
from gridhull.lp.solver import Solver
from gridhull.lp.stand_ins import LARGE_SPREAD, SMALL_SPREAD, TOO_LARGE, WideProgram

# A dense simplex beats HiGHS's sparse one while the matrix is small, or its rows are mostly full anyway.
SMALL_MATRIX, LARGE_MATRIX, FULL_ENOUGH = 50_000, 8_000_000, 0.1
# Matrix entries visited between two looks at the clock, and how long that can take.
WORK, SECONDS_PER_WORK = 200_000_000, 0.8
# An objective that takes more steps than this is going round in circles, and is left to HiGHS.
STEPS_PER_VARIABLE = 50
ROWS_PER_SOLUTION = 8
# With this many rows binding, and this many entries visited in a pivot, the sparse form is quicker.
MANY_BINDING, SLOW_PIVOT = 100, 200_000
# Objectives that the sparse form's two solvers share out at a time.
CONGESTED_BATCH = 128
# A stretch of objectives that one thread solves in a row. The answers do not depend on the number of threads.
STRETCH, MOST_STRETCHES, MOST_SOLUTION_ENTRIES = 256, 64, 500_000
# Fewer objectives than this are not worth two stretches.
SHORTEST_PAIR = 100


class _Congested(Exception):
    """The dense simplex has given up, and with it the objectives in hand."""


class Maximiser:
    """Keeps its basis from one objective to the next. Use one per thread."""

    def __init__(self, program: Program, terms: Floats, dense: bool = True, pool: Executor = INLINE) -> None:
        program.require_linear()
        self.program = program
        self.solves = 0
        self._terms = terms
        self._pool = pool
        self._stretch = max(1, min(STRETCH, MOST_SOLUTION_ENTRIES // max(program.size, 1)))
        self._pending = PendingRows(program)
        self._highs: Solver | None = None
        self._basis: Basis | None = None
        self._precise: PreciseSimplex | None = None
        self.congested: CongestedMaximiser | None = None
        self._safe_value = program.largest_safe_value() if isinstance(program, WideProgram) else np.inf
        # A simplex rests variables at their limits, so it reaches huge ones even where nothing needs them.
        self._lifted: Maximiser | None = None
        if isinstance(program, WideProgram) and not program.is_small:
            lifted = program.without_huge_limits()
            self._lifted = Maximiser(lifted, terms, dense) if lifted else None
        self._ends = np.empty((0, len(terms)))
        self._entries = 0
        # Few solutions at a time while rows are still being found: each new row means solving again.
        self._batch = 1
        rows, columns, weights = program.entries()
        shape = (program.row_count, program.size)
        if dense and _suits_dense(shape, len(weights)):
            flat = np.bincount(rows * program.size + columns, weights, minlength=shape[0] * shape[1])
            matrix = flat.astype(np.float64).reshape(shape)
            self._hold(self._pending.take_small(), (matrix, program.row_bounds()))

    def maximise(self, weights: Floats, deadline: float, leeway: float = 0.0) -> Floats:
        """The terms' values at each optimum. If time runs out, only those of the first few.

        Only a `congested` program makes use of `leeway`, and says what it means.
        """
        values = [np.empty((0, len(self._terms)))]
        done = 0
        next_values = self._next_wide_values if isinstance(self.program, WideProgram) else self._next_values
        with suppress(OutOfTime):
            try:
                while done < len(weights) and not self.congested:
                    for found in next_values(weights[done:], deadline):
                        values.append(found)
                        done += len(found)
            except _Congested:
                self.congested = CongestedMaximiser(self.program, self._terms, self._pool, deadline)
                self._basis = None
            while done < len(weights) and self.congested and time.monotonic() <= deadline:
                batch = weights[done : done + CONGESTED_BATCH]
                values.append(self.congested.maximise(batch, deadline, leeway))
                done += len(values[-1])
        self.solves += done
        return np.concatenate(values)

    def _next_wide_values(self, weights: Floats, deadline: float) -> Iterator[Floats]:
        """In doubles while the stand-ins stay out of the solutions, and precisely from then on."""
        program = self.program
        assert isinstance(program, WideProgram)
        count = max(self._stretch if self._basis else 0, 2 * len(self._terms))
        if self._lifted and self._safe_value >= 1:
            with suppress(SolverFailure, Unbounded):
                solutions = self._lifted._solutions(weights[:count], deadline)
                if program.is_clear_of_huge_limits(solutions):
                    yield solutions @ self._terms.T
                    return
            self._lifted = None
        if self._precise is None and self._safe_value >= 1:
            with program.doubting_verdicts():
                solutions = self._solutions(weights[:count], deadline)
                values = solutions @ self._terms.T
                if np.abs(solutions).max() <= self._safe_value * self._allowance(program, values):
                    yield values
                    return
        # Once a solution has reached a huge number, the weights can be too far apart for doubles.
        has_left_doubles = self._highs is not None and self._highs.has_solved_precisely
        if self._safe_value < 1 and not has_left_doubles and len(program.big_m_rows()):
            yield self._solve_by_highs(weights[0], deadline)[None] @ self._terms.T
            return
        if self._precise is None:
            self._precise = PreciseSimplex(program.matrix(), np.c_[program.bounds(), program.row_bounds()])
        try:
            yield self._precise.maximise(weights[0], self._terms, deadline)[None]
        except TooMuchWork:
            raise program.refusal(TOO_LARGE, self._precise.solution()[0]) from None

    def _allowance(self, program: WideProgram, values: Floats) -> float:
        """How much farther doubles can go in a large program because no term's range so far is narrow."""
        if program.is_small:
            return 1.0
        seen = np.vstack([self._ends, values])
        self._ends = np.array([seen.min(axis=0), seen.max(axis=0)])
        ranges = np.ptp(self._ends, axis=0) / np.abs(self._terms).max(axis=1).clip(min=1e-300)
        return max(1.0, float(ranges.min()) * SMALL_SPREAD / LARGE_SPREAD)

    def _next_values(self, weights: Floats, deadline: float) -> Iterator[Floats]:
        """Those of the first few weights."""
        count = min(self._batch, self._stretch) if self._pending else self._stretch
        if self._basis is None:
            count = 1
        if self._basis is None or count < self._stretch or len(weights) < min(count, SHORTEST_PAIR):
            yield self._solutions(weights[:count], deadline) @ self._terms.T
            return
        # An even number of equal ones keeps two threads busy to the end.
        weights = weights[: MOST_STRETCHES * count]
        stretches = np.array_split(weights, min(2 * math.ceil(len(weights) / count / 2), len(weights)))
        attempts = list(self._pool.map(partial(self._attempt, self._basis, deadline), stretches))
        for stretch, (values, unsolved) in zip(stretches, attempts, strict=True):
            if unsolved.any():
                values[unsolved] = self._solutions(stretch[unsolved], deadline) @ self._terms.T
            yield values

    def _attempt(self, basis: Basis, deadline: float, weights: Floats) -> tuple[Floats, Flags]:
        """The values as far as a copy of the basis gets without new rows or HiGHS, and which are left."""
        solutions = np.zeros((len(weights), self.program.size))
        unsolved = np.arange(len(weights)) >= self._run(fork(basis), weights, solutions, deadline)
        if not unsolved.all():
            unsolved |= self._pending.broken_by(solutions)
        return solutions @ self._terms.T, unsolved

    def _run(self, basis: Basis, weights: Floats, solutions: Floats, deadline: float) -> int:
        """How many the dense simplex solves before it fails or time is up."""
        done, status, steps = 0, primal.PAUSED, WORK // (basis.matrix.size + 1000)
        spent, most_steps = 0, STEPS_PER_VARIABLE * len(basis.values)
        while status == primal.PAUSED and spent <= most_steps and (left := deadline - time.monotonic()) >= 0:
            leap = int(steps * min(max(left / SECONDS_PER_WORK, 1.0), 1e4))
            count, status = primal.maximise(basis, self._terms, weights[done:], solutions[done:], steps, leap)
            done, spent = done + count, 0 if count else spent + steps
        return done

    def _solutions(self, weights: Floats, deadline: float) -> Floats:
        solutions = np.empty((len(weights), self.program.size))
        left, passes = np.arange(len(weights)), 0
        while len(left):
            found = np.empty((len(left), self.program.size))
            count = 0 if self._basis is None else self._run(self._basis, weights[left], found, deadline)
            solutions[left[:count]] = found[:count]
            # Check these before HiGHS hands over any row: only pending rows are checked.
            broken = left[:count][self._add_violated(found[:count])]
            if count < len(left):
                if time.monotonic() > deadline:
                    raise OutOfTime("The time limit passed between two solves.")
                solutions[left[count]] = self._solve_by_highs(weights[left[count]], deadline)
            left, passes = np.concatenate([broken, left[count + 1 :]]), passes + bool(len(broken))
        self._batch = min(STRETCH, max(1, self._batch // 2 if passes > 2 else self._batch * 2))
        return solutions

    def _add_violated(self, solutions: Floats) -> Flags:
        """Which of the dense simplex's solutions break a row that it did not hold."""
        rows, broken = self._pending.take_violated(solutions, ROWS_PER_SOLUTION)
        if rows:
            self._hold(rows)
            if self._is_congested():
                raise _Congested
        return broken

    def _is_congested(self) -> bool:
        """Whether the dense simplex has grown slow or given up, on rows that have a sparse form."""
        if not any(rows.sparse_form for rows in self.program.lazy):
            return False
        basis = self._basis
        if basis is None:
            return True
        return bool(basis.size[0] >= MANY_BINDING and basis.size[0] * len(basis.values) >= SLOW_PIVOT)

    def _solve_by_highs(self, weights: Floats, deadline: float) -> Floats:
        """Also the only judge of whether the program is infeasible or unbounded."""
        if self._highs is None:
            self._highs = Solver(self.program, primal=True, tolerance=1e-9)
        self._highs.deadline = deadline
        objective = -(weights @ self._terms)
        # HiGHS's tolerance on reduced costs is absolute, so bring them to a size where it is tight.
        objective *= 10 / (np.abs(objective).max(initial=0.0) or 1.0)
        solution = self._highs.minimise(Expression(np.arange(len(objective)), objective))
        # Without the rows that stopped HiGHS, the dense simplex would run off the same way again.
        if self._basis is not None and (rows := self._pending.take_binding(solution.lazy_duals)):
            self._hold(rows)
        return solution.values

    def _hold(self, batches: list[NewRows], *own_rows: tuple[Floats, Floats]) -> None:
        """Grow the dense matrix by these rows, or give it up if it no longer suits."""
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
        self._entries += int(np.count_nonzero(matrix))
        held = self._basis
        if held is None:
            bounds = np.hstack([self.program.bounds(), bounds])
        else:
            matrix, bounds = np.vstack([held.matrix, matrix]), np.hstack([[held.lower, held.upper], bounds])
        suits = _suits_dense(matrix.shape, self._entries) and bool((bounds[0] <= bounds[1]).all())
        self._basis = basis_of(matrix, bounds, held) if suits else None


def _suits_dense(shape: tuple[int, ...], entries: int) -> bool:
    size = shape[0] * shape[1]
    return size <= SMALL_MATRIX or (size <= LARGE_MATRIX and entries >= FULL_ENOUGH * size)
