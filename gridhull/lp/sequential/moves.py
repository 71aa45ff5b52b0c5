"""How far each variable may move in a step.

A variable that turns back has passed its best value, so its limit shrinks. That finds optima that lie
between the bounds, as reactive power's do where losses count, and needs no second derivatives.
"""

import numpy as np

from gridhull.base.arrays import Flags, Floats

# What a limit is multiplied by after one, two, and more moves to it in one direction: until the variable has
# turned once, and from then on.
FACTORS = np.array([[1.0, 0.6, 2.0, 2.0], [1.0, 0.45, 0.8, 1.6]])
# While the rows cannot be kept within the limits, and once the steps must come to an end.
WIDER, NARROWER = 3.0, 0.7
SMALLEST = 1e-7


class MoveLimits:
    """In each variable's own unit. One in which every row is linear has no limit."""

    def __init__(self, is_curved: Flags, first: Floats | float) -> None:
        self.sizes = np.where(is_curved, first, np.inf)
        self._is_curved, self._before = is_curved, np.zeros(len(is_curved))
        self._runs, self._has_turned = np.zeros((2, len(is_curved)), dtype=np.int64)

    def follow(self, moves: Floats, *, is_short: bool, is_late: bool) -> None:
        """Learn from a step. It `is_short` if it could not mend every row."""
        lengths, along = np.abs(moves), moves * self._before
        at_limit = lengths > 0.99 * self.sizes
        turned = along < -1e-4 * self.sizes**2
        self._has_turned |= turned
        self._runs = np.minimum(self._runs * (along > 0) + 1, 3) * at_limit
        factors = FACTORS[self._has_turned, self._runs]
        factors[turned] = FACTORS[1, 1]
        if is_short:
            factors[at_limit & ~turned] = WIDER
        elif is_late:
            factors = np.minimum(factors, NARROWER)
        self.sizes, self._before = np.maximum(self.sizes * factors, SMALLEST), moves

    def cut_to(self, moves: Floats) -> None:
        """The rows had no value much beyond these moves."""
        longest = max(float(np.abs(moves).max(where=self._is_curved, initial=0.0)), SMALLEST)
        np.minimum(self.sizes, longest, out=self.sizes, where=self._is_curved)
