"""The best day for an owner who trades with no coordinator: the cheapest, or the one with the lowest peak."""

import numpy as np

from gridhull.base.arrays import Indices
from gridhull.base.schema import collector_paused, pointer
from gridhull.errors import Fault, refuse
from gridhull.lp.program import COST, Expression, Program
from gridhull.lp.sequential.restarts import RESTART_REACH, feasible_point
from gridhull.lp.sequential.solver import SequentialSolver
from gridhull.lp.solver import Solution
from gridhull.lp.sparse_form import SwitchingSolver
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.problems.day.dispatch import DaySetpoint, series_faults
from gridhull.models.problems.day.explanations import explaining
from gridhull.models.problems.day.reading import AC_ACCURACY, Formulated, result_of
from gridhull.models.quantities import MAX_PRICE, by_period
from gridhull.polytope.day.schedules import PEAK_SIGNS, Peak, add_peak


def check_day_prices(day: Day, prices: DaySetpoint) -> None:
    """Faults point into {"prices": …}."""
    faults = list(series_faults(day, prices, "prices", MAX_PRICE))
    for name, value in prices.items():
        if name == COST:
            faults.append(Fault(pointer("prices", name), "`cost` takes no price: prices are measured in it"))
        elif None in np.array(value, dtype=object, ndmin=1).tolist():
            faults.append(Fault(pointer("prices", name), f"{name!r} needs a price in every period, not null"))
    # Without a price, an import would cost nothing.
    missing = (name for name in day.required_setpoint() if name not in prices)
    refuse(faults + [Fault(pointer("prices", name), f"{name!r} needs a price") for name in missing])


@collector_paused()
def cheapest_day(day: Day, prices: DaySetpoint) -> DayDispatchResult:
    """The least cost less what the exports earn at `prices`, per MWh. That is the result's `net_cost`."""
    check_day_prices(day, prices)
    formulation = day.formulate(list(dict.fromkeys([*day.default_coordinates(), *prices])))
    objective = formulation.net_cost(prices)
    with explaining(day, formulation):
        solution = _least(formulation.program, objective)
    return _result(day, formulation, solution, prices)


@collector_paused()
def lowest_peak(day: Day, peak: Peak = "import", prices: DaySetpoint | None = None) -> DayDispatchResult:
    """The day whose largest total import, export or either is least. That is `peak_mw`, at least 0.

    Of the days with that peak it is the cheapest, less its earnings at `prices`.
    """
    if prices is not None:
        check_day_prices(day, prices)
    formulation = day.formulate(list(dict.fromkeys([*day.default_coordinates(), *(prices or ())])))
    exports = np.array([formulation.columns[name] for name in day.required_setpoint()], dtype=np.int64)
    exports = exports.reshape(-1, day.periods.count)
    with explaining(day, formulation):
        program, highest = _under_a_peak(formulation, exports, peak, np.inf)
        flattest = _least(program, Expression.of(highest))
        room = (
            1e-5 * max(flattest.objective, 0.01) if program.nonlinear else 1e-9 * max(flattest.objective, 1.0)
        )
        program, _ = _under_a_peak(formulation, exports, peak, flattest.objective + room)
        solution = _least(program, formulation.net_cost(prices or {}), flattest)
    total = solution.values[exports].sum(axis=0)
    peak_mw = max(0.0, *(float((sign * total).max()) for sign in PEAK_SIGNS[peak]))
    return _result(day, formulation, solution, prices).model_copy(update={"peak_mw": peak_mw})


def _under_a_peak(formulation: Formulated, exports: Indices, peak: Peak, most: float) -> tuple[Program, int]:
    """The day's program with a further column, up to `most`, that no period's exchange passes."""
    program = Program()
    program.include(formulation.program)
    return program, add_peak(program, exports.T, peak, most)


def _least(program: Program, objective: Expression, start: Solution | None = None) -> Solution:
    """With nonlinear rows it is the least that was found near `start`, which keeps them, at its taps."""
    if not program.nonlinear:
        return SwitchingSolver(program, tolerance=1e-9).minimise(objective)
    solver = SequentialSolver(program)
    accuracy = AC_ACCURACY * float(np.abs(objective.weights) @ solver.units[objective.columns]) or 1.0
    reach = 1.0 if start else RESTART_REACH
    start = start or feasible_point(solver, objective, accuracy)
    # Once more from there, as a descent's moves can shrink too soon.
    taps = {column: round(start.values[column]) for column in program.whole}
    found = solver.minimise(objective, start.values, accuracy, taps, reach)
    is_better = found.is_feasible and found.objective <= objective.at(start.values) + accuracy
    return found if is_better else start


def _result(
    day: Day, formulation: Formulated, solution: Solution, prices: DaySetpoint | None
) -> DayDispatchResult:
    if prices is None:
        return result_of(day, formulation, solution, {})
    table = by_period(list(prices.values()), day.periods.count, 0.0).tolist()
    result = result_of(day, formulation, solution, dict(zip(prices, table, strict=True)))
    return result.model_copy(update={"net_cost": formulation.net_cost(prices).at(solution.values)})
