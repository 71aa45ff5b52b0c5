"""A local solver finds what lies near its start, so some answers need several starts."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible
from gridhull.lp.conflict import Clash, on_bounds
from gridhull.lp.program import Expression, Program, limit_at
from gridhull.lp.sequential.solver import KEPT, Goal, LocalOptimum, SequentialSolver
from gridhull.lp.sequential.start import starting_points, within_rows
from gridhull.lp.sparse_form import SwitchingSolver

ACCURACY = 1e-7
RESTART_REACH, MOST_RESTARTS = 0.2, 6


class NoOperatingPoint(Infeasible):
    """No start led to a point that keeps the rows. `clashes` are the limits that the best one broke."""

    def __init__(self, clashes: Sequence[Clash]) -> None:
        super().__init__("The limits contradict each other.")
        self.clashes = list(clashes)


def least_value(
    program: Program, objective: Expression, deadline: float = math.inf, tolerance: float = 1e-8
) -> float:
    """For a program of either sort. With nonlinear rows it is the least that was found."""
    if not program.nonlinear:
        return SwitchingSolver(program, tolerance=tolerance, deadline=deadline).minimise(objective).objective
    solver = SequentialSolver(program, deadline)
    size = float(np.abs(objective.weights) @ solver.units[objective.columns])
    goal = Goal(ACCURACY * size or 1.0)

    def again(start: Floats, reach: float) -> LocalOptimum:
        return solver.minimise(objective, start, goal, reach=reach)

    first = feasible_point(solver, objective, goal)
    return restarted(first, again, goal).objective if size else first.objective


def restarted(best: LocalOptimum, again: Callable[[Floats, float], LocalOptimum], goal: Goal) -> LocalOptimum:
    """Solve again from the answer while that gains, as in a narrow valley the moves shrink too soon."""
    for _ in range(MOST_RESTARTS):
        before, found = best, again(best.values, RESTART_REACH)
        best = found if found.beats(best) else best
        if best.is_feasible == before.is_feasible and best.objective > before.objective - 10 * goal.accuracy:
            break
    return best


def feasible_point(solver: SequentialSolver, objective: Expression, goal: Goal | float) -> LocalOptimum:
    """The least objective from a cold start, or from the first other start that keeps the rows."""
    best = solver.minimise(objective, solver.cold_start(), goal)
    for start in () if best.is_feasible else starting_points(solver.program, solver.is_curved):
        # Without an objective, nothing pulls against the limits.
        mended = solver.minimise(Expression(), start, Goal(1.0))
        if mended.is_feasible:
            found = solver.minimise(objective, mended.values, goal)
            return found if found.is_feasible else mended
        best = mended if mended.excess <= best.excess + KEPT else best
    if not best.is_feasible:
        raise NoOperatingPoint(clashes_at(solver, best))
    return best


def mirror_images(solver: SequentialSolver, values: Floats) -> Iterator[Floats]:
    """The point with every curved variable that has both signs at its lower side, and at its upper side."""
    lower, upper = solver.program.bounds()
    is_signed = solver.is_curved & (lower < 0) & (upper > 0)
    for sign in (-1.0, 1.0) if is_signed.any() else ():
        mirrored = np.clip(np.where(is_signed, sign * solver.units, values), lower, upper)
        yield within_rows(solver.program, solver.is_curved, mirrored)


def clashes_at(solver: SequentialSolver, point: LocalOptimum) -> list[Clash]:
    """The broken rows that stop each other, the worst first, and then the bounds that they press on."""
    rows = [
        (float(price), float(evaluation.excess[number]), *family.name(int(number)))
        for family, (evaluation, numbers, prices) in zip(solver.families, point.nonlinear, strict=False)
        for number, price in zip(numbers, prices, strict=True)
        if price > 0
    ]
    total = sum(price for price, *_ in rows)
    clashes = [
        Clash(limit, side, True, excess / limit.rate if limit.rate else None)
        for price, excess, limit, side in sorted(rows, key=lambda row: -row[0])
        if limit and price > 1e-3 * total
    ]
    pressed = np.abs(point.reduced_costs) * solver.units > 1e-3 * total * point.excess
    for column, side, _ in on_bounds(point.values, solver.program.bounds(), point.reduced_costs):
        limit = limit_at(solver.program.variable_blocks, column, side)
        if pressed[column] and limit and limit.value is not None:
            clashes.append(Clash(limit, side, False, None))
    return clashes
