"""The network of a transmission and distribution coordination: an area with feeders on its buses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Indices
from gridhull.coordination.networks.network import Network
from gridhull.coordination.requests import TdcodRequest
from gridhull.coordination.results import TransmissionResult
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solution
from gridhull.models.area.formulation import DcFormulation, without_trade
from gridhull.models.area.model import Area
from gridhull.models.quantities import EXPORT_MW


@dataclass(frozen=True)
class TransmissionNetwork(Network):
    area: DcFormulation
    # The bus of each port.
    buses: list[str]

    def read(self, solution: Solution) -> dict[str, Any]:
        """The fields of the coordination's result that describe the network."""
        return {"transmission": TransmissionResult(cost=solution.objective, **dict(self.area.read(solution)))}


def transmission_network(request: TdcodRequest, model: Area, every_bus: bool = False) -> TransmissionNetwork:
    """One port for each bus that has feeders, or for `every_bus`."""
    buses, wiring = feeder_wiring(request, [bus.id for bus in model.buses] if every_bus else [])
    area = without_trade(model, buses)
    ports = injection_ports(area.injections, area.program)
    return TransmissionNetwork(area.program, area.program.cost or Expression(), ports, wiring, area, buses)


def feeder_wiring(request: TdcodRequest, buses: Sequence[str]) -> tuple[list[str], list[dict[str, int]]]:
    """The bus of each port, which are these and those that have feeders, and each feeder's port."""
    named = dict.fromkeys([*buses, *(feeder.bus for feeder in request.feeders)])
    wires = {bus: {EXPORT_MW: port} for port, bus in enumerate(named)}
    return list(wires), [wires[feeder.bus] for feeder in request.feeders]


def injection_ports(injections: Indices, program: Program) -> sparse.coo_array:
    count = len(injections)
    return sparse.coo_array((np.ones(count), (np.arange(count), injections)), (count, program.size))
