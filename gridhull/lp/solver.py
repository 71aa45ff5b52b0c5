"""A warm HiGHS instance over a `Program`, which takes in lazy rows as they are violated."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible, OutOfTime, SolverFailure, Unbounded
from gridhull.lp.lazy import NewRows, PendingRows
from gridhull.lp.program import Expression, Limit, Program, Side, limit_at
from gridhull.lp.scaling import units_for
from gridhull.lp.simplex.precise import PreciseSimplex, TooMuchWork
from gridhull.lp.stand_ins import LARGE_SPREAD, TOO_LARGE, WideProgram

Status = highspy.HighsModelStatus
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4
UNSCALED, EQUILIBRATED = 0, 2
# Edge weights that, unlike the exact ones, need not be computed afresh when rows change.
DEVEX = 1
ROWS_PER_PASS = 200
SMALLEST_WEIGHT = 1e-12
# Two sums agree if they differ by this share of their terms.
AGREEMENT = 1e-9


@dataclass(frozen=True)
class Solution:
    """An optimum. A dual is the objective's rise for one unit more of the bound that binds."""

    objective: float
    values: Floats
    reduced_costs: Floats
    row_duals: Floats
    # For each family of lazy rows: the numbers of the rows that the solver holds, and their duals.
    lazy_duals: list[tuple[Indices, Floats]]

    @property
    def nonlinear_limits(self) -> list[tuple[Limit | None, float]]:
        """The nonlinear rows that it sits on, with their duals."""
        return []


