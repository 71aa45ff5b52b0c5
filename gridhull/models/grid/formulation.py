"""A grid's devices in a program, once for each scenario. The physics then joins their buses."""

from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible, Unbounded
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solver
from gridhull.models.devices.device import DeviceContext, Injection
from gridhull.models.grid.model import Grid
from gridhull.models.grid.scenarios import naming_in
from gridhull.models.protocol import Formulation

G = TypeVar("G", bound=Grid)


class Devices(Generic[G]):
    """All devices of one scenario."""

    def __init__(self, grid: G, weight: float, context: DeviceContext) -> None:
        self.grid, self.weight, self.naming = grid, weight, context.naming
        added = {
            name: device.add(entries, context)
            for name, device in grid.device_tables().items()
            if (entries := getattr(grid, name))
        }
        self.injection = Injection.total([injection for injection, _ in added.values()])
        self.injections = {name: injection for name, (injection, _) in added.items()}
        self.outputs = {name: outputs for name, (_, outputs) in added.items()}


class GridFormulation(Formulation, Generic[G]):
    """The exports are shared by all scenarios, and the cost is the expected one."""

    def __init__(self, grid: G) -> None:
        self.grid, self.program = grid, Program()
        self.scenarios: list[Devices[G]] = []

    def add_devices(self, place: Mapping[str, int], polygon_sides: int = 0) -> Iterator[Devices[G]]:
        """Each scenario's in turn, for the physics to add its rows."""
        for name, weight in self.grid.scenario_weights().items():
            context = DeviceContext(self.program, place, naming_in(name), polygon_sides)
            self.scenarios.append(Devices(self.grid.in_scenario(name), weight, context))
            yield self.scenarios[-1]
        self.program.cost = Expression.total([s.injection.cost.times(s.weight) for s in self.scenarios])

    def injection_of(self, table: str) -> Injection:
        """One table's, in a grid without scenarios."""
        (devices,) = self.scenarios
        return devices.injections[table]

    def cost_cap(self, deadline: float) -> float | None:
        """The sum of every device's highest cost."""
        solver: Solver | None = None

        def least(expression: Expression) -> float:
            nonlocal solver
            solver = solver or Solver(self.program, primal=True, deadline=deadline)
            return solver.minimise(expression).objective

        try:
            return sum(devices.weight * devices.injection.highest_cost(least) for devices in self.scenarios)
        except (Infeasible, Unbounded):
            return None  # Whoever solves the program meets the same verdict, and can explain it.

    def read_devices(self, values: Floats, prices: Floats) -> dict[str, Any]:
        """The devices' part of a result, given the price at each bus. With scenarios, expected values."""
        grid, found = self.grid, {}
        price_at = dict(zip((bus.id for bus in grid.buses), prices.tolist(), strict=True))
        for name in self.scenarios[0].outputs:
            outputs = np.sum([s.weight * s.outputs[name](values) for s in self.scenarios], axis=0)
            if entries := grid.device_tables()[name].results(getattr(grid, name), outputs, price_at):
                found[name] = entries
        return found
