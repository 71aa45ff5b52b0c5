"""The linear program of one step: the program's own rows, and tangents of the nonlinear rows that matter.

Its variables are moves from the present point, each in a unit of its own, and one slack that every tangent
may use at a price. So it always has a solution.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.errors import Infeasible, SolverFailure, Unbounded
from gridhull.lp.program import Program, SparseRows
from gridhull.lp.solver import DEVEX, EQUILIBRATED, UNSCALED, Status, run

# By whether a row is basic. HiGHS moves a row with two sides to the one that its dual asks for.
_ROW_STATUS = np.array([highspy.HighsBasisStatus.kUpper, highspy.HighsBasisStatus.kBasic], dtype=object)
# A row of the program's own that is broken by no more than this is left as it is.
ROUNDING = 1e-7


@dataclass(frozen=True)
class Step:
    """In the program's own units, but for the moves."""

    moves: Floats
    slack: float
    reduced_costs: Floats
    row_duals: Floats
    # For each tangent, what one unit of excess would save.
    tangent_prices: Floats
    is_basic: Flags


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
        self._basis: Any = None
        # Of the last step: the tangents' keys, and which rows it rested on, the program's own first.
        self._keys, self._is_tight = np.empty(0, dtype=np.int64), np.zeros(len(counts), dtype=bool)
        self._highs = highspy.Highs()
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "threads": 1,
            "simplex_scale_strategy": UNSCALED,
            "simplex_dual_edge_weight_strategy": DEVEX,
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-8,
            "small_matrix_value": 1e-11,
        }.items():
            self._highs.setOptionValue(option, value)

    def tight_keys(self) -> Indices:
        """The tangents that the last step rested on. The others can go without spoiling the basis."""
        return self._keys[self._is_tight[len(self._row_units) :]]

    def own_room(self, values: Floats) -> Floats:
        """The least and the greatest change of each of the program's own rows (2 × rows)."""
        return (self._row_bounds - self._matrix @ values) / self._row_units

    def solve(
        self,
        own_room: Floats,
        costs: Floats,
        penalty: float,
        room: Floats,
        keys: Indices,
        tangents: SparseRows,
        excess: Floats,
    ) -> Step:
        """`room` has each variable's least and greatest move. `keys` name the tangents across steps,
        in order and with every tight one among them.
        """
        size, own = len(costs), len(self._row_units)
        counts, columns, weights = tangents
        ends = np.cumsum(counts + 1)
        is_slack = np.zeros(len(columns) + len(counts), dtype=bool)
        is_slack[ends - 1] = True
        index, entries = np.full(len(is_slack), size, dtype=np.int32), np.full(len(is_slack), -1.0)
        index[~is_slack], entries[~is_slack] = columns, weights * self._units[columns]
        starts = np.concatenate([self._own[0], self._own[0][-1] + ends], dtype=np.int32)
        lower, upper = own_room
        lower, upper = lower * ((lower < 0) | (lower > ROUNDING)), upper * ((upper > 0) | (upper < -ROUNDING))
        scaled = costs * self._units
        unit = float(np.abs(scaled).max(initial=0.0)) / 100 or penalty / 100
        self._highs.passModel(
            *(size + 1, own + len(counts), int(starts[-1]), 2, 1, 0.0),
            np.concatenate([scaled, [penalty]]) / unit,
            np.concatenate([room[0], [0.0]]),
            np.concatenate([room[1], [np.inf]]),
            np.concatenate([lower, np.full(len(counts), -np.inf)]),
            np.concatenate([upper, -excess]),
            starts,
            np.concatenate([self._own[1], index], dtype=np.int32),
            np.concatenate([self._own[2], entries]),
            self._continuous,
        )
        self._run(keys)
        found = self._highs.getSolution()
        moves, duals = np.fromiter(found.col_value, float), np.fromiter(found.row_dual, float) * unit
        # Basic rows are numbered −1, −2, …, so they fill this from its end.
        is_basic = np.zeros(size + 1 + len(duals), dtype=bool)
        is_basic[self._highs.getBasicVariables()[1]] = True
        self._is_tight = ~is_basic[:size:-1]
        reduced = np.fromiter(found.col_dual, float)[:size] * unit / self._units
        own_duals = duals[:own] / self._row_units
        return Step(moves[:size], float(moves[size]), reduced, own_duals, -duals[own:], is_basic[:size])

    def _run(self, keys: Indices) -> None:
        highs, own = self._highs, len(self._row_units)
        if self._basis is not None:
            if not np.array_equal(keys, self._keys):
                is_basic = np.ones(own + len(keys), dtype=np.int64)
                is_basic[:own] = ~self._is_tight[:own]
                is_basic[own + np.searchsorted(keys, self.tight_keys())] = 0
                self._basis.row_status = _ROW_STATUS[is_basic].tolist()
            highs.setBasis(self._basis)
        if (status := run(highs)) != Status.kOptimal:
            # A basis that suited the last tangents can be singular for these.
            highs.clearSolver()
            highs.setOptionValue("simplex_scale_strategy", EQUILIBRATED)
            status = run(highs)
            highs.setOptionValue("simplex_scale_strategy", UNSCALED)
        if status == Status.kInfeasible:
            raise Infeasible("The limits contradict each other.")
        if status == Status.kUnbounded:
            raise Unbounded("The objective has no least value.")
        if status != Status.kOptimal:
            raise SolverFailure(f"HiGHS ended with the status {highs.modelStatusToString(status)!r}.")
        self._basis, self._keys = highs.getBasis(), keys
