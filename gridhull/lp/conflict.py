"""Why a program is infeasible, and which of its limits hold a solution where it is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible
from gridhull.lp.program import Expression, Limit, Program, Side, limit_at
from gridhull.lp.solver import Solution, Solver
from gridhull.lp.sparse_form import SwitchingSolver

SIDES: tuple[Side, Side] = ("lower", "upper")
NOISE = 1e-10
ON_LIMIT = 1e-7
# Attempts to drop one more row from a conflict.
MAX_TRIALS = 40


@dataclass(frozen=True)
class Clash:
    """One limit of a conflict. Easing it alone by `shortfall`, in its own unit, ends that conflict."""

    limit: Limit
    side: Side
    is_row: bool
    shortfall: float | None


def find_conflict(program: Program, deadline: float = math.inf) -> list[Clash] | None:
    """Named limits that cannot hold together, with few rows among them. None if there is a solution."""
    solver = SwitchingSolver(program, tolerance=1e-9, deadline=deadline)
    try:
        solver.minimise(Expression())
    except Infeasible:
        return _Proof(solver, program.row_count).clashes()
    return None


class _Proof:
    """Finds the least amount by which all rows must give. Its duals are a Farkas certificate.

    A basic dual solution is a circuit: without any one of its rows and bounds, the others can hold.
    """

    def __init__(self, failed: Solver, given_rows: int) -> None:
        """The program's rows after its `given_rows` define the sparse form's variables, and never give."""
        self._failed, program = failed, failed.program
        matrix, bounds = failed.held_rows()
        # One row, of the form … ≥ bound, for each side that has a limit.
        has_limit, definitions = np.isfinite(bounds), slice(given_rows, program.row_count)
        has_limit[:, definitions] = False
        self._sides, self._rows = np.nonzero(has_limit)
        signs = 1.0 - 2 * self._sides
        self._floors = signs * bounds[self._sides, self._rows]
        entries = sparse.coo_array(matrix[self._rows])
        elastic, count = Program(), len(self._rows)
        elastic.add_variables(*program.bounds())
        self._give = Expression.of(elastic.add_variables(0.0, np.inf)[0])
        elastic.add_rows(
            np.append(entries.row, np.arange(count)),
            np.append(entries.col, np.full(count, program.size)),
            np.append(entries.data * signs[entries.row], np.ones(count)),
            self._floors,
            np.inf,
        )
        entries = sparse.coo_array(matrix[definitions])
        elastic.add_rows(entries.row, entries.col, entries.data, *bounds[:, definitions])
        self._solver = Solver(elastic, tolerance=1e-9, deadline=failed.deadline)

    def clashes(self) -> list[Clash]:
        proof = self._smallest()
        if proof.objective <= 0:
            return []
        weights: dict[Limit, tuple[Side, bool, float]] = {}
        for k in self._used(proof):
            side = SIDES[self._sides[k]]
            if limit := self._failed.row_limit(int(self._rows[k]), side):
                weights[limit] = (side, True, weights.get(limit, (0, 0, 0.0))[2] + proof.row_duals[k])
        program, reduced = self._failed.program, proof.reduced_costs[:-1]
        for column in np.flatnonzero(np.abs(reduced) > NOISE):
            side = "lower" if reduced[column] > 0 else "upper"
            limit = limit_at(program.variable_blocks, int(column), side)
            if limit and limit.value is not None:
                weights[limit] = (side, False, abs(reduced[column]))
        return [
            Clash(limit, side, is_row, float(proof.objective / weight / limit.rate) if limit.rate else None)
            for limit, (side, is_row, weight) in weights.items()
        ]

    def _smallest(self) -> Solution:
        proof = self._solver.minimise(self._give)
        needed: set[int] = set()
        for _ in range(MAX_TRIALS):
            used = self._used(proof)
            untried = [k for k in used[np.argsort(proof.row_duals[used])].tolist() if k not in needed]
            if not untried:
                break
            kept = np.setdiff1d(used, untried[0])
            floors = np.full(len(self._floors), -np.inf)
            floors[kept] = self._floors[kept]
            self._solver.set_row_bounds(np.arange(len(floors)), floors, np.inf)
            trial = self._solver.minimise(self._give)
            if trial.objective > ON_LIMIT:
                proof = trial
            else:
                needed.add(untried[0])
        return proof

    def _used(self, proof: Solution) -> Indices:
        return np.flatnonzero(proof.row_duals[: len(self._rows)] > NOISE)


def binding_limits(program: Program, solution: Solution) -> dict[Limit, float | None]:
    """The named limits that a solution sits on, and what easing each by one of its units would save."""
    found: dict[Limit, float | None] = {}
    for limit, dual in _active(program, solution):
        if limit is not None:
            found[limit] = None if limit.rate is None else (found.get(limit) or 0.0) + dual * limit.rate
    return found


def _active(program: Program, solution: Solution) -> Iterator[tuple[Limit | None, float]]:
    values = solution.values[: program.size]
    for i, side, dual in on_bounds(values, program.bounds(), solution.reduced_costs):
        yield limit_at(program.variable_blocks, i, side), dual
    for i, side, dual in on_bounds(program.matrix() @ values, program.row_bounds(), solution.row_duals):
        yield limit_at(program.row_blocks, i, side), dual
    yield from solution.nonlinear_limits
    for rows, (numbers, held) in zip(program.lazy, solution.lazy_duals, strict=True):
        if rows.name and len(rows.lower):
            duals = np.zeros(len(rows.lower))
            duals[numbers] = held
            activity = rows.evaluate(values[None, rows.columns])[0]
            for i, side, dual in on_bounds(activity, np.array([rows.lower, rows.upper]), duals):
                yield rows.name(i, side), dual


def on_bounds(activity: Floats, bounds: Floats, duals: Floats) -> Iterator[tuple[int, Side, float]]:
    for side, bound, sign in zip(SIDES, bounds, (1, -1), strict=True):
        for i in np.flatnonzero(np.abs(activity - bound) <= ON_LIMIT + 1e-12 * np.abs(activity)).tolist():
            yield i, side, max(0.0, sign * float(duals[i]))
