"""A feeder's circuit under its controls, and its power flow. Buses go by their place in the elimination."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridhull.base.arrays import Floats, Phasors
from gridhull.models.feeder.ac import newton
from gridhull.models.feeder.ac.elimination import pattern_of
from gridhull.models.feeder.circuit import Circuit
from gridhull.models.feeder.document import FeederFields

# The share of its voltage that a branch loses under a large flow.
LARGE_DROP = 0.2


class PowerFlow(NamedTuple):
    voltages: Phasors
    # The current into each end from the voltage at each (2 × 2 × branches).
    admittances: Phasors
    factors: Phasors


class AcNetwork:
    """The controls are the position of each free tap changer, and then a free root's voltage less 1."""

    def __init__(self, feeder: FeederFields) -> None:
        self.feeder, self.circuit = feeder, Circuit.of(feeder)
        self.pattern, self.place = pattern_of(self.circuit)
        self.buses = np.argsort(self.place)
        self.taps = {
            i: b.tap_changer for i, b in enumerate(feeder.branches) if b.tap_changer and b.tap_changer.free
        }
        steps = [max(tap.max_position - tap.min_position, 1) for tap in self.taps.values()]
        self.control_steps = np.array(steps + [0.1] * (feeder.root_v_pu is None), dtype=np.float64)
        series = 1 / self.circuit.nonzero_impedance()
        self._section = np.array([[series, -series], [-series, series]])
        self._section[[0, 1], [0, 1]] += self.circuit.half_admittance
        self._as_given = self._admittances(self.circuit.turns)

    def ordered(self, by_bus: Phasors) -> Phasors:
        return np.asarray(by_bus, dtype=np.complex128)[self.buses]

    def capacity(self, load: float) -> Floats:
        """For each bus, an injection in MVA that is large for the branches around it."""
        circuit = self.circuit
        with np.errstate(divide="ignore"):
            carried = np.minimum(circuit.ratings.min(axis=0), LARGE_DROP / np.abs(circuit.impedance))
        usual = float(carried[np.isfinite(carried)].max(initial=0.0)) or load or 1.0
        carried = np.where((carried > 0) & np.isfinite(carried), carried, usual)
        around = np.bincount(self.pattern.ends.ravel(), np.tile(carried, 2), circuit.size)
        return np.where(around > 0, around, usual)

    def root_v_pu(self, controls: Floats) -> float:
        return self.feeder.root_v_pu or 1 + float(controls[-1])

    def circuit_at(self, controls: Floats) -> Circuit:
        turns = self.circuit.turns.copy()
        for (branch, tap), position in zip(self.taps.items(), controls, strict=False):
            turns[int(tap.side == "to"), branch] /= tap.factor(position)
        return replace(self.circuit, turns=turns)

    def power_flow(
        self, power: Phasors, shunts: Phasors, controls: Floats, near: PowerFlow | None
    ) -> PowerFlow | None:
        """None if there is none. It starts from the flow `near`, or failing that from no load."""
        admittances = self._admittances(self.circuit_at(controls).turns) if self.taps else self._as_given
        factors = np.empty((self.circuit.size + 2 * len(self.pattern.later), 2), dtype=np.complex128)
        voltages = near.voltages.copy() if near else np.ones(len(power), dtype=np.complex128)
        voltages[-1] = self.root_v_pu(controls)
        # Without load the equations are linear, so that solve also takes in every ratio and phase shift.
        for injected in [power] if near else [0 * power, power]:
            if not newton.solve(self.pattern, admittances, shunts, injected, voltages, factors):
                return self.power_flow(power, shunts, controls, None) if near else None
        return PowerFlow(voltages, admittances, factors)

    def _admittances(self, turns: Phasors) -> Phasors:
        return np.ascontiguousarray(turns.conj()[:, None] * self._section * turns)
