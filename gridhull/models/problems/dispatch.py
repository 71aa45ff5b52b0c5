"""The least-cost way for one subsystem to meet a setpoint."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gridhull.base.schema import collector_paused, pointer, suggestion
from gridhull.errors import Fault, Infeasible, SolverFailure, Unbounded, refuse
from gridhull.lp.conflict import binding_limits
from gridhull.lp.nearest import nearest_point
from gridhull.lp.program import COST, Expression, Limit, Program
from gridhull.lp.sequential.ranges import implied_ranges
from gridhull.lp.solver import Solution, Solver
from gridhull.lp.sparse_form import SwitchingSolver
from gridhull.models.kinds import Model, one_period
from gridhull.models.problems.explanations import (
    conflict_of,
    conflict_to_json,
    describe,
    explain_infeasible,
    guard_warning,
    limit_to_json,
)
from gridhull.models.results import BindingLimit, DispatchResult

# A coordinate that is None is left free.
Setpoint = Mapping[str, float | None]
# By coordinate, for each unit of it.
Prices = Mapping[str, float | None]
NO_PRICES: Prices = {}

MAX_SETPOINT = 1e15
# How far a setpoint may lie outside the region and still be met: room for rounding and solver noise.
ABSOLUTE_SLACK, RELATIVE_SLACK = 1e-6, 1e-7
# How far a local optimum may pass a budget, as a share of the range of the cost.
NONLINEAR_COST_SLACK = 1e-3
# Prices fit a setpoint if no other would gain more at them than this share of the money involved.
PRICE_SLACK = 1e-6


def check_setpoint(
    model: Model, setpoint: Setpoint, scenario: str | None = None, prices: Prices = NO_PRICES
) -> None:
    """Refuse what can be refused without solving. Faults point at the arguments, by their names."""
    one_period(model, "this dispatch")
    refuse(
        [
            *_setpoint_faults(model, setpoint),
            *_scenario_faults(model, scenario),
            *_price_faults(setpoint, prices),
        ]
    )


def check_no_prices(prices: Prices) -> None:
    """For a day."""
    refuse([Fault("/prices", "only a dispatch of one period takes prices")] if prices else [])


@collector_paused()
def dispatch(
    model: Model, setpoint: Setpoint, scenario: str | None = None, prices: Prices = NO_PRICES
) -> DispatchResult:
    """A `cost` in the setpoint is a budget, so that any vertex of the region can go in as it is.

    A setpoint on a corner or an edge of the region has many sets of marginal prices. The coordination's
    `prices` pick that of the whole system. They change no power and no cost.
    """
    check_setpoint(model, setpoint, scenario, prices)
    held = {name: float(value) for name, value in setpoint.items() if name != COST and value is not None}
    names = list(dict.fromkeys([*model.default_coordinates(), *setpoint]))
    formulation = model.in_scenario(scenario).formulate(names)
    program = formulation.program
    # With scenarios, the coordination's prices are those of the expected cost.
    solution, marginal = _solve(model.name, program, held, prices if scenario is None else NO_PRICES)
    if (budget := setpoint.get(COST)) is not None:
        least = solution.objective if scenario is None else _expected_cost(model, held)
        _check_budget(least, budget, held, _cost_doubt(program))
    unasked = guard_warning("dispatch", (limit for limit, _ in solution.nonlinear_limits if limit))
    return DispatchResult(
        cost=solution.objective,
        setpoint={name: c.expression.at(solution.values) for name, c in program.coordinates.items()},
        prices=marginal,
        scenario=scenario,
        binding=_binding(program, solution),
        warnings=[*filter(None, [unasked]), *model.warnings()],
        **formulation.read(solution),
    )


def _setpoint_faults(model: Model, setpoint: Setpoint) -> Iterator[Fault]:
    yield from model.coordinate_faults({pointer("setpoint", name): name for name in setpoint})
    for name, value in setpoint.items():
        if value is not None and not abs(value) <= MAX_SETPOINT:
            yield Fault(
                pointer("setpoint", name), f"{name!r} must be a finite number within ±{MAX_SETPOINT:g}"
            )
    for name in model.required_setpoint():
        if name not in setpoint:
            yield Fault(pointer("setpoint", name), f"{name!r} is required; give null to leave it free")


def _price_faults(setpoint: Setpoint, prices: Prices) -> Iterator[Fault]:
    for name, price in prices.items():
        if name not in setpoint:
            hint = suggestion(name, setpoint)
            yield Fault(pointer("prices", name), f"{name!r} is not in the setpoint{hint}")
        elif price is not None and not abs(price) <= MAX_SETPOINT:
            yield Fault(pointer("prices", name), f"must be a finite number within ±{MAX_SETPOINT:g}")


def _scenario_faults(model: Model, scenario: str | None) -> Iterator[Fault]:
    names = [name for name in model.scenario_weights() if name is not None]
    listed = f"the model's scenarios are {', '.join(map(repr, names))}" if names else "the model has none"
    if scenario is None and names:
        yield Fault("/scenario", f"name the scenario to dispatch; {listed}")
    elif scenario is not None and scenario not in names:
        yield Fault(
            "/scenario", f"unknown scenario {scenario!r}{suggestion(scenario, names) or f'; {listed}'}"
        )


def _hold(program: Program, held: dict[str, float]) -> list[int]:
    def row(name: str, value: float) -> int:
        limit = Limit("setpoint", name, "value", value)
        return program.constrain(program.coordinates[name].expression, value, value, lambda _, __: limit)

    return [row(name, value) for name, value in held.items()]


def _solve(
    name: str, program: Program, held: dict[str, float], prices: Prices = NO_PRICES
) -> tuple[Solution, dict[str, float]]:
    """The optimum and the prices of the coordinates, for each of which the program gains a row."""
    if program.nonlinear:
        return _solve_nonlinear(name, program, held)
    model_alone = Program()
    model_alone.include(program)
    rows = _hold(program, held)
    solver, target = SwitchingSolver(program, tolerance=1e-9), np.array([*held.values()])
    for share in (0.0, 0.01, 1.0):
        slack = share * (ABSOLUTE_SLACK + RELATIVE_SLACK * np.abs(target))
        solver.set_row_bounds(rows, target - slack, target + slack)
        try:
            solution = solver.minimise(program.cost or Expression())
            solution = _at_prices(solver, program, solution, dict(zip(held, rows, strict=True)), prices)
            return _priced(solution, program, held, rows)
        except Infeasible:
            continue
        except SolverFailure:
            # At a vertex the feasible set is a point, and HiGHS can fail to tell it from none.
            if share == 1.0:
                raise
        except Unbounded:
            raise _endless() from None
    axes = [program.coordinates[coordinate].expression for coordinate in held]
    try:
        nearest = nearest_point(solver, axes, rows, target)
    except Infeasible:
        raise explain_infeasible(name, [model_alone]) from None
    clashes = conflict_of(program)
    raise _out_of_reach(
        describe(clashes),
        dict(zip(held, (nearest + 0.0).tolist(), strict=True)),
        distance=float(np.linalg.norm(nearest - target)),
        conflict=conflict_to_json(clashes),
    )


def _solve_nonlinear(
    name: str, program: Program, held: dict[str, float]
) -> tuple[Solution, dict[str, float]]:
    # Imported here, as it may need a hull, and so Numba.
    from gridhull.projection.nonlinear.setpoint import meet_setpoint

    try:
        point, prices, is_met = meet_setpoint(program, held)
    except Infeasible:
        raise explain_infeasible(name, [program]) from None
    except Unbounded:
        raise _endless() from None
    if is_met:
        return point, dict(zip(held, prices.tolist(), strict=True))
    nearest = {each: program.coordinates[each].expression.at(point.values) for each in held}
    stopping = [limit for limit in _binding(program, point) if limit.price]
    limits = ", ".join(f"{limit.field} of {limit.element} {limit.id!r}" for limit in stopping[:4])
    raise _out_of_reach(
        f"in AC it is held back by {limits or 'its limits'}{' and more' if len(stopping) > 4 else ''}",
        nearest,
        distance=math.dist(nearest.values(), held.values()),
        conflict=[limit.model_dump(exclude={"price"}) | {"needs": None} for limit in stopping],
    )


def _endless() -> Unbounded:
    detail = "The cost has no least value at this setpoint. Give a limit to the quantities that lower it."
    return Unbounded(detail, coordinate=COST, side="lower")


def _at_prices(
    solver: Solver, program: Program, solution: Solution, rows: dict[str, int], prices: Prices
) -> Solution:
    """The solution with the duals of trading freely at the prices, if that would gain nothing.

    They are then duals of the held setpoint too. Otherwise it keeps its own.
    """
    paid = {name: price for name in rows if (price := prices.get(name)) is not None}
    freed = [rows[name] for name in paid]
    if np.allclose(solution.row_duals[freed], [*paid.values()], rtol=1e-9, atol=1e-9):
        return solution
    payments = [program.coordinates[name].expression.times(-price) for name, price in paid.items()]
    net_cost = Expression.total([program.cost or Expression(), *payments])
    solver.set_row_bounds(freed, -np.inf, np.inf)
    try:
        free = solver.minimise(net_cost)
    except (Infeasible, Unbounded, SolverFailure):
        return solution
    money = 1 + abs(solution.objective) + sum(abs(each.at(solution.values)) for each in payments)
    if net_cost.at(solution.values) - free.objective > PRICE_SLACK * money:
        return solution
    duals = free.row_duals.copy()
    duals[freed] = [*paid.values()]
    return replace(free, objective=solution.objective, values=solution.values, row_duals=duals)


def _priced(
    solution: Solution, program: Program, held: dict[str, float], rows: list[int]
) -> tuple[Solution, dict[str, float]]:
    """A setpoint on its coordinate's own bound shares its dual with that bound; it gets all of it."""
    axes = Expression.total([program.coordinates[name].expression for name in held])  # One column each.
    reduced = solution.reduced_costs.copy()
    prices = solution.row_duals[rows] + reduced[axes.columns] / axes.weights + 0.0
    reduced[axes.columns] = 0.0
    return replace(solution, reduced_costs=reduced), dict(zip(held, prices.tolist(), strict=True))


