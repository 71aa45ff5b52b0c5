"""Progressive vertex enumeration: solve along each facet's normal, and keep what lies beyond it."""

import math
import time
from dataclasses import dataclass

import numpy as np

from app.errors import OutOfTime
from app.geometry.arrays import Flags, Floats
from app.geometry.bounds import box_bound, inflation_bound, outer_bound
from app.geometry.goal import GRACE_S, Goal
from app.geometry.hull import MOST_HULL_DIMENSIONS, Hull, Polytope, convex_hull, merged
from app.geometry.region import Halfspaces, StoppedBy
from app.geometry.selection import worth_keeping
from app.geometry.survey import Survey

# A point no farther than this beyond a facet, in scaled units, confirms it.
CONFIRMED = 1e-9
# When vertices are scarce, a round keeps only points with at least this share of its largest gap.
SHARE_OF_LARGEST_GAP = 0.25
# Hull builds to leave time for: that of the next round, and those that finish the region.
HULLS_AHEAD = 4.0


@dataclass(frozen=True)
class Outcome:
    """Why the search ended, with whatever it knows already. `stopped_by` is None if a hull grew too large."""

    stopped_by: StoppedBy | None
    bound: float
    seen: float
    polytope: Polytope | None = None
    outer: Halfspaces | None = None


