"""A user's own linear program as a model."""

import math
from collections.abc import Iterator, Sequence

from gridhull.base.schema import Path, as_id, pointer
from gridhull.errors import Fault
from gridhull.lp.program import COST
from gridhull.models.checks import Entry, Table
from gridhull.models.linear.document import LinearFields
from gridhull.models.linear.formulation import LinearFormulation
from gridhull.models.notes import standing
from gridhull.models.protocol import Formulation


class Linear(LinearFields):
    """Any continuous linear model."""

    @property
    def periods(self) -> None:
        return None

    @classmethod
    def faults(cls, document: Entry) -> Iterator[Fault]:
        return _linear_faults(document)

    def warnings(self) -> list[str]:
        return list(standing(self.notes))

    def default_coordinates(self) -> list[str]:
        return [*self.coordinates, *([COST] if self.cost and COST not in self.coordinates else [])]

    def offered_coordinates(self) -> list[str]:
        return [*(variable.name for variable in self.variables), *([COST] if self.cost else [])]

    def formulate(self, coordinates: Sequence[str], deadline: float = math.inf) -> Formulation:
        return LinearFormulation(self, coordinates)

    def textbook_size(self) -> int:
        sides = sum(
            (e.min is not None) + (e.max is not None) for t in (self.variables, self.constraints) for e in t
        )
        return (len(self.variables) + bool(self.cost)) * (sides + 2 * bool(self.cost))


def _linear_faults(model: Entry) -> Iterator[Fault]:
    variables = Table(model, "variables", "variable", "name")
    constraints = Table(model, "constraints", "constraint", "name")
    for table in (variables, constraints):
        yield from table.duplicates()
        yield from table.crossed("min", "max")
    cost = model.get("cost")
    sums: list[tuple[Path, Entry]] = [(("constraints", i), row) for i, row in enumerate(constraints.entries)]
    for path, owner in [*sums, (("cost",), cost or {})]:
        for name in owner.get("terms") or {}:
            if variables.lacks(as_id(name)):
                yield Fault(pointer(*path, "terms", name), f"unknown variable {name!r}")
    if cost is not None and COST in variables.places:
        yield variables.fault(variables.places[COST], "name", "the name `cost` is taken by the model's cost")
    seen = {None}
    for i, name in enumerate(map(as_id, model.get("coordinates") or [])):
        if variables.lacks(name) and not (name == COST and "cost" in model):
            yield Fault(pointer("coordinates", i), f"unknown variable {name!r}")
        elif name is not None and name in seen:
            yield Fault(pointer("coordinates", i), f"the coordinate {name!r} is listed twice")
        seen.add(name)
