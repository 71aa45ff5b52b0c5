"""Days' regions as the coordinator sees them: wired to a network's ports in each period."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.coordination.networks.network import Network
from gridhull.lp.solver import Solution
from gridhull.polytope.day.region import DayPoint, DayRegion


@dataclass(frozen=True, eq=False)
class WiredDay:
    region: DayRegion
    # Which of its exports the network cares about, and their ports (periods × those).
    is_wired: Flags
    ports: Indices

    def spread(self, by_port: Floats) -> Floats:
        """For each period and export its port's value, or 0 if it has none."""
        values = np.zeros((len(self.ports), len(self.is_wired)))
        values[:, self.is_wired] = by_port[self.ports]
        return values


def wired_days(regions: Sequence[DayRegion], network: Network) -> list[WiredDay]:
    count = regions[0].periods.count
    firsts = np.arange(count)[:, None] * (network.port_count // count)
    return [
        WiredDay(
            region,
            np.array([name in ports for name in region.exports], dtype=bool),
            firsts + np.array([ports[name] for name in region.exports if name in ports], dtype=np.int64),
        )
        for region, ports in zip(regions, network.wiring, strict=True)
    ]


def gather(wired: Sequence[WiredDay], setpoints: Sequence[Floats], port_count: int) -> Floats:
    """For each port, the sum of its exports."""
    sums = np.zeros(port_count)
    for day, setpoint in zip(wired, setpoints, strict=True):
        sums[day.ports] += setpoint[:, day.is_wired]
    return sums


@dataclass(frozen=True)
class DayClearing:
    """An optimum over the plans."""

    points: list[DayPoint]
    # By port, for the whole of its period.
    prices: Floats
    # Its objective is the network's own cost.
    network: Solution

    @property
    def cost(self) -> float:
        return self.network.objective + sum(point.cost for point in self.points)
