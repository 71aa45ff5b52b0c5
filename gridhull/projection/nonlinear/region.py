"""A nonlinear program in, a region out."""

import math
from collections.abc import Sequence

from gridhull.errors import OutOfTime, Unbounded
from gridhull.lp.program import COST, COST_UNIT, Program
from gridhull.polytope.frame import scale_of
from gridhull.polytope.outline import outline
from gridhull.polytope.region import Error, Region, Round, StoppedBy
from gridhull.projection.nonlinear.search import VertexSearch
from gridhull.projection.nonlinear.trimming import Trimming
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.placement.prices import hint_directions
from gridhull.projection.stopping import GRACE_S, StoppingRule

# By the number of exports. Curved sides have no exact polytope, so these also stand for a tolerance of 0.
DEFAULT_TOLERANCES, FINEST = (1e-3, 1e-3, 3e-3), 2e-5
# The share of the time in which vertices are looked for. Trying the faces takes the rest.
SEARCH_SHARE = 0.4


def project_nonlinear(
    program: Program,
    coordinates: Sequence[str],
    options: ProjectionOptions,
    stop: StoppingRule,
    name: str,
    start: Region | None = None,
) -> tuple[Region, int]:
    """The region without its stats, and the linear programs solved. `start` is an earlier one to build on."""
    exports = [each for each in coordinates if each != COST]
    own_order = [*exports, COST][: len(coordinates)]
    to_own, from_own = (
        [list(coordinates).index(c) for c in own_order],
        [own_order.index(c) for c in coordinates],
    )
    search = VertexSearch(program, exports, COST in coordinates, stop.deadline + GRACE_S)
    try:
        search.find_ends()
        for hint in hint_directions(options.price_hints or [], coordinates):
            search.add_hint(hint[to_own])
        stopped_by = _search_vertices(search, options.tolerance, stop)
        if start:
            search.take_in(start.vertices[:, to_own])
        trimming = Trimming(search)
        floor = trimming.run()
    except OutOfTime:
        raise OutOfTime(
            "The time limit passed before every face had been tried. Raise `time_limit_s` or `tolerance`."
        ) from None
    except Unbounded:
        raise Unbounded(
            "The region is unbounded. Give a limit to every unit that the network does not hold."
        ) from None
    points = search.raised(floor, max(search.cap, float(floor[:, -1].max())))[:, from_own]
    scale = scale_of(search.raised(search.points, search.cap))[from_own]
    vertices, facets = outline(points, search.scale[from_own])
    units = [COST_UNIT if each == COST else program.coordinates[each].unit for each in coordinates]
    error = Error(None, max(search.seen, trimming.deepest), scale)
    region = Region(name, list(coordinates), units, vertices, facets, None, error, stopped_by, None)
    return region, search.solver.solver.steps


def _search_vertices(search: VertexSearch, tolerance: float | None, stop: StoppingRule) -> StoppedBy:
    default = DEFAULT_TOLERANCES[search.count if search.has_cost else 0]
    tolerance = default if tolerance is None else max(tolerance, FINEST)
    solver, rounds = search.solver.solver, 0
    deadline, solver.deadline = solver.deadline, stop.started + SEARCH_SHARE * (stop.deadline - stop.started)
    try:
        while search.grow(tolerance, stop.max_vertices):
            rounds += 1
            if stop.watch:  # No point lies farther away than the far corner of the ends' box.
                stop.watch(
                    Round(
                        rounds,
                        len(search.points),
                        solver.steps,
                        stop.seconds(),
                        math.sqrt(len(search.scale)),
                        search.seen,
                    )
                )
    except OutOfTime:
        return "time_limit"
    finally:
        solver.deadline = deadline
    return "max_vertices" if len(search.points) >= stop.max_vertices else "tolerance"
