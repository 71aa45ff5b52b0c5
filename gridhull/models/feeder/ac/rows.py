"""A feeder's limits and exports under AC power flow, as nonlinear rows over its devices and controls.

The rows are each bus's upper voltage limit, each bus's lower one, each branch's rating at its from-bus and
at its to-bus, and then both sides of the equation of each export.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from gridhull.base.arrays import Floats, Indices, Phasors
from gridhull.lp.program import Limit, Namer, NonlinearRows, Side, SparseRows, bound_of, or_else
from gridhull.models.devices.device import Injection
from gridhull.models.feeder.ac import newton
from gridhull.models.feeder.ac.network import AcNetwork, PowerFlow

# A bus without limits of its own is kept within these, as a power flow near collapse is no operating point.
LOWEST_V_PU, HIGHEST_V_PU = 0.7, 1.3
NO_LIMIT_GIVEN = "(none is given, and AC keeps within 0.7 to 1.3)"
# A rating is held this share short, so that the solver's tolerance cannot pass it.
MARGIN = 2e-6
NEAR_V, NEAR_RATING = 0.02, 0.15
# A control is moved by this share of its range to see what it does.
NUDGE = 1e-5


class AcRows:
    """One scenario's. The variables are the devices' by bus, then the controls, then the exports."""

    def __init__(self, network: AcNetwork, injection: Injection, controls: Indices, exports: Indices) -> None:
        self.network, size = network, network.circuit.size
        at = network.place[injection.buses]
        order = np.argsort(at, kind="stable")
        self.terms = np.searchsorted(at[order], np.arange(size + 1)), at[order], injection.weights[order]
        self.fixed, self.shunt = network.ordered(injection.fixed), injection.shunt
        self.shunts = network.ordered(np.full(size, injection.shunt)).conj()
        self.columns = np.concatenate([injection.columns[order], controls, exports])
        self.exports = np.array([1, 1j][: len(exports)])
        self.controls = slice(len(at), len(at) + len(controls))
        self.first_export = 2 * size + network.circuit.ratings.size
        buses = [network.feeder.buses[i] for i in network.buses]
        self.highest = or_else((bus.max_v_pu for bus in buses), HIGHEST_V_PU) ** 2
        self.lowest = or_else((bus.min_v_pu for bus in buses), LOWEST_V_PU) ** 2
        ratings = network.circuit.ratings
        self.rating_units = np.where((ratings > 0) & (ratings < np.inf), ratings, 0.5)
        self.ratings = ratings * (1 - MARGIN) / self.rating_units
        self.export_unit = 1.0

    def family(self, bounds: Floats, naming: Callable[[Namer], Namer]) -> NonlinearRows:
        """`bounds` are those of all the program's variables."""
        network, (_, at, _) = self.network, self.terms
        ranges = np.diff(bounds[:, self.columns[: len(at)]], axis=0)[0]
        steps = np.minimum(ranges, network.capacity(float(np.abs(self.fixed).sum()))[at])
        self.export_unit = max(float(steps.sum()), 1e-3)

        def name(row: int) -> tuple[Limit | None, Side]:
            limit, side = self._name(row)
            return naming(lambda _, __: limit)(row, side), side

        steps = np.concatenate([steps, network.control_steps, np.full(len(self.exports), np.inf)])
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
            rate = 1 / (branch.rating_mva or float(self.rating_units[end, number]))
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
        network, voltages = rows.network, flow.voltages
        squares = voltages.real**2 + voltages.imag**2
        self._at_ends = at_ends = voltages[network.pattern.ends]
        self.currents = flow.admittances[:, 0] * at_ends[0] + flow.admittances[:, 1] * at_ends[1]
        self._held_at = np.where(network.circuit.limits_current, 1.0, np.abs(at_ends))
        leaving = self.currents[network.at_root].sum() + rows.shunts[-1] * voltages[-1]
        self.export = complex(power[-1] - voltages[-1] * leaving.conjugate())
        missed = ((self.export * rows.exports.conj()).real - values[rows.controls.stop :]) / rows.export_unit
        loadings = np.abs(self.currents) * self._held_at / rows.rating_units - rows.ratings
        self.excess = np.concatenate(
            [squares - rows.highest, rows.lowest - squares, loadings.ravel(), missed, -missed]
        )

    def watched(self) -> Indices:
        rows, size, (starts, ends) = self.rows, len(self.power), self.rows.network.pattern.ends
        near = self.excess > -NEAR_RATING
        near[: 2 * size] = self.excess[: 2 * size] > -NEAR_V
        # Along a line only the worst bus is watched, and of a branch only the worse end.
        for side in (0, size):
            excess = self.excess[side : side + size]
            near[side + np.where(excess[starts] < excess[ends], starts, ends)] = False
        loadings = self.excess[2 * size : rows.first_export].reshape(2, -1)
        near[2 * size + np.arange(len(starts)) + len(starts) * (loadings[1] <= loadings[0])] = False
        near[rows.first_export :] = True
        return np.flatnonzero(near)

    def gradients(self, numbers: Indices) -> SparseRows:
        rows, count = self.rows, len(self.rows.exports)
        others = np.zeros((len(numbers), len(self._by_control) + count))
        for control, changes in enumerate(self._by_control):
            others[:, control] = changes[numbers]
        # The exports' rows are always held, and come last.
        others[-2 * count :, -count:] = _EXPORT_SIDES[count] / rows.export_unit
        pattern, flow = rows.network.pattern, self.flow
        return newton.gradients(
            pattern, flow.factors, flow.voltages, self._seeds(numbers), rows.terms, others
        )

    def load_prices(self, numbers: Indices, prices: Floats) -> Floats:
        """What one more MW of load would cost at each bus, given the prices of these rows' excess."""
        (starts, buses, seeds, spans), size = self._seeds(numbers), len(self.power)
        counts, rates = np.diff(starts), np.zeros(size, dtype=np.complex128)
        np.add.at(rates, buses, seeds * prices.repeat(counts) * (buses < spans[1].repeat(counts)))
        newton.sensitivities(self.rows.network.pattern, self.flow.factors, self.flow.voltages, rates, 0, size)
        return -rates.real[self.rows.network.place]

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

    def _seeds(self, numbers: Indices) -> tuple[Indices, Indices, Phasors, Indices]:
        """How each row changes with the voltages, as `newton.gradients` takes it."""
        rows, network, voltages, size = self.rows, self.rows.network, self.flow.voltages, len(self.power)
        first, last = np.searchsorted(numbers, [2 * size, rows.first_export])
        buses = numbers[:first] % size
        by_voltage = np.where(numbers[:first] < size, 2.0, -2.0) * voltages[buses]
        end, branch = np.divmod(numbers[first:last] - 2 * size, max(len(network.circuit.impedance), 1))
        current, held_at, units = (
            self.currents[end, branch],
            self._held_at[end, branch],
            rows.rating_units[end, branch],
        )
        along = np.exp(1j * np.angle(current)) * held_at / units
        by_rating = self.flow.admittances[end, :, branch].conj() * along[:, None]
        by_power = np.abs(current) * self._at_ends[end, branch] / held_at / units
        by_rating[np.arange(len(end)), end] += by_power * ~network.circuit.limits_current[branch]
        pairs = network.pattern.ends[:, branch]
        # An export changes with the voltage of each bus beside the root, and with the root's own injection.
        end, branch = network.at_root
        beside = np.append(network.pattern.ends[1 - end, branch], size - 1)
        signs = np.concatenate([rows.exports, -rows.exports]).conj() * voltages[-1] / rows.export_unit
        by_export = signs[:, None] * np.append(-self.flow.admittances[end, 1 - end, branch].conj(), 1.0)
        counts = np.repeat([1, 2, len(beside)], [first, last - first, len(signs)])
        spans = network.pattern.spans[:, np.concatenate([buses, pairs.min(axis=0), [0] * len(signs)])]
        spans[1, last:] = size
        return (
            np.concatenate([[0], counts.cumsum()]),
            np.concatenate([buses, pairs.T.ravel(), *[beside] * len(signs)]),
            np.concatenate([by_voltage, by_rating.ravel(), by_export.ravel()]),
            np.ascontiguousarray(spans),
        )


_EXPORT_SIDES = {count: np.vstack([-np.eye(count), np.eye(count)]) for count in (1, 2)}
