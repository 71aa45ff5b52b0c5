"""All that differs between the kinds of coordination, and the one place that picks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.periods import Periods
from gridhull.base.schema import listed
from gridhull.coordination.clearing.bids import clear_by_bus
from gridhull.coordination.clearing.master import clear
from gridhull.coordination.clearing.wired_regions import Clearing, WiredRegions
from gridhull.coordination.networks.days import TieDay, TransmissionDay, tie_day, transmission_day
from gridhull.coordination.networks.faults import Coordinates, KnownNames
from gridhull.coordination.networks.network import ANGLE_AT, EXPORT_AT, Network, boundary_buses
from gridhull.coordination.networks.tie_checks import angle_faults, doubtful_references, tie_faults
from gridhull.coordination.networks.ties import TieNetwork, tie_limits, tie_network
from gridhull.coordination.networks.transmission import TransmissionNetwork, transmission_network
from gridhull.coordination.requests import CoordinationRequest, MacodRequest, TdcodRequest
from gridhull.errors import Fault
from gridhull.lp.program import COST
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MW
from gridhull.polytope.day.formats import AnyRegion

Grid = Area | AreaDay


@dataclass(frozen=True)
class OpenNetwork:
    """A network in which to look for shortfalls: no tie has a limit, and each bus may fall short."""

    network: Network
    # For each port that carries MW: the subsystems at it, its bus, and over a day its period.
    places: dict[int, dict[str, Any]]
    # For each tie in each period: its id and over a day its period, its flow's column, and its limits.
    ties: list[dict[str, Any]]
    flows: Indices
    limits: Floats


class Coupling(Protocol):
    """How a request joins its subsystems. Build its networks only once it has passed its checks."""

    @property
    def grid(self) -> Grid | None:
        """The model that the coordinator dispatches itself, if there is one."""

    def objections(self, names: Sequence[str]) -> Iterator[str]:
        """Why a region with these coordinates cannot take part."""

    def faults(self, coordinates: Coordinates) -> Iterator[Fault]:
        """Those of the ties or the buses that the request names."""

    def region_faults(self, regions: Sequence[AnyRegion | None]) -> Iterator[Fault]:
        """Those that only the regions' vertices show."""

    def network(
        self, coordinates: Sequence[Sequence[str]], periods: Periods | None = None
    ) -> TieNetwork | TransmissionNetwork | TieDay | TransmissionDay: ...

    def open_network(self, coordinates: Sequence[Sequence[str]], periods: Periods | None) -> OpenNetwork: ...

    def clear(self, network: Network, wired: WiredRegions, *, priced: bool = True) -> Clearing:
        """The least cost over the regions, by the method that suits their shape."""


def coupling_of(request: CoordinationRequest, transmission: Model | None) -> Coupling:
    return _OverTies(request) if isinstance(request, MacodRequest) else _OverGrid(request, transmission)


@dataclass(frozen=True)
class _OverTies:
    request: MacodRequest
    grid: None = None

    def objections(self, names: Sequence[str]) -> Iterator[str]:
        buses = boundary_buses(names)
        angled = [name.removeprefix(ANGLE_AT) for name in names if name.startswith(ANGLE_AT)]
        if EXPORT_MW in names or not (buses or list(names) == [COST]):
            yield f"an area trades through '{EXPORT_AT}BUS' alone, but {_has(names)}"
        elif missing := [EXPORT_AT + bus for bus in angled if bus not in buses]:
            yield f"this region has a bus's angle but not its export; project it with {listed(missing)}"

    def faults(self, coordinates: Coordinates) -> Iterator[Fault]:
        yield from tie_faults(self.request, coordinates)
        yield from angle_faults(self.request, coordinates)

    def region_faults(self, regions: Sequence[AnyRegion | None]) -> Iterator[Fault]:
        return doubtful_references(self.request, regions)

    def network(
        self, coordinates: Sequence[Sequence[str]], periods: Periods | None = None, limited: bool = True
    ) -> TieNetwork | TieDay:
        if periods:
            return tie_day(self.request, coordinates, periods, limited)
        return tie_network(self.request, coordinates, limited)

    def open_network(self, coordinates: Sequence[Sequence[str]], periods: Periods | None) -> OpenNetwork:
        network = self.network(coordinates, periods, limited=False)
        places = {
            port: {"subsystems": [area.name], "bus": name.removeprefix(EXPORT_AT)}
            for area, ports in zip(self.request.areas, network.wiring, strict=True)
            for name, port in ports.items()
            if name.startswith(EXPORT_AT)
        }
        ties = [{"id": tie.id} | when for when in _each(periods) for tie in self.request.ties]
        limits = np.hstack([tie_limits(self.request.in_period(t)) for t in range(len(_each(periods)))])
        return OpenNetwork(network, _in_each_period(places, network, periods), ties, network.flows, limits)

    def clear(self, network: Network, wired: WiredRegions, *, priced: bool = True) -> Clearing:
        return clear(network, wired, priced=priced)


