"""The linear program of one step: the program's own rows, and tangents of the nonlinear rows that matter.

Its variables are moves from the present point, each in a unit of its own, and one slack that every tangent
may use at a price. So it always has a solution.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible, SolverFailure, Unbounded
from gridhull.lp.program import Program, SparseRows
from gridhull.lp.solver import Status

BASIC = highspy.HighsBasisStatus.kBasic


@dataclass(frozen=True)
class Step:
    """In the program's own units, but for the moves."""

    moves: Floats
    slack: float
    reduced_costs: Floats
    row_duals: Floats
    # For each tangent, what one unit of excess would save.
    tangent_prices: Floats


class StepProgram:
    """Keeps its basis from step to step, though every tangent changes."""

    def __init__(self, program: Program, units: Floats) -> None:
        self._units, self._matrix, self._row_bounds = units, program.matrix(), program.row_bounds()
        scaled = self._matrix.data * units[self._matrix.indices]
        counts = np.diff(self._matrix.indptr)
        self._row_units = np.full(len(counts), 1e-100)
        np.maximum.at(self._row_units, np.arange(len(counts)).repeat(counts), np.abs(scaled))
        self._row_units[self._row_units <= 1e-100] = 1.0
        self._own = self._matrix.indptr, self._matrix.indices, scaled / self._row_units.repeat(counts)
        self._continuous = np.zeros(len(units) + 1, dtype=np.int32)
        # By how much the last step's starting point broke the program's own rows.
        self.own_excess = 0.0
        self._basis: Any = None
        self._keys = np.empty(0, dtype=np.int64)
        self._highs = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "simplex_scale_strategy": 0,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-8,
            "small_matrix_value": 1e-11,
        }.items():
            self._highs.setOptionValue(option, value)

    def tight_keys(self) -> Indices:
        """The tangents that the last step rested on. The others can go without spoiling the basis."""
        statuses = self._basis.row_status[len(self._row_units) :] if self._basis else []
        return self._keys[np.array([status != BASIC for status in statuses], dtype=bool)]

    def solve(
        self,
        values: Floats,
        costs: Floats,
        penalty: float,
        room: Floats,
        keys: Indices,
        tangents: SparseRows,
        excess: Floats,
    ) -> Step:
        """`room` has each variable's least and greatest move. `keys` name the tangents across steps."""
        size, own = len(values), len(self._row_units)
        counts, columns, weights = tangents
        ends = np.cumsum(counts + 1)
        is_slack = np.zeros(len(columns) + len(counts), dtype=bool)
        is_slack[ends - 1] = True
        index, entries = np.full(len(is_slack), size, dtype=np.int32), np.full(len(is_slack), -1.0)
        index[~is_slack], entries[~is_slack] = columns, weights * self._units[columns]
        starts = np.concatenate([self._own[0], self._own[0][-1] + ends], dtype=np.int32)
        lower, upper = (self._row_bounds - self._matrix @ values) / self._row_units
        self.own_excess = float(np.maximum(lower, -upper).max(initial=0.0))
        scaled = costs * self._units
        unit = float(np.abs(scaled).max(initial=0.0)) / 100 or penalty / 100
        self._highs.passModel(
            *(size + 1, own + len(counts), int(starts[-1]), 2, 1, 0.0),
            np.append(scaled, penalty) / unit,
            np.append(room[0], 0.0),
            np.append(room[1], np.inf),
            np.concatenate([lower, np.full(len(counts), -np.inf)]),
            np.concatenate([upper, -excess]),
            starts,
            np.concatenate([self._own[1], index], dtype=np.int32),
            np.concatenate([self._own[2], entries]),
            self._continuous,
        )
        self._run(keys)
        found = self._highs.getSolution()
        moves, duals = np.array(found.col_value), np.array(found.row_dual) * unit
        reduced = np.array(found.col_dual)[:size] * unit / self._units
        return Step(moves[:size], float(moves[size]), reduced, duals[:own] / self._row_units, -duals[own:])

    def _run(self, keys: Indices) -> None:
        highs, own = self._highs, len(self._row_units)
        if self._basis is not None:
            if not np.array_equal(keys, self._keys):
                statuses = self._basis.row_status
                known = dict(zip(self._keys.tolist(), statuses[own:], strict=True))
                self._basis.row_status = statuses[:own] + [known.get(key, BASIC) for key in keys.tolist()]
            highs.setBasis(self._basis)
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            # A basis that suited the last tangents can be singular for these.
            highs.clearSolver()
            highs.setOptionValue("simplex_scale_strategy", 2)
            highs.run()
            highs.setOptionValue("simplex_scale_strategy", 0)
        if (status := highs.getModelStatus()) == Status.kInfeasible:
            raise Infeasible("The limits contradict each other.")
        if status == Status.kUnbounded:
            raise Unbounded("The objective has no least value.")
        if status != Status.kOptimal:
            raise SolverFailure(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}.")
        self._basis, self._keys = highs.getBasis(), keys
