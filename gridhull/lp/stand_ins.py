"""Programs with a huge number, such as 1e9 for "no limit", and when double precision will not do for them."""

from contextlib import AbstractContextManager, suppress

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible, SolverFailure, Unbounded
from gridhull.lp.program import Limit, Program

HUGE = 1e6
# Numbers this far apart are solved precisely. In a large program that is slow, so doubles go farther.
SMALL_SPREAD, LARGE_SPREAD = 1e6, 5e8
# Rows × variables.
SMALL_PROGRAM = 2000
TOO_LARGE = "The model is too large to solve with numbers so far apart"


class WideProgram(Program):
    """Has no lazy rows, and its variables are scaled so that the narrow ones are about 1."""

    def __init__(self, stand_ins: list[tuple[Limit, int | None]]) -> None:
        """Each huge number, with its column if it bounds one."""
        super().__init__()
        self.stand_ins = stand_ins

    @property
    def is_small(self) -> bool:
        return self.size * self.row_count <= SMALL_PROGRAM

    def largest_safe_value(self) -> float:
        """Doubles can be trusted with solutions up to this size. It is below 1 if the weights forbid any."""
        spread = float(self._spreads().max())
        if self.is_small:
            return SMALL_SPREAD / spread
        # Only a huge weight counts here: a tiny one, as in a table of PTDFs, is no stand-in.
        huge = [abs(limit.value or 0.0) for limit, _ in self.stand_ins if limit.field not in ("min", "max")]
        return LARGE_SPREAD if min(spread, max(huge, default=1.0)) <= LARGE_SPREAD else 0.0

    def _spreads(self) -> Floats:
        """The largest weight over the smallest, for each row and then for the cost."""
        rows, _, weights = self.entries()
        if self.cost is not None:
            rows = np.append(rows, np.full(len(self.cost.weights), self.row_count))
            weights = np.append(weights, self.cost.weights)
        rows, sizes = rows[weights != 0], np.abs(weights[weights != 0])
        largest, spreads = np.zeros(self.row_count + 1), np.ones(self.row_count + 1)
        np.maximum.at(largest, rows, sizes)
        np.maximum.at(spreads, rows, largest[rows] / sizes)
        return spreads

    def big_m_rows(self) -> Indices:
        """The rows without which doubles would do for a large program. None if the cost forbids them too."""
        spreads = self._spreads()
        helps = not self.is_small and spreads[-1] <= LARGE_SPREAD
        return np.flatnonzero((spreads[:-1] > LARGE_SPREAD) & helps)

    def without_huge_limits(self) -> Program | None:
        """None if it has none. An optimum of that program which keeps to them is one of this."""
        bounds, row_bounds = self.bounds(), self.row_bounds()
        lifted = False
        for sign, limits in ((-1, bounds[0]), (1, bounds[1]), (-1, row_bounds[0]), (1, row_bounds[1])):
            is_huge = (sign * limits >= HUGE) & np.isfinite(limits)
            limits[is_huge] = sign * np.inf
            lifted |= bool(is_huge.any())
        program = Program()
        program.add_variables(*bounds)
        program.add_rows(*self.entries(), *row_bounds)
        return program if lifted else None

    def is_clear_of_huge_limits(self, solutions: Floats) -> bool:
        return bool(max(np.abs(solutions).max(), np.abs(self.matrix() @ solutions.T).max(initial=0.0)) < HUGE)

    def doubting_verdicts(self) -> AbstractContextManager[None]:
        """Lets a failure in doubles pass, for the precise simplex to judge."""
        return suppress(SolverFailure, *((Infeasible, Unbounded) if self.is_small else ()))

    def refusal(self, reason: str, values: Floats | None = None) -> SolverFailure:
        """Names the largest stand-in, and by preference one that these values of the variables reach."""

        def rank(entry: tuple[Limit, int | None]) -> tuple[bool, float]:
            limit, column = entry
            reached = values is not None and column is not None and values[column] in bounds[:, column]
            return reached, abs(limit.value or 0.0)

        bounds = self.bounds()
        limit = max(self.stand_ins, key=rank)[0]
        return SolverFailure(
            f"{reason}: {limit.element} {limit.id!r} has {limit.field} = {limit.value:g}. "
            "Write the size that can really occur, or leave out a limit that stands for none.",
            element=limit.element,
            id=limit.id,
            field=limit.field,
            value=limit.value,
        )
