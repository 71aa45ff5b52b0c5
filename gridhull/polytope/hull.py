"""A convex hull that grows point by point, within limits on its size and time.

Qhull would have to rebuild it each round, cannot be interrupted, and spends most of its time merging the
coplanar facets that projections are full of. The tests check this one against it.
"""

import math
import time

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.compiled import compiled
from gridhull.errors import OutOfTime
from gridhull.polytope.mesh import Mesh, insert

# Above this, the number of facets grows too fast with the number of points.
MOST_HULL_DIMENSIONS = 4
# Simplices, dead ones included: about 300 MB in four dimensions.
MOST_SIMPLICES = 4_000_000


class HullTooLarge(Exception):
    """The hull would need more simplices than it may have."""


class Hull:
    """Starts as a simplex. Its corners are points 0, 1, …; points that enlarge it are numbered on."""

    def __init__(self, simplex: Floats, most_simplices: int = MOST_SIMPLICES) -> None:
        count, dimension = simplex.shape
        self.most_simplices = most_simplices
        self._size = self.point_count = count
        # The mesh works where the first simplex is the standard one, so a thin body counts as a round one.
        self._centre = simplex.sum(axis=0) / count
        self._stretch = np.linalg.inv(simplex[1:] - simplex[0])
        self._mesh = _empty_mesh(max(256, count), dimension)
        others = [[j for j in range(count) if j != i] for i in range(count)]
        self._mesh.corners[:count] = self._mesh.neighbours[:count] = others
        self._mesh.poles[0], self._mesh.poles[1:count] = count, -count * np.eye(dimension)

    def add(self, points: Floats, hints: Indices | None = None, deadline: float = math.inf) -> Indices:
        """Returns which of the points enlarged the hull. `hints` are simplices that they lie beyond.

        After `OutOfTime` or `HullTooLarge` the hull must not be used again.
        """
        stretched = (points - self._centre) @ self._stretch
        hints = np.full(len(points), -1) if hints is None else hints
        numbers, done = np.empty(len(points), dtype=np.int64), 0
        while done < len(points):
            if time.monotonic() > deadline:
                raise OutOfTime("The time limit passed while a hull was built.")
            part = slice(done, done + (5000 if points.shape[1] <= MOST_HULL_DIMENSIONS else 1))
            count, self._size = insert(
                self._mesh, self._size, stretched[part], hints[part], numbers[part], self.point_count
            )
            self.point_count += int(np.count_nonzero(numbers[done : done + count] >= 0))
            done += count
            if count < len(stretched[part]):
                self._grow()
        return np.flatnonzero(numbers >= 0)

    def living(self) -> Indices:
        return np.flatnonzero(self._mesh.heirs[: self._size, 1] == 0)

    def unconfirmed(self) -> Indices:
        living = self.living()
        return living[~self._mesh.confirmed[living]]

    def confirm(self, simplices: Indices) -> None:
        self._mesh.confirmed[simplices] = True

    def planes(self, simplices: Indices) -> tuple[Floats, Floats]:
        """Unit normals and offsets."""
        return _planes(self._mesh.poles, simplices, self._stretch, self._centre)

    def corners(self, simplices: Indices) -> Indices:
        return self._mesh.corners.take(simplices, axis=0).astype(np.int64)

    def neighbours(self, living: Indices) -> Indices:
        """Those of all living simplices, by place in `living`."""
        place = np.empty(self._size, dtype=np.int64)
        place[living] = np.arange(len(living))
        return place.take(self._mesh.neighbours.take(living, axis=0))

    def _grow(self) -> None:
        capacity, dimension = self._mesh.poles.shape
        if capacity >= self.most_simplices:
            raise HullTooLarge
        larger = _empty_mesh(min(4 * capacity, self.most_simplices), dimension)
        for name in Mesh._fields:
            getattr(larger, name)[: self._size] = getattr(self._mesh, name)[: self._size]
        self._mesh = larger


def hull_of(
    points: Floats, most_simplices: int = MOST_SIMPLICES, deadline: float = math.inf
) -> tuple[Hull, Indices]:
    """The hull of points that span their space, and which of them are its points 0, 1, …"""
    simplex = spanning_simplex(points, 0.0)[0]
    hull = Hull(points[simplex], most_simplices)
    # A scrambled order keeps the hulls on the way small. The golden ratio gives one without a generator.
    order = np.argsort(np.arange(len(points)) * 0.6180339887498949 % 1)
    return hull, np.concatenate([simplex, order[hull.add(points[order], deadline=deadline)]])


@compiled
def spanning_simplex(points: Floats, flat: float) -> tuple[Indices, Floats, Floats]:
    """Corners, each the farthest from the span of those before, until none is farther than `flat`.

    Also the unit axis along which each corner after the first leaves that span, and how far.
    """
    count, dimension = points.shape
    corners, axes, heights = (
        np.zeros(dimension + 1, np.int64),
        np.empty((dimension, dimension)),
        np.empty(dimension),
    )
    rest = np.empty((count, dimension))
    for p in range(count):
        for i in range(dimension):
            rest[p, i] = points[p, i] - points[0, i]
    rank = 0
    while rank < dimension:
        largest = 0.0
        for p in range(count):
            square = 0.0
            for i in range(dimension):
                square += rest[p, i] * rest[p, i]
            if square > largest:
                corners[rank + 1], largest = p, square
        heights[rank] = np.sqrt(largest)
        if heights[rank] <= flat:
            break
        for i in range(dimension):
            axes[rank, i] = rest[corners[rank + 1], i] / heights[rank]
        for p in range(count):
            along = 0.0
            for i in range(dimension):
                along += rest[p, i] * axes[rank, i]
            for i in range(dimension):
                rest[p, i] -= along * axes[rank, i]
        rank += 1
    return corners[: rank + 1], axes[:rank], heights[:rank]


@compiled
def _planes(poles: Floats, simplices: Indices, stretch: Floats, centre: Floats) -> tuple[Floats, Floats]:
    dimension = len(centre)
    normals, offsets = np.zeros((len(simplices), dimension)), np.ones(len(simplices))
    for s in range(len(simplices)):
        square = 0.0
        for i in range(dimension):
            for j in range(dimension):
                normals[s, i] += stretch[i, j] * poles[simplices[s], j]
            square += normals[s, i] * normals[s, i]
            offsets[s] += normals[s, i] * centre[i]
        length = np.sqrt(square)
        offsets[s] /= length
        for i in range(dimension):
            normals[s, i] /= length
    return normals, offsets


def _empty_mesh(capacity: int, dimension: int) -> Mesh:
    return Mesh(
        corners=np.empty((capacity, dimension), dtype=np.int32),
        neighbours=np.empty((capacity, dimension), dtype=np.int32),
        poles=np.empty((capacity, dimension)),
        heirs=np.zeros((capacity, 2), dtype=np.int32),
        confirmed=np.zeros(capacity, dtype=bool),
    )
