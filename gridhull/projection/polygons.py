"""Independent parts in two coordinates. Their polygons need no hull, and add by a merge of edges."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.polytope.frame import scale_of
from gridhull.projection.enumeration import CONFIRMED
from gridhull.projection.support import Support

AXES = np.array([[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]])
# A side, times this, is its outer normal.
OUTWARD = np.array([[0.0, -1.0], [1.0, 0.0]])


def sides_of(support: Support, deadline: float, finest: float = CONFIRMED) -> Floats | None:
    """The start and end of each of a polygon's sides, going anticlockwise; None if time runs out."""
    corners = support.farthest(AXES, deadline)
    if len(corners) < len(AXES):
        return None
    scale, done = scale_of(corners), []
    sides = corners[[[0, 1], [1, 2], [2, 3], [3, 0]]]
    while len(sides):
        normals = (sides[:, 1] - sides[:, 0]) / scale @ OUTWARD
        lengths = np.hypot(normals[:, 0], normals[:, 1])
        is_open = lengths > finest
        directions = normals[is_open] / lengths[is_open, None] / scale
        found = support.farthest(directions, deadline)
        if len(found) < len(directions):
            return None
        beyond = np.vecdot(directions, found - sides[is_open, 0]) > finest
        if finest < CONFIRMED:
            # Rounding tilts a very short side, whose farthest point then lies elsewhere. That must not recur.
            offsets = (sides[is_open] - found[:, None]) / scale
            beyond &= np.vecdot(offsets[:, 0], offsets[:, 1]) <= 1e-6 * lengths[is_open] ** 2
        is_open[is_open] = beyond
        done.append(sides[~is_open])
        # Each open side becomes two that meet at its point. Neighbours stay together, which saves pivots.
        sides = sides[is_open].repeat(2, axis=0)
        sides[0::2, 1] = sides[1::2, 0] = found[beyond]
    return np.concatenate(done)


class PolygonSum:
    """The sum of convex polygons: all their sides in order of slope."""

    def __init__(self, polygons: Sequence[Floats], solves: int) -> None:
        self.solves = solves
        sides = np.concatenate(polygons)
        steps = sides[:, 1] - sides[:, 0]
        angles = np.arctan2(-steps[:, 0], steps[:, 1])
        order = np.argsort(angles, kind="stable")
        self._angles = angles[order]
        # Corner i is where side i begins; the last one closes the polygon.
        corners = np.cumsum(np.vstack([np.zeros(2), steps[order]]), axis=0)
        corners[-1] = 0.0
        self.corners = corners - corners.min(axis=0) + sum(each[:, 0].min(axis=0) for each in polygons)

    def farthest(self, directions: Floats, deadline: float) -> Floats:
        return self.corners[np.searchsorted(self._angles, np.arctan2(directions[:, 1], directions[:, 0]))]
