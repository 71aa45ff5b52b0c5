"""What every device answers. A grid finds its devices among its own fields, and each physics takes any."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np

from gridhull.base.arrays import Floats, Indices, Phasors
from gridhull.base.schema import Document
from gridhull.errors import Fault
from gridhull.lp.program import Circle, Expression, Limit, Namer, Program
from gridhull.models.checks import Table

NOTHING = Expression()
# The least value that an expression can take in the program.
Least = Callable[[Expression], float]


@dataclass(frozen=True)
class Injection:
    """What a table of devices feeds into the buses, in MW + j·Mvar, and what that costs per hour."""

    # By bus, in the document's order.
    fixed: Phasors
    # Variable `columns[j]` adds `weights[j]` times its value at `buses[j]`.
    columns: Indices = field(default_factory=lambda: NOTHING.columns)
    buses: Indices = field(default_factory=lambda: NOTHING.columns)
    weights: Phasors = field(default_factory=lambda: np.empty(0, dtype=np.complex128))
    cost: Expression = NOTHING
    highest_cost: Callable[[Least], float] = lambda _: 0.0
    # By bus, what is drawn at 1 per unit of voltage, in proportion to its square.
    shunt: Phasors | complex = 0j
    # A device's active power, by its place in its table. Ramps and inverters limit it.
    mw_of: Callable[[int], Expression] = lambda _: NOTHING

    @classmethod
    def total(cls, terms: "Sequence[Injection]") -> "Injection":
        return cls(
            sum((term.fixed for term in terms[1:]), terms[0].fixed),
            np.concatenate([term.columns for term in terms]),
            np.concatenate([term.buses for term in terms]),
            np.concatenate([term.weights for term in terms]),
            Expression.total([term.cost for term in terms]),
            lambda least: sum(term.highest_cost(least) for term in terms),
            sum((term.shunt for term in terms), 0j),
        )

    @property
    def at_nominal_voltage(self) -> Phasors:
        """All that no variable changes, for a physics that leaves out how shunts follow the voltage."""
        return self.fixed - self.shunt


@dataclass(frozen=True)
class DeviceContext:
    """What the physics gives a device to write its equations with."""

    program: Program
    # Each bus's place in the document, by id.
    place: Mapping[str, int]
    # Adds the scenario to the names of limits.
    naming: Callable[[Namer], Namer]
    # The sides of the polygon that stands inside an MVA circle; 0 for the circle itself.
    polygon_sides: int = 0

    def buses(self, ids: Iterable[str]) -> Indices:
        return np.array([self.place[id_] for id_ in ids], dtype=np.int64)

    def by_bus(self, buses: Indices, power: Phasors | Floats) -> Phasors:
        total = np.zeros(len(self.place), dtype=np.complex128)
        np.add.at(total, buses, power)
        return total

    def limit_mva(self, mw: Expression, mvar: Expression, rating: Limit) -> None:
        """Keep an output within its rating. A corner on the P axis leaves all of that to active power."""
        if not self.polygon_sides:
            self.program.circles.append(
                Circle(mw, mvar, self.naming(lambda _, __: rating)(0, "upper") or rating)
            )
            return
        (normals, least, most), mva = polygon(self.polygon_sides, turned=True), rating.value or 0.0
        least = least * mva if least > -np.inf else least
        self.limit_along(mw, mvar, normals, least, most * mva, replace(rating, rate=most))

    def limit_along(
        self, mw: Expression, mvar: Expression, normals: Phasors, least: float, most: float, limit: Limit
    ) -> None:
        """least ≤ the output's extent along each normal in the P–Q plane ≤ most."""
        weights = np.hstack([np.outer(normals.real, mw.weights), np.outer(normals.imag, mvar.weights)])
        fixed = normals.real * mw.constant + normals.imag * mvar.constant
        rows, columns = np.arange(len(normals))[:, None], np.concatenate([mw.columns, mvar.columns])
        name = self.naming(lambda _, __: limit)
        self.program.add_rows(rows, columns, weights, least - fixed, most - fixed, name)


@lru_cache(maxsize=16)
def polygon(sides: int, turned: bool = False) -> tuple[Phasors, float, float]:
    """Outer normals of a polygon in the unit circle, and the least and most that a point has along each.

    Opposite sides share a normal. A side faces along +P, or a corner does if the polygon is `turned`.
    """
    paired = sides % 2 == 0
    normals = np.exp(1j * np.pi * (2 * np.arange(sides // 2 if paired else sides) + turned) / sides)
    normals.real[np.abs(normals.real) < 1e-12] = 0.0
    apothem = float(np.cos(np.pi / sides))
    return normals, -apothem if paired else -np.inf, apothem


# From a solution's values to the devices' outputs: one row for each quantity, and a column for each device.
Outputs = Callable[[Floats], Floats]


class Device(Document):
    """An entry of one of a grid's tables. The methods take the whole table, which keeps large grids quick."""

    # What a message calls one, and the field that tells them apart.
    noun: ClassVar[str]
    key: ClassVar[str] = "id"

    @classmethod
    def faults(cls, table: Table, buses: Table) -> Iterator[Fault]:
        """What is wrong between fields."""
        yield from table.duplicates()
        yield from table.unknown("bus", buses)

    @classmethod
    def scenario_faults(cls, changes: Table, table: Table) -> Iterator[Fault]:
        """What is wrong with a scenario's changes to the table."""
        yield from changes.duplicates()
        yield from changes.unknown(cls.key, table)

    @classmethod
    @abstractmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        """Write the devices' variables and equations into the program."""

    @classmethod
    def results(cls, devices: Sequence[Self], outputs: Floats, prices: Mapping[str, float]) -> Any:
        """The entries of the result's field that is named as the table is, given the price at each bus."""
        return None
