"""The point of a program's region that is nearest to a target."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solver

MAX_STEPS = 200


def nearest_point(solver: Solver, axes: Sequence[Expression], rows: Sequence[int], target: Floats) -> Floats:
    """Wolfe's method: add the vertex that lies farthest towards the target until none is nearer.

    `rows` are the solver's rows that equal the axes, which have no constants. Their bounds are overwritten.
    """
    from scipy.optimize import nnls

    def lowest(direction: Floats) -> Floats:
        objective = Expression.total([axis.times(w) for axis, w in zip(axes, direction, strict=True)])
        values = solver.minimise(objective).values
        return np.array([axis.at(values) for axis in axes])

    solver.set_row_bounds(rows, -np.inf, np.inf)
    best = lowest(np.zeros(len(axes)))
    points = best[None]
    for _ in range(MAX_STEPS):
        distance = float(np.linalg.norm(best - target))
        if distance < 1e-12:
            break
        # The answer lies within this box, which also bounds a region that has no end.
        solver.set_row_bounds(rows, target - 2 * distance - 1e-6, target + 2 * distance + 1e-6)
        away = (best - target) / distance
        vertex = lowest(away)
        if away @ (best - vertex) <= 1e-12 * (1 + np.abs(best).max()):
            break
        points = np.vstack([points, vertex])
        weights, _ = nnls(
            np.vstack([(points - target).T / distance, np.ones(len(points))]), np.eye(len(axes) + 1)[-1]
        )
        # From very far away the weights are lost in rounding, and the vertex alone does better.
        steps = np.array([weights @ points / weights.sum(), vertex]) - best
        gains = -(steps * (steps + 2 * (best - target))).sum(axis=1)
        if gains.max() <= 0:
            break
        best = best + steps[gains.argmax()]
        points = points[weights > 0] if gains.argmax() == 0 else vertex[None]
    return best