class Solver:
    """Use one per thread. Changes to the program after this is made are not seen."""

    def __init__(
        self, program: Program, *, primal: bool = False, tolerance: float = 1e-8, deadline: float = math.inf
    ) -> None:
        """`primal` suits a run of objectives over the same rows. `deadline` is on `time.monotonic`."""
        program.require_linear()
        self.program = program
        self.deadline = deadline
        self.has_solved_precisely = False
        # The (family, number) of each row held past the program's own, in HiGHS's order.
        self.lazy_held = np.empty((0, 2), dtype=np.int64)
        self._pending = PendingRows(program)
        # Sparse rows are cheap to hold, so more of them come in at a time.
        gains = [len(rows.columns) // rows.width for rows in program.lazy if rows.width]
        self._rows_per_pass = ROWS_PER_PASS * max([1, *gains])
        self._strategy = PRIMAL_SIMPLEX if primal else DUAL_SIMPLEX
        self.highs = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "threads": 1,
            "presolve": "off",
            "primal_feasibility_tolerance": tolerance,
            "dual_feasibility_tolerance": tolerance,
            "small_matrix_value": SMALLEST_WEIGHT,
        }.items():
            self.highs.setOptionValue(option, value)
        # HiGHS does not look at the rows of a model without variables, so it always gets a spare one.
        lower, upper = np.hstack([program.bounds(), np.zeros((2, 1))])
        accept(self.highs.addVars(len(lower), lower, upper))
        numbers, columns = np.arange(program.row_count), np.arange(program.size)
        self._add_rows([NewRows(-1, numbers, columns, program.matrix(), *program.row_bounds())])
        self._hold(self._pending.take_small())

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        """Only within the program's own bounds: lazy rows were screened against those."""
        accept(self.highs.changeColsBounds(*_bounds_of(columns, lower, upper)))

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        accept(self.highs.changeRowsBounds(*_bounds_of(rows, lower, upper)))

    def minimise(self, objective: Expression, unit: float | None = None) -> Solution:
        """Raises `Infeasible` or `Unbounded` bare: the caller knows what to say of them.

        HiGHS sees the objective in `unit`s, by default such that its absolute tolerances make sense.
        """
        program = self.program
        if not isinstance(program, WideProgram):
            return self._by_highs(objective, unit)
        if (safe := program.largest_safe_value()) >= 1:
            with program.doubting_verdicts():
                solution = self._by_highs(objective, unit)
                if not program.is_small or np.abs(solution.values).max() <= safe:
                    return solution
        elif len(rows := program.big_m_rows()):
            with suppress(SolverFailure, Infeasible, Unbounded):
                if confirmed := self._confirmed(objective, unit, rows):
                    return confirmed
        self.has_solved_precisely = True
        try:
            return self._precisely(objective)
        except TooMuchWork:
            raise program.refusal(TOO_LARGE) from None

    def _confirmed(self, objective: Expression, unit: float | None, rows: Indices) -> Solution | None:
        """HiGHS's optimum, if it keeps to every row, and nothing would be gained without these."""
        matrix, (lower, upper) = self.held_rows()
        self.set_row_bounds(rows, -np.inf, np.inf)
        try:
            floor = self._by_highs(objective, unit)
        finally:
            self.set_row_bounds(rows, lower[rows], upper[rows])
        solution = self._by_highs(objective, unit)
        values = solution.values.clip(*self.program.bounds())
        sums, rounding = matrix @ values, AGREEMENT * (abs(matrix) @ np.abs(values)) + SMALLEST_WEIGHT
        size = np.abs(objective.weights) @ np.abs(values[objective.columns])
        is_feasible = (lower - rounding <= sums).all() and (sums <= upper + rounding).all()
        is_least = abs(objective.at(values) - floor.objective) <= AGREEMENT * size
        is_near = max(np.abs(values).max(), np.abs(floor.values).max()) <= LARGE_SPREAD
        return solution if is_feasible and is_least and is_near else None

    def _precisely(self, objective: Expression) -> Solution:
        size, lp, (matrix, row_bounds) = self.program.size, self.highs.getLp(), self.held_rows()
        simplex = PreciseSimplex(
            matrix, np.c_[np.array([lp.col_lower_, lp.col_upper_])[:, :size], row_bounds]
        )
        # A setpoint is a rounded vertex. Just past a vertex, a huge price would make that rounding dear.
        is_setpoint = (np.diff(matrix.indptr) == 1) & (row_bounds[0] == row_bounds[1]) & (row_bounds[0] != 0)
        simplex.allow_for_rounding((size + np.flatnonzero(is_setpoint)).tolist())
        (least,) = simplex.maximise(-np.ones(1), objective.dense(size)[None], self.deadline)
        values, gains = simplex.solution()
        return Solution(float(least + objective.constant), values, -gains[:size], -gains[size:], [])

    def _by_highs(self, objective: Expression, unit: float | None) -> Solution:
        size = self.program.size
        costs = objective.dense(size)
        unit = unit or float(units_for(np.abs(costs).max(initial=0.0)))
        accept(self.highs.changeColsCost(size, np.arange(size, dtype=np.int32), costs / unit))
        strategy = self._strategy
        while True:
            status = self._run(strategy)
            if status == Status.kInfeasible:
                raise Infeasible("The limits contradict each other.")
            if status == Status.kUnbounded:
                rows = self._pending.take_blocking(self._ray(), self._rows_per_pass) if self._pending else []
                if not rows:
                    if self._pending:
                        # Rows still pending may leave no point for the ray to start from.
                        self.minimise(Expression())
                    raise Unbounded("The objective has no least value.")
            else:
                found = self.highs.getSolution()
                values = np.array(found.col_value)[:size]
                rows, _ = self._pending.take_violated(values[None], self._rows_per_pass)
                if not rows:
                    return self._solution(objective.at(values), values, found, unit)
            self._hold(rows)
            strategy = DUAL_SIMPLEX

    def refactorise(self) -> None:
        """The next solve starts from the same basis, without the rounding that its updates have gathered."""
        basis = self.highs.getBasis()
        self.highs.clearSolver()
        self.highs.setBasis(basis)

    def held_rows(self) -> tuple[sparse.csr_array, Floats]:
        """The program's own rows and the lazy ones taken in so far, and their bounds (2 × rows)."""
        lp = self.highs.getLp()
        held = lp.a_matrix_
        layout = sparse.csc_array if held.format_ == highspy.MatrixFormat.kColwise else sparse.csr_array
        entries = np.array(held.value_), np.array(held.index_, dtype=np.int64), np.array(held.start_)
        matrix = sparse.csr_array(layout(entries, shape=(lp.num_row_, lp.num_col_)))
        return matrix[:, : self.program.size], np.array([lp.row_lower_, lp.row_upper_])

    def row_limit(self, row: int, side: Side) -> Limit | None:
        """The name of one side of a row that is held."""
        if row < self.program.row_count:
            return limit_at(self.program.row_blocks, row, side)
        family, number = self.lazy_held[row - self.program.row_count].tolist()
        name = self.program.lazy[family].name
        return name(number, side) if name else None

    def _run(self, strategy: int) -> Status:
        """Anything but an optimum is solved again cold: a warm basis can end in a false verdict."""
        attempts = [(strategy, "off"), (DUAL_SIMPLEX, "off"), (PRIMAL_SIMPLEX, "off"), (DUAL_SIMPLEX, "on")]
        for attempt, (method, presolve) in enumerate(attempts):
            if attempt:
                self.highs.clearSolver()
            status = self._run_once(method, presolve)
            verdict = attempt and presolve == "off" and status in (Status.kInfeasible, Status.kUnbounded)
            if status == Status.kOptimal or verdict:
                return status
        raise SolverFailure(
            f"HiGHS ended with the status {self.highs.modelStatusToString(status)!r}. "
            "Look for numbers of very different size in the model."
        )

    def _run_once(self, method: int, presolve: str = "off") -> Status:
        self.highs.setOptionValue("simplex_strategy", method)
        self.highs.setOptionValue("presolve", presolve)
        # HiGHS counts its time limit over the object's whole life.
        left = max(self.deadline - time.monotonic(), 0.0)
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + left)
        status = run(self.highs)
        if status == Status.kTimeLimit:
            raise OutOfTime("The time limit passed before the solver had an answer.")
        return status

    def _ray(self) -> Floats:
        _, has_ray, ray = self.highs.getPrimalRay()
        if has_ray:
            return np.array(ray)[: self.program.size]
        # Without rows HiGHS gives no ray: each variable then runs off on its own.
        lp = self.highs.getLp()
        cost = np.array(lp.col_cost_)
        loose = np.isinf(np.where(cost > 0, lp.col_lower_, lp.col_upper_))
        return (-np.sign(cost) * loose)[: self.program.size]

    def _solution(
        self, objective: float, values: Floats, found: highspy.HighsSolution, unit: float
    ) -> Solution:
        duals, own = np.array(found.row_dual) * unit, self.program.row_count
        order = np.argsort(self.lazy_held[:, 0], kind="stable")
        families, numbers = self.lazy_held[order].T
        ends = np.searchsorted(families, np.arange(len(self.program.lazy) + 1))
        held = duals[own:][order]
        lazy = [(numbers[a:b], held[a:b]) for a, b in zip(ends[:-1], ends[1:], strict=True)]  # noqa: RUF007
        return Solution(objective, values, np.array(found.col_dual)[: len(values)] * unit, duals[:own], lazy)

    def _hold(self, batches: list[NewRows]) -> None:
        self._add_rows(batches)
        held = [np.column_stack([np.full(len(rows.numbers), rows.family), rows.numbers]) for rows in batches]
        self.lazy_held = np.concatenate([self.lazy_held, *held])

    def _add_rows(self, batches: list[NewRows]) -> None:
        """All in one call, as each call costs HiGHS a pass over the whole model."""
        parts = [(*_entries(rows), rows.lower, rows.upper) for rows in batches if len(rows.lower)]
        if parts:
            counts, columns, weights, lower, upper = map(np.concatenate, zip(*parts, strict=True))
            starts = (np.cumsum(counts) - counts).astype(np.int32)
            accept(self.highs.addRows(len(lower), lower, upper, len(weights), starts, columns, weights))


def run(highs: highspy.Highs) -> Status:
    if highs.run() == highspy.HighsStatus.kError:
        # HiGHS refuses a number of threads other than that of an earlier run on this thread, such as PyPSA's.
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


def accept(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverFailure("HiGHS refused the problem: it holds a number that is too large.")


def _entries(rows: NewRows) -> tuple[Indices, ArrayLike, Floats]:
    """How many entries each row has, and their columns and weights."""
    if isinstance(rows.matrix, np.ndarray):
        kept = np.abs(rows.matrix) > SMALLEST_WEIGHT
        return kept.sum(axis=1), rows.columns.astype(np.int32)[np.nonzero(kept)[1]], rows.matrix[kept]
    matrix = rows.matrix.tocsr()
    return np.diff(matrix.indptr), rows.columns[matrix.indices].astype(np.int32), matrix.data


def _bounds_of(which: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> tuple[int, ArrayLike, Floats, Floats]:
    index, low, high = (np.ravel(part) for part in np.broadcast_arrays(which, lower, upper))
    return len(index), index.astype(np.int32), low.astype(np.float64), high.astype(np.float64)
