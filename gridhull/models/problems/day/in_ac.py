"""An AC feeder's day at a setpoint."""

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.sequential.restarts import RESTART_REACH, NoOperatingPoint, clashes_at
from gridhull.lp.sequential.solver import LocalOptimum
from gridhull.lp.solver import Solution
from gridhull.models.problems.day.reading import AC_ACCURACY, Formulated
from gridhull.projection.nonlinear.points import PointSolver
from gridhull.projection.nonlinear.setpoint import NEARLY
from gridhull.projection.nonlinear.trial import REACH

# A step towards the inside, as a share of the exports' range.
INSIDE, MOST_STEPS_INSIDE = 2e-4, 3


def meet_in_ac(formulation: Formulated, columns: Indices, targets: Floats) -> tuple[Solution, Floats, bool]:
    """The best point, the price of each held column, and whether the point is at the setpoint."""
    program, periods = formulation.program, formulation.periods
    names = {int(c.expression.columns[0]): name for name, c in program.coordinates.items()}
    solver = PointSolver(program, [names[column] for column in columns.tolist()])
    size = solver.export_size / periods.count
    accuracy = AC_ACCURACY * (solver.cost_size or solver.export_worth * solver.export_size)
    best = solver.meet(targets, solver.solver.cold_start(), accuracy)

    def is_met(point: LocalOptimum) -> bool:
        return point.is_feasible and np.abs(point.values[columns] - targets).max(initial=0.0) <= NEARLY * size

    # Once more from there, as a descent's moves can shrink too soon. After a miss, with every freedom.
    reach, kept = (RESTART_REACH, program.whole) if is_met(best) else (1.0, [])
    again = solver.meet(targets, best.values, accuracy, reach=reach, kept=kept)
    best = again if again.beats(best) else best
    if not best.is_feasible:
        raise NoOperatingPoint(clashes_at(solver.solver, best))
    priced = _priced_from_inside(solver, best, INSIDE * size, accuracy) if is_met(best) else best
    return priced, priced.reduced_costs[solver.targets] / periods.hours, is_met(best)


def _priced_from_inside(solver: PointSolver, met: LocalOptimum, step: float, accuracy: float) -> LocalOptimum:
    """Where a setpoint takes all that there is, a solve's prices are its own penalty for a miss.

    Those of a setpoint just inside are costs. If there is no inside, the penalty is as true as any price.
    """
    near = met
    for _ in range(MOST_STEPS_INSIDE):
        if not (pressed := _pressed(solver, near)).any():
            break
        inside = near.values[solver.exports] - step * pressed
        near = solver.meet(inside, near.values, accuracy, reach=REACH, kept=solver.solver.program.whole)
        if not near.is_feasible:
            return met
    return met if near is met or _pressed(solver, near).any() else met.priced_as(near)


def _pressed(solver: PointSolver, point: LocalOptimum) -> Floats:
    """The sign of each price that is the penalty, or what is left of it after a store's losses."""
    prices = point.reduced_costs[solver.targets]
    return np.sign(prices) * (np.abs(prices) > 0.1 * solver.export_worth)
