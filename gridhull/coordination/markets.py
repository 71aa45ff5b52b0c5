"""All that differs between one period and a day, and the one place that picks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.coordination.clearing.wired_regions import Clearing, WiredRegions
from gridhull.coordination.day.master import clear_day
from gridhull.coordination.day.relaxation import day_lower_bound, relax_day
from gridhull.coordination.day.results import AnyCoordinationResult, DayCoordinationResult
from gridhull.coordination.day.wired_days import DayClearing, gather, wired_days
from gridhull.coordination.lower_bound.relaxation import lower_bound, relax
from gridhull.coordination.networks.coupling import Coupling
from gridhull.coordination.networks.network import Network
from gridhull.coordination.results import CoordinationResult
from gridhull.lp.program import COST
from gridhull.lp.solver import Solution
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion, repeated
from gridhull.polytope.region import Region

C = TypeVar("C", Clearing, DayClearing)
# By coordinate, a number or a list by period.
ByName = dict[str, Any]


class Market(Protocol[C]):
    """The subsystems' regions, wired to the ports of a network. It clears any network with those ports."""

    def clear(self, network: Network, *, priced: bool = True) -> C:
        """The least cost of the network and, if `priced`, of the subsystems. Raises `Infeasible` bare."""

    def total(self, clearing: C) -> float: ...

    def lower_bound(self, network: Network, clearing: C) -> float | None:
        """None if a region has no `outer`, or if they leave the cost unbounded."""

    def relax(self, network: Network, near: C) -> Solution:
        """The network's own least cost, with each region's `outer`, or all of space where it has none."""

    def outcomes(self, clearing: C) -> list[tuple[ByName, float]]:
        """Each subsystem's setpoint and cost."""

    def prices(self, by_port: Floats) -> list[ByName]:
        """The ports' duals as each subsystem's prices per hour."""

    def extents(self) -> tuple[Floats, Floats]:
        """The least and the most that each port can be given."""

    def cost_range(self) -> float:
        """How much the subsystems' total cost can vary."""

    def result(self, **fields: Any) -> AnyCoordinationResult: ...


def market_of(
    regions: Sequence[AnyRegion], coupling: Coupling, network: Network, periods: Periods | None
) -> Market[Any]:
    if periods is None:
        own = [region for region in regions if isinstance(region, Region)]
        return _OnePeriod(own, coupling, WiredRegions.of(own, network), network.port_count)
    distinct = {id(region): region for region in regions}
    days = {key: r if isinstance(r, DayRegion) else repeated(r, periods) for key, r in distinct.items()}
    return _Day([days[id(region)] for region in regions], network, periods)


@dataclass(frozen=True)
class _OnePeriod:
    regions: Sequence[Region]
    coupling: Coupling
    wired: WiredRegions
    port_count: int

    def clear(self, network: Network, *, priced: bool = True) -> Clearing:
        return self.coupling.clear(network, self.wired, priced=priced)

    def total(self, clearing: Clearing) -> float:
        return clearing.cost(self.wired)

    def lower_bound(self, network: Network, clearing: Clearing) -> float | None:
        return lower_bound(network, self.wired, self.regions, clearing)

    def relax(self, network: Network, near: Clearing) -> Solution:
        return relax(network, self.wired, self.regions, near)

    def outcomes(self, clearing: Clearing) -> list[tuple[ByName, float]]:
        return self._by_name(clearing.point(self.wired))

    def prices(self, by_port: Floats) -> list[ByName]:
        return [prices for prices, _ in self._by_name(self.wired.spread(by_port))]

    def extents(self) -> tuple[Floats, Floats]:
        least, most = (self.wired.gather(side, self.port_count) for side in self.wired.extents())
        return least, most

    def cost_range(self) -> float:
        return sum(float(region.error.scale[region.coordinates.index(COST)]) for region in self.regions)

    def result(self, **fields: Any) -> CoordinationResult:
        return CoordinationResult(**fields)

    def _by_name(self, point: Floats) -> list[tuple[ByName, float]]:
        """Each subsystem's values, with that of `cost` apart."""
        values = iter((point + 0.0).tolist())
        named = (dict(zip(region.coordinates, values, strict=False)) for region in self.regions)
        return [(own, own.pop(COST)) for own in named]


class _Day:
    def __init__(self, regions: Sequence[DayRegion], network: Network, periods: Periods) -> None:
        self.regions, self.periods, self.port_count = regions, periods, network.port_count
        self.wired = wired_days(regions, network)

    def clear(self, network: Network, *, priced: bool = True) -> DayClearing:
        return clear_day(network, self.wired, priced=priced)

    def total(self, clearing: DayClearing) -> float:
        return clearing.cost

    def lower_bound(self, network: Network, clearing: DayClearing) -> float | None:
        return day_lower_bound(network, self.wired, clearing)

    def relax(self, network: Network, near: DayClearing) -> Solution:
        return relax_day(network, self.wired, near)

    def outcomes(self, clearing: DayClearing) -> list[tuple[ByName, float]]:
        points = zip(self.regions, clearing.points, strict=True)
        return [(region.by_name(point.setpoint), point.cost) for region, point in points]

    def prices(self, by_port: Floats) -> list[ByName]:
        return [day.region.by_name(day.spread(by_port) / self.periods.hours) for day in self.wired]

    def extents(self) -> tuple[Floats, Floats]:
        bands = zip(*(region.band() for region in self.regions), strict=True)
        least, most = (gather(self.wired, side, self.port_count) for side in bands)
        return least, most

    def cost_range(self) -> float:
        return sum(cost_range(region, region.highest_cost) for region in self.regions)

    def result(self, **fields: Any) -> DayCoordinationResult:
        return DayCoordinationResult(periods=self.periods, **fields)


def cost_range(region: AnyRegion, highest: float | None = None) -> float:
    """From the cheapest of its vertices, or of the days that they make, to the dearest or to `highest`."""
    if isinstance(region, Region):
        return (
            float(np.ptp(region.vertices[:, region.coordinates.index(COST)]))
            if COST in region.coordinates
            else 0.0
        )
    upwards = np.zeros(region.shifts.shape[1:])
    upwards[:, -1] = 1.0
    cheapest, dearest = (region.farthest(sign * upwards)[:, :, -1].sum(axis=1) for sign in (-1, 1))
    hours = region.periods.hours
    return float((dearest.max() * hours if highest is None else highest) - cheapest.min() * hours)
