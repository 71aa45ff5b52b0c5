"""Which of a program's lazy rows a solver needs."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.lp.program import Program

VIOLATION = 1e-9
# A family with no more entries than this is built at once and screened against the variables' bounds.
SMALL_FAMILY = 20_000
# Entries evaluated or built at a time, so that no dense matrix of all rows ever exists.
CHUNK = 1_000_000


@dataclass(frozen=True)
class NewRows:
    """Rows taken from `program.lazy[family]`, over that family's columns."""

    family: int
    numbers: Indices
    columns: Indices
    matrix: "Floats | sparse.sparray"
    lower: Floats
    upper: Floats


class PendingRows:
    """The lazy rows that one solver does not hold yet."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._pending = {
            family: np.isfinite(rows.lower) | np.isfinite(rows.upper)
            for family, rows in enumerate(program.lazy)
            if len(rows.lower)
        }

    def __bool__(self) -> bool:
        return bool(self._pending)

    def fork(self) -> "PendingRows":
        other = copy(self)
        other._pending = {family: pending.copy() for family, pending in self._pending.items()}
        return other

    def take_small(self) -> list[NewRows]:
        """The rows of small families that the variables' bounds do not already imply."""
        bounds = self._program.bounds()
        taken = []
        for family in list(self._pending):
            rows = self._program.lazy[family]
            if len(rows.lower) * len(rows.columns) > SMALL_FAMILY or rows.at_a_time:
                continue
            numbers = np.flatnonzero(self._pending.pop(family))
            if not len(numbers):
                continue
            built = rows.build(numbers)
            matrix = built if isinstance(built, np.ndarray) else built.toarray()
            least, most = reach(matrix, *bounds[:, rows.columns])
            can_bind = (least < rows.lower[numbers] - VIOLATION) | (most > rows.upper[numbers] + VIOLATION)
            taken.append(self._rows(family, numbers[can_bind], matrix[can_bind]))
        return taken

    def that_can_bind(self) -> tuple[sparse.csr_array, Floats]:
        """All that the variables' bounds do not imply, over all variables, and their bounds (2 × rows)."""
        size, bounds = self._program.size, self._program.bounds()
        matrices, limits = [sparse.csr_array((0, size))], [np.empty((2, 0))]
        for family, pending in self._pending.items():
            for rows in self._take(family, np.flatnonzero(pending)):
                matrix = rows.matrix if isinstance(rows.matrix, np.ndarray) else rows.matrix.toarray()
                least, most = reach(matrix, *bounds[:, rows.columns])
                can_bind = (least < rows.lower - VIOLATION) | (most > rows.upper + VIOLATION)
                matrix = matrix[can_bind]
                used = matrix != 0
                columns = np.broadcast_to(rows.columns, used.shape)[used]
                starts = np.append(0, np.cumsum(used.sum(axis=1)))
                matrices.append(sparse.csr_array((matrix[used], columns, starts), shape=(len(matrix), size)))
                limits.append(np.array([rows.lower, rows.upper])[:, can_bind])
        return sparse.vstack(matrices, format="csr"), np.hstack(limits)

    def broken_by(self, solutions: Floats) -> Flags:
        """Which solutions (k × variables) break a pending row. Changes nothing, so threads may share it."""
        broken = np.zeros(len(solutions), dtype=bool)
        for family in self._pending:
            for k, _ in self._excesses(family, solutions):
                broken[k] = True
        return broken

    def take_violated(self, solutions: Floats, each: int) -> tuple[list[NewRows], Flags]:
        """Up to `each` worst rows for each solution (k × variables), and which solutions break any."""
        broken = np.zeros(len(solutions), dtype=bool)
        taken = []
        for family, pending in self._pending.items():
            wanted, most = np.zeros(len(pending), dtype=bool), self._program.lazy[family].at_a_time or each
            for k, excess in self._excesses(family, solutions):
                broken[k] = True
                over = np.flatnonzero(excess > 0)
                wanted[over[np.argsort(-excess[over], kind="stable")[:most]]] = True
            taken += self._take(family, np.flatnonzero(wanted))
        return taken, broken

    def take_blocking(self, ray: Floats, each: int) -> list[NewRows]:
        """Up to `each` rows of each family that stop a walk along `ray`."""
        taken = []
        for family, pending in self._pending.items():
            rows = self._program.lazy[family]
            slope = rows.evaluate(ray[None, rows.columns] / np.abs(ray).max())[0]
            limited = np.isfinite(np.where(slope > 0, rows.upper, rows.lower))
            blocking = np.flatnonzero(pending & limited & (np.abs(slope) > VIOLATION))
            taken += self._take(family, blocking[np.argsort(-np.abs(slope[blocking]))[:each]])
        return taken

    def take_binding(self, lazy_duals: list[tuple[Indices, Floats]]) -> list[NewRows]:
        """The pending rows that have a dual in another solver's solution."""
        taken = []
        for family, pending in self._pending.items():
            numbers, duals = lazy_duals[family]
            taken += self._take(family, numbers[pending[numbers] & (duals != 0)])
        return taken

    def take_named(self, family: int, numbers: Indices) -> list[NewRows]:
        """Those of these rows that the family has and that are pending."""
        pending = self._pending.get(family, np.empty(0, dtype=bool))
        numbers = numbers[numbers < len(pending)]
        numbers = numbers[pending[numbers]]
        return self._take(family, numbers) if len(numbers) else []

    def _excesses(self, family: int, solutions: Floats) -> Iterator[tuple[int, Floats]]:
        """Each solution that breaks a pending row of the family, and how far it is beyond each row."""
        rows, pending = self._program.lazy[family], self._pending[family]
        lower = np.where(pending, rows.lower - VIOLATION, -np.inf)
        upper = np.where(pending, rows.upper + VIOLATION, np.inf)
        step = max(1, CHUNK // len(pending))
        for start in range(0, len(solutions), step):
            activity = rows.evaluate(solutions[start : start + step].take(rows.columns, axis=1))
            for k in np.flatnonzero(((activity > upper) | (activity < lower)).any(axis=1)).tolist():
                yield start + k, np.maximum(activity[k] - upper, lower - activity[k])

    def _take(self, family: int, numbers: Indices) -> list[NewRows]:
        self._pending[family][numbers] = False
        rows = self._program.lazy[family]
        step = max(1, CHUNK // (rows.width or len(rows.columns) or 1))
        chunks = (numbers[start : start + step] for start in range(0, len(numbers), step))
        return [self._rows(family, chunk, rows.build(chunk)) for chunk in chunks]

    def _rows(self, family: int, numbers: Indices, matrix: "Floats | sparse.sparray") -> NewRows:
        rows = self._program.lazy[family]
        return NewRows(family, numbers, rows.columns, matrix, rows.lower[numbers], rows.upper[numbers])


def reach(matrix: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the most that each row can be within the variables' bounds."""
    # A finite stand-in for infinity, as 0 × inf is not 0.
    lower, upper = np.maximum(lower, -1e150), np.minimum(upper, 1e150)
    rising, falling = np.maximum(matrix, 0.0), np.minimum(matrix, 0.0)
    return rising @ lower + falling @ upper, rising @ upper + falling @ lower
