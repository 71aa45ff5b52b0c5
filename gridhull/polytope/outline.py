"""The vertices and facets of any set of points, flat or not."""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.polytope.directions import DirectionIndex
from gridhull.polytope.facets import merged
from gridhull.polytope.frame import Frame
from gridhull.polytope.hull import MOST_HULL_DIMENSIONS, hull_of
from gridhull.polytope.region import Halfspaces


def outline(points: Floats, scale: Floats) -> tuple[Floats, Halfspaces | None]:
    """Where a hull is out of reach there are no facets, and only repeated points are dropped."""
    frame, _ = Frame.around(points, scale)
    if frame.dimension > MOST_HULL_DIMENSIONS:
        return distinct(points, scale), None
    if frame.dimension == 0:
        return points[:1], frame.rows(np.empty((0, 0)), np.empty(0))
    local = frame.local(points)
    hull, numbers = hull_of(local)
    polytope = merged(local[numbers], hull)
    return points[numbers[polytope.vertices]], frame.rows(polytope.normals, polytope.offsets)


def distinct(points: Floats, scale: Floats) -> Floats:
    """The points in their order, without repeats."""
    return points[DirectionIndex().number((points - points[0]) / scale)[1]]
