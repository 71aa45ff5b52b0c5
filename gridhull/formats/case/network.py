"""A network as a grid file gives it, before it becomes an area or a feeder.

It holds only what is in service. `place` says where the file states an element.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from gridhull.errors import Fault, InvalidInput
from gridhull.formats.case.profiles import CaseProfiles
from gridhull.formats.files.findings import Warnings, fault_at, located_model, refuse_first
from gridhull.formats.flexibility import apply_flexibility
from gridhull.formats.options import ImportOptions
from gridhull.models.grid.graph import islands
from gridhull.models.grid.warnings import EXCHANGE, EXCHANGE_HELD
from gridhull.models.kinds import Model
from gridhull.models.quantities import MAX_POWER

MAX_IMPEDANCE_PU = 1e6
OUT_OF_SERVICE = "Out of service, and so left out"


@dataclass(slots=True)
class CaseLoad:
    id: str
    power: complex
    name: str | None = None
    bus: str | None = None
    """Where the file has it, if closed switches join that bus to another."""


@dataclass(slots=True)
class CaseBus:
    id: str
    place: str
    load: complex = 0j
    """MW + j·Mvar, which `load_scale` multiplies."""
    shunt: complex = 0j
    """What else the bus consumes, at nominal voltage."""
    min_v_pu: float | None = None
    max_v_pu: float | None = None
    area: str | None = None
    kv: float = 0.0
    """The nominal voltage, or 0 if the file gives none."""
    name: str | None = None
    joined: dict[str, str | None] = field(default_factory=dict)
    """The names of the buses that closed switches merge into this one, by id."""
    loads: list[CaseLoad] = field(default_factory=list)
    """The shares of `load` that have an id in the file."""
    shunts: dict[str, complex] = field(default_factory=dict)
    """Those that have an id in the file, besides `shunt`."""
    exchange: complex | None = None
    """Makes it a boundary node (X-node), at which the file exports this much."""

    def add_load(self, load: CaseLoad) -> None:
        self.load += load.power
        self.loads.append(load)

    def all_shunts(self) -> dict[str, complex]:
        return {f"bus{self.id}-shunt": self.shunt} | self.shunts


@dataclass(slots=True)
class CaseBranch:
    id: str
    place: str
    from_bus: str
    to_bus: str
    impedance: complex
    """Per unit, behind the tap at the from-bus."""
    charging: complex = 0j
    """MW + j·Mvar that the branch consumes at nominal voltage, half at each end. Only feeders count it."""
    rating_mva: float | None = None
    emergency_rating_mva: float | None = None
    tap_ratio: float = 1.0
    shift_deg: float = 0.0
    min_angle_deg: float | None = None
    max_angle_deg: float | None = None
    charging_skew: complex = 0j
    """What the from-end consumes beyond its half of `charging`, and the to-end short of it."""
    rated_at_pu: tuple[float, float] | None = None
    """As in a feeder's document, for a rating that limits the current."""
    tap_changer: dict[str, Any] | None = None
    """As in a feeder's document."""
    name: str | None = None


@dataclass(slots=True)
class CaseGenerator:
    id: str
    place: str
    bus: str
    min_mw: float | None
    max_mw: float | None
    min_mvar: float | None
    max_mvar: float | None
    cost: dict[str, Any] | None = None
    """As in a model document."""
    is_grid: bool = False
    """Whether it stands for the grid above a feeder."""
    min_power_factor: float | None = None
    name: str | None = None
    holds_voltage: bool = False
    """Whether the file's power flow has it hold a voltage, with no range of active power."""
    rating_mva: float | None = None
    """Counts only where `min_power_factor` frees the unit's reactive power."""
    scheduled: complex | None = None
    """What it gives in the file's power flow, if the file says."""
    as_store: dict[str, float] | None = None
    """As in a model document."""

    @property
    def is_flexible(self) -> bool:
        return self.min_mw is None or self.min_mw != self.max_mw


@dataclass(slots=True)
class DcLine:
    id: str
    place: str
    from_bus: str
    to_bus: str
    sent_mw: float
    received_mw: float
    min_mw: float | None
    max_mw: float | None


