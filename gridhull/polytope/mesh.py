"""Adds points to a triangulated hull, one at a time (beneath–beyond).

A simplex's plane is stored as its pole a, with a · x ≤ 1 inside. A new pole is always a convex combination
of two old ones, never the solution of a linear system. So it stays valid for every earlier point however thin
its simplex is, and the many coplanar points of a projection share one plane exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.compiled import compiled

# A point is on a plane if a · x is this near 1.
ON_PLANE = 1e-11


class Mesh(NamedTuple):
    """One row for each simplex ever made. Neighbour i lies opposite corner i."""

    corners: NDArray[np.int32]
    neighbours: NDArray[np.int32]
    poles: Floats
    # A dead simplex's heirs are those made in its place, from heirs[0] up to heirs[1]. Alive: (0, 0).
    heirs: NDArray[np.int32]
    # Nothing of the body being explored lies beyond the plane. Coplanar heirs inherit this.
    confirmed: Flags


@compiled
def insert(
    mesh: Mesh, size: int, points: Floats, hints: Indices, numbers: Indices, number: int
) -> tuple[int, int]:
    """Add points until the mesh is full. Returns how many were dealt with, and the mesh's new size.

    `hints[i]` is a simplex, dead or alive, that point i lies beyond; −1 if none is known.
    Points outside the hull are numbered from `number` on, into `numbers`; the others get −1.
    """
    seen = np.empty(len(mesh.poles), dtype=np.int32)
    ridges = np.empty((64, 2), dtype=np.int64)
    dimension = points.shape[1]
    for i in range(len(points)):
        numbers[i] = -1
        first = _locate(mesh, points[i], hints[i])
        if first < 0:
            continue
        visible, horizon = _visible(mesh, points[i], first, seen)
        if size + horizon > len(mesh.poles):
            for s in range(visible):
                mesh.heirs[seen[s], 1] = 0
            return i, size
        _cone(mesh, points[i], number, seen[:visible], size, size + horizon)
        slots = 8
        while slots < 2 * horizon * dimension:
            slots *= 2
        if slots > len(ridges):
            ridges = np.empty((slots, 2), dtype=np.int64)
        _link(mesh, number, size, size + horizon, ridges[:slots])
        numbers[i] = number
        number += 1
        size += horizon
    return len(points), size


@compiled
def _locate(mesh: Mesh, point: Floats, hint: int) -> int:
    """A living simplex that the point lies beyond, or −1.

    A point beyond a dead simplex is either inside the hull or beyond one of its heirs.
    """
    poles, heirs = mesh.poles, mesh.heirs
    start, end = (hint, hint + 1) if hint >= 0 else (0, len(point) + 1)
    while True:
        best, highest = -1, 1 + ON_PLANE
        for s in range(start, end):
            height = 0.0
            for axis in range(len(point)):
                height += poles[s, axis] * point[axis]
            if height > highest:
                best, highest = s, height
        if best < 0 or heirs[best, 1] == 0:
            return best
        start, end = heirs[best, 0], heirs[best, 1]


@compiled
def _visible(mesh: Mesh, point: Floats, first: int, seen: NDArray[np.int32]) -> tuple[int, int]:
    """List and mark the simplices that the point lies beyond. Returns their count, and their rim's."""
    poles, heirs, neighbours = mesh.poles, mesh.heirs, mesh.neighbours
    seen[0], heirs[first, 1] = first, -1
    count, done, horizon = 1, 0, 0
    while done < count:
        for side in range(len(point)):
            other = neighbours[seen[done], side]
            if heirs[other, 1] != 0:
                continue
            height = 0.0
            for axis in range(len(point)):
                height += poles[other, axis] * point[axis]
            if height > 1 + ON_PLANE:
                seen[count], heirs[other, 1] = other, -1
                count += 1
            else:
                horizon += 1
        done += 1
    return count, horizon


@compiled
def _cone(mesh: Mesh, point: Floats, number: int, visible: NDArray[np.int32], start: int, end: int) -> None:
    """Replace the visible simplices by one from each ridge of their rim to the point."""
    corners, neighbours, poles, heirs, confirmed = mesh
    dimension, new = len(point), start
    for old in visible:
        heirs[old, 0], heirs[old, 1] = start, end
        for side in range(dimension):
            hidden = neighbours[old, side]
            if heirs[hidden, 1] != 0:
                continue
            above = below = -1.0
            for axis in range(dimension):
                above += poles[old, axis] * point[axis]
                below += poles[hidden, axis] * point[axis]
            coplanar = below >= -ON_PLANE
            share = 0.0 if coplanar else below / (below - above)
            for i in range(dimension):
                poles[new, i] = poles[hidden, i] + share * (poles[old, i] - poles[hidden, i])
                corners[new, i] = corners[old, i]
            corners[new, side], neighbours[new, side] = number, hidden
            heirs[new, 0], heirs[new, 1], confirmed[new] = 0, 0, coplanar and confirmed[hidden]
            for i in range(dimension):
                if neighbours[hidden, i] == old:
                    neighbours[hidden, i] = new
                    break
            new += 1


@compiled
def _link(mesh: Mesh, apex: int, start: int, end: int, ridges: Indices) -> None:
    """Join the new simplices that share a ridge, by a hash table of (its corners, who waits there)."""
    corners, neighbours = mesh.corners, mesh.neighbours
    dimension, mask = corners.shape[1], len(ridges) - 1
    empty, matched = -1, -2
    for each in range(len(ridges)):
        ridges[each, 1] = empty
    for s in range(start, end):
        whole = np.int64(0)
        for i in range(dimension):
            whole ^= scrambled(np.int64(corners[s, i]))
        for side in range(dimension):
            if corners[s, side] == apex:
                continue
            key = whole ^ scrambled(np.int64(corners[s, side]))
            slot = key & mask
            while ridges[slot, 1] == matched or (ridges[slot, 1] != empty and ridges[slot, 0] != key):
                slot = (slot + 1) & mask
            if ridges[slot, 1] == empty:
                ridges[slot, 0], ridges[slot, 1] = key, 64 * s + side
            else:
                other, other_side = ridges[slot, 1] >> 6, ridges[slot, 1] & 63
                neighbours[s, side], neighbours[other, other_side], ridges[slot, 1] = other, s, matched


@compiled
def scrambled(number: np.int64) -> np.int64:
    """A 64-bit hash of a whole number."""
    mixed = (number + 1) * 6364136223846793005
    mixed = (mixed ^ ((mixed >> 31) & 0x1FFFFFFFF)) * 2862933555777941757
    return mixed ^ ((mixed >> 29) & 0x7FFFFFFFF)
