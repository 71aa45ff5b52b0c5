"""A nonlinear program in, a region out."""

import math
from collections.abc import Sequence
from contextlib import suppress

from gridhull.base.arrays import Floats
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
# By these shares of the time the search for vertices ends, and then the trial of all their faces. What is
# left is kept for a region of fewer vertices.
SEARCH_SHARE, TRIMMING_SHARE = 0.35, 0.8
WATCH_EVERY_S = 0.2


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
    hints = hint_directions(options.price_hints or [], coordinates)[:, to_own]
    earlier = start.vertices[:, to_own] if start else None
    search.solver.watch = progress = _Progress(search, stop)
    try:
        search.find_ends()
        stopped_by = _search_vertices(search, options.tolerance, stop, hints, earlier)
        progress.report()
        floor, deepest, is_whole = _trimmed(search, stop, stopped_by == "time_limit")
    except OutOfTime:
        raise OutOfTime(
            "The time limit passed before the region's ends were found. Raise `time_limit_s`."
        ) from None
    except Unbounded:
        raise Unbounded(
            "The region is unbounded. Give a limit to every unit that the network does not hold."
        ) from None
    cap = max(search.cap, float(floor[:, -1].max()))
    if len(outline(search.raised(floor, cap), search.scale)[0]) > stop.max_vertices:
        floor, left_out = _widest_few(search, floor, cap, stop.max_vertices)
        stopped_by, deepest = "max_vertices", max(deepest, left_out)
    scale = scale_of(search.raised(search.points, search.cap))[from_own]
    vertices, facets = outline(search.raised(floor, cap)[:, from_own], search.scale[from_own])
    units = [COST_UNIT if each == COST else program.coordinates[each].unit for each in coordinates]
    error = Error(None, max(search.seen, deepest), scale)
    region = Region(
        name,
        list(coordinates),
        units,
        vertices,
        facets,
        None,
        error,
        stopped_by if is_whole else "time_limit",
        None,
    )
    return region, search.solver.solver.steps


def _search_vertices(
    search: VertexSearch, tolerance: float | None, stop: StoppingRule, hints: Floats, earlier: Floats | None
) -> StoppedBy:
    default = DEFAULT_TOLERANCES[search.count if search.has_cost else 0]
    tolerance = default if tolerance is None else max(tolerance, FINEST)
    search.solver.solver.deadline = stop.started + SEARCH_SHARE * (stop.deadline - stop.started)
    try:
        for hint in hints:
            search.add_hint(hint)
        while search.grow(tolerance, stop.max_vertices):
            pass
        if earlier is not None:
            search.take_in(earlier)
    except OutOfTime:
        return "time_limit"
    return "max_vertices" if search.is_full else "tolerance"


def _trimmed(search: VertexSearch, stop: StoppingRule, is_late: bool) -> tuple[Floats, float, bool]:
    """The vertices of a region whose faces were tried, how far they moved, and whether all points are in."""
    solver, count = search.solver.solver, len(search.points)
    solver.deadline = stop.started + TRIMMING_SHARE * (stop.deadline - stop.started)
    with suppress(OutOfTime):
        if not is_late:
            trimming = Trimming(search, count)
            return trimming.run(), trimming.deepest, True
    # The points were found from coarse to fine, so the first few span most of the region.
    solver.deadline, floor, few = stop.deadline + GRACE_S, search.points[:1], search.end_count
    with suppress(OutOfTime):
        while True:
            floor, solver.deadline = Trimming(search, few).run(), stop.deadline
            if few >= count:
                break
            few *= 3
    return floor, float(search.gaps_beyond(search.raised(floor, search.cap), search.points).max()), False


def _widest_few(search: VertexSearch, floor: Floats, cap: float, most: int) -> tuple[Floats, float]:
    """Points that give at most so many vertices, and how far the others lie beyond their facets."""
    chosen, kept = [int(floor[:, -1].argmin())], (floor[:1], 1.0)
    while True:
        if len(outline(search.raised(floor[chosen], cap), search.scale)[0]) > most or len(chosen) > len(
            floor
        ):
            return kept
        gaps = search.gaps_beyond(search.raised(floor[chosen], cap), floor)
        kept = floor[chosen], float(gaps.max())
        chosen.append(int(gaps.argmax()))


class _Progress:
    """Tells the watcher how far the work is, often enough for it to cancel."""

    def __init__(self, search: VertexSearch, stop: StoppingRule) -> None:
        self._search, self._stop, self._rounds, self._due = search, stop, 0, WATCH_EVERY_S

    def __call__(self) -> None:
        if self._stop.seconds() > self._due:
            self.report()

    def report(self) -> None:
        search, seconds = self._search, self._stop.seconds()
        self._rounds, self._due = self._rounds + 1, seconds + WATCH_EVERY_S
        if self._stop.watch:  # No point lies farther away than the far corner of the ends' box.
            solves, bound = search.solver.solver.steps, math.sqrt(len(search.scale))
            self._stop.watch(Round(self._rounds, len(search.points), solves, seconds, bound, search.seen))
