"""Regions so wide that a billionth of their extent, which an exact region may miss, is more than rounding."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import COST
from gridhull.polytope.frame import FLAT
from gridhull.polytope.region import Halfspaces, Region
from gridhull.projection.polygons import OUTWARD, sides_of
from gridhull.projection.stopping import GRACE_S, StoppingRule
from gridhull.projection.support import Support

WIDE, WIDE_COST = 1e5, 1e8
# The most that an exact region misses, as a share of its extent.
UNSEEN = 2 * FLAT
# As a share of a row's terms.
ROUNDING = 1e-14
# A coordination's lower bound reads the outer rows to about this share of their extent. From VERY_WIDE on
# that shows in the cost, and the bound holds only if they leave as much room.
MARGIN, VERY_WIDE = 2e-9, 1e7


def is_wide(extents: Floats, coordinates: Sequence[str]) -> bool:
    pairs = zip(extents.tolist(), coordinates, strict=True)
    return any(extent >= (WIDE_COST if name == COST else WIDE) for extent, name in pairs)


def completed(region: Region, support: Support, stop: StoppingRule) -> Region:
    """A wide region with outer rows that hold, and if it is a polygon, with its small corners."""
    if not is_wide(region.error.scale, region.coordinates):
        return region
    proven = _with_proven_outer(region, support, stop.deadline + GRACE_S)
    if proven.error.bound and region.stopped_by == "exact" and len(region.coordinates) == 2:
        sides = sides_of(support, stop.deadline, ROUNDING)
        if sides is None:
            return proven
        sides = sides[np.linalg.norm((sides[:, 1] - sides[:, 0]) / region.error.scale, axis=1) > ROUNDING]
        if 3 <= len(sides) <= stop.max_vertices:
            finer = _with_proven_outer(_with_sides(region, sides), support, stop.deadline + GRACE_S)
            return finer if (finer.error.bound or 0.0) <= UNSEEN else proven
    return proven


def _with_sides(region: Region, sides: Floats) -> Region:
    """Needs no hull, which would merge the corners that are small beside the extent."""
    normals = (sides[:, 1] - sides[:, 0]) @ OUTWARD
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    order = np.argsort(np.arctan2(normals[:, 1], normals[:, 0]), kind="stable")
    rows = Halfspaces(normals[order], (sides[:, 0] @ normals[order].T).max(axis=0))
    return replace(region, vertices=sides[order, 0], facets=rows, outer=rows)


def _with_proven_outer(region: Region, support: Support, deadline: float) -> Region:
    """Moves the outer rows out to where solves find the edge, so that lower bounds hold."""
    outer, error = region.outer, region.error
    if outer is None:
        return region
    lengths = np.linalg.norm(outer.A * error.scale, axis=1)
    rounding = ROUNDING * np.abs(outer.A) @ np.abs(region.vertices).max(axis=0)
    gaps = UNSEEN * lengths
    if region.stopped_by == "exact":
        points = support.farthest(outer.A / lengths[:, None], deadline)
        solved = slice(len(points))
        gaps[solved] = np.maximum(np.vecdot(outer.A[solved], points) - outer.b[solved], 0.0)
    if (gaps > rounding).any():
        error = replace(error, bound=max(error.bound or 0.0, UNSEEN, float((gaps / lengths).max())))
    if (error.scale[np.array(region.coordinates) != COST] >= VERY_WIDE).any():
        gaps += MARGIN * lengths
    return replace(region, outer=Halfspaces(outer.A, outer.b + gaps + rounding), error=error)
