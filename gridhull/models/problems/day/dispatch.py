"""The least-cost way for one subsystem to meet a day's setpoint."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.schema import collector_paused, pointer
from gridhull.errors import Fault, Infeasible, SolverFailure, refuse
from gridhull.lp.program import COST, Expression, Program
from gridhull.lp.solver import Solution
from gridhull.lp.sparse_form import SwitchingSolver
from gridhull.models.day.model import Day
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.problems.day.explanations import explaining, out_of_reach, over_budget
from gridhull.models.problems.day.reading import Formulated, result_of
from gridhull.models.problems.dispatch import ABSOLUTE_SLACK, MAX_SETPOINT, RELATIVE_SLACK
from gridhull.models.quantities import by_period

# One number for every period, or a list with one for each. None is left free.
DaySetpoint = Mapping[str, float | Sequence[float | None] | None]


def check_day_setpoint(day: Day, setpoint: DaySetpoint, scenario: str | None = None) -> None:
    """Refuse what can be refused without solving. Faults point into {"setpoint": …, "scenario": …}."""
    faults = list(series_faults(day, setpoint, "setpoint", MAX_SETPOINT))
    faults += [
        Fault(pointer("setpoint", name), f"{name!r} is required; give null to leave it free")
        for name in day.required_setpoint()
        if name not in setpoint
    ]
    if scenario is not None:
        faults.append(Fault("/scenario", f"unknown scenario {scenario!r}; a model with `periods` has none"))
    refuse(faults)


@collector_paused()
def dispatch_day(day: Day, setpoint: DaySetpoint, scenario: str | None = None) -> DayDispatchResult:
    """A `cost` in the setpoint is a budget for the whole horizon."""
    check_day_setpoint(day, setpoint, scenario)
    formulation = day.formulate(list(dict.fromkeys([*day.default_coordinates(), *setpoint])))
    held = Held.of(formulation, setpoint)
    with explaining(day, formulation):
        solution, prices, is_met = (_meet_in_ac if formulation.program.nonlinear else _meet)(
            formulation, held
        )
    if not is_met:
        raise out_of_reach(formulation, solution, held.by_name(held.targets))
    result = result_of(day, formulation, solution, held.by_name(prices))
    if (budget := setpoint.get(COST)) is not None:
        assert not isinstance(budget, Sequence)
        if result.cost > budget + ABSOLUTE_SLACK * (1 + abs(budget)):
            raise over_budget(result.cost, budget, held.by_name(held.targets))
    return result


def series_faults(day: Day, given: DaySetpoint, field: str, most: float) -> Iterator[Fault]:
    """What is wrong with values by coordinate and period, which stand in a request's `field`."""
    yield from day.coordinate_faults({pointer(field, name): name for name in given})
    for name, value in given.items():
        values, is_list = np.array(value, dtype=object, ndmin=1), isinstance(value, Sequence | np.ndarray)
        if is_list and name == COST:
            yield Fault(pointer(field, name), "`cost` is one number, the total over the horizon")
        elif is_list and values.shape != (day.periods.count,):
            detail = f"{name!r} has {len(values)} values, but the model has {day.periods.count} periods"
            yield Fault(pointer(field, name), f"{detail}; give one for each, or a single number")
        elif wrong := [t for t, each in enumerate(values) if each is not None and not abs(each) <= most]:
            detail = f"{name!r} must be a finite number within ±{most:g}"
            yield Fault(pointer(field, name, *wrong[:is_list]), detail)


@dataclass(frozen=True)
class Held:
    """The coordinates that a setpoint holds, by name and then by period."""

    names: list[str]
    # Names × periods.
    is_held: Flags
    columns: Indices
    targets: Floats

    @classmethod
    def of(cls, formulation: Formulated, setpoint: DaySetpoint) -> "Held":
        names = [name for name, value in setpoint.items() if name != COST and value is not None]
        table = by_period([setpoint[name] for name in names], formulation.periods.count, np.nan)
        is_held = ~np.isnan(table)
        columns = np.array([formulation.columns[name] for name in names], dtype=np.int64)
        return cls(names, is_held, columns.reshape(table.shape)[is_held], table[is_held])

    def by_name(self, values: Floats) -> dict[str, list[float | None]]:
        """A value for each of `columns`, as lists by period with None where the setpoint is free."""
        table = np.full(self.is_held.shape, None, dtype=object)
        table[self.is_held] = (values + 0.0).tolist()
        return dict(zip(self.names, table.tolist(), strict=True))


def _meet(formulation: Formulated, held: Held) -> tuple[Solution, Floats, bool]:
    """The optimum and its prices; or else the point that misses the setpoint by the least in all."""
    program, count, targets = Program(), len(held.targets), held.targets
    program.include(formulation.program)
    misses = program.add_variables(np.zeros(2 * count), np.inf)
    terms = np.vstack([held.columns, misses.reshape(2, count)])
    rows = program.add_rows(np.arange(count), terms, [[1.0], [1.0], [-1.0]], targets, targets)
    solver, room = SwitchingSolver(program, tolerance=1e-9), ABSOLUTE_SLACK + RELATIVE_SLACK * np.abs(targets)

    def least(objective: Expression, share: float, most_missed: float) -> Solution:
        solver.set_row_bounds(rows, targets - share * room, targets + share * room)
        solver.set_bounds(misses, 0.0, most_missed)
        return solver.minimise(objective)

    for share in (0.0, 0.01, 1.0):
        # At a vertex the feasible set is a point, and HiGHS can fail to tell it from none.
        with suppress(Infeasible, SolverFailure):
            solution = least(formulation.program.cost or Expression(), share, 0.0)
            # A setpoint on its coordinate's own bound shares its dual with that bound; it gets all of it.
            reduced = solution.reduced_costs.copy()
            prices = (solution.row_duals[rows] + reduced[held.columns]) / formulation.periods.hours
            reduced[held.columns] = 0.0
            return replace(solution, reduced_costs=reduced), prices, True
    nearest = least(Expression(misses, np.ones(2 * count)), 0.0, np.inf)
    if (np.abs(nearest.values[held.columns] - targets) < room / 2).all():
        raise SolverFailure("HiGHS found the setpoint within reach, but no least cost for it.")
    return nearest, np.empty(0), False


def _meet_in_ac(formulation: Formulated, held: Held) -> tuple[Solution, Floats, bool]:
    # Imported here, as it may need a hull, and so Numba.
    from gridhull.models.problems.day.in_ac import meet_in_ac

    return meet_in_ac(formulation, held.columns, held.targets)
