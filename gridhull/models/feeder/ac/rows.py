"""A feeder's limits and exports under AC power flow, as nonlinear rows over its devices and controls."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridhull.base.arrays import Floats, Indices, Phasors
from gridhull.lp.program import Limit, Namer, NonlinearRows, Side, SparseRows, bound_of, or_else
from gridhull.models.devices.device import Injection
from gridhull.models.feeder.ac.excess import Limits, excess_of, gradients, watched
from gridhull.models.feeder.ac.network import AcNetwork, PowerFlow
from gridhull.models.feeder.circuit import HIGHEST_V_PU, LOWEST_V_PU, NO_LIMIT_GIVEN

# A rating is held this share short, so that the solver's tolerance cannot pass it.
MARGIN = 2e-6
# A control is moved by this share of its range to see what it does.
NUDGE = 1e-4


class AcRows:
    """One scenario's. The variables are the devices' by bus, then the controls, then the exports."""

    def __init__(
        self, network: AcNetwork, injection: Injection, controls: Indices, exports: Indices, ranges: Floats
    ) -> None:
        """`ranges` are those of all the program's variables."""
        self.network, size = network, network.circuit.size
        at = network.place[injection.buses]
        order = np.argsort(at, kind="stable")
        self.terms = np.searchsorted(at[order], np.arange(size + 1)), at[order], injection.weights[order]
        self.fixed, self.shunt = network.ordered(injection.fixed), injection.shunt
        self.shunts = network.ordered(np.full(size, injection.shunt)).conj()
        self.columns = np.concatenate([injection.columns[order], controls, exports])
        self.controls = slice(len(at), len(at) + len(controls))
        self.first_export = 2 * size + network.circuit.ratings.size
        capacity = network.capacity(float(np.abs(self.fixed).sum()))[self.terms[1]]
        self._steps = np.minimum(ranges[self.columns[: len(at)]], capacity)
        # Without a flexible unit the exports still need a unit, in which rounding does not show.
        export_unit = max(float(self._steps.sum()), 0.01 * float(np.abs(self.fixed).sum()), 1e-3)
        buses, ratings = [network.feeder.buses[i] for i in network.buses], network.circuit.ratings
        rating_units = np.ascontiguousarray(np.where((ratings > 0) & (ratings < np.inf), ratings, 0.5))
        self.limits = Limits(
            highest=or_else((bus.max_v_pu for bus in buses), HIGHEST_V_PU) ** 2,
            lowest=or_else((bus.min_v_pu for bus in buses), LOWEST_V_PU) ** 2,
            ratings=np.ascontiguousarray(ratings * (1 - MARGIN) / rating_units),
            rating_units=rating_units,
            limits_current=network.circuit.limits_current,
            exports=np.array([1, 1j])[: len(exports)] / export_unit,
        )
        self.by_export = np.vstack([-np.eye(len(exports)), np.eye(len(exports))]) / export_unit

    def family(self, naming: Callable[[Namer], Namer]) -> NonlinearRows:
        def name(row: int) -> tuple[Limit | None, Side]:
            limit, side = self._name(row)
            return naming(lambda _, __: limit)(row, side), side

        steps = np.concatenate(
            [self._steps, self.network.control_steps, np.full(len(self.limits.exports), np.inf)]
        )
        return NonlinearRows(self.columns, steps, self.evaluate, name, self._collapse)

    def evaluate(self, values: Floats, near: "OperatingPoint | None") -> "OperatingPoint | None":
        power = self.power(values)
        flow = self.network.power_flow(power, self.shunts, values[self.controls], near.flow if near else None)
        return OperatingPoint(self, values, power, flow) if flow else None

    def power(self, values: Floats) -> Phasors:
        (_, at, injections), power = self.terms, self.fixed.copy()
        np.add.at(power, at, injections * values[: len(at)])
        return power

    def _name(self, row: int) -> tuple[Limit | None, Side]:
        network, size = self.network, self.network.circuit.size
        if row >= self.first_export:
            return None, "upper"
        if row >= 2 * size:
            end, number = divmod(row - 2 * size, len(network.feeder.branches))
            branch = network.feeder.branches[number]
            rate = 1 / (branch.rating_mva or float(self.limits.rating_units[end, number]))
            return Limit("branch", branch.id, "rating_mva", branch.rating_mva, rate=rate), "upper"
        bus = network.feeder.buses[network.buses[row % size]]
        side: Side = "upper" if row < size else "lower"
        limit = bound_of("bus", bus.id, bus, "_v_pu", side)
        if limit.value is None:
            limit = replace(limit, value=HIGHEST_V_PU if row < size else LOWEST_V_PU, context=NO_LIMIT_GIVEN)
        return replace(limit, rate=2 * (limit.value or 0.0)), side

    def _collapse(self, values: Floats) -> str:
        """How much of the injections the network can carry, and where it gives way."""
        network, power, carried, beyond, last = self.network, self.power(values), 0.0, 1.0, None
        for _ in range(20):
            share = (carried + beyond) / 2
            flow = network.power_flow(share * power, self.shunts, values[self.controls], last)
            carried, beyond, last = (share, beyond, flow) if flow else (carried, share, last)
        if last is None:
            return "no AC power flow converges even without load; check the impedances and the shunts"
        weakest = int(np.abs(last.voltages).argmin())
        return (
            f"no AC power flow converges, as the voltage collapses once the network carries {carried:.1%} of "
            f"its loads and least outputs, first at bus {network.feeder.buses[network.buses[weakest]].id!r} "
            f"({abs(last.voltages[weakest]):.2f} pu). Check that the loads are in MW and the impedances per "
            "unit on `base_mva`, or lower `load_scale`"
        )


