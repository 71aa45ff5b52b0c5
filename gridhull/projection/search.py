"""Which way of finding vertices suits a region."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.lp.program import COST, Program
from gridhull.polytope.frame import Frame
from gridhull.polytope.hull import MOST_HULL_DIMENSIONS, MOST_SIMPLICES
from gridhull.polytope.outline import distinct
from gridhull.polytope.region import Round
from gridhull.projection.approximation import Approximation
from gridhull.projection.cost_cap import Capped, lower_cap
from gridhull.projection.enumeration import Enumeration, InnerRegion
from gridhull.projection.error_bound import box_bound, outer_bound
from gridhull.projection.placement.vertices import Placement
from gridhull.projection.polygons import PolygonSum, sides_of
from gridhull.projection.stopping import GRACE_S, NO_LIMIT, StoppingRule
from gridhull.projection.support import ProgramSupport, SumSupport, Support
from gridhull.projection.wide import is_wide

# Above 4 dimensions, the largest hull worth a try before placement, and the largest worth building at all.
SMALL_HULL, LARGE_HULL = 8_000, 1_000_000
# More points than this seldom have a hull of that size.
PROVABLE_POINTS = 600
# The parts of a sum may use this share of the time left, so that the sum itself has some.
PARTS_SHARE = 0.7
# When time runs out in the middle of a round, this many of its points are still worth having.
LATE_POINTS = 1500


def support_of(parts: Sequence[Program], coordinates: Sequence[str], stop: StoppingRule) -> Support:
    """In two coordinates, each part is projected on its own and the polygons are added."""
    if len(parts) == 1:
        return ProgramSupport(parts[0], coordinates, stop.pool)
    polygons, solves = [], 0
    deadline = stop.deadline - (1 - PARTS_SHARE) * stop.seconds_left()
    for number, part in enumerate(parts if len(coordinates) == 2 else []):
        support = ProgramSupport(part, coordinates)
        sides = sides_of(support, deadline)
        while sides is not None and len(sides) and (cap := lower_cap(sides[:, 0], coordinates)) is not None:
            sides = sides_of(Capped(support, coordinates, cap), deadline)
        if sides is None:
            break
        if len(sides) and is_wide(np.ptp(sides[:, 0], axis=0), coordinates):
            break  # Its polygon may lack corners that matter, so it cannot stand for the part.
        polygons.append(sides)
        solves += support.solves
        if stop.watch and number % 50 == 49:  # Lets a long sum be cancelled; nothing is bounded yet.
            stop.watch(Round(0, sum(map(len, polygons)), solves, stop.seconds(), 2**0.5, 2**0.5))
    rest: list[Support] = [ProgramSupport(part, coordinates, stop.pool) for part in parts[len(polygons) :]]
    if not polygons:
        return SumSupport(rest)
    return SumSupport([PolygonSum(polygons, solves), *rest]) if rest else PolygonSum(polygons, solves)


def find_vertices(
    approximation: Approximation,
    stop: StoppingRule,
    given: Floats,
    coordinates: Sequence[str],
    units: Sequence[str],
) -> InnerRegion:
    """`given` points come first, so that a vertex limit costs them last."""
    cost_axis = coordinates.index(COST) if COST in coordinates else None
    # The exports are the first coordinate besides cost and all others of its unit: they share a price level.
    priced = [unit for name, unit in zip(coordinates, units, strict=True) if name != COST]
    exports = np.array([n != COST and u == priced[0] for n, u in zip(coordinates, units, strict=True)])
    if stop.is_exact and isinstance(approximation.support, PolygonSum):
        given = np.concatenate([given, approximation.support.corners])  # One round then confirms them all.
    if approximation.frame.dimension > MOST_HULL_DIMENSIONS:
        inner = _without_hull(approximation, stop, given, exports, cost_axis)
    else:
        inner = _enumerate(approximation, stop, _first(approximation, stop, given))
        if stop.follows_prices and inner.stopped_by == "tolerance":
            points = Placement(approximation, stop, inner.points, exports, cost_axis).polish()
            inner = replace(inner, points=points, polytope=None, outer=None)
    return inner if inner.stopped_by in ("exact", "tolerance") else _cut_short(approximation, stop, inner)


def _first(approximation: Approximation, stop: StoppingRule, given: Floats) -> Floats:
    points = np.concatenate([given, approximation.first_points])
    return (
        points
        if len(points) <= stop.max_vertices
        else distinct(points, approximation.frame.scale)[: stop.max_vertices]
    )


def _enumerate(
    approximation: Approximation, stop: StoppingRule, points: Floats, most_simplices: int = MOST_SIMPLICES
) -> InnerRegion:
    frame = approximation.frame
    if frame.dimension == 0:
        return InnerRegion("exact", points[:1], 0.0, 0.0)
    if len(points) >= stop.max_vertices and Frame.around(points, frame.scale)[0].dimension < frame.dimension:
        return InnerRegion("max_vertices", points, np.inf, 0.0)  # The limit is too small even for a simplex.
    return Enumeration(approximation, stop, points, most_simplices).run()


def _without_hull(
    approximation: Approximation, stop: StoppingRule, given: Floats, exports: Flags, cost_axis: int | None
) -> InnerRegion:
    """A hull is tried first, as a simple region may still have one. Only a hull can prove a small error."""
    if isinstance(approximation.support, ProgramSupport):
        # With every subsystem able to export nothing, a coordination always has a solution.
        idle = approximation.support.cheapest_at_zero(
            np.flatnonzero(exports).tolist(), stop.deadline + GRACE_S / 2
        )
        given = np.concatenate([given, idle])
    limited = stop.max_vertices != NO_LIMIT
    inner = _enumerate(
        approximation, stop, _first(approximation, stop, given), SMALL_HULL if limited else LARGE_HULL
    )
    if inner.stopped_by is None:
        points = distinct(np.concatenate([given, inner.points]), approximation.frame.scale)[
            : stop.max_vertices
        ]
        inner = Placement(approximation, stop, points, exports, cost_axis).fill(inner.bound)
    if inner.stopped_by == "stalled" and limited and len(inner.points) <= PROVABLE_POINTS:
        proof = _enumerate(approximation, stop, inner.points, LARGE_HULL)
        return proof if proof.stopped_by in ("exact", "tolerance") else inner
    return inner


def _cut_short(approximation: Approximation, stop: StoppingRule, inner: InnerRegion) -> InnerRegion:
    """The region so far, with the tightest bound that there is time for."""
    if inner.stopped_by == "time_limit":
        late = approximation.latest_points(LATE_POINTS if len(inner.points) < LATE_POINTS else 0)
        points = distinct(np.concatenate([inner.points, late]), approximation.frame.scale)[
            : stop.max_vertices + stop.spare_vertices
        ]
        inner = replace(inner, points=points)
    bound, outer = min(inner.bound, box_bound(approximation, inner.points)), inner.outer
    if outer is None and approximation.frame.dimension <= MOST_HULL_DIMENSIONS:
        deadline = stop.deadline_for(len(inner.points) // 2) + GRACE_S / 2
        tight, outer = outer_bound(approximation, approximation.frame.local(inner.points), deadline)
        bound = min(bound, tight)
    stopped_by = inner.stopped_by or "max_vertices"  # The hull's own size is a limit on vertices too.
    return replace(inner, stopped_by=stopped_by, bound=bound, seen=min(inner.seen, bound), outer=outer)
