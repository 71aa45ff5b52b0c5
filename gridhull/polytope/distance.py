"""How far points lie from the convex hull of others, by Wolfe's nearest-point method.

Each iterate is a convex combination of the points, so stopping at any step gives an upper bound.
"""

from typing import NamedTuple

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.compiled import compiled

MAX_STEPS = 60


class Graph(NamedTuple):
    """Point p's neighbours along the hull's edges are `neighbours[starts[p] : starts[p + 1]]`."""

    starts: Indices
    neighbours: Indices


class Corral(NamedTuple):
    """The few points whose mix is nearest so far, as seen from the target, and room to work on them."""

    members: Indices
    corners: Floats
    weights: Floats
    wanted: Floats
    nearest: Floats
    edges: Floats
    parts: Floats


def graph_of(simplices: Indices, count: int) -> Graph:
    """The edges of a triangulated hull of `count` points."""
    pairs = np.sort((simplices[:, :, None] * count + simplices[:, None, :]).ravel())
    pairs = pairs[np.diff(pairs, prepend=-1) > 0]
    return Graph(np.searchsorted(pairs, count * np.arange(count + 1)), pairs % count)


def largest_distance(targets: Floats, points: Floats, largest: float, graph: Graph | None = None) -> float:
    """The largest distance from a target to the hull of `points`, or `largest` if that is more.

    It is never underestimated. With the hull's `graph` it is far quicker, if each target is near the last.
    """
    dimension, room = points.shape[1], points.shape[1] + 3
    shapes = (room, dimension), room, room, dimension, (room, dimension), (room, room)
    corral = Corral(np.zeros(room, dtype=np.int64), *map(np.zeros, shapes))
    graph = graph or graph_of(np.empty((0, 1), dtype=np.int64), len(points))
    return _largest(np.ascontiguousarray(targets), np.ascontiguousarray(points), largest, graph, corral)


@compiled
def _largest(targets: Floats, points: Floats, largest: float, graph: Graph, corral: Corral) -> float:
    """Each search starts from the corral of the last."""
    members, corners, weights, nearest = corral.members, corral.corners, corral.weights, corral.nearest
    dimension, size = points.shape[1], 1
    weights[0] = 1.0
    for t in range(len(targets)):
        best = np.inf
        for _ in range(MAX_STEPS):
            for c in range(size):
                for i in range(dimension):
                    corners[c, i] = points[members[c], i] - targets[t, i]
            size, square, level = _settle(corral, size), 0.0, 0.0
            for i in range(dimension):
                nearest[i] = 0.0
                for c in range(size):
                    nearest[i] += weights[c] * corners[c, i]
                square += nearest[i] * nearest[i]
                level += nearest[i] * targets[t, i]
            if not np.sqrt(square) < best:
                break
            best = np.sqrt(square)
            if best <= largest or size > dimension:
                break
            chosen = _lower(points, graph, members[0], nearest, level + square * (1 - 1e-9))
            if chosen < 0:
                break
            members[size], weights[size] = chosen, 0.0
            size += 1
        largest = max(largest, best)
    return largest


@compiled
def _lower(points: Floats, graph: Graph, start: int, direction: Floats, ceiling: float) -> int:
    """The lowest point along `direction`, or −1 if it is not below `ceiling`.

    A walk down the edges finds it, unless there are none or the walk is stuck within a flat face.
    """
    starts, neighbours = graph
    lowest, least, at = -1, ceiling, start
    while True:
        for edge in range(starts[at], starts[at + 1]):
            height = 0.0
            for i in range(len(direction)):
                height += direction[i] * points[neighbours[edge], i]
            if height < least:
                lowest, least = neighbours[edge], height
        if lowest < 0 or lowest == at:
            break
        at = lowest
    for p in range(len(points) if lowest < 0 else 0):
        height = 0.0
        for i in range(len(direction)):
            height += direction[i] * points[p, i]
        if height < least:
            lowest, least = p, height
    return lowest


@compiled
def _settle(corral: Corral, size: int) -> int:
    """Move the weights to the corners' point nearest the origin, dropping corners that reach 0."""
    members, corners, weights, wanted = corral.members, corral.corners, corral.weights, corral.wanted
    while True:
        _affine_nearest(corral, size)
        share, dropped = 1.0, -1
        for c in range(size):
            if wanted[c] < 0 and weights[c] <= share * (weights[c] - wanted[c]):
                share, dropped = weights[c] / (weights[c] - wanted[c]), c
        for c in range(size):
            weights[c] += share * (wanted[c] - weights[c])
        if dropped < 0:
            return size
        size -= 1
        weights[dropped], members[dropped] = weights[size], members[size]
        for i in range(corners.shape[1]):
            corners[dropped, i] = corners[size, i]


@compiled
def _affine_nearest(corral: Corral, size: int) -> None:
    """Set `wanted` to the weights of the point nearest the origin in the corners' affine hull (by QR)."""
    corners, edges, parts, weights = corral.corners, corral.edges, corral.parts, corral.wanted
    dimension = corners.shape[1]
    # Rows 1 … size−1 are the edges from corner 0; the last row is the way from it to the origin.
    for c in range(1, size + 1):
        for i in range(dimension):
            edges[c, i] = (corners[c, i] if c < size else 0.0) - corners[0, i]
        for earlier in range(1, c):
            along = square = 0.0
            for i in range(dimension):
                along += edges[earlier, i] * edges[c, i]
                square += edges[earlier, i] * edges[earlier, i]
            parts[earlier, c] = along / square if square > 1e-28 else 0.0
            for i in range(dimension):
                edges[c, i] -= parts[earlier, c] * edges[earlier, i]
    weights[0] = 1.0
    for c in range(size - 1, 0, -1):
        weights[c] = parts[c, size]
        for later in range(c + 1, size):
            weights[c] -= parts[c, later] * weights[later]
        weights[0] -= weights[c]
