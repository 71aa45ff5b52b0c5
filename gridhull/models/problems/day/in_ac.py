"""An AC feeder's day at a setpoint."""

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.sequential.restarts import RESTART_REACH, NoOperatingPoint, clashes_at
from gridhull.lp.sequential.solver import LocalOptimum
from gridhull.lp.solver import Solution
from gridhull.models.problems.day.reading import AC_ACCURACY, Formulated
from gridhull.projection.nonlinear.points import PointSolver
from gridhull.projection.nonlinear.setpoint import NEARLY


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
    return best, best.reduced_costs[solver.targets] / periods.hours, is_met(best)
