"""Programs in, region out."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from app.errors import OutOfTime
from app.geometry.arrays import Floats
from app.geometry.clearing import clearing_prices
from app.geometry.enumeration import Outcome
from app.geometry.goal import GRACE_S, Goal, Watch
from app.geometry.options import ProjectionOptions
from app.geometry.outline import outline
from app.geometry.prices import hint_directions
from app.geometry.program import COST, COST_UNIT, Coordinate, Expression, Program
from app.geometry.region import Error, Halfspaces, Region, Stats, StoppedBy
from app.geometry.search import find_vertices, support_of
from app.geometry.support import ProgramSupport, SumSupport
from app.geometry.survey import Survey
from app.geometry.threads import pool_of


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
    goal = Goal.of(options, len(coordinates), known, time.monotonic() if started is None else started, watch)
    hints = hint_directions(options.price_hints or [], coordinates)
    if start and len(hints):
        region, solves = _extended(
            start, SumSupport([ProgramSupport(p, coordinates) for p in parts]), hints, goal
        )
    else:
        units = [COST_UNIT if each == COST else parts[0].coordinates[each].unit for each in coordinates]
        with pool_of(threads) as goal.pool:
            support = support_of(parts, coordinates, goal)
            survey = Survey(support, len(coordinates), goal.deadline + GRACE_S)
            outcome = find_vertices(
                survey, goal, _given_points(survey, goal, hints, start), coordinates, units
            )
        region, solves = _region(survey, outcome, name, list(coordinates), units), support.solves
    goal.record(len(region.vertices), solves, region.error.bound or 0.0, region.error.seen or 0.0)
    size = model_size or sum(part.size * (part.row_count + part.size) for part in parts)
    rows = len(region.facets.b if region.facets else region.vertices)
    reduction = 1 - len(coordinates) * rows / size if size else None
    return replace(region, stats=Stats(goal.seconds(), solves, reduction, goal.rounds))


def warm_up() -> None:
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


def _given_points(survey: Survey, goal: Goal, hints: Floats, start: Region | None) -> Floats:
    """The vertices of the region to extend, or those for the price hints."""
    if start:
        if start.outer:
            survey.enclose(start.outer)
        return start.vertices
    points = survey.support.farthest(hints, goal.deadline + GRACE_S) if len(hints) else hints
    survey.prove(hints[: len(points)], points)
    return points


def _region(survey: Survey, outcome: Outcome, name: str, coordinates: list[str], units: list[str]) -> Region:
    frame, polytope = survey.frame, outcome.polytope
    facets: Halfspaces | None
    if polytope:
        vertices, facets = outcome.points, frame.rows(polytope.normals, polytope.offsets)
    else:
        vertices, facets = outline(outcome.points, frame.scale)
    outer = facets
    if outcome.stopped_by != "exact":
        proven = outcome.outer or survey.outer()
        outer = frame.rows(proven.A, proven.b)
    error = Error(outcome.bound, outcome.seen, frame.scale)
    return Region(name, coordinates, units, vertices, facets, outer, error, outcome.stopped_by, None)


def _extended(start: Region, support: SumSupport, hints: Floats, goal: Goal) -> tuple[Region, int]:
    """`start` with a vertex and an outer row for each hint. Its error bound still holds."""
    points = support.farthest(hints, goal.deadline + GRACE_S)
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
