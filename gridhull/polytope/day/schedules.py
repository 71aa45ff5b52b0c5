"""What an owner asks of its own region. For the cheapest day at given prices, see `DayRegion.best_at`."""

from typing import Literal

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solver
from gridhull.polytope.day.programs import add_region
from gridhull.polytope.day.region import DayPoint, DayRegion

Peak = Literal["import", "export", "both"]
PEAK_SIGNS = {"import": [-1.0], "export": [1.0], "both": [-1.0, 1.0]}
# A setpoint may miss the region by this share of its size: room for a solver's rounding.
ROUNDING = 1e-7


def least_cost(region: DayRegion, setpoint: Floats) -> float | None:
    """The region's cost for a setpoint of periods × exports; None if it lies outside. NaN is left free."""
    held = ~np.isnan(setpoint)
    targets = setpoint[held]
    program = Program()
    day = add_region(program, region, shortened=True)
    solver = Solver(program, tolerance=1e-9)
    for room in (0.0, ROUNDING * max(1.0, float(np.abs(targets).max(initial=0.0)))):
        solver.set_bounds(day.exports[held], targets - room, targets + room)
        try:
            return solver.minimise(day.cost).objective
        except Infeasible:
            continue
    return None


def lowest_peak(
    region: DayRegion, peak: Peak = "import", prices: Floats | None = None
) -> tuple[DayPoint, float]:
    """The day whose largest total import, export or either is least, and that peak, which is at least 0.

    The total is over the exports in MW, or over all if none has that unit. Of the days with that peak it is
    the cheapest, less its earnings at `prices`.
    """
    program = Program()
    day = add_region(program, region, shortened=True)
    axes = [axis for axis, unit in enumerate(region.units[:-1]) if unit == "MW"]
    highest = add_peak(program, day.exports[:, axes] if axes else day.exports, peak)
    solver = Solver(program, tolerance=1e-9)
    least = solver.minimise(Expression.of(highest)).objective
    solver.set_bounds(highest, 0.0, least + 1e-9 * max(least, 1.0))
    paid = [] if prices is None else [Expression(day.exports.ravel(), -prices.ravel() * region.periods.hours)]
    return day.point(solver.minimise(Expression.total([day.cost, *paid])).values), least


def add_peak(program: Program, exports: Indices, peak: Peak, most: float = np.inf) -> int:
    """A column, from 0 to `most`, that no period's total passes. `exports` is periods × columns."""
    highest, (count, width) = program.add_variables(0.0, most), exports.shape
    columns = np.column_stack([exports, highest.repeat(count)])
    for sign in PEAK_SIGNS[peak]:
        weights = np.append(np.full(width, sign), -1.0)
        program.add_rows(np.arange(count)[:, None], columns, weights, np.full(count, -np.inf), 0.0)
    return int(highest[0])
