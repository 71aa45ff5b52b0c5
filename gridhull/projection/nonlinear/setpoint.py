"""The least cost at a setpoint. It must find what the region's own search found, from nothing."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import Expression, Program
from gridhull.lp.sequential.restarts import restarted
from gridhull.lp.sequential.solver import Goal, LocalOptimum
from gridhull.lp.solver import Solver
from gridhull.projection.nonlinear.region import DEFAULT_TOLERANCES
from gridhull.projection.nonlinear.search import VertexSearch
from gridhull.projection.nonlinear.trial import MISS, REACH

ACCURACY, FACE_ACCURACY = 1e-6, 1e-4
# Each start is solved this much less finely, and only the best is finished.
ROUGHER = 20
# At a region's tip the last hair of export costs up to `export_worth`, so the cost hangs on rounding. That
# hair is given up if it costs more than one part in this many of that.
STEEP = 10.0
MAX_PROBES = 30
# Shares of the way from the region's edge to its middle.
INSIDE = (2e-3, 2e-2)
# As shares of the exports' rough size, and of their range in the region.
EXACTLY, NEARLY = 2e-6, 8e-4
# A setpoint that is missed by less than this share of the range is looked for among so many vertices.
NARROWLY, MOST_VERTICES = 0.02, 200


def meet_setpoint(program: Program, held: Mapping[str, float]) -> tuple[LocalOptimum, Floats, bool]:
    """The best point, the price of each held coordinate, and whether the point is at the setpoint.

    Raises `NoOperatingPoint` if there is no point at all.
    """
    search = VertexSearch(program, list(held), True, math.inf)
    solver, target = search.solver, np.array([*held.values()])
    goal = Goal(ACCURACY * (solver.cost_size or solver.export_worth * solver.export_size))
    rough = Goal(ROUGHER * goal.accuracy)

    def miss(point: LocalOptimum) -> Floats:
        return np.abs(point.values[solver.exports] - target)

    def prices(point: LocalOptimum) -> Floats:
        return point.reduced_costs[solver.targets] + 0.0

    def better(best: LocalOptimum, start: Floats, kept: Sequence[int] = ()) -> LocalOptimum:
        found = solver.meet(target, start, rough, reach=REACH, kept=kept)
        return found if found.beats(best) else best

    def again(start: Floats, reach: float) -> LocalOptimum:
        return solver.meet(target, start, goal, reach=reach, kept=program.whole)

    best = solver.meet(target, solver.solver.cold_start(), rough)
    is_met = best.is_feasible and (miss(best) <= EXACTLY * solver.export_size).all()
    is_usual = (prices(best) >= 0) & (prices(best) < solver.export_worth / STEEP)
    # A negative price rewards losses, and then there are many local optima. So there are with tap positions.
    if is_met and is_usual.all() and not program.whole:
        best = restarted(best, again, goal)
        return best, prices(best), True
    search.find_ends()
    for start, kept in _starts_around(search, target, program.whole):
        best = better(best, start, kept)
    for start in solver.starts_with_more_losses(best):
        best = better(best, start, program.whole)
    best = restarted(best, again, goal)
    eased = solver.meet(target, best.values, rough, cost_weight=STEEP, reach=REACH, kept=program.whole)
    allowed, saving = (
        MISS * search.scale[: search.count],
        solver.cost.at(best.values) - solver.cost.at(eased.values),
    )
    if eased.is_feasible and (miss(eased) <= allowed).all() and saving > 5 * rough.accuracy:
        found = solver.meet(eased.values[solver.exports], eased.values, goal, reach=0.01, kept=program.whole)
        best = found if found.is_feasible else best
    near_enough = np.maximum(NEARLY * search.scale[: search.count], EXACTLY * solver.export_size)
    closely = Goal(ACCURACY * solver.export_worth * solver.export_size)
    if (miss(best) > near_enough).any():
        # What was given up to save cost may still be within reach.
        nearest = solver.meet(target, best.values, closely, cost_weight=1e-3)
        best = nearest if nearest.is_feasible else best
    if (miss(best) > near_enough).any() and (miss(best) <= NARROWLY * search.scale[: search.count]).all():
        for start in _projections_states(program, list(held), target):
            found = solver.meet(target, start, closely, cost_weight=1e-3, reach=REACH, kept=program.whole)
            if found.is_feasible and (miss(found) <= near_enough).all():
                best = found
                break
    is_met = best.is_feasible and (miss(best) <= near_enough).all()
    if is_met:
        best = _priced_from_inside(search, best, goal)
    return best, prices(best), bool(is_met)


def _priced_from_inside(search: VertexSearch, met: LocalOptimum, goal: Goal) -> LocalOptimum:
    """On the region's edge a solve's prices are its own penalty for a miss. Those just inside are costs."""
    solver = search.solver

    def is_priced(point: LocalOptimum) -> bool:
        highest = np.abs(point.reduced_costs[solver.targets]).max(initial=0.0)
        return point.is_feasible and highest < 0.99 * solver.export_worth

    if is_priced(met):
        return met
    inward = np.mean(search.states, axis=0) - met.values
    inward[solver.solver.program.whole] = 0.0
    # A region that is flat has no inside. There the last exports follow from the others, and have no price.
    for held in range(search.count, -1, -1):
        for share in INSIDE:
            start = met.values + share * inward
            near = solver.meet(
                start[solver.exports], start, goal, reach=REACH, kept=solver.solver.program.whole, held=held
            )
            if is_priced(near):
                return met.priced_as(near)
    return met


def _projections_states(program: Program, names: Sequence[str], target: Floats) -> Iterator[Floats]:
    """Where units differ little, a side has several local optima. A projection may have found a better one.

    So this searches as that does, without the cost and with it, and gives its points nearest to the target.
    """
    for has_cost in (False, True):
        search = VertexSearch(program, names, has_cost, math.inf)
        search.find_ends()
        while search.grow(DEFAULT_TOLERANCES[search.count if has_cost else 0], MOST_VERTICES):
            pass
        offsets = (search.points[:, : search.count] - target) / search.scale[: search.count]
        yield from (search.states[k] for k in np.linalg.norm(offsets, axis=1).argsort()[:3])


def _starts_around(
    search: VertexSearch, target: Floats, whole: Sequence[int]
) -> Iterator[tuple[Floats, Sequence[int]]]:
    """The vertices of the region's face at the target, and their mix. Only that face is searched for."""
    for _ in range(MAX_PROBES):
        mix, prices = _cheapest_mix(search, target)
        if not search.add_hint(np.append(prices, -1.0), FACE_ACCURACY):
            break
    yield mix @ np.array(search.states[: len(mix)]), ()
    for used in np.flatnonzero(mix > 1e-9):
        yield search.states[used], whole


def _cheapest_mix(search: VertexSearch, target: Floats) -> tuple[Floats, Floats]:
    """The shares of the search's points nearest to the target at least cost, and the prices there."""
    program, count, size = Program(), search.count, len(search.points)
    shares = program.add_variables(np.zeros(size), np.inf)
    misses = program.add_variables(np.zeros(2 * count), np.inf)
    moves = (search.points - np.append(target, search.points[0, -1])) / search.scale
    for axis in range(count):
        columns = np.concatenate([shares, misses[[axis, count + axis]]])
        program.constrain(Expression(columns, np.append(moves[:, axis], [1.0, -1.0])), 0.0, 0.0)
    program.constrain(Expression(shares, np.ones(size)), 1.0, 1.0)
    worth = np.tile(search.solver.export_worth * search.scale[:count] / search.scale[-1], 2)
    found = Solver(program).minimise(Expression(np.append(shares, misses), np.append(moves[:, -1], worth)))
    return found.values[shares], found.row_duals[:count] * search.scale[-1] / search.scale[:count]
