"""What the solves so far have shown of a region: points inside it, and half-spaces around it."""

import copy

import numpy as np

from app.errors import OutOfTime
from app.geometry.arrays import Floats, Indices
from app.geometry.compiled import compiled
from app.geometry.frame import FLAT, Frame, scale_of
from app.geometry.region import Halfspaces
from app.geometry.support import Support

# Unit normals, and points, that agree to this many binary places are the same.
NORMAL_BITS, POINT_BITS = 33, 31


class Survey:
    """Starts along the axes, finds the flat space that the region spans, and works inside it."""

    def __init__(self, support: Support, coordinates: int, deadline: float) -> None:
        self.support = support
        self._proofs: list[Halfspaces] = []
        axes = np.eye(coordinates)
        directions = np.vstack([-axes, axes])
        found = self._solve_all(directions, deadline)
        self.box = np.array([found.min(axis=0), found.max(axis=0)])
        scale = scale_of(found)
        while True:
            self.frame, corners = Frame.around(found, scale)
            # The axes may have found fewer dimensions than there are: look across each flat side.
            across = self.frame.flat_normals
            across = across[np.abs(across).max(axis=1, initial=0.0) < 1.0] / scale
            if not len(across):
                break
            directions = np.vstack([directions, across, -across])
            found = np.vstack([found, self._solve_all(directions[len(found) :], deadline)])
            if len(Frame.around(found, scale)[1]) <= len(corners):
                break
        self._proofs.append(Halfspaces(directions, np.einsum("ij,ij->i", directions, found)))
        normals = (directions * scale) @ self.frame.basis.T
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        keys = _keys(normals / np.maximum(lengths, FLAT), NORMAL_BITS)
        self._solved = {key: i for i, key in enumerate(keys.tolist()) if lengths[i, 0] > 1e-7}
        self._found = found
        # The points kept, in the coordinates' own units and in the frame. The first few span it.
        self.points, self.local = found[:0], self.frame.local(found[:0])
        self._kept: set[int] = set()
        self.pinned = 0
        self.keep(np.vstack([found[corners], found]))

    def normals(self, directions: Floats) -> Floats:
        """Directions in the coordinates' own units as local unit normals."""
        return self.frame.local_rows(Halfspaces(directions, np.zeros(len(directions)))).A

    def probe(self, normals: Floats, deadline: float, prove: bool = True) -> tuple[Floats, Floats]:
        """The farthest point along each local unit normal, and its height. No normal is solved twice.

        With `prove`, each new solve adds its half-space to the outer region.
        Raises `OutOfTime` after noting what was solved until then.
        """
        keys, solved = _keys(normals, NORMAL_BITS).tolist(), self._solved
        new = np.array(
            list({key: i for i, key in enumerate(keys) if key not in solved}.values()), dtype=np.int64
        )
        if len(new):
            if self.frame.dimension > 2:
                new = new[np.argsort(_curve_position(normals[new]), kind="stable")]
            directions = self.frame.directions(normals[new])
            points = self.support.farthest(directions, deadline)
            solved.update((keys[i], len(self._found) + n) for n, i in enumerate(new[: len(points)].tolist()))
            self._found = np.vstack([self._found, points])
            if prove:
                self.note(directions[: len(points)], points)
            if len(points) < len(new):
                raise OutOfTime("The time limit passed during a round.")
        points = self._found[[solved[key] for key in keys]]
        return points, np.einsum("ij,ij->i", normals, self.frame.local(points))

    def note(self, directions: Floats, points: Floats) -> None:
        """Each point is the farthest in its direction, which proves a half-space."""
        self.enclose(Halfspaces(directions, np.einsum("ij,ij->i", directions, points)))

    def enclose(self, rows: Halfspaces) -> None:
        self._proofs.append(rows)

    def outer(self) -> Halfspaces:
        """Every half-space proven so far, in the frame."""
        stacked = Halfspaces(
            np.vstack([p.A for p in self._proofs]), np.concatenate([p.b for p in self._proofs])
        )
        return self.frame.local_rows(stacked)

    def keep(self, points: Floats, most: int | None = None) -> int:
        """Add the first `most` of these points that are not kept yet. Returns how many that were."""
        local = self.frame.local(points)
        first: dict[int, int] = {}
        for i, key in enumerate(_keys(local, POINT_BITS).tolist()):
            if key not in self._kept and len(first) != most:
                first.setdefault(key, i)
        self._kept.update(first)
        new = list(first.values())
        self.points, self.local = np.vstack([self.points, points[new]]), np.vstack([self.local, local[new]])
        return len(new)

    def pin(self, points: Floats, most: int) -> None:
        """Put these points before all others, and keep no more than `most` in all."""
        if len(points) or len(self.points) > most:
            others = self.points
            self.retain(np.arange(0))
            self.keep(np.vstack([others[: self.pinned], points]), most)
            self.pinned = len(self.points)
            self.keep(others, most - self.pinned)

    def keep_found(self, most: int) -> None:
        """Add points that solves have found, the latest first."""
        self.keep(self._found[::-1], most)

    def is_spanned(self) -> bool:
        """Whether the points kept fill the frame."""
        return len(Frame.around(self.points, self.frame.scale)[1]) > self.frame.dimension

    def retain(self, numbers: Indices) -> None:
        self.points, self.local = self.points[numbers], self.local[numbers]
        self._kept = set(_keys(self.local, POINT_BITS).tolist())

    def branch(self, support: Support) -> "Survey":
        """A copy that another thread can carry on, with a support of its own."""
        other = copy.copy(self)
        other.support, other._proofs, other._solved, other._kept = (
            support,
            [],
            dict(self._solved),
            set(self._kept),
        )
        return other

    def absorb(self, other: "Survey") -> None:
        """Take in what a branch has found."""
        self._solved = {key: len(self._found) + i for key, i in other._solved.items()} | self._solved
        self._found = np.vstack([self._found, other._found])
        self._proofs += other._proofs
        self.keep(other.points)

    def _solve_all(self, directions: Floats, deadline: float) -> Floats:
        points = self.support.farthest(directions, deadline)
        if len(points) < len(directions):
            raise OutOfTime(
                "The time limit passed before the extent of the region was known. Raise `time_limit_s`."
            )
        return points


@compiled
def _keys(rows: Floats, bits: int) -> Indices:
    """A 64-bit hash of each row, rounded to `bits` binary places."""
    keys = np.zeros(len(rows), dtype=np.int64)
    for r in range(len(rows)):
        for i in range(rows.shape[1]):
            mixed = (keys[r] + np.int64(np.rint(rows[r, i] * (1 << bits)))) * 6364136223846793005 + 1
            keys[r] = mixed ^ ((mixed >> 32) & 0xFFFFFFFF)
    return keys


@compiled
def _curve_position(normals: Floats) -> Indices:
    """The place of each normal on a Z-order curve. Neighbours on it are few pivots apart."""
    dimension = normals.shape[1]
    bits = min(62 // dimension, 20)
    positions = np.zeros(len(normals), dtype=np.int64)
    for r in range(len(normals)):
        for bit in range(bits - 1, -1, -1):
            for i in range(dimension):
                cell = np.int64((normals[r, i] + 1.0) * 0.499 * (1 << bits))
                positions[r] = 2 * positions[r] + ((cell >> bit) & 1)
    return positions
