"""Which way of finding vertices suits a region."""

from collections.abc import Sequence

import numpy as np

from app.errors import OutOfTime
from app.geometry.enumeration import Enumeration, Outcome
from app.geometry.goal import GRACE_S, NO_LIMIT, Goal
from app.geometry.hull import MOST_HULL_DIMENSIONS
from app.geometry.placement import place_vertices
from app.geometry.program import COST, Program
from app.geometry.region import Round
from app.geometry.support import PolygonSum, ProgramSupport, SumSupport, Support
from app.geometry.survey import Survey

# Above 4 dimensions, the largest hull worth a try before placement, and the largest worth building at all.
SMALL_HULL, LARGE_HULL = 4_000, 150_000
# The parts of a sum may use this share of the time left, so that the sum itself has some.
PARTS_SHARE = 0.7


def support_of(parts: Sequence[Program], coordinates: Sequence[str], goal: Goal) -> Support:
    """In two coordinates, each part is projected on its own and the polygons are added."""
    if len(parts) == 1:
        return ProgramSupport(parts[0], coordinates)
    polygons, solves = [], 0
    deadline = goal.deadline - (1 - PARTS_SHARE) * goal.seconds_left()
    for number, part in enumerate(parts if len(coordinates) == 2 else []):
        try:
            survey = Survey(ProgramSupport(part, coordinates), 2, deadline)
        except OutOfTime:
            break
        outcome = Enumeration(survey, Goal(0.0, NO_LIMIT, goal.started, deadline), 0).run()
        if outcome.polytope is None:
            break
        polygons.append(survey.points[outcome.polytope.vertices])
        solves += survey.support.solves
        if goal.watch and number % 50 == 49:  # Lets a long sum be cancelled; nothing is bounded yet.
            goal.watch(Round(0, sum(map(len, polygons)), solves, goal.seconds(), 2**0.5, 2**0.5))
    rest: list[Support] = [ProgramSupport(part, coordinates) for part in parts[len(polygons) :]]
    return SumSupport([PolygonSum(polygons, solves), *rest] if polygons else rest)


def find_vertices(survey: Survey, goal: Goal, coordinates: Sequence[str], units: Sequence[str]) -> Outcome:
    if survey.frame.dimension <= MOST_HULL_DIMENSIONS:
        return Enumeration(survey, goal, 0).run()
    first_unit = next(unit for name, unit in zip(coordinates, units, strict=True) if name != COST)
    exports = np.array(
        [name != COST and unit == first_unit for name, unit in zip(coordinates, units, strict=True)]
    )
    # Only a hull can prove a small error, so it gets more room when that is all that was asked for.
    limited = goal.max_vertices != NO_LIMIT
    if isinstance(survey.support, ProgramSupport):
        idle = survey.support.cheapest_at_zero(np.flatnonzero(exports).tolist(), goal.deadline + GRACE_S / 2)
        survey.pin(idle, goal.max_vertices)
    outcome = Enumeration(survey, goal, SMALL_HULL if limited else LARGE_HULL).run()
    if outcome.stopped_by is None:
        cost_axis = coordinates.index(COST) if COST in coordinates else None
        outcome = place_vertices(survey, goal, exports, cost_axis, outcome.bound)
    if outcome.stopped_by == "stalled":
        proof = Enumeration(survey, goal, LARGE_HULL).run()
        return proof if proof.stopped_by in ("exact", "tolerance") else outcome
    return outcome
