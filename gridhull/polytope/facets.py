"""From a hull's simplices to its facets and vertices."""

from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.compiled import compiled
from gridhull.polytope.hull import Hull

# Points this near a plane lie on it, where the points' extent is about 1.
COPLANAR = 1e-10


@dataclass(frozen=True)
class Polytope:
    """The numbers of the points that are vertices, and normal · x ≤ offset for each facet."""

    vertices: Indices
    normals: Floats
    offsets: Floats


def merged(points: Floats, hull: Hull) -> Polytope:
    """The hull of `points` without its triangulation, its slivers, and the points inside its faces."""
    living = hull.living()
    corners, neighbours = hull.corners(living), hull.neighbours(living)
    normals, offsets = hull.planes(living)
    by_area = np.argsort(-_areas(points, corners))
    seeds, is_vertex = _merge(points, corners, neighbours, normals, offsets, by_area)
    return Polytope(np.flatnonzero(is_vertex), normals[seeds], offsets[seeds])


@compiled
def _areas(points: Floats, simplices: Indices) -> Floats:
    """Each simplex's area, up to a common factor."""
    dimension = points.shape[1]
    areas, basis, edge = np.ones(len(simplices)), np.empty((dimension, dimension)), np.empty(dimension)
    for s in range(len(simplices)):
        for corner in range(1, dimension):
            for i in range(dimension):
                edge[i] = points[simplices[s, corner], i] - points[simplices[s, 0], i]
            areas[s] *= _extend_basis(basis, corner - 1, edge)
    return areas


@compiled
def _merge(
    points: Floats, simplices: Indices, neighbours: Indices, normals: Floats, offsets: Floats, order: Indices
) -> tuple[Indices, Flags]:
    """Grow each facet from its largest simplex, whose plane is the most accurate.

    A point is a vertex if the normals of the facets that it lies on span the space.
    """
    count, dimension = simplices.shape
    seeds, facets = np.empty(count, dtype=np.int64), 0
    visited_by, stack = np.full(count, -1), np.empty(count, dtype=np.int64)
    covered = np.zeros(count, dtype=np.bool_)
    counted_by, rank = np.full(len(points), -1), np.zeros(len(points), dtype=np.int64)
    bases, normal = np.empty((len(points), dimension, dimension)), np.empty(dimension)
    for seed in order:
        if covered[seed]:
            continue
        seeds[facets], stack[0], visited_by[seed], depth = seed, seed, seed, 1
        facets += 1
        while depth:
            depth -= 1
            s = stack[depth]
            covered[s] = True
            for corner in range(dimension):
                p, other = simplices[s, corner], neighbours[s, corner]
                if counted_by[p] != seed and rank[p] < dimension:
                    counted_by[p] = seed
                    for i in range(dimension):
                        normal[i] = normals[seed, i]
                    rank[p] += _extend_basis(bases[p], rank[p], normal) > COPLANAR
                if visited_by[other] != seed:
                    visited_by[other], lowest = seed, np.inf
                    for i in range(dimension):
                        lowest = min(lowest, _height(normals, seed, points, simplices[other, i]))
                    if lowest > offsets[seed] - COPLANAR:
                        stack[depth] = other
                        depth += 1
    return seeds[:facets], rank == dimension


@compiled
def _extend_basis(basis: Floats, rank: int, vector: Floats) -> float:
    """Put the part of `vector` outside the first `rank` rows into the next row. Returns its length."""
    for _ in range(2):  # A second pass restores what cancellation lost in the first.
        for row in range(rank):
            along = 0.0
            for i in range(len(vector)):
                along += basis[row, i] * vector[i]
            for i in range(len(vector)):
                vector[i] -= along * basis[row, i]
    length = 0.0
    for i in range(len(vector)):
        length += vector[i] * vector[i]
    length = np.sqrt(length)
    for i in range(len(vector)):
        basis[rank, i] = vector[i] / length if length > 0 else 0.0
    return length


@compiled
def _height(normals: Floats, plane: int, points: Floats, point: int) -> float:
    height = 0.0
    for i in range(points.shape[1]):
        height += normals[plane, i] * points[point, i]
    return height
