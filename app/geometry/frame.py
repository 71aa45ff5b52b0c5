"""The ruler and the flat space in which a region is measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.geometry.arrays import Floats, Indices
from app.geometry.region import Halfspaces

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
        rest = (points - points[0]) / scale
        corners, axes = [0], []
        while len(axes) < len(scale):
            lengths = np.einsum("ij,ij->i", rest, rest)
            farthest = int(lengths.argmax())
            if lengths[farthest] <= FLAT**2:
                break
            axis = rest[farthest] / np.sqrt(lengths[farthest])
            rest = rest - np.outer(rest @ axis, axis)
            corners.append(farthest)
            axes.append(axis)
        # Keep to the coordinates' own axes where the flat space allows it.
        basis = np.eye(len(scale))[np.ptp(points, axis=0) > FLAT * scale]
        if len(basis) != len(axes):
            basis = np.linalg.qr(np.reshape(axes, (-1, len(scale))).T)[0].T
        return cls(points[corners].mean(axis=0), scale, basis), np.array(corners)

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

    def local_rows(self, rows: Halfspaces) -> Halfspaces:
        """The half-spaces within the frame, with unit normals. Those parallel to it are left out."""
        scaled = rows.A * self.scale
        normals = scaled @ self.basis.T
        lengths = np.linalg.norm(normals, axis=1)
        cuts = lengths > 1e-7 * np.linalg.norm(scaled, axis=1)
        return Halfspaces(
            normals[cuts] / lengths[cuts, None], (rows.b - rows.A @ self.origin)[cuts] / lengths[cuts]
        )

    def rows(self, normals: Floats, offsets: Floats) -> Halfspaces:
        """Local half-spaces and the frame's flat sides, in the coordinates' own units."""
        flat = self.flat_normals
        scaled = np.vstack([normals @ self.basis, flat, -flat])
        matrix = np.where(np.abs(scaled) < 1e-13, 0.0, scaled) / self.scale
        limits = np.concatenate([offsets, np.zeros(2 * len(flat))]) + matrix @ self.origin
        lengths = np.linalg.norm(matrix, axis=1)
        return Halfspaces(matrix / lengths[:, None], limits / lengths)


def scale_of(points: Floats) -> Floats:
    """Each coordinate's extent, or 1 where it has none beyond the solver's rounding."""
    extent = np.ptp(points, axis=0)
    return np.where(extent > 1e-10 + 1e-11 * np.abs(points).max(axis=0), extent, 1.0)
