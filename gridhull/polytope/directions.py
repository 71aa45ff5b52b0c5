"""Remembers which directions have been solved, and orders new ones so that neighbours follow each other."""

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.compiled import compiled
from gridhull.polytope.mesh import scrambled

# Unit normals that agree to this many binary places are one direction.
BITS = 33


class DirectionIndex:
    """Numbers distinct unit normals 0, 1, … as they come."""

    def __init__(self) -> None:
        self.count = 0
        self._table = np.full((256, 2), -1)

    def number(self, normals: Floats) -> tuple[Indices, Indices]:
        """Each normal's number, and the places of those that are new, in the order of their numbers."""
        if 2 * (self.count + len(normals)) > len(self._table):
            known = self._table[self._table[:, 1] >= 0]
            self._table = np.full((1 << (4 * (self.count + len(normals))).bit_length(), 2), -1)
            _fill(self._table, known)
        numbers, new = _number(self._table, self.count, normals)
        self.count += len(new)
        return numbers, new


@compiled
def _number(table: Indices, count: int, normals: Floats) -> tuple[Indices, Indices]:
    numbers, new, size = np.empty(len(normals), np.int64), np.empty(len(normals), np.int64), 0
    for r in range(len(normals)):
        key = np.int64(0)
        for i in range(normals.shape[1]):
            key = scrambled(key + np.int64(np.rint(normals[r, i] * (1 << BITS))))
        slot = _slot(table, key)
        if table[slot, 1] < 0:
            table[slot, 0], table[slot, 1], new[size] = key, count + size, r
            size += 1
        numbers[r] = table[slot, 1]
    return numbers, new[:size]


@compiled
def _fill(table: Indices, entries: Indices) -> None:
    for e in range(len(entries)):
        slot = _slot(table, entries[e, 0])
        table[slot, 0], table[slot, 1] = entries[e, 0], entries[e, 1]


@compiled
def _slot(table: Indices, key: np.int64) -> np.int64:
    slot = key & (len(table) - 1)
    while table[slot, 1] >= 0 and table[slot, 0] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@compiled
def curve_position(normals: Floats) -> Indices:
    """The place of each normal on a Z-order curve. Neighbours on it are few pivots apart."""
    dimension = normals.shape[1]
    bits = min(62 // dimension, 12)
    positions = np.zeros(len(normals), dtype=np.int64)
    for r in range(len(normals)):
        for i in range(dimension):
            cell = np.int64((normals[r, i] + 1.0) * 0.499 * (1 << bits))
            for bit in range(bits):
                positions[r] |= ((cell >> bit) & 1) << (bit * dimension + i)
    return positions
