"""True bounds on the distance from a region to the hull of the points kept. All in the local frame."""

import itertools

import numpy as np

from app.geometry.arrays import Floats
from app.geometry.distance import largest_distance
from app.geometry.hull import convex_hull
from app.geometry.region import Halfspaces
from app.geometry.survey import Survey

# Covers the rounding in the outer region's vertices and the gaps too small to pursue.
MARGIN = 2e-9
MOST_BOX_CORNERS = 1024


def inflation_bound(points: Floats, normals: Floats, offsets: Floats, gaps: Floats, centre: Floats) -> float:
    """Cheap and loose: inflated about `centre` until every facet covers its gap, the hull holds the region."""
    depths = np.maximum(offsets - normals @ centre, 1e-300)
    radius = np.sqrt(np.einsum("ij,ij->i", points - centre, points - centre).max())
    return float((gaps / depths).max(initial=0.0) * radius) + MARGIN


def outer_bound(survey: Survey, enough: float = np.inf) -> tuple[float, Halfspaces]:
    """The largest distance from a vertex of the outer region, and that region without redundant rows.

    The distance is infinity if it exceeds `enough`.
    """
    outer = survey.outer()
    # Seen from the frame's origin, which lies inside, the facets of the polar hull are the vertices.
    polar = convex_hull(outer.A / np.maximum(outer.b, 1e-12)[:, None])
    corners = np.unique(polar.normals / polar.offsets[:, None], axis=0)
    # In a scrambled order a large distance comes early, and most of the others are then cut short.
    corners = corners[np.random.default_rng(0).permutation(len(corners))]
    needed = np.unique(polar.simplices)
    bound = largest_distance(corners, survey.local, enough - MARGIN) + MARGIN
    return bound, Halfspaces(outer.A[needed], outer.b[needed])


def box_bound(survey: Survey) -> float:
    """Needs no hull, and is very loose: the largest distance from a corner of the region's bounding box."""
    frame = survey.frame
    points = (survey.points - frame.origin) / frame.scale
    low, high = (survey.box - frame.origin) / frame.scale
    if 2 ** len(low) > MOST_BOX_CORNERS:
        centre = points.mean(axis=0)
        return float(np.linalg.norm(np.maximum(high - centre, centre - low))) + MARGIN
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))))
    return largest_distance(corners, points[:2000], np.inf) + MARGIN
