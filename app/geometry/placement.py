"""Vertices for a region of many coordinates, where a hull is out of reach.

Coordination needs no facets, only vertices near the prices that will hold. So far more directions are solved
than vertices kept: a point is kept only where the outer and inner regions differ most.
"""

import time

import numpy as np

from app.errors import OutOfTime
from app.geometry.arrays import Flags, Floats
from app.geometry.bounds import box_bound
from app.geometry.enumeration import CONFIRMED, Outcome
from app.geometry.goal import Goal
from app.geometry.prices import PriceModel
from app.geometry.region import StoppedBy
from app.geometry.selection import highest, worth_keeping
from app.geometry.survey import Survey

# Of the vertices, this share covers the range of exports; the rest follow prices.
COVER_SHARE = 0.15
# A round keeps about this share of the points that it finds.
KEPT_SHARE = 0.1
ROUND_SOLVES = 1500
# After this many rounds in a row with nothing new, random directions have no more to find.
IDLE_ROUNDS = 3
# Time kept for writing each vertex and its half-space out.
SECONDS_PER_NUMBER = 2e-6


def place_vertices(
    survey: Survey, goal: Goal, exports: Flags, cost_axis: int | None, bound: float
) -> Outcome:
    """Seeded, so the same input gives the same vertices unless the time limit cuts it short."""
    random = np.random.default_rng(0)
    seen, idle = bound, 0
    stopped_by: StoppedBy = "max_vertices"
    try:
        prices = None if cost_axis is None else PriceModel.of(survey, exports, cost_axis, goal.deadline)
        while (room := goal.max_vertices - len(survey.points)) > 0:
            deadline = goal.deadline - SECONDS_PER_NUMBER * survey.points.size
            if time.monotonic() > deadline:
                raise OutOfTime("The time limit passed between two rounds.")
            # Rounds start small, so that a slow model has both kinds of vertex when its time is up.
            count = min(ROUND_SOLVES, 4 * len(survey.points) + 20)
            quota = min(room, max(int(KEPT_SHARE * count), 20))
            before, seen = len(survey.points), 0.0
            if prices:
                normals = survey.normals(prices.draw(random, count))
                seen = _keep_farthest(survey, normals, quota - int(COVER_SHARE * quota), deadline)
            rest = quota - (len(survey.points) - before)
            normals = survey.normals(_covering(random, min(count, 4 * rest), survey.frame.scale, cost_axis))
            seen = max(seen, _keep_farthest(survey, normals, rest, deadline))
            if len(goal.rounds) % 8 == 0:
                bound = min(bound, box_bound(survey))
            goal.record(len(survey.points), survey.support.solves, bound, seen)
            idle = 0 if len(survey.points) > before else idle + 1
            if bound <= goal.tolerance or idle == IDLE_ROUNDS:
                stopped_by = "tolerance" if bound <= goal.tolerance else "stalled"
                break
    except OutOfTime:
        stopped_by = "time_limit"
        survey.keep_found(max(0, min(goal.max_vertices, ROUND_SOLVES) - len(survey.points)))
    return Outcome(stopped_by, min(bound, box_bound(survey)), seen)


def _covering(random: np.random.Generator, count: int, scale: Floats, cost_axis: int | None) -> Floats:
    """Directions spread evenly over the scaled coordinates, none of them towards a higher cost."""
    directions = random.normal(size=(count, len(scale)))
    if cost_axis is not None:
        directions[:, cost_axis] = -np.abs(directions[:, cost_axis])
    return directions / scale


def _keep_farthest(survey: Survey, normals: Floats, most: int, deadline: float) -> float:
    """Keep the points that lie farthest beyond those kept so far. Returns the largest such gap."""
    if not len(normals):
        return 0.0
    points, heights = survey.probe(normals, deadline, prove=False)
    reached = highest(normals, survey.local)
    gaps = heights - reached
    order = np.argsort(-gaps, kind="stable")
    threshold = max(0.5 * gaps[order[min(most, len(order) - 1)]], CONFIRMED)
    best = order[
        worth_keeping(normals[order], survey.frame.local(points[order]), reached[order], threshold, most)
    ]
    survey.keep(points[best])
    survey.note(survey.frame.directions(normals[best]), points[best])
    return max(float(gaps.max()), 0.0)