class Enumeration:
    """Qhull cannot be interrupted, so the size and time of each hull are foreseen from the last."""

    def __init__(self, survey: Survey, goal: Goal, max_simplices: int) -> None:
        self.survey, self.goal = survey, goal
        self.bound = self.seen = math.sqrt(len(survey.frame.scale))
        self._max_simplices = max_simplices
        self._last_points = self._last_simplices = 0
        self._seconds_per_point = 0.0

    def run(self) -> Outcome:
        survey = self.survey
        # A vertex limit may be too small even for a simplex.
        if len(survey.points) >= self.goal.max_vertices and not survey.is_spanned():
            return self._at_limit("max_vertices")
        try:
            while self._hull_is_affordable():
                if outcome := self._round():
                    return outcome
        except OutOfTime:
            survey.keep_found(self._room())
            return self._at_limit("time_limit")
        return Outcome(None, self.bound, self.seen)

    def _at_limit(self, stopped_by: StoppedBy) -> Outcome:
        """The region so far, with the tightest bound that there is time for."""
        if not self._has_time_for_outer(GRACE_S / 2):
            return Outcome(stopped_by, min(self.bound, box_bound(self.survey)), self.seen)
        bound, outer = outer_bound(self.survey)
        return Outcome(stopped_by, min(self.bound, bound), min(self.seen, bound), outer=outer)

    def _round(self) -> Outcome | None:
        """Test every facet of the hull of all points."""
        survey, goal = self.survey, self.goal
        hull = self._hull(survey.local)
        polytope = merged(survey.local, hull)
        points, gaps = self._test(polytope.normals, polytope.offsets)
        if self.seen <= CONFIRMED:
            goal.record(len(polytope.vertices), survey.support.solves, 0.0, 0.0)
            return Outcome("exact", 0.0, 0.0, polytope)
        outer = None
        if self.seen <= goal.tolerance and self._has_time_for_outer():
            bound, outer = outer_bound(survey, goal.tolerance)
            self.bound = min(self.bound, bound)
        goal.record(len(polytope.vertices), survey.support.solves, self.bound, self.seen)
        if self.bound <= goal.tolerance:
            return Outcome("tolerance", self.bound, self.seen, polytope, outer)
        if goal.is_exact and survey.frame.dimension <= MOST_HULL_DIMENSIONS:
            added = self._close_in(hull)
        else:
            survey.retain(polytope.vertices)
            if len(survey.points) >= goal.max_vertices:
                return self._at_limit("max_vertices")
            added = self._keep_best(polytope, points, gaps)
        # Nothing new beyond a facet that is not confirmed: the gaps left are the solver's rounding.
        return None if added else self._at_limit("stalled")

    def _keep_best(self, polytope: Polytope, points: Floats, gaps: Floats) -> int:
        survey = self.survey
        order = np.argsort(-gaps, kind="stable")
        threshold = max(SHARE_OF_LARGEST_GAP * self.seen, CONFIRMED)
        most = self._room_or_stop()
        if (
            survey.frame.dimension > MOST_HULL_DIMENSIONS
        ):  # Facets multiply too fast there to foresee a larger step.
            most = min(most, len(survey.points))
        normals, local = polytope.normals[order], survey.frame.local(points[order])
        return survey.keep(
            points[order[worth_keeping(normals, local, polytope.offsets[order], threshold, most)]]
        )

    def _close_in(self, hull: Hull) -> int:
        """Rounds that rebuild only the broken part of the hull, until none is left.

        A confirmed facet stays for good. So the facets at the new points are those of the much smaller
        hull of the new points and the corners of the broken facets.
        """
        survey = self.survey
        before = len(survey.points)
        simplices, normals, offsets = hull.simplices, hull.normals, hull.offsets
        points, gaps = self._test(normals, offsets)
        while (broken := gaps > CONFIRMED).any():
            known = len(survey.points)
            if not survey.keep(
                points[np.argsort(-gaps, kind="stable")[: broken.sum()]], self._room_or_stop()
            ):
                break
            members = np.concatenate([np.unique(simplices[broken]), np.arange(known, len(survey.points))])
            part = self._hull(survey.local[members])
            fresh: Flags = (members[part.simplices] >= known).any(axis=1)
            simplices, normals, offsets = (
                members[part.simplices[fresh]],
                part.normals[fresh],
                part.offsets[fresh],
            )
            points, gaps = self._test(normals, offsets)
            if self.seen > CONFIRMED:
                self.goal.record(len(survey.points), survey.support.solves, self.bound, self.seen)
        return len(survey.points) - before

    def _test(self, normals: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        """The farthest point beyond each facet, and its gap. These must be all facets not yet confirmed."""
        survey = self.survey
        reserve = 2 * self._seconds_per_point * len(survey.points)
        points, heights = survey.probe(normals, self.goal.deadline - reserve)
        gaps = heights - offsets
        self.seen = float(gaps.max(initial=0.0))
        centre = survey.local.mean(axis=0)
        self.bound = min(self.bound, inflation_bound(survey.local, normals, offsets, gaps, centre))
        return points, gaps

    def _hull(self, points: Floats) -> Hull:
        started = time.monotonic()
        hull = convex_hull(points)
        if len(points) >= self._last_points:
            self._last_points, self._last_simplices = len(points), len(hull.simplices)
            # A small hull is mostly the cost of the call, which says nothing of larger ones.
            self._seconds_per_point = (time.monotonic() - started) / max(len(points), 100)
        return hull

    def _hull_is_affordable(self) -> bool:
        points, dimension = self.survey.local.shape
        if dimension <= MOST_HULL_DIMENSIONS:
            return True
        foreseen = float(most_facets(points, dimension))
        if self._last_points:
            foreseen = min(foreseen, self._last_simplices * (points / self._last_points) ** (dimension / 2))
        return foreseen <= self._max_simplices

    def _has_time_for_outer(self, grace: float = 0.0) -> bool:
        """The outer region's vertices cost about as much as a hull of one point for each half-space."""
        rows, dimension = self.survey.outer().A.shape
        if (
            dimension > MOST_HULL_DIMENSIONS
            and min(most_facets(rows, dimension), rows * 3**dimension // 4) > self._max_simplices
        ):
            return False
        return 2 * self._seconds_per_point * rows < self.goal.seconds_left() + grace

    def _room(self) -> int:
        """How many more points the vertex limit and the time left allow."""
        affordable = self.goal.seconds_left() / (HULLS_AHEAD * self._seconds_per_point + 1e-9)
        return max(0, min(self.goal.max_vertices, int(affordable)) - len(self.survey.points))

    def _room_or_stop(self) -> int:
        if room := self._room():
            return room
        raise OutOfTime("There is no time for a larger hull.")


def most_facets(points: int, dimension: int) -> int:
    """McMullen's upper bound theorem."""
    half, rest = dimension // 2, (dimension - 1) // 2
    points = max(points, dimension + 1)
    return math.comb(points - 1 - rest, half) + math.comb(points - 1 - half, rest)
