"""An area's operating limits and cost under DC power flow, and the reading of a solution."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Coordinate, Expression, Limit, Side, bound_of, or_else
from gridhull.lp.solver import Solution
from gridhull.models.area.dc_flows import FlowLimits, Flows
from gridhull.models.area.dc_network import DcNetwork
from gridhull.models.area.document import AreaFields
from gridhull.models.area.outages import MAX_PAIRS, outage_limits
from gridhull.models.grid.formulation import Devices, GridFormulation
from gridhull.models.quantities import ANGLE_DEG, EXPORT_MW, UNITS
from gridhull.models.results import identities, loadings, records


class DcFormulation(GridFormulation[AreaFields]):
    """`program` with the columns of its `exports` and `injections`, which all scenarios share."""

    def __init__(
        self,
        area: AreaFields,
        coordinates: Sequence[str],
        injections: Sequence[str] = (),
        deadline: float = math.inf,
        network: DcNetwork | None = None,
        periods: int = 1,
    ) -> None:
        """As one of several `periods`, it shares their `network` and the memory for outages."""
        super().__init__(area)
        self.deadline, self.cases = deadline, periods * max(len(area.scenarios), 1)
        self.network = network or DcNetwork(area)
        if periods > 1 and network is None:
            self.network.tables = {}
        self.ratings = or_else((branch.rating_mw for branch in area.branches), np.inf)
        self.exports = self._add_exports()
        self.injections = self.program.add_variables(np.full(len(injections), -np.inf), np.inf)
        self.outside_buses = self.places([*(entry.bus for entry in area.boundary), *injections])
        self.angles = self._add_angles(coordinates)
        self._networks = [_Network(self, devices) for devices in self.add_devices(self.network.place)]

    def places(self, buses: Sequence[str]) -> Indices:
        return np.array([self.network.place[bus] for bus in buses], dtype=np.int64)

    def read(self, solution: Solution) -> dict[str, Any]:
        """Devices, branches and bus prices. With scenarios these are expected values."""
        area, values = self.grid, solution.values
        injections = sum(each.devices.weight * each.flows.injections(values) for each in self._networks)
        prices = np.sum([each.prices(solution) for each in self._networks], axis=0)
        _, flows = self.network.state(np.asarray(injections))
        return self.read_devices(values, prices) | {
            "branches": records(
                **identities(area.branches), flow_mw=flows, loading=loadings(flows, self.ratings)
            ),
            "buses": records(**identities(area.buses), price=prices),
        }

    def _add_exports(self) -> Indices:
        boundary = self.grid.boundary
        columns = self.program.add_variables(
            or_else((entry.min_mw for entry in boundary), -np.inf),
            or_else((entry.max_mw for entry in boundary), np.inf),
            lambda i, side: bound_of("boundary", boundary[i].bus, boundary[i], "_mw", side),
        )
        for entry, column in zip(boundary, columns, strict=True):
            self.program.coordinates[f"{EXPORT_MW}:{entry.bus}"] = Coordinate(
                Expression.of(column), UNITS[EXPORT_MW]
            )
        return columns

    def _add_angles(self, coordinates: Sequence[str]) -> list[tuple[int, Floats]]:
        """For each angle that is asked for: its column, and its weights on the buses' radians."""
        angles = []
        for entry, bus in zip(self.grid.boundary, self.outside_buses, strict=False):
            if (name := f"{ANGLE_DEG}:{entry.bus}") in coordinates:
                column = int(self.program.add_variables(-np.inf, np.inf)[0])
                self.program.coordinates[name] = Coordinate(Expression.of(column), UNITS[ANGLE_DEG])
                weights = np.bincount([bus, self.outside_buses[0]], np.degrees([1, -1]), self.network.size)
                angles.append((column, np.asarray(weights, dtype=np.float64)))
        return angles


def without_trade(
    area: AreaFields, injections: Sequence[str] = (), network: DcNetwork | None = None, periods: int = 1
) -> DcFormulation:
    """The area with no trade at its boundary, and a free injection in MW at each of the given buses.

    A boundary node keeps the exchange that its file schedules.
    """
    closed = DcFormulation(area, (), injections, network=network, periods=periods)
    boundary, exchanges = area.boundary, {bus.id: bus.exchange_mw for bus in area.buses}
    held = [exchanges[entry.bus] or 0.0 for entry in boundary]
    closed.program.add_rows(
        np.arange(len(boundary)),
        closed.exports,
        1.0,
        np.array(held),
        np.array(held),
        lambda i, _: Limit("setpoint", f"{EXPORT_MW}:{boundary[i].bus}", "value", held[i]),
    )
    return closed


