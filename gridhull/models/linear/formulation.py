"""A linear model as a program: one column for each variable, in order, and one row for each constraint."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import COST, Coordinate, Expression, Limit, Program, Side, bound_of, or_else
from gridhull.lp.scaling import units_for, variable_units
from gridhull.lp.solver import Solution
from gridhull.lp.stand_ins import HUGE, WideProgram
from gridhull.models.linear.document import Constraint, LinearFields, Variable
from gridhull.models.protocol import Formulation
from gridhull.models.quantities import UNITS

# HiGHS takes a bound of 1e20 for infinite, and refuses a lower one of +infinity.
LARGEST_BOUND = 1e19


class LinearFormulation(Formulation):
    """`program`, whose columns count each variable in a unit that suits its size."""

    def __init__(self, model: LinearFields, coordinates: Sequence[str]) -> None:
        self._model = model
        self._column = {variable.name: i for i, variable in enumerate(model.variables)}
        forms = [constraint.terms for constraint in model.constraints]
        forms.append(model.cost.terms if model.cost else {})
        rows = np.arange(len(forms)).repeat([len(form) for form in forms])
        columns = np.array([self._column[name] for form in forms for name in form], dtype=np.int64)
        weights = np.array([weight for form in forms for weight in form.values()], dtype=np.float64)
        bounds, row_bounds = _bounds(model.variables), _bounds(model.constraints)
        limits = np.abs(np.r_[bounds.ravel(), row_bounds.ravel(), weights])
        is_wide = ((limits >= HUGE) & (limits < np.inf)).any()
        self.program = WideProgram(list(_stand_ins(model))) if is_wide else Program()
        # The cost counts as a last row without limits.
        self._units = variable_units((rows, columns, weights), bounds, np.c_[row_bounds, [-np.inf, np.inf]])
        weights, is_cost = weights * self._units[columns], rows == len(model.constraints)

        self.program.add_variables(*_within_reach(bounds / self._units), self._name_bound)
        self._add_constraints(rows[~is_cost], columns[~is_cost], weights[~is_cost], row_bounds)
        for name in coordinates:
            if name != COST:
                unit = model.variables[self._column[name]].unit or UNITS.get(name.partition(":")[0], "")
                self.program.coordinates[name] = Coordinate(self._variable(name), unit)
        if model.cost is not None:
            self.program.cost = Expression(columns[is_cost], weights[is_cost], model.cost.constant)
        elif COST in self._column:
            self.program.cost = self._variable(COST)

    def read(self, solution: Solution) -> dict[str, Any]:
        return {
            "values": dict(zip(self._column, (solution.values * self._units + 0.0).tolist(), strict=True))
        }

    def _variable(self, name: str) -> Expression:
        return Expression.of(self._column[name]).times(float(self._units[self._column[name]]))

    def _name_bound(self, i: int, side: Side) -> Limit:
        variable = self._model.variables[i]
        return bound_of("variable", variable.name, variable, "", side, float(1 / self._units[i]))

    def _add_constraints(self, rows: Indices, columns: Indices, weights: Floats, bounds: Floats) -> None:
        constraints = self._model.constraints
        largest = np.zeros(len(constraints))
        np.maximum.at(largest, rows, np.abs(weights))
        scale = 1 / units_for(largest)

        def name(i: int, side: Side) -> Limit:
            label = constraints[i].name or f"/constraints/{i}"
            return bound_of("constraint", label, constraints[i], "", side, float(scale[i]))

        self.program.add_rows(rows, columns, weights * scale[rows], *_within_reach(bounds * scale), name)


def _stand_ins(model: LinearFields) -> Iterator[tuple[Limit, int | None]]:
    """Each huge number, with its column if it bounds a variable."""
    rows = [("constraint", row.name or f"/constraints/{i}", row) for i, row in enumerate(model.constraints)]
    entries: list[tuple[str, str, Variable | Constraint]] = [("variable", v.name, v) for v in model.variables]
    entries += rows
    for i, (element, label, entry) in enumerate(entries):
        for field, value in (("min", entry.min), ("max", entry.max)):
            if abs(value or 0.0) >= HUGE:
                yield Limit(element, label, field, value), i if i < len(model.variables) else None
    sums = [(f"constraint {label!r}", row.terms) for _, label, row in rows]
    for label, terms in [*sums, ("the cost", model.cost.terms if model.cost else {})]:
        for name, weight in terms.items():
            if abs(weight) >= HUGE:
                yield Limit("variable", name, f"a coefficient in {label}", weight), None


def _bounds(entries: Sequence[Variable | Constraint]) -> Floats:
    return np.array([or_else((e.min for e in entries), -np.inf), or_else((e.max for e in entries), np.inf)])


def _within_reach(bounds: Floats) -> tuple[Floats, Floats]:
    return np.minimum(bounds[0], LARGEST_BOUND), np.maximum(bounds[1], -LARGEST_BOUND)
