"""Programs in, region out."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.threads import pool_of
from gridhull.errors import OutOfTime, SolverFailure
from gridhull.lp.program import COST, COST_UNIT, Coordinate, Expression, Program
from gridhull.lp.stand_ins import WideProgram
from gridhull.polytope.document import LARGEST_VALUE
from gridhull.polytope.outline import outline
from gridhull.polytope.region import Error, Halfspaces, Region, Stats, StoppedBy
from gridhull.projection.approximation import Approximation
from gridhull.projection.cost_cap import Capped, lower_cap
from gridhull.projection.enumeration import InnerRegion
from gridhull.projection.nonlinear.region import project_nonlinear
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.placement.prices import hint_directions
from gridhull.projection.placement.trial_clearing import clearing_prices
from gridhull.projection.search import find_vertices, support_of
from gridhull.projection.stopping import GRACE_S, StoppingRule, Watch
from gridhull.projection.support import ProgramSupport, SumSupport
from gridhull.projection.wide import UNSEEN, completed


def project(
    parts: Sequence[Program],
    coordinates: Sequence[str],
    options: ProjectionOptions,
    *,
    name: str,
    start: Region | None = None,
    watch: Watch | None = None,
    threads: int = 1,
    started: float | None = None,
    model_size: int | None = None,
) -> Region:
    """The region of independent `parts`, whose coordinates add.

    `start` is an earlier region of the same parts. `watch` sees each round, and may raise to cancel.
    `started` is when the clock began, on `time.monotonic`. `model_size` is variables × constraints.
    """
    known = len(start.vertices) if start else 0
    stop = StoppingRule.of(
        options, len(coordinates), known, time.monotonic() if started is None else started, watch
    )
    hints = hint_directions(options.price_hints or [], coordinates)
    if parts[0].nonlinear:
        (program,) = parts
        region, solves = project_nonlinear(program, coordinates, options, stop, name, start)
    elif start and len(hints):
        region, solves = _extended(
            start, SumSupport([ProgramSupport(p, coordinates) for p in parts]), hints, stop
        )
    else:
        units = [COST_UNIT if each == COST else parts[0].coordinates[each].unit for each in coordinates]
        with pool_of(threads) as stop.pool:
            support = support_of(parts, coordinates, stop)

            def under(cap: float | None) -> Region:
                capped = support if cap is None else Capped(support, coordinates, cap)
                approximation = Approximation(
                    capped, len(coordinates), stop.deadline + GRACE_S, stop.tolerance
                )
                given = _given_points(approximation, stop, hints, start)
                inner = find_vertices(approximation, stop, given, coordinates, units)
                found = _region(approximation, inner, name, list(coordinates), units)
                return completed(found, capped, stop)

            region = under(_cap_of(start) if start else None)
            while not start and region.stopped_by == "exact":
                if (cap := lower_cap(region.vertices, coordinates)) is None:
                    break
                region = under(cap)
        solves = support.solves
    _refuse_huge(region, parts)
    if not parts[0].nonlinear:  # A round states a proven bound.
        stop.record(len(region.vertices), solves, region.error.bound or 0.0, region.error.seen or 0.0)
    size = model_size or sum(part.size * (part.row_count + part.size) for part in parts)
    rows = len(region.facets.b if region.facets else region.vertices)
    reduction = 1 - len(coordinates) * rows / size if size else None
    return replace(region, stats=Stats(stop.seconds(), solves, reduction, stop.rounds))


def warm_up_projection() -> None:
    """Load the compiled kernels, or compile them on the first run, so that no projection pays for it."""
    for size, tolerance in ((2, 0.0), (3, 0.9)):
        program = Program()
        columns = program.add_variables(np.zeros(size), np.ones(size))
        program.constrain(Expression(columns, np.arange(1.0, size + 1)), -np.inf, size + 0.5)
        program.coordinates = {f"x{column}": Coordinate(Expression.of(column), "") for column in columns}
        for options in (ProjectionOptions(tolerance=tolerance), ProjectionOptions(max_vertices=size + 2)):
            options.time_limit_s = 3600.0
            project([program], list(program.coordinates), options, name="warm-up")
    # Only a hull too large to build would reach this one.
    clearing_prices(np.zeros((1, 1)), np.zeros(1), *np.zeros((3, 1, 1)))


def _cap_of(region: Region) -> float | None:
    """That of a region which was exact, as it may have been lowered."""
    was_exact = region.error.bound is not None and region.error.bound <= UNSEEN
    if COST not in region.coordinates or not was_exact:
        return None
    return float(region.vertices[:, region.coordinates.index(COST)].max())


def _refuse_huge(region: Region, parts: Sequence[Program]) -> None:
    """No region file could hold it."""
    sizes = np.abs(region.vertices).max(axis=0)
    if sizes.max() > LARGEST_VALUE:
        name = region.coordinates[sizes.argmax()]
        reason = f"The coordinate {name!r} reaches {sizes.max():.3g}, and a region ends at {LARGEST_VALUE:g}"
        if isinstance(parts[0], WideProgram):
            raise parts[0].refusal(reason)
        raise SolverFailure(f"{reason}. Lower the largest limits and prices to sizes that can really occur.")


def _given_points(
    approximation: Approximation, stop: StoppingRule, hints: Floats, start: Region | None
) -> Floats:
    """The vertices of the region to extend, or those for the price hints."""
    if start:
        if start.outer:
            approximation.enclose(start.outer)
        return start.vertices
    points = approximation.support.farthest(hints, stop.deadline + GRACE_S) if len(hints) else hints
    solved = hints[: len(points)]
    approximation.enclose(Halfspaces(solved, np.vecdot(solved, points)))
    return points


def _region(
    approximation: Approximation, inner: InnerRegion, name: str, coordinates: list[str], units: list[str]
) -> Region:
    frame, polytope = approximation.frame, inner.polytope
    facets: Halfspaces | None
    if polytope:
        vertices, facets = inner.points, frame.rows(polytope.normals, polytope.offsets)
    else:
        vertices, facets = outline(inner.points, frame.scale)
    outer = facets
    if inner.stopped_by != "exact":
        proven = inner.outer or approximation.outer()
        outer = frame.rows(proven.A, proven.b)
    error = Error(inner.bound, inner.seen, frame.scale)
    return Region(name, coordinates, units, vertices, facets, outer, error, inner.stopped_by, None)


def _extended(start: Region, support: SumSupport, hints: Floats, stop: StoppingRule) -> tuple[Region, int]:
    """`start` with a vertex and an outer row for each hint. Its error bound still holds."""
    points = support.farthest(hints, stop.deadline + GRACE_S)
    if not len(points):
        raise OutOfTime("The time limit passed before the first price was solved. Raise `time_limit_s`.")
    solved = hints[: len(points)]
    lengths = np.linalg.norm(solved, axis=1)
    normals = solved[lengths > 0] / lengths[lengths > 0, None]
    outer = start.outer
    if outer:
        heights = np.einsum("ij,ij->i", normals, points[lengths > 0])
        outer = Halfspaces(np.vstack([outer.A, normals]), np.concatenate([outer.b, heights]))
    vertices, facets = outline(np.vstack([start.vertices, points]), start.error.scale)
    stopped_by: StoppedBy = "price_hints" if len(points) == len(hints) else "time_limit"
    return replace(
        start, vertices=vertices, facets=facets, outer=outer, stopped_by=stopped_by
    ), support.solves
