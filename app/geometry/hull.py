"""Convex hulls of points that span their space: as simplices, and with coplanar simplices merged."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from app.errors import SolverFailure
from app.geometry.arrays import Flags, Floats, Indices
from app.geometry.compiled import compiled

# Points this near a plane lie on it, where the points' extent is about 1.
COPLANAR = 1e-10
# Qhull's ways, from exact to joggled: a joggle always succeeds, but blurs the planes.
QHULL_OPTIONS = ("Qt", "Qt Qx Qs", "QJ")
# Above this, the number of facets grows too fast with the number of points.
MOST_HULL_DIMENSIONS = 4


@dataclass(frozen=True)
class Hull:
    """Simplices on the boundary, each under its plane normal · x ≤ offset, with unit normals."""

    simplices: Indices
    neighbours: Indices
    normals: Floats
    offsets: Floats


@dataclass(frozen=True)
class Polytope:
    """The numbers of the points that are vertices, and one row for each facet."""

    vertices: Indices
    normals: Floats
    offsets: Floats


def convex_hull(points: Floats) -> Hull:
    dimension = points.shape[1]
    if dimension == 0:
        none = np.empty((0, 0), dtype=np.int64)
        return Hull(none, none, np.empty((0, 0)), np.empty(0))
    if dimension == 1:
        ends = np.array([[points.argmin()], [points.argmax()]])
        normals = np.array([[-1.0], [1.0]])
        return Hull(ends, np.array([[1], [0]]), normals, (points[ends[:, 0]] * normals)[:, 0])
    if dimension == 2:
        return Hull(*_polygon(points, np.lexsort(points.T[::-1])))
    return _by_qhull(points)


def merged(points: Floats, hull: Hull) -> Polytope:
    """The hull without its triangulation, its slivers, and the points inside its faces."""
    if not len(hull.simplices):
        return Polytope(np.zeros(1, dtype=np.int64), hull.normals, hull.offsets)
    by_area = np.argsort(-_areas(points, hull.simplices), kind="stable")
    seeds, is_vertex = _merge(points, hull.simplices, hull.neighbours, hull.normals, hull.offsets, by_area)
    return Polytope(np.flatnonzero(is_vertex), hull.normals[seeds], hull.offsets[seeds])


def _by_qhull(points: Floats) -> Hull:
    # Qhull loses precision on a thin body, so give it one that is stretched to be round.
    centred = points - points.mean(axis=0)
    _, widths, axes = np.linalg.svd(centred, full_matrices=False)
    thin = widths[-1] < 1e-3 * widths[0]
    stretch = axes.T * (widths[0] / np.maximum(widths, 1e-14 * widths[0]))
    for options in QHULL_OPTIONS:
        try:
            found = ConvexHull(centred @ stretch if thin else points, qhull_options=options)
        except QhullError:
            continue
        simplices, normals = found.simplices.astype(np.int64), np.ascontiguousarray(found.equations[:, :-1])
        if thin:
            normals = normals @ stretch.T
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        return Hull(
            simplices, found.neighbors.astype(np.int64), normals, _offsets(points, simplices, normals)
        )
    raise SolverFailure("Qhull could not build the hull of the points found.")


@compiled
def _offsets(points: Floats, simplices: Indices, normals: Floats) -> Floats:
    offsets = np.full(len(simplices), -np.inf)
    for s in range(len(simplices)):
        for corner in range(simplices.shape[1]):
            offsets[s] = max(offsets[s], _height(normals, s, points, simplices[s, corner]))
    return offsets


@compiled
def _polygon(points: Floats, order: Indices) -> tuple[Indices, Indices, Floats, Floats]:
    """Andrew's monotone chain over points sorted from left to right; edges run anticlockwise."""
    chain, size = np.empty(2 * len(order), dtype=np.int64), 0
    for sweep in range(2):
        floor = size + 2
        for step in range(len(order)):
            c = order[len(order) - 1 - step] if sweep else order[step]
            while size >= floor:
                a, b = chain[size - 2], chain[size - 1]
                ax, ay = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
                if ax * (points[c, 1] - points[b, 1]) > ay * (points[c, 0] - points[b, 0]):
                    break
                size -= 1
            chain[size] = c
            size += 1
        size -= 1
    edges, neighbours = np.empty((size, 2), dtype=np.int64), np.empty((size, 2), dtype=np.int64)
    normals = np.empty((size, 2))
    for e in range(size):
        a, b = chain[e], chain[e + 1]
        ax, ay = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
        length = np.sqrt(ax * ax + ay * ay)
        edges[e, 0], edges[e, 1] = a, b
        neighbours[e, 0], neighbours[e, 1] = (e + 1) % size, (e + size - 1) % size
        normals[e, 0], normals[e, 1] = ay / length, -ax / length
    return edges, neighbours, normals, _offsets(points, edges, normals)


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