@dataclass(frozen=True)
class _OverGrid:
    request: TdcodRequest
    model: Model | None

    @property
    def grid(self) -> Grid | None:
        return self.model if isinstance(self.model, Grid) else None

    def objections(self, names: Sequence[str]) -> Iterator[str]:
        if boundary_buses(names) or EXPORT_MW not in names:
            yield f"a feeder trades through {EXPORT_MW!r} alone, but {_has(names)}"

    def faults(self, coordinates: Coordinates) -> Iterator[Fault]:
        if self.model is None:
            yield Fault("/transmission_model_id", f"unknown model {self.request.transmission_model_id!r}")
        elif self.grid is None:
            yield Fault("/transmission_model_id", f"must be a model of kind 'area', not {self.model.kind!r}")
        else:
            buses = KnownNames("transmission bus", (bus.id for bus in self.grid.buses))
            for i, feeder in enumerate(self.request.feeders):
                if feeder.bus not in buses.known:
                    yield buses.fault(feeder.bus, "feeders", i, "bus")

    def region_faults(self, regions: Sequence[AnyRegion | None]) -> Iterator[Fault]:
        return iter(())

    def network(
        self, coordinates: Sequence[Sequence[str]], periods: Periods | None = None, every_bus: bool = False
    ) -> TransmissionNetwork | TransmissionDay:
        assert self.grid is not None
        if periods:
            return transmission_day(self.request, self.grid, periods, every_bus)
        assert isinstance(self.grid, Area)
        return transmission_network(self.request, self.grid, every_bus)

    def open_network(self, coordinates: Sequence[Sequence[str]], periods: Periods | None) -> OpenNetwork:
        network = self.network(coordinates, periods, every_bus=True)
        places: dict[int, dict[str, Any]] = {
            port: {"subsystems": [], "bus": bus} for port, bus in enumerate(network.buses)
        }
        for feeder, ports in zip(self.request.feeders, network.wiring, strict=True):
            places[ports[EXPORT_MW]]["subsystems"].append(feeder.name)
        places = _in_each_period(places, network, periods)
        return OpenNetwork(network, places, [], np.empty(0, dtype=np.int64), np.empty((2, 0)))

    def clear(self, network: Network, wired: WiredRegions, *, priced: bool = True) -> Clearing:
        return clear_by_bus(network, wired, priced=priced)


def _each(periods: Periods | None) -> list[dict[str, Any]]:
    return [{"period": period} for period in range(periods.count)] if periods else [{}]


def _in_each_period(
    places: dict[int, dict[str, Any]], network: Network, periods: Periods | None
) -> dict[int, dict[str, Any]]:
    """From the places of one period's ports."""
    each = _each(periods)
    step = network.port_count // len(each)
    return {t * step + port: place | when for t, when in enumerate(each) for port, place in places.items()}


def _has(names: Sequence[str]) -> str:
    return f"this region has the coordinates {listed(names)}"
