"""Where a solve starts when nothing is known yet."""

from collections.abc import Iterator

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solver

# Shares of the way from each variable's bound nearest 0 to its other one.
SHARES = (0.0, 0.5, 1.0, 0.25, 0.75)


def starting_points(program: Program, is_curved: Flags) -> Iterator[Floats]:
    """Points that keep the linear rows on the curved variables, the most idle first."""
    lower, upper = program.bounds()
    idle = np.clip(0.0, lower, upper)
    far = np.where(lower >= 0, upper, np.where(upper <= 0, lower, idle))
    far = np.where(is_curved & np.isfinite(far), far, idle)
    for share in SHARES:
        yield within_rows(program, is_curved, idle + share * (far - idle))
    yield within_rows(program, is_curved, np.where(is_curved & np.isfinite(upper), upper, idle))


def within_rows(program: Program, is_curved: Flags, values: Floats) -> Floats:
    """The nearest point at which a step can keep the linear rows without moving a curved variable."""
    matrix, (lower, upper) = program.matrix(), program.row_bounds()
    activity, matters = matrix @ values, abs(matrix) @ is_curved > 0
    if not (matters & ((activity < lower - 1e-9) | (activity > upper + 1e-9))).any():
        return values
    nearest, curved = program.linear_part(), np.flatnonzero(is_curved)
    distances = nearest.add_variables(np.zeros(2 * len(curved)), np.inf)
    columns = np.vstack([curved, distances.reshape(2, -1)])
    nearest.add_rows(np.arange(len(curved)), columns, [[1.0], [1.0], [-1.0]], values[curved], values[curved])
    return Solver(nearest).minimise(Expression(distances, np.ones(len(distances)))).values[: program.size]
