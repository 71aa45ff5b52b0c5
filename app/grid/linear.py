"""A linear model as a program: one column for each variable, in order."""

from collections.abc import Sequence

import numpy as np

from app.geometry.program import COST, Coordinate, Expression, Limit, Program, Side
from app.grid.documents import Linear
from app.grid.generation import bound_of, or_else
from app.grid.names import UNITS


def linear_program(model: Linear, coordinates: Sequence[str]) -> Program:
    program, variables = Program(), model.variables
    column = {variable.name: i for i, variable in enumerate(variables)}
    program.add_variables(
        or_else((variable.min for variable in variables), -np.inf),
        or_else((variable.max for variable in variables), np.inf),
        lambda i, side: bound_of("variable", variables[i].name, variables[i], "", side),
    )
    _add_constraints(program, model, column)
    for name in coordinates:
        if name != COST:
            unit = variables[column[name]].unit or UNITS.get(name.partition(":")[0], "")
            program.coordinates[name] = Coordinate(Expression.of(column[name]), unit)
    if model.cost is not None:
        columns = np.array([column[name] for name in model.cost.terms], dtype=np.int64)
        program.cost = Expression(columns, np.array([*model.cost.terms.values()]), model.cost.constant)
    elif COST in column:
        program.cost = Expression.of(column[COST])
    return program


def _add_constraints(program: Program, model: Linear, column: dict[str, int]) -> None:
    constraints = model.constraints
    rows = np.arange(len(constraints)).repeat([len(constraint.terms) for constraint in constraints])
    weights = np.array([weight for constraint in constraints for weight in constraint.terms.values()])
    # The solver's tolerance is absolute, so a row of tiny weights is scaled up until it means something.
    largest = np.zeros(len(constraints))
    np.maximum.at(largest, rows, np.abs(weights))
    scale = np.where((largest < 1) & (largest > 1e-100), 2.0 ** -np.frexp(largest)[1], 1.0)

    def name(i: int, side: Side) -> Limit:
        label = constraints[i].name or f"/constraints/{i}"
        return bound_of("constraint", label, constraints[i], "", side, float(scale[i]))

    program.add_rows(
        rows,
        [column[name] for constraint in constraints for name in constraint.terms],
        weights * scale[rows],
        np.minimum(or_else((constraint.min for constraint in constraints), -np.inf) * scale, 1e19),
        np.maximum(or_else((constraint.max for constraint in constraints), np.inf) * scale, -1e19),
        name,
    )