def _out_of_reach(reason: str, nearest: dict[str, float], **facts: Any) -> Infeasible:
    shown = ", ".join(f"{name} = {round(value, 10) + 0.0:.10g}" for name, value in nearest.items())
    detail = f"The setpoint cannot be met: {reason}. The nearest one that can is {shown}."
    return Infeasible(detail, nearest_setpoint=nearest, **facts)


def _expected_cost(model: Model, held: dict[str, float]) -> float:
    return _solve(model.name, model.formulate(list(held)).program, held)[0].objective


def _cost_doubt(program: Program) -> float:
    """By how much a least cost can differ from that of the region's vertex at the same setpoint."""
    if not program.nonlinear or program.cost is None:
        return 0.0
    ranges = np.nan_to_num(implied_ranges(program)[program.cost.columns], posinf=1.0)
    return NONLINEAR_COST_SLACK * float(np.abs(program.cost.weights) @ ranges)


def _check_budget(least: float, budget: float, held: dict[str, float], doubt: float) -> None:
    if least > budget + doubt + ABSOLUTE_SLACK * (1 + abs(budget)):
        reason = f"it costs at least {least:.10g} per hour, not {budget:.10g}"
        raise _out_of_reach(reason, held | {COST: least}, distance=least - budget, conflict=[])


def _binding(program: Program, solution: Solution) -> list[BindingLimit]:
    found = binding_limits(program, solution)
    stated = [limit for limit in found if limit.element not in ("island", "setpoint")]
    stated.sort(key=lambda limit: -(found[limit] or 0.0))
    return [BindingLimit(**limit_to_json(limit), price=found[limit]) for limit in stated]
