"""DC power flow on one sparse factorisation. Arrays of several cases hold one case a row."""

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Fault, InvalidInput
from gridhull.models.area.document import AreaFields
from gridhull.models.grid.graph import islands

# A network in which 1 MW drives more than this through a branch is singular but for rounding.
MAX_AMPLIFICATION = 1e8


class DcNetwork:
    """Each island's first bus takes up whatever its injections leave unbalanced."""

    def __init__(self, area: AreaFields) -> None:
        self.place = {bus.id: i for i, bus in enumerate(area.buses)}
        self.size = len(area.buses)
        starts, ends = area.branch_ends()
        self.starts, self.ends = np.array(starts, dtype=np.int64), np.array(ends, dtype=np.int64)
        # MW per radian.
        self.susceptance = area.base_mva / np.array([branch.x_pu for branch in area.branches])
        self.shift = np.radians([branch.shift_deg for branch in area.branches])
        self.references, self.islands = np.unique(islands(self.size, starts, ends), return_inverse=True)
        self._factorise(self.admittance(), area)
        # For a day: the flows' sensitivities to each set of buses, which its periods share.
        self.tables: dict[bytes, Floats] | None = None

    def admittance(self) -> sparse.csc_array:
        """MW per radian. A branch to ground at each reference makes it regular and changes no flow."""
        buses, b = np.arange(self.size), self.susceptance
        own = (
            np.zeros(self.size)
            + np.bincount(self.starts, b, self.size)
            + np.bincount(self.ends, b, self.size)
        )
        own[self.references] += np.abs(b).max(initial=1.0)
        at = np.concatenate([buses, self.starts, self.ends]), np.concatenate([buses, self.ends, self.starts])
        return sparse.csc_array((np.concatenate([own, -b, -b]), at), shape=(self.size, self.size))

    def _factorise(self, matrix: sparse.csc_array, area: AreaFields) -> None:
        try:
            self._lu = sparse.linalg.splu(
                matrix, "MMD_AT_PLUS_A", 0.01, relax=1, panel_size=1, options={"SymmetricMode": True}
            )
        except RuntimeError:
            raise _singular(area) from None
        if (self.susceptance < 0).any():
            probe = self.flows(np.cos(np.arange(1.0, self.size + 1) ** 2))
            if not np.abs(probe).max() < MAX_AMPLIFICATION:
                raise _singular(area)

    def angles(self, injections: Floats) -> Floats:
        """Radians for MW, without phase shifts. The map is symmetric, and so its own transpose."""
        return self._lu.solve(injections.T).T

    def flows(self, injections: Floats, branches: Indices | slice = slice(None)) -> Floats:
        """MW from each from-bus, without phase shifts."""
        angles = self.angles(injections).T
        return (angles[self.starts[branches]] - angles[self.ends[branches]]).T * self.susceptance[branches]

    def across(self, branches: Indices, amounts: Floats) -> Floats:
        """Injections of each amount at its branch's from-bus and out at its to-bus, summed within a case."""
        offsets = self.size * np.arange(len(branches))[:, None]
        total = len(branches) * self.size
        entering = np.bincount((self.starts[branches] + offsets).ravel(), amounts.ravel(), total)
        leaving = np.bincount((self.ends[branches] + offsets).ravel(), amounts.ravel(), total)
        return (entering - leaving).astype(np.float64).reshape(len(branches), self.size)

    def sensitivities(self, branches: Indices, weights: Floats) -> Floats:
        """How each case's weighted sum of flows rises with the injection at every bus."""
        return self.angles(self.across(branches, weights * self.susceptance[branches]))

    def state(self, injections: Floats) -> tuple[Floats, Floats]:
        """Angles and flows of one case, phase shifts included."""
        pushed = self.susceptance * self.shift
        angles = self.angles(injections + self.across(np.arange(len(pushed))[None], pushed)[0])
        return angles, self.susceptance * (angles[self.starts] - angles[self.ends]) - pushed


def _singular(area: AreaFields) -> InvalidInput:
    negative = [i for i, branch in enumerate(area.branches) if branch.x_pu < 0]
    if not negative:
        return InvalidInput([Fault("/branches", "the network is singular: its reactances differ too widely")])
    named = ", ".join(repr(area.branches[i].id) for i in negative[:10])
    detail = f"the network is singular: reactances cancel around a loop (negative ones: {named})"
    return InvalidInput([Fault(f"/branches/{negative[0]}/x_pu", detail)])
