"""Regions so wide that a billionth of their extent, which an exact region may miss, is more than rounding."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import COST
from gridhull.polytope.frame import FLAT
from gridhull.polytope.region import Halfspaces, Region
from gridhull.projection.support import Support

WIDE, WIDE_COST = 1e5, 1e8
# The most that an exact region misses, as a share of its extent.
UNSEEN = 2 * FLAT
# As a share of a row's terms.
ROUNDING = 1e-14


def is_wide(extents: Floats, coordinates: Sequence[str]) -> bool:
    pairs = zip(extents.tolist(), coordinates, strict=True)
    return any(extent >= (WIDE_COST if name == COST else WIDE) for extent, name in pairs)


def with_proven_outer(region: Region, support: Support, deadline: float) -> Region:
    """A wide region's outer rows, moved out to where solves find its edge, so that lower bounds hold."""
    outer, error = region.outer, region.error
    if outer is None or not is_wide(error.scale, region.coordinates):
        return region
    lengths = np.linalg.norm(outer.A * error.scale, axis=1)
    rounding = ROUNDING * np.abs(outer.A) @ np.abs(region.vertices).max(axis=0)
    gaps = UNSEEN * lengths
    if region.stopped_by == "exact":
        points = support.farthest(outer.A / lengths[:, None], deadline)
        solved = slice(len(points))
        gaps[solved] = np.maximum(np.vecdot(outer.A[solved], points) - outer.b[solved], 0.0)
    if (gaps > rounding).any():
        error = replace(error, bound=max(error.bound or 0.0, UNSEEN))
    return replace(region, outer=Halfspaces(outer.A, outer.b + gaps + rounding), error=error)
