"""How far points lie from the convex hull of others, without building that hull."""

import numpy as np

from app.geometry.arrays import Floats
from app.geometry.compiled import compiled

MAX_STEPS = 60


@compiled
def largest_distance(targets: Floats, points: Floats, largest: float) -> float:
    """The largest distance from a target to the hull of `points`, or `largest` if that is more.

    It is never underestimated.
    """
    columns = np.empty((points.shape[1], len(points)))
    for p in range(len(points)):
        for i in range(points.shape[1]):
            columns[i, p] = points[p, i]
    for t in range(len(targets)):
        largest = max(largest, _distance(targets[t], columns, largest))
    return largest


@compiled
def _distance(target: Floats, columns: Floats, small: float) -> float:
    """Wolfe's nearest-point method, which may stop once the distance is below `small`.

    Each iterate is a convex combination of the points, so stopping at any step gives an upper bound.
    """
    dimension, count = columns.shape
    scores = np.zeros(count)
    for i in range(dimension):
        for p in range(count):
            scores[p] += (columns[i, p] - target[i]) ** 2
    corners, weights = np.empty((dimension + 2, dimension)), np.zeros(dimension + 2)
    size, best = 0, np.inf
    nearest = np.zeros(dimension)
    for _ in range(MAX_STEPS):
        chosen, least = 0, np.inf
        for p in range(count):
            if scores[p] < least:
                chosen, least = p, scores[p]
        along = 0.0
        for i in range(dimension):
            corners[size, i] = columns[i, chosen] - target[i]
            along += nearest[i] * corners[size, i]
        if size > dimension or (size and along >= best * best * (1 - 1e-9)):
            break
        weights[size] = 0.0 if size else 1.0
        size = _settle(corners, weights, size + 1)
        length = 0.0
        for i in range(dimension):
            nearest[i] = 0.0
            for c in range(size):
                nearest[i] += weights[c] * corners[c, i]
            length += nearest[i] ** 2
        if not np.sqrt(length) < best:
            break
        best = np.sqrt(length)
        if best <= small:
            break
        scores[:] = 0.0
        for i in range(dimension):
            for p in range(count):
                scores[p] += nearest[i] * columns[i, p]
    return best


@compiled
def _settle(corners: Floats, weights: Floats, size: int) -> int:
    """Move the weights to the corners' point nearest the origin, dropping corners that reach 0."""
    while True:
        wanted = _affine_nearest(corners, size)
        share, dropped = 1.0, -1
        for c in range(size):
            if wanted[c] < 0 and weights[c] <= share * (weights[c] - wanted[c]):
                share, dropped = weights[c] / (weights[c] - wanted[c]), c
        for c in range(size):
            weights[c] += share * (wanted[c] - weights[c])
        if dropped < 0:
            return size
        size -= 1
        weights[dropped] = weights[size]
        for i in range(corners.shape[1]):
            corners[dropped, i] = corners[size, i]


@compiled
def _affine_nearest(corners: Floats, size: int) -> Floats:
    """Weights, summing to 1, of the point nearest the origin in the corners' affine hull (by QR)."""
    dimension = corners.shape[1]
    # Rows 1 … size−1 are the edges from corner 0; the last row is the way from it to the origin.
    edges, parts = np.zeros((size + 1, dimension)), np.zeros((size + 1, size + 1))
    for c in range(1, size + 1):
        for i in range(dimension):
            edges[c, i] = (corners[c, i] if c < size else 0.0) - corners[0, i]
        for earlier in range(1, c):
            along = square = 0.0
            for i in range(dimension):
                along += edges[earlier, i] * edges[c, i]
                square += edges[earlier, i] ** 2
            parts[earlier, c] = along / square if square > 1e-28 else 0.0
            for i in range(dimension):
                edges[c, i] -= parts[earlier, c] * edges[earlier, i]
    weights = np.ones(size)
    for c in range(size - 1, 0, -1):
        weights[c] = parts[c, size]
        for later in range(c + 1, size):
            weights[c] -= parts[c, later] * weights[later]
        weights[0] -= weights[c]
    return weights
