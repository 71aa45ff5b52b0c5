"""The network of a transmission and distribution coordination: an area with feeders on its buses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.coordination.networks.network import Network
from gridhull.coordination.requests import TdcodRequest
from gridhull.coordination.results import TransmissionResult
from gridhull.lp.program import Expression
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
    named = [bus.id for bus in model.buses] if every_bus else [feeder.bus for feeder in request.feeders]
    wires = {bus: {EXPORT_MW: port} for port, bus in enumerate(dict.fromkeys(named))}
    area, count = without_trade(model, list(wires)), len(wires)
    ports = sparse.coo_array(
        (np.ones(count), (np.arange(count), area.injections)), (count, area.program.size)
    )
    wiring = [wires[feeder.bus] for feeder in request.feeders]
    return TransmissionNetwork(
        area.program, area.program.cost or Expression(), ports, wiring, area, list(wires)
    )
