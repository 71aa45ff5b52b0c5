"""A lower cap on cost, where a huge limit has put it so high that the least costs are lost beneath it."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import COST
from gridhull.projection.support import Support

# A cap is too high from this cost on, if it is also this many times the size of every least cost.
HIGH, TIMES = 1e6, 1e3
# The share of its height that it keeps at least: far more than the error of an exact region.
KEPT = 1e-6


def lower_cap(vertices: Floats, coordinates: Sequence[str]) -> float | None:
    """Given an exact region, a cap that is still above all its least costs. None if its own will do."""
    if COST not in coordinates:
        return None
    costs = vertices[:, coordinates.index(COST)]
    cap, least = costs.max(), costs.min()
    if cap - least < HIGH:
        return None
    under = costs < cap - KEPT * (cap - least)
    others = np.delete(vertices, coordinates.index(COST), axis=1)
    others = others / np.maximum(np.ptp(others, axis=0), 1e-9)
    # An export whose least cost is the cap itself has no vertex beneath it.
    dearest = costs[under].max()
    if cap - least < TIMES * max(abs(dearest), abs(least)) or not all(
        (np.abs(others[under] - corner) <= 1e-9).all(axis=1).any() for corner in others[~under]
    ):
        return None
    return float(dearest + max(dearest - least, KEPT * (cap - least)))


class Capped:
    """The same support under a lower cap."""

    def __init__(self, support: Support, coordinates: Sequence[str], cap: float) -> None:
        self._support, self._axis, self._cap = support, coordinates.index(COST), cap

    @property
    def solves(self) -> int:
        return self._support.solves

    def farthest(self, directions: Floats, deadline: float) -> Floats:
        points = self._support.farthest(directions, deadline)
        costs = np.minimum(points[:, self._axis], self._cap)
        points[:, self._axis] = np.where(directions[: len(points), self._axis] >= 0, self._cap, costs)
        return points