class _Network:
    """The network's rows in one scenario."""

    def __init__(self, whole: DcFormulation, devices: Devices[AreaFields]) -> None:
        self._whole, self._program, self._network = whole, whole.program, whole.network
        self.devices = devices
        self._families: list[tuple[int, FlowLimits]] = []
        self.flows = self._flows()
        self._balance = self._add_power_balance()
        self._angle_rows = [self._add_angle(column, weights) for column, weights in whole.angles]
        self._add_branch_limits()
        if whole.grid.outages:
            self._add_outage_limits()

    def prices(self, solution: Solution) -> Floats:
        """A load moves each row's bounds by the row's sensitivity to its bus."""
        prices = solution.row_duals[self._balance][self._network.islands]
        for row, sensitivity in self._angle_rows:
            prices += solution.row_duals[row] * sensitivity
        for family, limits in self._families:
            numbers, duals = solution.lazy_duals[family]
            weights = limits.weights[numbers] * duals[:, None]
            prices += self._network.sensitivities(limits.branches[numbers].reshape(1, -1), weights.ravel())[0]
        return prices

    def _flows(self) -> Flows:
        whole, injection = self._whole, self.devices.injection
        columns = np.concatenate([whole.exports, whole.injections, injection.columns])
        outside = np.repeat([-1.0, 1.0], [len(whole.exports), len(whole.injections)])
        signs = np.concatenate([outside, injection.weights.real])
        buses = np.concatenate([whole.outside_buses, injection.buses])
        return Flows(
            self._network, injection.at_nominal_voltage.real, columns, buses, signs, self._program.bounds()
        )

    def _add_power_balance(self) -> Indices:
        flows, network, buses = self.flows, self._network, self._whole.grid.buses
        demand = -np.bincount(network.islands, flows.fixed)

        def name(island: int, _: Side) -> Limit:
            return Limit("island", buses[network.references[island]].id, "balance")

        rows = network.islands[flows.buses]
        return self._program.add_rows(
            rows, flows.columns, flows.signs, demand, demand, self.devices.naming(name)
        )

    def _add_angle(self, column: int, weights: Floats) -> tuple[int, Floats]:
        flows, sensitivity = self.flows, self._network.angles(weights)
        terms = np.append(sensitivity[flows.buses] * flows.signs, -1.0)
        mismatch = Expression(np.append(flows.columns, column), terms, float(weights @ flows.fixed_angles))
        return self._program.constrain(mismatch, 0.0, 0.0), sensitivity

    def _add_branch_limits(self) -> None:
        """A limit on the angle across a branch is one on its flow, so the tighter of the two is the row."""
        branches, network, ratings = self._whole.grid.branches, self._network, self._whole.ratings
        least = or_else((branch.min_angle_deg for branch in branches), -np.inf)
        most = or_else((branch.max_angle_deg for branch in branches), np.inf)
        by_angle = np.sort((np.radians([least, most]) - network.shift) * network.susceptance, axis=0)
        lower, upper = np.maximum(-ratings, by_angle[0]), np.minimum(ratings, by_angle[1])
        limits = FlowLimits(np.arange(len(branches))[:, None], np.ones((len(branches), 1)), lower, upper)
        limits = limits.only(self.flows.can_bind(limits))

        def name(row: int, side: Side) -> Limit:
            i = int(limits.branches[row, 0])
            if (upper[i] if side == "upper" else -lower[i]) == ratings[i]:
                return Limit("branch", branches[i].id, "rating_mw", branches[i].rating_mw)
            side = "upper" if (side == "upper") == (network.susceptance[i] > 0) else "lower"
            rate = math.radians(abs(network.susceptance[i]))
            return bound_of("branch", branches[i].id, branches[i], "_angle_deg", side, rate)

        family = self._program.add_lazy_rows(self.flows.rows(limits, self.devices.naming(name)))
        self._families.append((family, limits))

    def _add_outage_limits(self) -> None:
        area, whole = self._whole.grid, self._whole
        limits = outage_limits(area, self.flows, whole.ratings, MAX_PAIRS // whole.cases, whole.deadline)

        def name(row: int, _: Side) -> Limit:
            watched, lost = (area.branches[i] for i in limits.branches[row])
            field = "rating_mw" if watched.emergency_rating_mw is None else "emergency_rating_mw"
            return Limit(
                "branch", watched.id, field, getattr(watched, field), f"after losing branch {lost.id!r}"
            )

        family = self._program.add_lazy_rows(self.flows.rows(limits, self.devices.naming(name)))
        self._families.append((family, limits))
