"""An AC feeder's day at a setpoint."""

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.sequential.restarts import NoOperatingPoint, clashes_at
from gridhull.lp.solver import Solution
from gridhull.models.problems.day.reading import Formulated
from gridhull.projection.nonlinear.points import PointSolver
from gridhull.projection.nonlinear.setpoint import ACCURACY, NEARLY


def meet_in_ac(formulation: Formulated, columns: Indices, targets: Floats) -> tuple[Solution, Floats, bool]:
    """The best point, the price of each held column, and whether the point is at the setpoint."""
    program, periods = formulation.program, formulation.periods
    names = {int(c.expression.columns[0]): name for name, c in program.coordinates.items()}
    solver = PointSolver(program, [names[column] for column in columns.tolist()])
    size = solver.export_size / periods.count
    accuracy = ACCURACY * (solver.cost_size or solver.export_worth * solver.export_size)
    best = solver.meet(targets, solver.solver.cold_start(), accuracy)
    again = solver.meet(targets, best.values, accuracy)
    best = again if again.beats(best) else best
    if not best.is_feasible:
        raise NoOperatingPoint(clashes_at(solver.solver, best))
    is_met = np.abs(best.values[columns] - targets).max(initial=0.0) <= NEARLY * size
    return best, best.reduced_costs[solver.targets] / periods.hours, bool(is_met)
