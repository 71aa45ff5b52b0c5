"""What can be proven of an area whose feeders' regions are inexact: solve it over their outer regions.

The projection is imported only where it is used, which spares most coordinations the loading of Numba.
"""

import math
import time
from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible, OutOfTime, RegionsTooCoarse, Unbounded
from gridhull.lp.program import COST, Coordinate, Expression, Program
from gridhull.lp.solver import Solver
from gridhull.models.devices.feeder_region import is_exact
from gridhull.models.documents import Area
from gridhull.models.explanations import explain_infeasible
from gridhull.models.names import EXPORT_MW
from gridhull.models.programs import unchecked_program
from gridhull.polytope.document import RegionCoordinate, RegionDocument
from gridhull.polytope.region import Halfspaces, Region
from gridhull.projection.options import ProjectionOptions


def relaxed(area: Area, deadline: float = math.inf) -> Area | None:
    """The area with each feeder's outer region for its region; None if a feeder has no bounded one."""
    feeders = []
    for feeder in area.feeders:
        assert feeder.region is not None
        if time.monotonic() > deadline:
            return None
        region = feeder.region if is_exact(feeder.region) else _outer_polygon(feeder.region)
        if region is None:
            return None
        feeders.append(feeder.model_copy(update={"region": region}))
    return area.model_copy(update={"feeders": feeders})


def check_feeders_suffice(area: Area, deadline: float) -> None:
    """For an area that is infeasible as it stands: raise the error that says whose fault that is."""
    if outer := relaxed(area, deadline):
        program = unchecked_program(outer, [], deadline)
        try:
            Solver(program, deadline=deadline).minimise(Expression())
        except Infeasible:
            raise explain_infeasible(area.name, [program], deadline) from None
    names = [feeder.name for feeder in area.feeders if feeder.region and not is_exact(feeder.region)]
    raise RegionsTooCoarse(
        f"The area {area.name!r} has no dispatch within the inexact regions of its feeders "
        f"({', '.join(map(repr, names[:10]))}), but may have one. Project them with a smaller tolerance.",
        feeders=names,
    )


def with_true_bounds(region: Region, area: Area, started: float, deadline: float) -> Region:
    """The region with an outer region and an error bound that also cover what its feeders' regions miss."""
    axes = np.eye(len(region.coordinates))
    facets = region.facets.A if region.facets else axes[:0]
    others = (
        np.unique(region.outer.A, axis=0) if region.outer and region.outer is not region.facets else axes[:0]
    )
    normals = np.vstack([axes, -axes, facets, others])
    offsets = _reach(area, region.coordinates, normals, deadline)
    outer, bound = None, None
    if len(offsets) >= 2 * len(axes):
        outer = Halfspaces(normals[: len(offsets)], offsets)
        bound = _bound(region, offsets[2 * len(axes) :])
    # It is no more exact than its feeders, so it stopped where they did.
    causes = (f.region.stopped_by for f in area.feeders if f.region and f.region.stopped_by != "exact")
    stopped_by = next(causes, None) if region.stopped_by == "exact" else region.stopped_by
    stats = region.stats and replace(region.stats, seconds=time.monotonic() - started, rounds=[])
    return replace(
        region, outer=outer, error=replace(region.error, bound=bound), stopped_by=stopped_by, stats=stats
    )


def _reach(area: Area, coordinates: list[str], normals: Floats, deadline: float) -> Floats:
    """How far the relaxed area reaches along as many of the normals as there is time for."""
    from gridhull.projection.support import ProgramSupport

    try:
        if outer := relaxed(area, deadline):
            support = ProgramSupport(unchecked_program(outer, coordinates, deadline), coordinates)
            points = support.farthest(normals, deadline)
            return (points * normals[: len(points)]).sum(axis=1)
    except (OutOfTime, Unbounded):
        pass
    return np.empty(0)


def _bound(region: Region, reach: Floats) -> float | None:
    """The true region lies in the hull enlarged about its centre until each facet has moved to `reach`."""
    facets, centre = region.facets, region.vertices.mean(axis=0)
    if facets is None or len(reach) < len(facets.b):
        return None
    size = np.linalg.norm(facets.A * region.error.scale, axis=1)
    gaps, depths = (reach[: len(facets.b)] - facets.b) / size, (facets.b - facets.A @ centre) / size
    moved = gaps > 1e-9
    if (depths[moved] < 1e-9).any():
        return None
    radius = np.linalg.norm((region.vertices - centre) / region.error.scale, axis=1).max()
    return float(np.max(gaps[moved] / depths[moved], initial=0.0) * radius + 1e-9)


def _outer_polygon(region: RegionDocument) -> RegionDocument | None:
    from gridhull.projection.project import project

    if region.outer is None:
        return None
    names, rows, program = [c.name for c in region.coordinates], region.outer, Program()
    columns = program.add_variables([-np.inf] * len(names), np.inf)
    matrix = np.reshape(rows.A, (-1, len(names)))
    size = np.maximum(np.abs(matrix).max(axis=1), 1e-100)
    program.add_rows(np.arange(len(size))[:, None], columns, matrix / size[:, None], -np.inf, rows.b / size)
    program.coordinates[EXPORT_MW] = Coordinate(Expression.of(names.index(EXPORT_MW)), "MW")
    program.cost = Expression.of(names.index(COST))
    try:
        polygon = project([program], [EXPORT_MW, COST], ProjectionOptions(tolerance=0), name=region.name)
    except (Infeasible, Unbounded):
        return None
    coordinates = [RegionCoordinate(name=name) for name in polygon.coordinates]
    return RegionDocument(coordinates=coordinates, vertices=polygon.vertices.tolist())
