"""What every kind of model answers. Nothing outside a kind's own folder needs to know which it has."""

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

from gridhull.base.periods import Periods
from gridhull.base.schema import Document, suggestion
from gridhull.errors import Fault
from gridhull.lp.program import COST, Expression, Program
from gridhull.lp.solver import Solution
from gridhull.models.checks import Entry
from gridhull.polytope.day.document import DayRegionDocument
from gridhull.polytope.document import RegionDocument


class Formulation(ABC):
    """A model as a linear program. The same one serves projection, dispatch and the joint optimum."""

    program: Program

    @abstractmethod
    def read(self, solution: Solution) -> dict[str, Any]:
        """The fields of a dispatch's result. The solution may be of `program` with more added to it."""

    def net_cost(self, prices: Mapping[str, Any]) -> Expression:
        """The cost less what the coordinates earn at these prices."""
        paid = [self.program.coordinates[name].expression.times(-price) for name, price in prices.items()]
        return Expression.total([self.program.cost or Expression(), *paid])

    def cost_cap(self, deadline: float) -> float | None:
        """The cost that closes the region above. None stands for the highest that can be reached."""
        return None


class ModelProtocol(Document):
    """A model document, and what projection, dispatch and coordination ask of it."""

    # Each kind declares these among its own fields, which keeps its document's order.
    if TYPE_CHECKING:

        @property
        def name(self) -> str: ...
        @property
        def periods(self) -> Periods | None: ...

    @classmethod
    @abstractmethod
    def faults(cls, document: Entry) -> Iterator[Fault]:
        """What is wrong between the fields of a document, in which each faulty value is null."""

    def check_network(self) -> None:
        """Refuse what shows only once the network is built."""

    def warnings(self) -> list[str]:
        """What a valid model does not cover, or may not mean, although its owner thinks that it does."""
        return []

    @abstractmethod
    def default_coordinates(self) -> list[str]:
        """What a region keeps unless the user names others."""

    @abstractmethod
    def offered_coordinates(self) -> list[str]:
        """All that a region can keep."""

    def required_setpoint(self) -> list[str]:
        """The coordinates that a setpoint must give."""
        return []

    def undefined_coordinates(self, names: Collection[str]) -> dict[str, str]:
        """Those of the names that are on offer but have no value in this model, each with the reason."""
        return {}

    @abstractmethod
    def formulate(self, coordinates: Sequence[str], deadline: float = math.inf) -> Formulation:
        """The model's limits and cost, with at least these coordinates, which must be on offer."""

    def independent_parts(self) -> Sequence[Self]:
        """Smaller models whose regions add up to this one's."""
        return [self]

    @abstractmethod
    def textbook_size(self) -> int:
        """Variables × one-sided constraints of the usual formulation, with its flows, angles and voltages."""

    def scenario_weights(self) -> dict[str | None, float]:
        """Each scenario's share of the expected cost, by name. Without scenarios, None has it all."""
        return {None: 1.0}

    def in_scenario(self, name: str | None) -> Self:
        """The model as it stands in one of `scenario_weights`, with no scenarios of its own."""
        return self

    def inexact_regions(self) -> Mapping[str, RegionDocument | DayRegionDocument]:
        """The inexact regions that it holds, by name. With any, it can do more than its program shows."""
        return {}

    def relaxed(self, deadline: float = math.inf) -> Self | None:
        """The model with the outer region of each inexact one; None if one has none, or time runs out."""
        return self

    def program(self, coordinates: Sequence[str] | None = None, deadline: float = math.inf) -> Program:
        """The formulation's program, ready to be projected."""
        names = self.default_coordinates() if coordinates is None else coordinates
        formulation = self.formulate(names, deadline)
        if COST in names:
            formulation.program.cost_cap = formulation.cost_cap(deadline)
        return formulation.program

    def coordinate_faults(self, names: Mapping[str, str]) -> Iterator[Fault]:
        """The names, given by pointer, that the model does not offer or that repeat."""
        offered, seen = dict.fromkeys(self.offered_coordinates()), set()
        undefined = self.undefined_coordinates(names.values())
        for count, (place, name) in enumerate(names.items()):
            if name not in offered:
                some = list(offered)[:12]
                known = ", ".join(map(repr, some)) + (" and more" if len(offered) > len(some) else "")
                nearest = suggestion(name, offered) if count * len(offered) < 100_000 else ""
                yield Fault(place, f"unknown coordinate {name!r}{nearest or f'; the model offers {known}'}")
            elif name in seen:
                yield Fault(place, f"the coordinate {name!r} is listed twice")
            elif name in undefined:
                yield Fault(place, f"{name!r} has no value: {undefined[name]}")
            seen.add(name)
