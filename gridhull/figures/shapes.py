"""The hull of points in two or three coordinates, flat or not, in the form that is drawn."""

from dataclasses import dataclass

import numpy as np
import scipy

from gridhull.base.arrays import Floats, Indices

# Thinner than this share of its extent, a shape is drawn flat.
_FLAT = 1e-7


@dataclass(frozen=True)
class Solid:
    """Triangles and edges are rows of indices into `corners`."""

    corners: Floats
    triangles: Indices
    edges: Indices


def without_noise(points: Floats) -> Floats:
    """A coordinate that varies by rounding alone is constant, or its axis would zoom in on the noise."""
    is_constant = np.ptp(points, axis=0) <= 1e-9 * np.maximum(np.abs(points).max(axis=0), 1.0)
    return np.where(is_constant, points[0].round(9), points) + 0.0


def polygon(points: Floats) -> Floats:
    """The corners in order around a flat hull: two for a segment, one for a point."""
    local = _local(points)
    if local.shape[1] == 0:
        return points[:1]
    if local.shape[1] == 1:
        return points[[local.argmin(), local.argmax()]]
    return points[scipy.spatial.ConvexHull(local).vertices]


def solid(points: Floats) -> Solid:
    local = _local(points)
    if local.shape[1] < 3:
        corners = polygon(points)
        around = np.arange(len(corners))
        fan = np.column_stack([np.zeros_like(around[2:]), around[1:-1], around[2:]])
        return Solid(corners, fan, np.column_stack([around, np.roll(around, 1)]))
    hull = scipy.spatial.ConvexHull(local, qhull_options="Qt Q12")
    triangles = np.searchsorted(hull.vertices, hull.simplices)
    # The side opposite each corner is an edge unless the triangle beyond it lies in the same plane.
    bends = np.abs(hull.equations[:, None, :3] - hull.equations[hull.neighbors, :3]).max(axis=2) > 1e-7
    triangle, corner = np.nonzero(bends & (hull.neighbors > np.arange(len(triangles))[:, None]))
    edges = np.column_stack([triangles[triangle, (corner + 1) % 3], triangles[triangle, (corner + 2) % 3]])
    return Solid(points[hull.vertices], triangles, edges)


def _local(points: Floats) -> Floats:
    """The points along only those directions in which they spread, each scaled to a spread of 1."""
    extent = np.ptp(points, axis=0)
    scaled = (points - points.mean(axis=0)) / np.where(extent > 0, extent, np.inf)
    along = scaled @ np.linalg.svd(scaled, full_matrices=False)[2].T
    spread = np.ptp(along, axis=0)
    return along[:, spread > _FLAT] / spread[spread > _FLAT]


def broken_line(pieces: list[Floats], width: int = 2) -> list[list[float | None]]:
    """For each coordinate, the pieces' values with a gap after each: many lines as one trace."""
    return [[value for piece in pieces for value in (*piece[:, k].tolist(), None)] for k in range(width)]
