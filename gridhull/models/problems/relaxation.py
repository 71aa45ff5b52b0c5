"""What can be proven of an area whose feeders' regions are inexact: solve it over their outer regions."""

import time
from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import Infeasible, OutOfTime, RegionsTooCoarse, Unbounded
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solver
from gridhull.models.problems.explanations import explain_infeasible
from gridhull.models.protocol import ModelProtocol
from gridhull.polytope.region import Halfspaces, Region
from gridhull.projection.support import ProgramSupport


def check_feeders_suffice(area: ModelProtocol, deadline: float) -> None:
    """For an area that is infeasible as it stands: raise the error that says whose fault that is."""
    if outer := area.relaxed(deadline):
        program = outer.program([], deadline)
        try:
            Solver(program, deadline=deadline).minimise(Expression())
        except Infeasible:
            raise explain_infeasible(area.name, [program], deadline) from None
    names = list(area.inexact_regions())
    raise RegionsTooCoarse(
        f"The area {area.name!r} has no dispatch within the inexact regions of its feeders "
        f"({', '.join(map(repr, names[:10]))}), but may have one. Project them with a smaller tolerance.",
        feeders=names,
    )


def with_true_bounds(region: Region, area: ModelProtocol, started: float, deadline: float) -> Region:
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
    causes = (f.stopped_by for f in area.inexact_regions().values() if f.stopped_by != "exact")
    stopped_by = next(causes, None) if region.stopped_by == "exact" else region.stopped_by
    stats = region.stats and replace(region.stats, seconds=time.monotonic() - started, rounds=[])
    return replace(
        region, outer=outer, error=replace(region.error, bound=bound), stopped_by=stopped_by, stats=stats
    )


def _reach(area: ModelProtocol, coordinates: list[str], normals: Floats, deadline: float) -> Floats:
    """How far the relaxed area reaches along as many of the normals as there is time for."""

    try:
        if outer := area.relaxed(deadline):
            support = ProgramSupport(outer.program(coordinates, deadline), coordinates)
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
