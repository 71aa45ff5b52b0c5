"""The vertices and facets of any set of points, flat or not."""

import numpy as np

from app.geometry.arrays import Floats
from app.geometry.frame import Frame
from app.geometry.hull import MOST_HULL_DIMENSIONS, convex_hull, merged
from app.geometry.region import Halfspaces


def outline(points: Floats, scale: Floats) -> tuple[Floats, Halfspaces | None]:
    """Where a hull is out of reach there are no facets, and only repeated points are dropped."""
    frame, _ = Frame.around(points, scale)
    local = frame.local(points)
    if frame.dimension > MOST_HULL_DIMENSIONS:
        return points[np.sort(np.unique(local.round(10), axis=0, return_index=True)[1])], None
    polytope = merged(local, convex_hull(local))
    return points[polytope.vertices], frame.rows(polytope.normals, polytope.offsets)
