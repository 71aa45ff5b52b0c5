"""Whether one point of a nonlinear region can be met."""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.sequential.solver import Goal
from gridhull.projection.nonlinear.search import FINER, VertexSearch

# A point is met if it is missed by no more than this share of each export's range.
MISS = 3e-4
# It may cost this share more, within these shares of the cost's range.
EXTRA_COST, LEAST_EXTRA, MOST_EXTRA = 5e-4, 5e-5, 3e-4
# From this share of the cost's range, other starts are tried.
CLEARLY_DEARER = 3e-3
# The first step from a start that is near its answer, as a share of a large one.
REACH = 0.15


def reached_near(search: VertexSearch, point: Floats, state: Floats) -> Floats | None:
    """None if the point can be met. Else the nearest that can, at no less than its cost."""
    solver, count = search.solver, search.count
    allowed, weight, budget = MISS * search.scale, float(search.has_cost), 0.0
    slack = solver.export_worth * float(allowed[:count].min(initial=np.inf))
    if search.has_cost:
        budget, span = point[-1], search.scale[-1]
        allowed[-1] = min(max(EXTRA_COST * abs(budget), LEAST_EXTRA * span), MOST_EXTRA * span)
        slack = min(slack, allowed[-1]) if solver.cost_size else slack
    goal, whole = Goal(FINER * slack, enough=budget + slack), solver.solver.program.whole
    found = solver.meet(point[:count], state, goal, cost_weight=weight, reach=REACH, kept=whole)
    if whole and not (found.is_feasible and found.objective <= goal.enough):
        moved = solver.meet(point[:count], state, goal, cost_weight=weight, reach=0.25)
        found = moved if moved.beats(found) else found
    if search.has_cost and found.objective > budget + CLEARLY_DEARER * search.scale[-1]:
        for mirrored in solver.starts_with_more_losses(found):
            other = solver.meet(point[:count], mirrored, goal, reach=REACH, kept=whole)
            found = other if other.beats(found) else found
    values = found.values
    if not found.is_feasible:
        distances = np.linalg.norm((search.points - point)[:, :count] / search.scale[:count], axis=1)
        values = search.states[distances.argmin()]
        found = solver.meet(point[:count], values, goal, cost_weight=weight, kept=whole)
    reached = search.point_of(found.values if found.is_feasible else values)
    if search.has_cost:
        reached[-1] = max(reached[-1], point[-1])
    return None if (np.abs(reached - point) <= allowed).all() else reached
