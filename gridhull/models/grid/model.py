"""What an area and a feeder answer alike: buses, branches, tables of devices, and scenarios."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, Self, get_args

from gridhull.base import effort
from gridhull.base.schema import Document, Id
from gridhull.errors import Fault
from gridhull.lp.program import COST
from gridhull.models.checks import Entry, Table
from gridhull.models.devices.chords import chord_warnings, with_chords
from gridhull.models.devices.device import Device
from gridhull.models.devices.generator import Generator
from gridhull.models.devices.load import Load
from gridhull.models.devices.shunt import Shunt
from gridhull.models.grid.scenarios import Scenario, changed
from gridhull.models.notes import Note
from gridhull.models.protocol import ModelProtocol


class Branch(Document):
    id: Id
    from_bus: Id
    to_bus: Id
    name: Id | None = None
    """What the user's file calls it besides its id."""


class Grid(ModelProtocol):
    if TYPE_CHECKING:

        @property
        def buses(self) -> Sequence[Load]: ...
        @property
        def branches(self) -> Sequence[Branch]: ...
        @property
        def generators(self) -> Sequence[Generator]: ...
        @property
        def shunts(self) -> Sequence[Shunt]: ...
        @property
        def scenarios(self) -> Sequence[Scenario]: ...
        @property
        def notes(self) -> Sequence[Note]: ...

    @property
    def periods(self) -> None:
        return None

    def model_post_init(self, context: Any, /) -> None:
        self._place_chords()

    def _place_chords(self) -> None:
        """Done once for the whole model, so that the parts cut from it keep the same chords."""
        if self._has_curved_costs():
            effort.expect(effort.ELEMENT * (300 + 25 * len(self.generators)))
            # Not a kind's own demand, which may need a network that has yet to be checked.
            vars(self)["generators"] = with_chords(self.generators, Grid.fixed_demand_mw(self))

    def _has_curved_costs(self) -> bool:
        return any(len(g.cost.polynomial or ()) > 2 for g in self.generators if g.cost)

    def cost_warnings(self) -> list[str]:
        """The error that is left where curved costs needed more than four chords."""
        if not self._has_curved_costs():
            return []
        scenarios = map(self.in_scenario, self.scenario_weights())
        return list(chord_warnings([generator for each in scenarios for generator in each.generators]))

    @classmethod
    def device_tables(cls) -> dict[str, type[Device]]:
        """The fields that are lists of devices. A new such field is checked, solved and reported."""
        return _device_tables(cls)

    @classmethod
    def faults(cls, document: Entry) -> Iterator[Fault]:
        devices = cls.device_tables()
        tables = {name: Table(document, name, device.noun, device.key) for name, device in devices.items()}
        buses, branches = tables["buses"], Table(document, "branches", "branch")
        yield from buses.duplicates()
        yield from _branch_faults(buses, branches)
        for name, device in devices.items():
            yield from device.faults(tables[name], buses)
        scenarios = Table(document, "scenarios", "scenario", "name")
        yield from scenarios.duplicates()
        for i, scenario in enumerate(scenarios.entries):
            for name, device in devices.items():
                changes = Table(scenario, name, device.noun, device.key, within=("scenarios", i))
                yield from device.scenario_faults(changes, tables[name])
        yield from cls.network_faults(document, buses, branches)

    @classmethod
    @abstractmethod
    def network_faults(cls, document: Entry, buses: Table, branches: Table) -> Iterator[Fault]:
        """What this kind asks of its network beyond the common checks."""

    def required_setpoint(self) -> list[str]:
        # Left free by an oversight, an export would bring in power at no cost.
        return [name for name in self.default_coordinates() if name != COST]

    def scenario_weights(self) -> dict[str | None, float]:
        total = sum(scenario.weight for scenario in self.scenarios)
        return {scenario.name: scenario.weight / total for scenario in self.scenarios} or {None: 1.0}

    def in_scenario(self, name: str | None) -> Self:
        if name is None:
            return self
        effort.expect(effort.ELEMENT * (len(self.buses) + len(self.generators)))
        scenario = next(entry for entry in self.scenarios if entry.name == name)
        tables = {table: getattr(self, table) for table in self.device_tables() if hasattr(scenario, table)}
        if scenario.load_scale != 1:
            tables["buses"] = [bus.scaled(scenario.load_scale) for bus in self.buses]
        update = {table: changed(entries, getattr(scenario, table)) for table, entries in tables.items()}
        return self.changed({**update, "scenarios": []})

    def changed(self, fields: Mapping[str, Any]) -> Self:
        """A copy with other loads or limits, and the chords that suit them."""
        grid = self.model_copy(update=fields)
        grid._place_chords()
        return grid

    def branch_ends(self) -> tuple[list[int], list[int]]:
        """The places in `buses` of each branch's from-bus and to-bus."""
        place = {bus.id: i for i, bus in enumerate(self.buses)}
        return [place[b.from_bus] for b in self.branches], [place[b.to_bus] for b in self.branches]

    def fixed_demand_mw(self) -> float:
        """What loads and shunts consume at nominal voltage."""
        return sum(bus.load_mw for bus in self.buses) + sum(shunt.mw for shunt in self.shunts)

    def cost_segments(self) -> int:
        return sum(generator.cost.chord_count() for generator in self.generators if generator.cost)


@cache
def _device_tables(kind: type[Grid]) -> dict[str, type[Device]]:
    entries = {name: get_args(field.annotation) for name, field in kind.model_fields.items()}
    return {
        name: args[0]
        for name, args in entries.items()
        if args and isinstance(args[0], type) and issubclass(args[0], Device)
    }


def _branch_faults(buses: Table, branches: Table) -> Iterator[Fault]:
    yield from branches.duplicates()
    yield from branches.unknown("from_bus", buses)
    yield from branches.unknown("to_bus", buses)
    for i, (start, end) in enumerate(
        zip(branches.column("from_bus"), branches.column("to_bus"), strict=True)
    ):
        if start == end and start is not None:
            yield branches.fault(i, "to_bus", f"{branches.label(i)} is a loop from bus {end!r} to itself")


def joined_buses(buses: Table, branches: Table) -> Iterator[tuple[int, int, int]]:
    """The number and the two bus numbers of each branch that joins two known buses."""
    for i, ends in enumerate(zip(branches.column("from_bus"), branches.column("to_bus"), strict=True)):
        start, end = buses.places.get(ends[0]), buses.places.get(ends[1])
        if start is not None and end is not None and start != end:
            yield i, start, end
