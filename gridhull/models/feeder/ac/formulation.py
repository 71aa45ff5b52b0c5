"""A feeder's operating limits and cost under AC power flow, and the reading of a solution."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gridhull.base.arrays import Indices
from gridhull.lp.program import Limit, Namer, Side, bound_of
from gridhull.lp.sequential.ranges import implied_ranges
from gridhull.lp.sequential.solver import LocalOptimum
from gridhull.lp.solver import Solution
from gridhull.models.feeder.ac.network import AcNetwork
from gridhull.models.feeder.ac.rows import AcRows, OperatingPoint
from gridhull.models.feeder.ac_check import ac_check, branch_results
from gridhull.models.feeder.circuit import HIGHEST_V_PU, LOWEST_V_PU
from gridhull.models.feeder.document import FeederFields
from gridhull.models.feeder.exports import add_exports
from gridhull.models.grid.formulation import GridFormulation
from gridhull.models.results import identities, records


class AcFormulation(GridFormulation[FeederFields]):
    """Reactive export is free unless it is a coordinate. Each scenario sets the controls for itself."""

    def __init__(self, feeder: FeederFields, coordinates: Sequence[str]) -> None:
        super().__init__(feeder)
        self._network, program = AcNetwork(feeder), self.program
        exports = add_exports(program, coordinates)
        place = {bus.id: i for i, bus in enumerate(feeder.buses)}
        controls = [self._add_controls(devices.naming) for devices in self.add_devices(place)]
        ranges = implied_ranges(program)
        for devices, own in zip(self.scenarios, controls, strict=True):
            rows = AcRows(self._network, devices.injection, own, exports, ranges)
            program.nonlinear.append(rows.family(devices.naming))

    def cost_cap(self, deadline: float) -> float | None:
        """None if a device's cost has no highest value of its own."""
        cap = sum(s.weight * s.injection.highest_cost(lambda _: -math.inf) for s in self.scenarios)
        return cap if cap < math.inf else None

    def read(self, solution: Solution) -> dict[str, Any]:
        """Devices, branches, buses, taps and the AC check, of a feeder without scenarios."""
        assert isinstance(solution, LocalOptimum)
        (point, numbers, row_prices), network, feeder = solution.nonlinear[0], self._network, self.grid
        assert isinstance(point, OperatingPoint)
        controls, prices = point.values[point.rows.controls], point.load_prices(numbers, row_prices)
        circuit, voltages = network.circuit_at(controls), point.flow.voltages[network.place]
        entering = voltages[circuit.ends] * point.currents().conj()
        power, root_v_pu = point.power[network.place], network.root_v_pu(controls)
        taps = records(
            id=(feeder.branches[i].id for i in network.taps),
            position=map(round, controls[: len(network.taps)]),
        )
        return self.read_devices(solution.values, prices) | {
            "branches": branch_results(feeder, circuit, voltages, entering)[0],
            "buses": records(**identities(feeder.buses), price=prices, v_pu=np.abs(voltages)),
            "taps": taps or None,
            "ac_check": ac_check(feeder, circuit, power, point.rows.shunt, root_v_pu),
        }

    def _add_controls(self, naming: Callable[[Namer], Namer]) -> Indices:
        feeder, taps = self.grid, list(self._network.taps.items())

        def name(i: int, side: Side) -> Limit:
            return bound_of("branch", feeder.branches[taps[i][0]].id, taps[i][1], "_position", side)

        lower, upper = [tap.min_position for _, tap in taps], [tap.max_position for _, tap in taps]
        positions = self.program.add_variables(lower, upper, naming(name))
        self.program.whole += positions.tolist()
        if feeder.root_v_pu is not None:
            return positions
        # The root's voltage, less 1. Its bus's limits are rows like any other bus's.
        return np.append(positions, self.program.add_variables(LOWEST_V_PU - 1, HIGHEST_V_PU - 1))