@dataclass
class Case:
    name: str | None
    base_mva: float
    warnings: Warnings
    buses: list[CaseBus] = field(default_factory=list)
    branches: list[CaseBranch] = field(default_factory=list)
    generators: list[CaseGenerator] = field(default_factory=list)
    dc_lines: list[DcLine] = field(default_factory=list)
    references: dict[str, float] = field(default_factory=dict)
    """The voltage of each reference bus or grid connection."""
    merged: dict[str, str] = field(default_factory=dict)
    """For a bus that closed switches join to another, that other."""
    profiles: CaseProfiles | None = None
    lossless_in_dc: bool = False
    """Whether the DC power flow of the file's own program leaves out what shunts consume."""
    feeder_warnings: Warnings = field(default_factory=Warnings)
    """Those about voltages and reactive power, which an area does not have."""

    def check(self) -> None:
        """Refuse what would keep the network from being traced. The model's own checks do the rest."""
        refuse_first(self._faults())

    def _faults(self) -> Iterator[Fault]:
        if not self.buses:
            yield Fault("", "the file has no bus in service")
        if not 1e-6 <= self.base_mva <= 1e6:
            yield Fault("", f"the base power must lie between 1e-6 and 1e6 MVA, not at {self.base_mva:g}")
        places: dict[str, str] = {}
        for bus in self.buses:
            if bus.id in places:
                yield fault_at(bus.place, f"bus {bus.id} is already defined at {places[bus.id]}")
            places[bus.id] = bus.place
        links: list[CaseBranch | DcLine] = [*self.branches, *self.dc_lines]
        ends = [(link.place, end) for link in links for end in (link.from_bus, link.to_bus)]
        for place, end in [*ends, *((g.place, g.bus) for g in self.generators)]:
            if end not in places:
                yield fault_at(place, f"there is no bus {end}")
        for branch in self.branches:
            if not abs(branch.impedance.real) + abs(branch.impedance.imag) <= MAX_IMPEDANCE_PU:
                yield fault_at(branch.place, f"the impedance must be at most {MAX_IMPEDANCE_PU:g} per unit")
            if not 1e-3 <= branch.tap_ratio <= 1e3:
                yield fault_at(branch.place, f"{branch.tap_ratio:g} is not a possible tap ratio")

    def bus_named(self, id_: str, option: str) -> str:
        """The bus that an option names."""
        found = self.merged.get(id_, id_)
        if all(bus.id != found for bus in self.buses):
            raise InvalidInput([Fault(f"/{option}", f"the file has no bus {id_!r} in service")])
        return found

    def islands(self, branches: Iterable[CaseBranch]) -> dict[str, int]:
        """For each bus, a number that it shares with the buses that these branches join it to."""
        number = {bus.id: i for i, bus in enumerate(self.buses)}
        joined = list(branches)
        found = islands(
            len(self.buses), (number[b.from_bus] for b in joined), (number[b.to_bus] for b in joined)
        )
        return {bus: found[i] for bus, i in number.items()}

    def part(self, kept: set[str]) -> "Case":
        """These buses, with what stands at them and between them, and the warnings that concern those."""
        part = replace(
            self,
            buses=[bus for bus in self.buses if bus.id in kept],
            branches=[b for b in self.branches if b.from_bus in kept and b.to_bus in kept],
            generators=[generator for generator in self.generators if generator.bus in kept],
            dc_lines=[line for line in self.dc_lines if line.from_bus in kept and line.to_bus in kept],
            references={bus: v_pu for bus, v_pu in self.references.items() if bus in kept},
        )
        part.warnings = self.warnings.without(self._element_ids() - part._element_ids())
        return part

    def _element_ids(self) -> set[str]:
        ids = {branch.id for branch in self.branches} | {generator.id for generator in self.generators}
        for bus in self.buses:
            ids.update(
                bus.shunts, (load.id for load in bus.loads), (f"{j} into {bus.id}" for j in bus.joined)
            )
        return ids

    def keep(self, kept: set[str], reason: str) -> None:
        """Leave out the other buses, with all that stands at them."""
        if left := [bus for bus in self.buses if bus.id not in kept]:
            vars(self).update(vars(self.part(kept)))
            load = sum(bus.load.real for bus in left)
            self.warnings.about(
                f"{reason} are left out, with {load:.6g} MW of load", (bus.id for bus in left)
            )

    def hold_dc_lines(self, lines: list[DcLine]) -> None:
        """A model has no controllable link, so the line becomes two fixed injections."""
        for line in lines:
            for end, bus, mw in (
                ("from", line.from_bus, -line.sent_mw),
                ("to", line.to_bus, line.received_mw),
            ):
                self.generators.append(CaseGenerator(f"{line.id}-{end}", line.place, bus, mw, mw, 0.0, 0.0))
        self.warnings.about("DC lines are held at their scheduled power", (line.id for line in lines))

    @property
    def boundary_nodes(self) -> list[str]:
        return [bus.id for bus in self.buses if bus.exchange is not None]

    def hold_exchanges(self, trading: Collection[str] = ()) -> None:
        """A boundary node that does not trade keeps the file's exchange, as a fixed injection."""
        for bus in self.buses:
            if bus.exchange is not None and bus.id not in trading:
                mw, mvar, bus.exchange = 0 - bus.exchange.real, 0 - bus.exchange.imag, None
                self.generators.append(
                    CaseGenerator(bus.id + EXCHANGE, bus.place, bus.id, mw, mw, mvar, mvar)
                )
                self.warnings.about(EXCHANGE_HELD, [bus.id + EXCHANGE])

    def model(self, document: dict[str, Any], options: ImportOptions) -> Model:
        """A document whose tables follow this case's, with any fault traced to the file."""
        ratings = {g.id: g.rating_mva for g in self.generators if g.rating_mva}
        if self.profiles:
            self.profiles.apply(document, self.warnings)
        apply_flexibility(document, options, self.warnings, ratings)
        unit_places = {generator.id: generator.place for generator in self.generators}
        places = {
            "buses": [bus.place for bus in self.buses],
            "branches": [branch.place for branch in self.branches],
        } | {
            table: [unit_places[unit["id"]] for unit in document.get(table, [])]
            for table in ("generators", "storage")
        }
        if "shunts" in document:
            place = dict(zip((bus.id for bus in self.buses), places["buses"], strict=True))
            places["shunts"] = [place[shunt["bus"]] for shunt in document["shunts"]]
        return self.warnings.noted(located_model(document, places))


def lower_limit(value: float | None) -> float | None:
    """Files write a huge number for no limit."""
    return None if value is None or value <= -MAX_POWER else value


def upper_limit(value: float | None) -> float | None:
    return None if value is None or value >= MAX_POWER else value


def given(**fields: Any) -> dict[str, Any]:
    """An entry of a model document, without the fields that have no value."""
    return {name: value for name, value in fields.items() if value is not None}
