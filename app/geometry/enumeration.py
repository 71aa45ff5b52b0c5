"""Progressive vertex enumeration: solve along each facet's normal, and keep what lies beyond it."""

import math
from dataclasses import dataclass

import numpy as np

from app.errors import OutOfTime
from app.geometry.arrays import Floats, Indices
from app.geometry.bounds import inflation_bound, outer_bound
from app.geometry.facets import Polytope, merged
from app.geometry.goal import Goal
from app.geometry.hull import Hull, HullTooLarge, hull_of
from app.geometry.region import Halfspaces, StoppedBy
from app.geometry.selection import worth_keeping
from app.geometry.survey import Survey

# A point no farther than this beyond a facet, in scaled units, confirms it.
CONFIRMED = 1e-9
# When vertices are scarce, a round keeps only points with at least this share of its largest gap.
SHARE_OF_LARGEST_GAP = 0.25


@dataclass(frozen=True)
class Outcome:
    """Points in the region, and why there are no more. `stopped_by` is None if the hull grew too large."""

    stopped_by: StoppedBy | None
    points: Floats
    bound: float
    seen: float
    # The points' hull and the outer region, in the survey's frame, where they are known already.
    polytope: Polytope | None = None
    outer: Halfspaces | None = None


class Enumeration:
    """Grows the hull of `points`, which must span the survey's frame, round by round."""

    def __init__(self, survey: Survey, goal: Goal, points: Floats, most_simplices: int) -> None:
        self.survey, self.goal, self.points = survey, goal, points
        self.local = survey.frame.local(points)
        self.bound = self.seen = math.sqrt(len(survey.frame.scale))
        self._most_simplices = most_simplices

    def run(self) -> Outcome:
        try:
            hull, numbers = hull_of(self.local, self._most_simplices, self.goal.deadline)
            self.points, self.local = self.points[numbers], self.local[numbers]
            while not (outcome := self._round(hull)):
                pass
        except OutOfTime:
            return Outcome("time_limit", self.points, self.bound, self.seen)
        except HullTooLarge:
            return Outcome(None, self.points, self.bound, self.seen)
        return outcome

    def _round(self, hull: Hull) -> Outcome | None:
        survey, goal = self.survey, self.goal
        simplices = hull.unconfirmed()
        normals, offsets = hull.planes(simplices)
        found, heights = survey.probe(normals, goal.deadline_for(len(self.points)))
        gaps = heights - offsets
        hull.confirm(simplices[gaps <= CONFIRMED])
        self.seen = float(gaps.max(initial=0.0))
        if self.seen <= CONFIRMED:
            return self._end("exact", merged(self.local, hull), 0.0, 0.0)
        self.bound = min(self.bound, inflation_bound(self.local, normals, offsets, gaps))
        if self.seen <= goal.tolerance:
            bound, outer = outer_bound(survey, self.local, goal.deadline, goal.tolerance)
            if (bound := min(bound, self.bound)) <= goal.tolerance:
                return self._end("tolerance", merged(self.local, hull), bound, self.seen, outer)
        room = goal.max_vertices - len(self.points)
        if room <= 0:  # Some of the points may have fallen inside, or may lie within a face.
            polytope = merged(self.local, hull)
            if (room := goal.max_vertices - len(polytope.vertices)) <= 0:
                return self._end("max_vertices", polytope, self.bound, self.seen)
        goal.record(len(self.points), survey.support.solves, self.bound, self.seen)
        local = survey.frame.local(found)
        chosen = self._choose(normals, offsets, local, gaps, room)
        chosen = chosen[hull.add(local[chosen], simplices[chosen], goal.deadline)]
        self.points = np.concatenate([self.points, found[chosen]])
        self.local = np.concatenate([self.local, local[chosen]])
        return None if len(chosen) else self._end("stalled", merged(self.local, hull), self.bound, self.seen)

    def _choose(self, normals: Floats, offsets: Floats, local: Floats, gaps: Floats, room: int) -> Indices:
        """The points to add, the farthest first."""
        order = np.argsort(-gaps, kind="stable")[: np.count_nonzero(gaps > CONFIRMED)]
        if self.goal.is_exact:
            return order
        threshold = max(SHARE_OF_LARGEST_GAP * self.seen, CONFIRMED)
        return order[worth_keeping(normals[order], local[order], offsets[order], threshold, room)]

    def _end(
        self, why: StoppedBy, polytope: Polytope, bound: float, seen: float, outer: Halfspaces | None = None
    ) -> Outcome:
        return Outcome(why, self.points[polytope.vertices], bound, seen, polytope, outer)
