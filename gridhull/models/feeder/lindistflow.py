"""A feeder's operating limits and cost under LinDistFlow, and the reading of a solution."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solution
from gridhull.models.feeder.ac_check import ac_check, factorised
from gridhull.models.feeder.circuit import Circuit
from gridhull.models.feeder.document import FeederFields
from gridhull.models.feeder.exports import add_exports
from gridhull.models.feeder.limits import FeederLimits
from gridhull.models.feeder.tree import Tree
from gridhull.models.grid.formulation import Devices, GridFormulation
from gridhull.models.results import AcCheck, identities, loadings, records


class LinDistFlow(GridFormulation[FeederFields]):
    """Reactive export is free unless it is a coordinate."""

    def __init__(self, feeder: FeederFields, coordinates: Sequence[str], first: Self | None = None) -> None:
        """`first` is that of another period of the same network."""
        super().__init__(feeder)
        self._first = first
        self._tree: Tree = first._tree.rated_as(feeder) if first else Tree(feeder)
        exports = add_exports(self.program, coordinates)
        place = {bus.id: i for i, bus in enumerate(feeder.buses)}
        self._networks = [
            _Network(self.program, self._tree, devices, exports)
            for devices in self.add_devices(place, feeder.polygon_sides)
        ]

    def read(self, solution: Solution) -> dict[str, Any]:
        """Devices, branches, buses and the AC check, of a feeder without scenarios."""
        (network,), tree, feeder = self._networks, self._tree, self.grid
        injections, root_w = network.limits.state(solution.values)
        exported = tree.over_subtrees(injections)
        voltages = np.sqrt(np.maximum(root_w + tree.rises(exported), 0.0)) * tree.ratio
        congestion = network.limits.prices(*solution.lazy_duals[network.family])
        prices = tree.by_bus(solution.row_duals[network.balance] + congestion)
        flows = tree.by_branch(exported * tree.direction)
        return self.read_devices(solution.values, prices) | {
            "branches": records(
                **identities(feeder.branches),
                flow_mw=flows.real,
                flow_mvar=flows.imag,
                loading=loadings(np.abs(flows), tree.by_branch(tree.ratings)),
            ),
            "buses": records(**identities(feeder.buses), price=prices, v_pu=tree.by_bus(voltages)),
            "ac_check": self.ac_checks(solution.values)[0],
        }

    def ac_checks(self, values: Floats) -> list[AcCheck]:
        """A solution's outputs in an AC power flow, in each scenario."""
        (circuit, factors), checks = self._circuit, []
        for network in self._networks:
            injections, root_w = network.limits.state(values)
            # The check takes the shunts out again, to let them follow the voltage.
            constant = self._tree.by_bus(injections) + network.shunt + circuit.charging()
            root_v_pu = math.sqrt(max(root_w, 0.0))
            checks.append(ac_check(self.grid, circuit, constant, network.shunt, root_v_pu, factors))
        return checks

    @cached_property
    def _circuit(self) -> tuple[Circuit, "sparse.linalg.SuperLU | None"]:
        """No scenario or period changes the impedances or the shunts."""
        circuit = Circuit.of(self.grid)
        return circuit, self._first._circuit[1] if self._first else factorised(
            circuit, self._networks[0].shunt
        )


class _Network:
    """The network's rows in one scenario."""

    def __init__(
        self, program: Program, tree: Tree, devices: Devices[FeederFields], exports: Indices
    ) -> None:
        feeder, injection = devices.grid, devices.injection
        self.shunt, by_bus = injection.shunt, injection.at_nominal_voltage
        if any(branch.g_pu or branch.b_pu for branch in feeder.branches):
            by_bus -= Circuit.of(feeder).charging()
        self.balance, total = program.row_count, complex(by_bus.sum())
        # Without losses, the export is the sum of the injections.
        parts = (injection.weights.real, total.real), (injection.weights.imag, total.imag)
        for export, (weights, fixed) in zip(exports, parts, strict=False):
            used = weights != 0
            columns = np.append(injection.columns[used], export)
            program.constrain(Expression(columns, np.append(weights[used], -1.0), fixed), 0.0, 0.0)
        # The root's squared voltage, less 1. Its bus's limits are rows like any other bus's.
        root = program.add_variables(-1.0, np.inf) if feeder.root_v_pu is None else exports[:0]
        self.limits = FeederLimits(
            feeder,
            tree,
            by_bus[tree.buses],
            np.concatenate([injection.columns, root]),
            np.concatenate([tree.node_of_bus[injection.buses], 0 * root]),
            np.concatenate([injection.weights, 0 * root]),
        )
        self.family = program.add_lazy_rows(
            self.limits.rows(program.bounds(), devices.naming(self.limits.name))
        )
