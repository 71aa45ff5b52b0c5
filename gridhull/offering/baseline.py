"""The day that offers start from, and the mix of a region's plans that meets it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solution, Solver
from gridhull.models.problems.dispatch import ABSOLUTE_SLACK, RELATIVE_SLACK
from gridhull.polytope.day.programs import add_region
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.day.schedules import ROUNDING

# Among equally cheap days more export comes first, and then other coordinates near 0.
_NEAR_ZERO = 1e-3


@dataclass(frozen=True, eq=False)
class Baseline:
    # Periods × exports.
    setpoint: Floats
    # Of each plan.
    weights: Floats


def place_baseline(
    region: DayRegion, given: Floats, prices: Floats, axis: int, is_day: bool, deadline: float
) -> Baseline:
    """NaN in `given` takes its cheapest value. Raises `Infeasible` outside the region."""
    held, plans = ~np.isnan(given), np.arange(region.plan_count)
    if not held.any():
        plans = plans[[region.plans_at(prices)[1].argmin()]]
    program = Program()
    day = add_region(program, region.with_plans(plans))
    exports = day.exports.ravel()
    # Each export's distance from its given value, or from 0.
    targets, rows = np.nan_to_num(given).ravel(), np.arange(given.size)
    over, under = (program.add_variables(np.zeros(given.size), np.inf) for _ in range(2))
    program.add_rows(rows[:, None], np.column_stack([exports, over, under]), [1, -1, 1], targets, targets)
    net_cost = Expression.total([day.cost, Expression(exports, -prices.ravel() * region.periods.hours)])
    size = max(float(np.abs(net_cost.weights).max()), 1.0)
    budget = program.constrain(net_cost.times(1 / size), -np.inf, np.inf)
    solver = Solver(program, tolerance=1e-9, deadline=deadline)

    def distance(weights: Floats) -> Expression:
        return Expression(np.concatenate([over, under]), np.tile(weights.ravel(), 2))

    try:
        solver.set_bounds(day.exports[held], given[held], given[held])
        solution = solver.minimise(net_cost)
    except Infeasible:
        solver.set_bounds(exports, -np.inf, np.inf)
        nearest = solver.minimise(distance(held * 1.0)).values[day.exports]
        _refuse_if_outside(region, given, nearest, is_day)
        solution = minimise_at(solver, net_cost, day.exports[held], nearest[held])
    if not held.all():
        is_offered, least = np.arange(given.shape[1]) == axis, solution.objective / size
        most_export = Expression(day.exports[:, axis], -np.ones(len(given)))
        ties = Expression.total([most_export, distance((~held & ~is_offered) * _NEAR_ZERO)])
        solution = _with_room(solver, ties, lambda room: solver.set_row_bounds(budget, -np.inf, least + room))
    weights = np.zeros(region.plan_count)
    weights[plans] = solution.values[day.weights].clip(min=0.0)
    return Baseline(solution.values[day.exports], weights / weights.sum())


def minimise_at(solver: Solver, objective: Expression, columns: Indices, values: Floats) -> Solution:
    """With columns held at values that an earlier solve gave, and so are met but for rounding."""
    sizes = np.maximum(np.abs(values), 1.0)
    return _with_room(
        solver,
        objective,
        lambda room: solver.set_bounds(columns, values - room * sizes, values + room * sizes),
    )


def _with_room(solver: Solver, objective: Expression, allow: Callable[[float], None]) -> Solution:
    try:
        allow(0.0)
        return solver.minimise(objective)
    except Infeasible:
        allow(ROUNDING / 10)
        return solver.minimise(objective)


def _refuse_if_outside(region: DayRegion, given: Floats, nearest: Floats, is_day: bool) -> None:
    targets = np.where(np.isnan(given), nearest, given)
    room = ABSOLUTE_SLACK + RELATIVE_SLACK * np.abs(targets)
    if (np.abs(targets - nearest) <= room).all():
        return
    least, most = region.band()
    beyond = np.abs(targets - targets.clip(least, most))
    is_beyond = bool((beyond > room).any())
    misses = beyond if is_beyond else np.abs(targets - nearest)
    at = period, axis = divmod(int(misses.argmax()), misses.shape[1])
    when = f"in {region.periods.label(period)}, " if is_day else ""
    why = f"the region spans {least[at]:.6g} to {most[at]:.6g}"
    if not is_beyond:
        why = f"the nearest that the region has with the baseline's other values is {nearest[at]:.6g}"
    cure = "A day's region holds only some of its model's days: project with the baseline's prices as a hint"
    raise Infeasible(
        f"The baseline lies outside the region: {when}{region.exports[axis]!r} is {targets[at]:.6g}, which "
        f"misses by {f'{misses[at]:.6g} {region.units[axis]}'.strip()}; {why}."
        + f" {cure}, or give prices and no baseline."
        * (is_day and not is_beyond),
        period=period if is_day else None,
        coordinate=region.exports[axis],
        amount=float(misses[at]),
        nearest_baseline={n: v if is_day else v[0] for n, v in region.by_name(nearest).items()},
    )
