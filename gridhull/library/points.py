"""Whether a point lies in a region, and at what cost. Only the vertices are used, as facets may be absent."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import RootModel, StrictFloat

from gridhull.base.arrays import Floats
from gridhull.base.schema import listed, parse, pointer, suggestion
from gridhull.errors import Fault, Infeasible, SolverFailure, refuse
from gridhull.formats.files.disk import invalid, rewording
from gridhull.library.arguments import plain
from gridhull.lp.program import COST, Expression, Program
from gridhull.lp.solver import Solver
from gridhull.models.problems.dispatch import ABSOLUTE_SLACK, RELATIVE_SLACK
from gridhull.polytope.region import Region

Point = Mapping[str, float | None] | Sequence[float] | Floats | float


class _Values(RootModel[dict[str, StrictFloat | None]]):
    pass


def checked_values(values: object, argument: str) -> dict[str, float | None]:
    """Numbers by coordinate, where None is free."""
    with rewording(lambda fault: Fault(pointer(argument) + fault.pointer, fault.detail)):
        return parse(_Values, plain(values)).root


def named_point(region: Region, point: Point, argument: str) -> dict[str, float]:
    """A list has a number for each coordinate, or for each but `cost`."""
    values, names = plain(point), region.coordinates
    if not isinstance(values, dict):
        row = values if isinstance(values, list) else [values]
        order = names if len(row) == len(names) else [name for name in names if name != COST]
        if len(row) != len(order):
            raise invalid(f"must be a dict, or have a number for each of {listed(names)}", pointer(argument))
        values = dict(zip(order, row, strict=True))
    held = checked_values(values, argument)
    known = f"; the region has {listed(names)}"
    refuse(
        [
            Fault(pointer(argument, name), f"unknown coordinate {name!r}{suggestion(name, names) or known}")
            for name in held
            if name not in names
        ]
    )
    numbers = {name: value for name, value in held.items() if value is not None}
    endless = [name for name, value in numbers.items() if not np.isfinite(value)]
    refuse([Fault(pointer(argument, name), "must be a finite number") for name in endless])
    return numbers


def least_cost(region: Region, held: Mapping[str, float], is_budget: bool = False) -> float | None:
    """None outside the region, and 0 inside one that has no cost."""
    columns = dict(zip(region.coordinates, region.vertices.T, strict=True))
    costs = columns.get(COST, np.zeros(len(region.vertices)))
    # Slack is a last resort, as it would lower the cost.
    for share in (0.0, 0.01, 1.0):
        program = Program()
        weights = program.add_variables(np.zeros(len(costs)), np.ones(len(costs)))
        program.constrain(Expression(weights, np.ones(len(costs))), 1.0, 1.0)
        for name, value in held.items():
            slack = ABSOLUTE_SLACK + RELATIVE_SLACK * abs(value)
            least, most = columns[name].min(), columns[name].max()
            if is_budget and name == COST:
                lower, value = -np.inf, min(value, most)
            else:
                lower = value - share * slack
            if not least - slack <= value <= most + slack:
                return None
            extent = max(most - least, ABSOLUTE_SLACK)
            row = Expression(weights, (columns[name] - least) / extent)
            program.constrain(row, (lower - least) / extent, (value + share * slack - least) / extent)
        try:
            objective = Expression(weights, costs - costs.min())
            return float(Solver(program, tolerance=1e-9).minimise(objective).objective + costs.min())
        except Infeasible:
            continue
        except SolverFailure:
            if share == 1.0:
                raise
    return None
