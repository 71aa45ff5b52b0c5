"""A feeder's branches as arrays: each is an ideal transformer at its from-bus, and then a π section.

Power is in MW + j·Mvar and voltage per unit, so impedances are per unit on 1 MVA.
"""

from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices, Phasors
from gridhull.lp.program import or_else
from gridhull.models.feeder.document import FeederFields

# In AC a bus without limits is kept within these, as a power flow near collapse is no operating point.
LOWEST_V_PU, HIGHEST_V_PU = 0.7, 1.3
NO_LIMIT_GIVEN = f"(none is given, and AC keeps within {LOWEST_V_PU} to {HIGHEST_V_PU})"
# A branch without impedance gets this share of the network's largest, which no voltage can show.
LEAST_IMPEDANCE = 1e-7


@dataclass(frozen=True)
class Circuit:
    size: int
    root: int
    # The from-bus and the to-bus (2 × branches), by place in the document.
    ends: Indices
    impedance: Phasors
    # To ground, at each end of the impedance.
    half_admittance: Phasors
    # The voltage that the π section sees for 1 per unit at each end's bus (2 × branches).
    turns: Phasors
    # The most MVA at each end (2 × branches); for a limit on current, at 1 per unit of voltage.
    ratings: Floats
    limits_current: Flags

    @classmethod
    def of(cls, feeder: FeederFields) -> "Circuit":
        branches, base = feeder.branches, feeder.base_mva
        columns = [(b.r_pu, b.x_pu, b.g_pu, b.b_pu, b.tap_ratio, b.shift_deg) for b in branches]
        r, x, g, b, tap, shift = np.reshape(columns, (-1, 6)).T
        rated_at = np.reshape([branch.rated_at_pu or (1.0, 1.0) for branch in branches], (-1, 2)).T
        return cls(
            size=len(feeder.buses),
            root=next(i for i, bus in enumerate(feeder.buses) if bus.id == feeder.root),
            ends=np.array(feeder.branch_ends(), dtype=np.int64),
            impedance=(r + 1j * x) / base,
            half_admittance=(g + 1j * b) * base / 2,
            turns=np.array([np.exp(-1j * np.radians(shift)) / tap, np.ones(len(tap))]),
            ratings=or_else((branch.rating_mva for branch in branches), np.inf) / rated_at,
            limits_current=np.array([branch.rated_at_pu is not None for branch in branches], dtype=bool),
        )

    def nonzero_impedance(self) -> Phasors:
        """Without it a branch has no admittance, and the flow round a loop of such branches no one value."""
        sizes = np.abs(self.impedance)
        least = LEAST_IMPEDANCE * (float(sizes.max(initial=0.0)) or 1e-3)
        return np.where(sizes < 0.1 * least, least, self.impedance)

    def charging(self) -> Phasors:
        """By bus, what the branches' admittances to ground draw at 1 per unit of voltage."""
        drawn = np.zeros(self.size, dtype=np.complex128)
        np.add.at(drawn, self.ends, self.half_admittance.conj() * np.abs(self.turns) ** 2)
        return drawn

    def entering(self, voltages: Phasors, currents: Phasors) -> Phasors:
        """The power into each end (2 × branches), given the currents through the impedances."""
        inner = voltages[self.ends] * self.turns
        return inner * (inner * self.half_admittance + [currents, -currents]).conj()

    def rated_flows(self, voltages: Phasors, entering: Phasors) -> Floats:
        """What `ratings` limits at each end."""
        return np.abs(entering) / np.where(self.limits_current, np.abs(voltages[self.ends]), 1.0)
