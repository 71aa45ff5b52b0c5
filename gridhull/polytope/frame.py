"""The ruler and the flat space in which a region is measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.polytope.hull import spanning_simplex
from gridhull.polytope.region import Halfspaces

# A region no wider than this, in scaled units, is flat.
FLAT = 1e-8


@dataclass(frozen=True)
class Frame:
    """Local coordinates: divide by `scale`, then keep the part along the rows of `basis`.

    The rows are orthonormal, so local distances are scaled distances.
    """

    origin: Floats
    scale: Floats
    basis: Floats

    @classmethod
    def around(cls, points: Floats, scale: Floats) -> tuple["Frame", Indices]:
        """The smallest frame that holds the points, and the numbers of a simplex of them that spans it."""
        corners, axes, _ = spanning_simplex((points - points[0]) / scale, FLAT)
        # Keep to the coordinates' own axes where the flat space allows it.
        basis = np.eye(len(scale))
        if len(axes) < len(scale):
            basis = basis[np.ptp(points, axis=0) > FLAT * scale]
        if len(basis) != len(axes):
            basis = np.linalg.qr(axes.T)[0].T
        return cls(points[corners].sum(axis=0) / len(corners), scale, basis), corners

    @property
    def dimension(self) -> int:
        return len(self.basis)

    @cached_property
    def flat_normals(self) -> Floats:
        """Orthonormal directions, in scaled units, along which the frame has no width."""
        across = np.eye(len(self.scale)) - self.basis.T @ self.basis
        normals = []
        for _ in range(len(self.scale) - self.dimension):
            normal = across[np.argmax(np.diag(across))]
            normals.append(normal / np.linalg.norm(normal))
            across = across - np.outer(normals[-1], normals[-1])
        return np.reshape(normals, (-1, len(self.scale)))

    @cached_property
    def _to_local(self) -> Floats:
        return self.basis / self.scale

    def local(self, points: Floats) -> Floats:
        return (points - self.origin) @ self._to_local.T

    def directions(self, normals: Floats) -> Floats:
        """Local normals as directions in the coordinates' own units."""
        return normals @ self._to_local

    def normals(self, directions: Floats) -> tuple[Floats, Flags]:
        """Directions as local unit normals, without those square on the frame; and which are left."""
        scaled = directions * self.scale
        normals = scaled @ self.basis.T
        squares = np.vecdot(normals, normals)
        kept = squares > 1e-14 * np.vecdot(scaled, scaled)
        return normals[kept] / np.sqrt(squares[kept, None]), kept

    def local_rows(self, rows: Halfspaces) -> Halfspaces:
        """The half-spaces within the frame, with unit normals."""
        normals, kept = self.normals(rows.A)
        lengths = np.vecdot(normals @ self.basis, rows.A[kept] * self.scale)
        return Halfspaces(normals, (rows.b - rows.A @ self.origin)[kept] / lengths)

    def rows(self, normals: Floats, offsets: Floats) -> Halfspaces:
        """Local half-spaces and the frame's flat sides, in the coordinates' own units."""
        scaled = normals @ self.basis
        if self.dimension < len(self.scale):
            scaled = np.vstack([scaled, self.flat_normals, -self.flat_normals])
            offsets = np.concatenate([offsets, np.zeros(2 * len(self.flat_normals))])
        matrix = np.where(np.abs(scaled) < 1e-13, 0.0, scaled) / self.scale
        limits = offsets + matrix @ self.origin
        lengths = np.sqrt(np.vecdot(matrix, matrix))
        return Halfspaces(matrix / lengths[:, None], limits / lengths)


def scale_of(points: Floats) -> Floats:
    """Each coordinate's extent, or 1 where it has none beyond the solver's rounding."""
    extent = np.ptp(points, axis=0)
    return np.where(extent > 1e-10 + 1e-11 * np.abs(points).max(axis=0), extent, 1.0)
