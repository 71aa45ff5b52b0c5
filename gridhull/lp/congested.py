"""A run of objectives over a program in which hundreds of lazy rows bind.

A dense pivot then takes milliseconds. So HiGHS gets the rows in their sparse form. Most pivots of a solve
only shuffle distant generators for a negligible gain, so it may stop once its duals prove it near enough.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from copy import copy
from functools import partial

import highspy
import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import OutOfTime, Unbounded
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import DEVEX, EQUILIBRATED, PRIMAL_SIMPLEX, UNSCALED, Solution, Solver, Status, accept
from gridhull.lp.sparse_form import sparse_form

# HiGHS's tolerance on reduced costs, where the largest cost is 10: that of an exact solve, and the loosest.
EXACT, LOOSEST = 1e-9, 0.1
# An objective all but ignores a term that has less than this share in it.
IGNORED = 0.001
# The tolerance after each warm attempt that fails. Only a cold one, at the last, gives a verdict.
TIGHTER = (1e-4, 1e-6, EXACT)


class CongestedMaximiser:
    """Objectives with and without the longest term, the cost, end far apart, so each kind has a solver."""

    def __init__(self, program: Program, terms: Floats, pool: Executor, deadline: float) -> None:
        self.program = sparse_form(program)
        self._terms, self._pool = terms, pool
        self._cost = int(np.count_nonzero(terms, axis=1).argmax())
        solver = _NearSolver(self.program, tolerance=EXACT, deadline=deadline)
        first = solver.start(program.cost or Expression())
        self._solvers = [solver.fork(), solver.fork()]
        # The least and the most of each term so far.
        self._ends = np.tile(terms @ first.values[: program.size], (2, 1))

    def maximise(self, weights: Floats, deadline: float, leeway: float) -> Floats:
        """The terms' values at each optimum, or at the first few if time runs out.

        Each may fall short by `leeway` times the length of its weights, in units of the terms' ranges.
        """
        shares = weights * np.ptp(self._ends, axis=0)
        has_cost = np.abs(shares[:, self._cost]) >= IGNORED * np.linalg.norm(shares, axis=1)
        has_cost &= weights[:, self._cost] != 0
        values = np.full(weights.shape, np.nan)

        def solve(solver: _NearSolver, places: Indices) -> None:
            with suppress(OutOfTime):
                for i in _tour(shares, places):
                    if time.monotonic() > deadline:
                        return
                    allowed = partial(self._shortfall, leeway * weights[i]) if leeway else None
                    values[i] = self._terms @ solver.maximise(weights[i] @ self._terms, allowed, deadline)

        list(self._pool.map(solve, self._solvers, map(np.flatnonzero, (has_cost, ~has_cost))))
        values = values[: int(np.cumprod(~np.isnan(values[:, 0])).sum())]
        seen = np.vstack([self._ends, values])
        self._ends = np.array([seen.min(axis=0), seen.max(axis=0)])
        return values

    def _shortfall(self, weights: Floats, solution: Floats) -> float:
        ranges = np.ptp(np.vstack([self._ends, self._terms @ solution]), axis=0)
        return float(np.linalg.norm(weights * ranges))


class _NearSolver(Solver):
    """Learns how loose a tolerance still ends within the shortfall that is allowed."""

    _tolerance, _has_started = LOOSEST / 10, False

    def start(self, cost: Expression) -> Solution:
        """Costs break the ties among which a first objective on a few exports would wander."""
        self.highs.setOptionValue("primal_simplex_bound_perturbation_multiplier", 0.0)
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        try:
            solution = self.minimise(cost)
        except Unbounded:
            solution = self.minimise(Expression())
        self._has_started = True
        # In the model's own units a gain says what a move is worth, which halves the pivots.
        self.highs.setOptionValue("simplex_scale_strategy", UNSCALED)
        return solution

    def fork(self) -> "_NearSolver":
        """A copy, with its rows and its basis, that can move on its own."""
        other = copy(self)
        other._pending, other.highs = self._pending.fork(), highspy.Highs()
        accept(other.highs.passOptions(self.highs.getOptions()))
        accept(other.highs.passModel(self.highs.getLp()))
        accept(other.highs.setBasis(self.highs.getBasis()))
        return other

    def maximise(self, gains: Floats, allowed: Callable[[Floats], float] | None, deadline: float) -> Floats:
        """`allowed` says how far short a solution may fall. Without it, it is an optimum."""
        self.deadline, unit = deadline, (np.abs(gains).max(initial=0.0) or 1.0) / 10
        tolerance = self._tolerance if allowed else EXACT
        while True:
            self.highs.setOptionValue("dual_feasibility_tolerance", tolerance)
            solution = self.minimise(Expression(np.arange(len(gains)), -gains), unit)
            values = solution.values[: len(gains)]
            if allowed is None or tolerance == EXACT:
                return values
            gap, most = solution.objective - dual_bound(self.program, solution), allowed(values)
            if gap <= most:
                self._tolerance = min(self._tolerance * (1.2 if gap < most / 2 else 1.0), LOOSEST)
                return values
            # One hard objective must not make all that follow slow.
            tolerance, self._tolerance = max(tolerance / 3, EXACT), max(self._tolerance * 0.9, 2 * EXACT)

    def _run(self, strategy: int) -> Status:
        """Where most costs are 0, the dual simplex can stall for seconds, and so can a cold start."""
        for tighter in TIGHTER if self._has_started else ():
            if self._run_once(PRIMAL_SIMPLEX) == Status.kOptimal:
                return Status.kOptimal
            # Under a loose tolerance, the search for a feasible point can give up too soon.
            self.highs.setOptionValue("dual_feasibility_tolerance", tighter)
            self.refactorise()
        self.highs.setOptionValue("simplex_scale_strategy", EQUILIBRATED)
        return super()._run(strategy)


def _tour(shares: Floats, places: Indices) -> Iterator[int]:
    """The places in an order in which each objective is the nearest to the one before."""
    normals = shares[places] / np.linalg.norm(shares[places], axis=1, keepdims=True).clip(min=1e-300)
    nearness, at = normals @ normals.T, 0
    for _ in places:
        yield int(places[at])
        nearness[:, at] = -np.inf
        at = int(nearness[at].argmax())


def dual_bound(program: Program, solution: Solution) -> float:
    """A value that the objective, less its constant, cannot go below. It holds for any duals."""
    sides = [(solution.reduced_costs, *program.bounds()), (solution.row_duals, *program.row_bounds())]
    for rows, (numbers, duals) in zip(program.lazy, solution.lazy_duals, strict=True):
        sides.append((duals, rows.lower[numbers], rows.upper[numbers]))
    duals, lower, upper = map(np.concatenate, zip(*sides, strict=True))
    return float(duals[duals > 0] @ lower[duals > 0] + duals[duals < 0] @ upper[duals < 0])
