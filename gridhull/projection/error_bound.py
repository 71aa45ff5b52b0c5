"""True bounds on the distance from a region to the hull of some of its points."""

import itertools
import math
import time

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.compiled import compiled
from gridhull.errors import OutOfTime
from gridhull.polytope.directions import DirectionIndex, curve_position
from gridhull.polytope.distance import graph_of, largest_distance
from gridhull.polytope.hull import MOST_HULL_DIMENSIONS, MOST_SIMPLICES, Hull, HullTooLarge, hull_of
from gridhull.polytope.region import Halfspaces
from gridhull.projection.approximation import Approximation

# Covers the rounding in the outer region's vertices and the gaps too small to pursue.
MARGIN = 2e-9
MOST_BOX_CORNERS, MOST_BOX_POINTS = 256, 2000
# Between two looks at the clock: pairs of a corner and a point, or corners that walk along a hull's edges.
PAIRS, WALKS = 5_000_000, 10_000


@compiled
def inflation_bound(points: Floats, normals: Floats, offsets: Floats, gaps: Floats) -> float:
    """Cheap and loose: inflated about its centre until each facet covers its gap, the hull holds the region.

    The facets must include all that are not confirmed.
    """
    count, dimension = points.shape
    centre, radius, inflation = np.zeros(dimension), 0.0, 0.0
    for p in range(count):
        for i in range(dimension):
            centre[i] += points[p, i] / count
    for p in range(count):
        square = 0.0
        for i in range(dimension):
            square += (points[p, i] - centre[i]) * (points[p, i] - centre[i])
        radius = max(radius, square)
    for f in range(len(gaps)):
        depth = offsets[f]
        for i in range(dimension):
            depth -= normals[f, i] * centre[i]
        inflation = max(inflation, gaps[f] / max(depth, 1e-300))
    return inflation * np.sqrt(radius) + MARGIN


def outer_bound(
    approximation: Approximation,
    local: Floats,
    deadline: float,
    hull: Hull | None = None,
    enough: float = math.inf,
) -> tuple[float, Halfspaces | None]:
    """The largest distance from a vertex of the outer region, and that region without its idle rows.

    The distance is to the hull of `local`, and is found sooner if that `hull` is at hand. It is infinity
    if it exceeds `enough`, or if there is no time or room to find it.
    """
    outer = approximation.outer()
    most = MOST_SIMPLICES if local.shape[1] <= MOST_HULL_DIMENSIONS else MOST_SIMPLICES // 8
    try:
        # Seen from the frame's origin, which lies inside, each facet of the polar hull is a vertex.
        polar, rows = hull_of(outer.A / np.maximum(outer.b, 1e-12)[:, None], most, deadline)
    except (OutOfTime, HullTooLarge):
        return math.inf, None
    living = polar.living()
    normals, offsets = polar.planes(living)
    corners = normals / offsets[:, None]
    corners = corners[DirectionIndex().number(corners)[1]]
    corners = corners[np.argsort(curve_position(corners / np.abs(corners).max()))]
    needed = rows[np.flatnonzero(np.bincount(polar.corners(living).ravel()))]
    graph = graph_of(hull.corners(hull.living()), len(local)) if hull else None
    step = WALKS if graph else max(1, PAIRS // len(local))
    # A sample finds a large distance early, and most of the other searches are then cut short.
    distance = largest_distance(corners[:: max(100, len(corners) // step)], local, 0.0, graph)
    for start in range(0, len(corners), step):
        distance = largest_distance(corners[start : start + step], local, distance, graph)
        if distance + MARGIN > enough or (start + step < len(corners) and time.monotonic() > deadline):
            distance = math.inf
            break
    return distance + MARGIN, Halfspaces(outer.A[needed], outer.b[needed])


def box_bound(approximation: Approximation, points: Floats) -> float:
    """Needs no hull, and is very loose: the largest distance from a corner of the region's bounding box."""
    frame = approximation.frame
    scaled = (points[:MOST_BOX_POINTS] - frame.origin) / frame.scale
    low, high = (approximation.box - frame.origin) / frame.scale
    if 2 ** len(low) > MOST_BOX_CORNERS:
        centre = scaled.mean(axis=0)
        return float(np.linalg.norm(np.maximum(high - centre, centre - low))) + MARGIN
    return (
        largest_distance(np.array(list(itertools.product(*zip(low, high, strict=True)))), scaled, 0.0)
        + MARGIN
    )
