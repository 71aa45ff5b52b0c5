"""What the solves so far have shown of a region: its frame, points in it, and half-spaces around it."""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import OutOfTime
from gridhull.polytope.directions import DirectionIndex, curve_position
from gridhull.polytope.frame import FLAT, Frame, scale_of
from gridhull.polytope.hull import spanning_simplex
from gridhull.polytope.region import Halfspaces
from gridhull.projection.support import ProgramSupport, Support

# A first simplex with a height below this may have missed most of the region's width there.
THIN = 0.01
# The share of the tolerance by which a congested program's solves may fall short, and the most in any case.
LEEWAY_SHARE, MOST_LEEWAY = 0.15, 0.01


class Approximation:
    """Starts along the axes, finds the flat space that the region spans, and works inside it."""

    def __init__(self, support: Support, coordinates: int, deadline: float, tolerance: float = 0.0) -> None:
        self.support = support
        self._offered = min(LEEWAY_SHARE * tolerance, MOST_LEEWAY)
        # How far beyond its point, in scaled units, the region may reach in a direction that was solved.
        self.leeway = 0.0
        axes = np.eye(coordinates)
        directions = np.concatenate([-axes, axes])
        found = _all_of(self._nearly_farthest(directions, deadline), directions)
        box = np.array([found.min(axis=0), found.max(axis=0)])
        scale = scale_of(box)
        varying = int(np.count_nonzero(np.ptp(box, axis=0) > FLAT * scale))
        self.box = box + self.leeway * np.array([-scale, scale])
        for width in (THIN, FLAT):
            while len(across := _unexplored(found / scale, directions * scale, width, varying) / scale):
                both = np.vstack([across, -across])  # Only exact solves can show that a region is flat.
                directions = np.vstack([directions, both])
                found = np.vstack([found, _all_of(support.farthest(both, deadline), both)])
        self.frame, corners = Frame.around(found, scale)
        # The points found so far, after a simplex of them that spans the frame.
        self.first_points = np.concatenate([found[corners], found])
        self._proofs: list[Halfspaces] = []
        self.prove(directions, found)
        self._index = DirectionIndex()
        normals, kept = self.frame.normals(directions)
        # Row i answers direction i of the index; NaN if time ran out before it was solved.
        self._answers = found[kept][self._index.number(normals)[1]]

    def probe(self, normals: Floats, deadline: float, prove: bool = True) -> tuple[Floats, Floats]:
        """The farthest point along each local unit normal, and the height that the region is below.

        No normal is solved twice. With `prove`, each new solve adds its half-space to the outer region.
        Raises `OutOfTime` after noting what was solved until then.
        """
        numbers, new = self._index.number(normals)
        if len(new):
            directions = self.frame.directions(normals[new])
            many = self.frame.dimension > 2
            order = np.argsort(curve_position(normals[new]), kind="stable") if many else np.arange(len(new))
            points = self._nearly_farthest(directions[order], deadline)
            answers = np.full(directions.shape, np.nan)
            answers[order[: len(points)]] = points
            self._answers = np.concatenate([self._answers, answers])
            if prove:
                self.prove(directions[order[: len(points)]], points)
            if len(points) < len(new):
                raise OutOfTime("The time limit passed during a round.")
        points = self._answers[numbers]
        return points, np.vecdot(normals, self.frame.local(points)) + self.leeway

    def prove(self, directions: Floats, points: Floats) -> None:
        """Each point is the farthest in its direction, so the half-space that ends there holds the region."""
        heights = np.vecdot(directions, points)
        if self.leeway:
            heights += self.leeway * np.linalg.norm(directions * self.frame.scale, axis=1)
        self._proofs.append(Halfspaces(directions, heights))

    def enclose(self, rows: Halfspaces) -> None:
        """Take in half-spaces that exact solves or an earlier projection proved."""
        self._proofs.append(rows)

    def outer(self) -> Halfspaces:
        """Every half-space proven so far, in the frame."""
        rows = self._proofs
        return self.frame.local_rows(
            Halfspaces(np.vstack([r.A for r in rows]), np.hstack([r.b for r in rows]))
        )

    def latest_points(self, most: int) -> Floats:
        """Points that solves have found, kept or not, the latest first."""
        return self._answers[~np.isnan(self._answers[:, 0])][::-1][:most]

    def _nearly_farthest(self, directions: Floats, deadline: float) -> Floats:
        support, offered = self.support, self._offered
        if not offered or not isinstance(support, ProgramSupport):
            return support.farthest(directions, deadline)
        # The scale comes from such solves too, so it may lack twice that share of the true extent.
        points = support.farthest(directions, deadline, offered * (1 - 2 * offered))
        self.leeway = offered if support.is_congested else 0.0
        return points


def _all_of(points: Floats, directions: Floats) -> Floats:
    if len(points) < len(directions):
        raise OutOfTime(
            "The time limit passed before the extent of the region was known. Raise `time_limit_s`."
        )
    return points


def _unexplored(points: Floats, solved: Floats, width: float, varying: int) -> Floats:
    """A direction in which the points lie within `width`, though no solve has shown that the region does.

    The axes alone can find two corners of a triangle and miss the third. All in scaled units;
    `varying` is the number of coordinates that are not constant.
    """
    points = points - points[0]
    if len(spanning_simplex(points, width)[1]) == varying:
        return np.empty((0, points.shape[1]))
    solved = solved / np.linalg.norm(solved, axis=1, keepdims=True)
    # The region itself is narrow along these: each was solved both ways. Points within `width` of a plane
    # lie up to twice that apart, and with any less the same direction would be asked for again and again.
    narrow = solved[np.ptp(points @ solved.T, axis=0) <= 2.5 * width]
    others = _orthogonal_to(narrow)
    return _orthogonal_to(spanning_simplex(points @ others.T, width)[1])[:1] @ others


def _orthogonal_to(directions: Floats) -> Floats:
    """An orthonormal basis of the space that these unit directions leave."""
    _, sizes, basis = np.linalg.svd(directions)
    return basis[np.count_nonzero(sizes > 0.1) :]
