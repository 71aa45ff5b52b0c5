"""Which way of finding vertices suits a region."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.geometry.arrays import Flags, Floats
from app.geometry.bounds import box_bound, outer_bound
from app.geometry.enumeration import Enumeration, Outcome
from app.geometry.frame import Frame
from app.geometry.goal import GRACE_S, NO_LIMIT, Goal
from app.geometry.hull import MOST_HULL_DIMENSIONS, MOST_SIMPLICES
from app.geometry.outline import distinct
from app.geometry.placement import Placement
from app.geometry.polygons import PolygonSum, sides_of
from app.geometry.program import COST, Program
from app.geometry.region import Round
from app.geometry.support import ProgramSupport, SumSupport, Support
from app.geometry.survey import Survey

# Above 4 dimensions, the largest hull worth a try before placement, and the largest worth building at all.
SMALL_HULL, LARGE_HULL = 8_000, 1_000_000
# More points than this seldom have a hull of that size.
PROVABLE_POINTS = 600
# The parts of a sum may use this share of the time left, so that the sum itself has some.
PARTS_SHARE = 0.7
# When time runs out in the middle of a round, this many of its points are still worth having.
LATE_POINTS = 1500


def support_of(parts: Sequence[Program], coordinates: Sequence[str], goal: Goal) -> Support:
    """In two coordinates, each part is projected on its own and the polygons are added."""
    if len(parts) == 1:
        return ProgramSupport(parts[0], coordinates, goal.pool)
    polygons, solves = [], 0
    deadline = goal.deadline - (1 - PARTS_SHARE) * goal.seconds_left()
    for number, part in enumerate(parts if len(coordinates) == 2 else []):
        support = ProgramSupport(part, coordinates)
        if (sides := sides_of(support, deadline)) is None:
            break
        polygons.append(sides)
        solves += support.solves
        if goal.watch and number % 50 == 49:  # Lets a long sum be cancelled; nothing is bounded yet.
            goal.watch(Round(0, sum(map(len, polygons)), solves, goal.seconds(), 2**0.5, 2**0.5))
    rest: list[Support] = [ProgramSupport(part, coordinates, goal.pool) for part in parts[len(polygons) :]]
    return SumSupport([PolygonSum(polygons, solves), *rest] if polygons else rest)


def find_vertices(
    survey: Survey, goal: Goal, given: Floats, coordinates: Sequence[str], units: Sequence[str]
) -> Outcome:
    """`given` points come first, so that a vertex limit costs them last."""
    cost_axis = coordinates.index(COST) if COST in coordinates else None
    # The exports are the first coordinate besides cost and all others of its unit: they share a price level.
    priced = [unit for name, unit in zip(coordinates, units, strict=True) if name != COST]
    exports = np.array([n != COST and u == priced[0] for n, u in zip(coordinates, units, strict=True)])
    if survey.frame.dimension > MOST_HULL_DIMENSIONS:
        outcome = _without_hull(survey, goal, given, exports, cost_axis)
    else:
        outcome = _enumerate(survey, goal, _first(survey, goal, given))
        if goal.follows_prices and outcome.stopped_by == "tolerance":
            points = Placement(survey, goal, outcome.points, exports, cost_axis).polish()
            outcome = replace(outcome, points=points, polytope=None, outer=None)
    return outcome if outcome.stopped_by in ("exact", "tolerance") else _cut_short(survey, goal, outcome)


def _first(survey: Survey, goal: Goal, given: Floats) -> Floats:
    points = np.concatenate([given, survey.first_points])
    return (
        points
        if len(points) <= goal.max_vertices
        else distinct(points, survey.frame.scale)[: goal.max_vertices]
    )


def _enumerate(survey: Survey, goal: Goal, points: Floats, most_simplices: int = MOST_SIMPLICES) -> Outcome:
    frame = survey.frame
    if frame.dimension == 0:
        return Outcome("exact", points[:1], 0.0, 0.0)
    if len(points) >= goal.max_vertices and Frame.around(points, frame.scale)[0].dimension < frame.dimension:
        return Outcome("max_vertices", points, np.inf, 0.0)  # The limit is too small even for a simplex.
    return Enumeration(survey, goal, points, most_simplices).run()


def _without_hull(
    survey: Survey, goal: Goal, given: Floats, exports: Flags, cost_axis: int | None
) -> Outcome:
    """A hull is tried first, as a simple region may still have one. Only a hull can prove a small error."""
    if isinstance(survey.support, ProgramSupport):
        # With every subsystem able to export nothing, a coordination always has a solution.
        idle = survey.support.cheapest_at_zero(np.flatnonzero(exports).tolist(), goal.deadline + GRACE_S / 2)
        given = np.concatenate([given, idle])
    limited = goal.max_vertices != NO_LIMIT
    outcome = _enumerate(survey, goal, _first(survey, goal, given), SMALL_HULL if limited else LARGE_HULL)
    if outcome.stopped_by is None:
        points = distinct(np.concatenate([given, outcome.points]), survey.frame.scale)[: goal.max_vertices]
        outcome = Placement(survey, goal, points, exports, cost_axis).fill(outcome.bound)
    if outcome.stopped_by == "stalled" and limited and len(outcome.points) <= PROVABLE_POINTS:
        proof = _enumerate(survey, goal, outcome.points, LARGE_HULL)
        return proof if proof.stopped_by in ("exact", "tolerance") else outcome
    return outcome


def _cut_short(survey: Survey, goal: Goal, outcome: Outcome) -> Outcome:
    """The region so far, with the tightest bound that there is time for."""
    if outcome.stopped_by == "time_limit":
        late = survey.latest_points(LATE_POINTS if len(outcome.points) < LATE_POINTS else 0)
        points = distinct(np.concatenate([outcome.points, late]), survey.frame.scale)[: goal.max_vertices]
        outcome = replace(outcome, points=points)
    bound, outer = min(outcome.bound, box_bound(survey, outcome.points)), outcome.outer
    if outer is None and survey.frame.dimension <= MOST_HULL_DIMENSIONS:
        deadline = goal.deadline_for(len(outcome.points) // 2) + GRACE_S / 2
        tight, outer = outer_bound(survey, survey.frame.local(outcome.points), deadline)
        bound = min(bound, tight)
    stopped_by = outcome.stopped_by or "max_vertices"  # The hull's own size is a limit on vertices too.
    return replace(outcome, stopped_by=stopped_by, bound=bound, seen=min(outcome.seen, bound), outer=outer)
