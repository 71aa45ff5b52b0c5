"""Which of many points found are worth a vertex."""

from concurrent.futures import Executor

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.compiled import compiled


@compiled
def worth_keeping(normals: Floats, points: Floats, reached: Floats, threshold: float, most: int) -> Indices:
    """Up to `most` of the points, taken in their order.

    Point i is the farthest along normal i, where earlier points reach the height `reached[i]`. It is taken if
    it lies more than `threshold` beyond that, and beyond every point taken before it.
    """
    count, dimension = points.shape
    taken, size = np.empty(count, dtype=np.int64), 0
    for i in range(count):
        near_enough = -threshold
        for axis in range(dimension):
            near_enough += normals[i, axis] * points[i, axis]
        needed = size < most and reached[i] < near_enough
        for other in range(size if needed else 0):
            height = 0.0
            for axis in range(dimension):
                height += normals[i, axis] * points[taken[other], axis]
            if height >= near_enough:
                needed = False
                break
        if needed:
            taken[size] = i
            size += 1
    return taken[:size]


def highest(normals: Floats, points: Floats, pool: Executor) -> Floats:
    """How far the points reach along each normal."""
    step = max(1, 200_000 // len(points))
    chunks = (normals[start : start + step] for start in range(0, len(normals), step))
    return np.concatenate(list(pool.map(lambda chunk: (chunk @ points.T).max(axis=1), chunks)))
