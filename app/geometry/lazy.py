"""Which of a program's lazy rows a solver needs."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from app.geometry.arrays import Flags, Floats, Indices
from app.geometry.program import Program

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

    def take_small(self) -> list[NewRows]:
        """The rows of small families that the variables' bounds do not already imply."""
        bounds = self._program.bounds()
        taken = []
        for family in list(self._pending):
            rows = self._program.lazy[family]
            if len(rows.lower) * len(rows.columns) > SMALL_FAMILY:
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

    def take_violated(self, solutions: Floats, each: int) -> tuple[list[NewRows], Flags]:
        """Up to `each` worst rows for each solution (k × variables), and which solutions break any."""
        broken = np.zeros(len(solutions), dtype=bool)
        taken = []
        for family, pending in self._pending.items():
            rows = self._program.lazy[family]
            lower, upper = np.where(pending, rows.lower, -np.inf), np.where(pending, rows.upper, np.inf)
            wanted = np.zeros(len(pending), dtype=bool)
            step = max(1, CHUNK // len(pending))
            for start in range(0, len(solutions), step):
                activity = rows.evaluate(solutions[start : start + step][:, rows.columns])
                excess = np.maximum(activity - upper, lower - activity)
                for k in np.flatnonzero(excess.max(axis=1) > VIOLATION):
                    broken[start + k] = True
                    over = np.flatnonzero(excess[k] > VIOLATION)
                    wanted[over[np.argsort(-excess[k, over], kind="stable")[:each]]] = True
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