class OperatingPoint:
    """A converged power flow, and how it stands to the limits."""

    def __init__(self, rows: AcRows, values: Floats, power: Phasors, flow: PowerFlow) -> None:
        self.rows, self.values, self.power, self.flow = rows, values, power, flow
        at_root = complex(power[-1] - rows.shunts[-1].conjugate() * flow.voltages[-1].real ** 2)
        asked = values[rows.controls.stop :]
        self.excess = excess_of(
            rows.network.pattern, flow.admittances, rows.limits, flow.voltages, at_root, asked
        )

    def currents(self) -> Phasors:
        """Into each end (2 × branches)."""
        return (self.flow.admittances * self.flow.voltages[self.rows.network.pattern.ends]).sum(axis=1)

    def watched(self) -> Indices:
        return watched(self.rows.network.pattern, self.excess).nonzero()[0]

    def gradients(self, numbers: Indices) -> SparseRows:
        rows, count = self.rows, len(self.rows.limits.exports)
        others = np.zeros((len(numbers), len(self._by_control) + count))
        for control, changes in enumerate(self._by_control):
            others[:, control] = changes[numbers]
        # The exports' rows are always held, and come last.
        others[-2 * count :, -count:] = rows.by_export
        return gradients(rows.network.pattern, self.flow, rows.limits, numbers, rows.terms, others)

    def load_prices(self, numbers: Indices, prices: Floats) -> Floats:
        """What one more MW of load would cost at each bus, given the prices of these rows' excess."""
        rows, size, priced = self.rows, len(self.power), prices != 0
        loads = np.arange(size + 1), np.arange(size), np.full(size, -1 + 0j)
        counts, buses, rates = gradients(
            rows.network.pattern, self.flow, rows.limits, numbers[priced], loads, np.empty((priced.sum(), 0))
        )
        by_place = np.bincount(buses, rates * prices[priced].repeat(counts), size).astype(np.float64)
        return by_place[rows.network.place]

    @cached_property
    def _by_control(self) -> list[Floats]:
        """How every row changes with each control. There are few, so each is simply tried."""
        rows, found = self.rows, []
        is_limited = np.isfinite(self.excess)
        for column, step in enumerate(rows.network.control_steps.tolist(), rows.controls.start):
            values = self.values.copy()
            values[column] += NUDGE * step
            nudged = rows.evaluate(values, self) or self
            change = np.subtract(nudged.excess, self.excess, out=np.zeros(len(is_limited)), where=is_limited)
            found.append(change / (NUDGE * step))
        return found
