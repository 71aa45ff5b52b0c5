"""How far other mixes of the plans reach in a block of periods, and the rebound that comes with it."""

from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solver
from gridhull.offering.curves import Curves

# Of mixes with the same rebound the cheaper is taken. This is the weight of cost beside rebound.
_TIE = 1e-5


@dataclass(frozen=True, eq=False)
class Shift:
    volume: float
    # By period, the change of the export besides the volume.
    rebound: Floats
    # Of the whole day, summed over its periods' costs per hour.
    cost: float


class Shifter:
    """A mix reaches the weighted sum of its plans' ranges, so one small program of weights serves all."""

    def __init__(
        self, curves: Curves, baseline: Floats, prices: Floats, blocks: list[range], deadline: float
    ) -> None:
        self._curves, self._baseline, count = curves, baseline, len(baseline)
        self._size = float((curves.most.max(axis=0) - curves.least.min(axis=0)).max()) or 1.0
        program = Program()
        self._weights = weights = program.add_variables(np.zeros(len(curves.least)), 1.0)
        program.constrain(Expression(weights, np.ones(len(weights))), 1.0, 1.0)
        # By the sign of the end that falls short: the most export, or the least.
        self._rebounds = {sign: program.add_variables(np.zeros(count), np.inf) for sign in (1.0, -1.0)}
        # The periods of a block share the variable of its first.
        self._changes = program.add_variables(np.full(count, -np.inf), np.inf)
        for block in blocks:
            self._changes[block] = self._changes[block.start]
        for sign, end in ((1.0, curves.most), (-1.0, curves.least)):
            columns = np.c_[np.tile(weights, (count, 1)), self._changes, self._rebounds[sign]]
            terms = np.c_[sign * (end - baseline).T / self._size, np.full(count, -sign), np.ones(count)]
            program.add_rows(np.arange(count)[:, None], columns, terms, np.zeros(count), np.inf)
        self._solver = Solver(program, tolerance=1e-9, deadline=deadline)
        nearest = enumerate(baseline.clip(curves.least, curves.most))
        costs = np.array([(curves.costs(1.0 * (weights == p), mw) - prices * mw).sum() for p, mw in nearest])
        ties = _TIE * (costs - costs.min()) / (np.ptp(costs) or 1.0)
        self._moved = Expression(np.r_[weights, *self._rebounds.values()], np.r_[ties, np.ones(2 * count)])

    def shift(self, block: range, sign: float, max_rebound: float) -> Shift:
        """As much volume as comes with less than `max_rebound` MWh moved elsewhere for each further MWh."""
        curves, solver, change = self._curves, self._solver, self._changes[block.start]
        is_own = self._changes == change
        # Plans seldom mix to one level through a block, so its periods may pass the volume, but not miss it.
        solver.set_bounds(self._rebounds[sign], 0.0, np.where(is_own, 0.0, np.inf))
        solver.set_bounds(self._rebounds[-sign], 0.0, np.inf)
        solver.set_bounds(np.unique(self._changes), 0.0, 0.0)
        solver.set_bounds(change, -np.inf, np.inf)
        gain = Expression.of(int(change)).times(-sign * max_rebound * len(block))
        values = solver.minimise(Expression.total([self._moved, gain])).values
        weights = values[self._weights].clip(min=0.0)
        weights /= weights.sum()
        mw = float(values[change]) * self._size
        exports = (self._baseline + mw * is_own).clip(weights @ curves.least, weights @ curves.most)
        rebound = exports - self._baseline - mw * is_own
        rebound[np.abs(rebound) < 1e-9 * self._size] = 0.0
        return Shift(sign * mw, rebound, float(curves.costs(weights, exports).sum()))
