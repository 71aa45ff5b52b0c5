"""The networks over a day: the one-period network in each period, with the ports of period 0 first."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Indices
from gridhull.base.periods import Periods
from gridhull.coordination.day.results import DayTransmissionResult
from gridhull.coordination.networks.network import Network
from gridhull.coordination.networks.ties import TieNetwork, tie_network
from gridhull.coordination.networks.transmission import feeder_wiring, injection_ports
from gridhull.coordination.requests import MacodRequest, TdcodRequest
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solution
from gridhull.models.area.formulation import DcFormulation, without_trade
from gridhull.models.area.model import Area
from gridhull.models.day.formulation import DayFormulation
from gridhull.models.day.model import AreaDay
from gridhull.models.day.results import by_element
from gridhull.models.devices.ramps import Ramps
from gridhull.models.devices.storage import Levels


@dataclass(frozen=True)
class TieDay(Network):
    periods: Periods
    parts: list[TieNetwork]

    @property
    def flows(self) -> Indices:
        """The column of each tie's flow, period after period."""
        return np.concatenate([part.flows + t * part.program.size for t, part in enumerate(self.parts)])

    def read(self, solution: Solution) -> dict[str, Any]:
        """The fields of the coordination's result that describe the network."""
        hours, shape = self.periods.hours, (self.periods.count, self.parts[0].program.size)
        values, prices = (
            each[: self.program.size].reshape(shape) for each in (solution.values, solution.reduced_costs)
        )
        found = (
            {"ties": [dict(tie) for tie in part.tie_results(values[t], prices[t] / hours)]}
            for t, part in enumerate(self.parts)
        )
        return by_element(found, hours)


def tie_day(
    request: MacodRequest, coordinates: Sequence[Sequence[str]], periods: Periods, limited: bool = True
) -> TieDay:
    if any(tie.series for tie in request.ties):
        parts = [tie_network(request.in_period(t), coordinates, limited) for t in range(periods.count)]
    else:
        parts = [tie_network(request, coordinates, limited)] * periods.count
    program = Program()
    for part in parts:
        program.include(part.program)
    ports = sparse.coo_array(sparse.kron(sparse.eye_array(periods.count), parts[0].ports, format="coo"))
    return TieDay(program, Expression(), ports, parts[0].wiring, periods, parts)


@dataclass(frozen=True)
class TransmissionDay(Network):
    day: DayFormulation[DcFormulation]
    # The bus of each of a period's ports.
    buses: list[str]

    def read(self, solution: Solution) -> dict[str, Any]:
        """The fields of the coordination's result that describe the network."""
        return {"transmission": DayTransmissionResult(cost=solution.objective, **self.day.read(solution))}


def transmission_day(
    request: TdcodRequest, model: Area | AreaDay, periods: Periods, every_bus: bool = False
) -> TransmissionDay:
    """A one-period model is the same in each period."""
    buses, wiring = feeder_wiring(request, [bus.id for bus in model.buses] if every_bus else [])

    def formulate(period: int, first: DcFormulation | None) -> DcFormulation:
        if isinstance(model, Area):
            return first or without_trade(model, buses, periods=periods.count)
        return without_trade(model.period(period), buses, first.network if first else None, periods.count)

    if isinstance(model, Area):
        links = Levels.of([], periods), Ramps.of([], periods)
    else:
        links = model.levels(), model.ramps()
    day = DayFormulation(model.name, periods, *links, formulate, model.feeders)
    injections = np.concatenate([p.injections + at for p, at in zip(day.parts, day.offsets, strict=True)])
    ports = injection_ports(injections, day.program)
    return TransmissionDay(day.program, day.program.cost or Expression(), ports, wiring, day, buses)
