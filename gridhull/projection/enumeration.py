"""Progressive vertex enumeration: solve along each facet's normal, and keep what lies beyond it."""

import math
from concurrent.futures import wait
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.threads import INLINE
from gridhull.errors import OutOfTime
from gridhull.polytope.facets import Polytope, merged
from gridhull.polytope.hull import Hull, HullTooLarge, hull_of
from gridhull.polytope.region import Halfspaces, StoppedBy
from gridhull.projection.approximation import Approximation
from gridhull.projection.error_bound import inflation_bound, outer_bound
from gridhull.projection.selection import worth_keeping
from gridhull.projection.stopping import StoppingRule

# A point no farther than this beyond a facet, in scaled units, confirms it.
CONFIRMED = 1e-9
# When vertices are scarce, a round keeps only points with at least this share of its largest gap.
SHARE_OF_LARGEST_GAP = 0.25
# A gap below this share of the tolerance seldom hides a distance above the tolerance, and is left.
HARMLESS_SHARE = 0.8
# A large exact round is solved in up to this many shares, of at least this many facets.
SHARES, SHARE_SIZE = 4, 1500


@dataclass(frozen=True)
class InnerRegion:
    """Points in the region, and why there are no more. `stopped_by` is None if the hull grew too large."""

    stopped_by: StoppedBy | None
    points: Floats
    bound: float
    seen: float
    # The points' hull and the outer region, in the approximation's frame, where they are known already.
    polytope: Polytope | None = None
    outer: Halfspaces | None = None


class Enumeration:
    """Grows the hull of `points`, which must span the approximation's frame, round by round."""

    def __init__(
        self, approximation: Approximation, stop: StoppingRule, points: Floats, most_simplices: int
    ) -> None:
        self.approximation, self.stop, self.points = approximation, stop, points
        self.local = approximation.frame.local(points)
        self.bound = self.seen = math.sqrt(len(approximation.frame.scale))
        self._most_simplices = most_simplices

    def run(self) -> InnerRegion:
        one_round = self._exact_round if self.stop.is_exact else self._sparing_round
        try:
            hull, numbers = hull_of(self.local, self._most_simplices, self.stop.deadline)
            self.points, self.local = self.points[numbers], self.local[numbers]
            while True:
                count, simplices = len(self.points), hull.unconfirmed()
                inner = one_round(hull, simplices, *hull.planes(simplices))
                if inner or len(self.points) == count:
                    return inner or self._end("stalled", merged(self.local, hull), self.bound, self.seen)
                self.stop.record(count, self.approximation.support.solves, self.bound, self.seen)
        except OutOfTime:
            return InnerRegion("time_limit", self.points, self.bound, self.seen)
        except HullTooLarge:
            return InnerRegion(None, self.points, self.bound, self.seen)

    def _exact_round(
        self, hull: Hull, simplices: Indices, normals: Floats, offsets: Floats
    ) -> InnerRegion | None:
        """Every point is kept, so the hull can take in one share of them while the next is solved."""
        before = self.local
        if len(simplices) < 2 * SHARE_SIZE:
            found, gaps = self._probe(normals, offsets)
            self._grow(hull, simplices, found, gaps, _farthest_first(gaps))
        else:
            gaps, growing = np.empty(len(simplices)), INLINE.submit(lambda: None)
            try:
                for share in np.array_split(np.argsort(normals[:, 0]), min(len(gaps) // SHARE_SIZE, SHARES)):
                    found, own = self._probe(normals[share], offsets[share])
                    gaps[share] = own
                    growing.result()
                    work = hull, simplices[share], found, own, _farthest_first(own)
                    growing = self.stop.pool.submit(self._grow, *work)
            finally:
                wait([growing])  # Its own failure must not hide Ctrl-C, or one that left a probe half done.
            growing.result()
        return self._measure(hull, before, normals, offsets, gaps)

    def _sparing_round(
        self, hull: Hull, simplices: Indices, normals: Floats, offsets: Floats
    ) -> InnerRegion | None:
        """Keeps only the points that do most for the error."""
        approximation, stop = self.approximation, self.stop
        found, gaps = self._probe(normals, offsets)
        if exact := self._measure(hull, self.local, normals, offsets, gaps):
            return exact
        if self.seen <= stop.tolerance:
            bound, outer = outer_bound(approximation, self.local, stop.deadline, hull, stop.tolerance)
            if (bound := min(bound, self.bound)) <= stop.tolerance:
                return self._end("tolerance", merged(self.local, hull), bound, self.seen, outer)
        room = stop.max_vertices - len(self.points)
        if room <= 0:  # Some of the points may have fallen inside, or may lie within a face.
            polytope = merged(self.local, hull)
            if (room := stop.max_vertices - len(polytope.vertices)) <= 0:
                bound, outer = outer_bound(
                    approximation, self.local, stop.deadline_for(len(self.points) // 2), hull
                )
                return self._end("max_vertices", polytope, min(bound, self.bound), self.seen, outer)
        harmless = HARMLESS_SHARE * min(stop.tolerance, self.seen)
        threshold = max(SHARE_OF_LARGEST_GAP * self.seen, harmless, CONFIRMED)
        order = _farthest_first(gaps, threshold)
        reached = offsets[order] - approximation.leeway  # As the gaps include it.
        kept = worth_keeping(
            normals[order], approximation.frame.local(found[order]), reached, threshold, room
        )
        self._grow(hull, simplices, found, gaps, order[kept])
        return None

    def _probe(self, normals: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """The farthest point beyond each plane, and its gap."""
        found, heights = self.approximation.probe(normals, self.stop.deadline_for(len(self.points)))
        return found, heights - offsets

    def _measure(
        self, hull: Hull, local: Floats, normals: Floats, offsets: Floats, gaps: Floats
    ) -> InnerRegion | None:
        """Notes the error of the hull of `local`. If there is none, that is the end."""
        self.seen = float(gaps.max(initial=0.0))
        if self.seen <= CONFIRMED:
            return self._end("exact", merged(self.local, hull), 0.0, 0.0)
        self.bound = min(self.bound, inflation_bound(local, normals, offsets, gaps))
        return None

    def _grow(self, hull: Hull, simplices: Indices, found: Floats, gaps: Floats, chosen: Indices) -> None:
        hull.confirm(simplices[gaps <= CONFIRMED])
        local = self.approximation.frame.local(found[chosen])
        added = hull.add(local, simplices[chosen], self.stop.deadline)
        self.points = np.concatenate([self.points, found[chosen[added]]])
        self.local = np.concatenate([self.local, local[added]])

    def _end(
        self, why: StoppedBy, polytope: Polytope, bound: float, seen: float, outer: Halfspaces | None = None
    ) -> InnerRegion:
        return InnerRegion(why, self.points[polytope.vertices], bound, seen, polytope, outer)


def _farthest_first(gaps: Floats, least: float = CONFIRMED) -> Indices:
    beyond = np.flatnonzero(gaps > least)
    return beyond[np.argsort(-gaps[beyond], kind="stable")]
