"""What a feeder's owner sees on its P–Q area: the limit behind each edge, and where the grid is now."""

import time
from collections.abc import Callable
from contextlib import suppress
from itertools import groupby

import numpy as np
import scipy

from gridhull.base.arrays import Floats
from gridhull.base.schema import Document
from gridhull.errors import GridhullError
from gridhull.lp.conflict import binding_limits
from gridhull.lp.program import Expression, Limit, Program
from gridhull.lp.solver import Solution, Solver
from gridhull.models.devices.device import DeviceContext
from gridhull.models.feeder.ac_check import ac_check
from gridhull.models.feeder.circuit import Circuit
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.formulation import Devices
from gridhull.models.grid.scenarios import naming_in
from gridhull.models.quantities import EXPORT_MVAR, EXPORT_MW
from gridhull.polytope.region import Region

PQ = [EXPORT_MW, EXPORT_MVAR]
MOST_EDGES, MOST_SECONDS = 120, 5.0
# An edge farther than this share of the area's width from the feeder's true reach is no limit's.
NEAR = 0.02
# Smaller prices are the solver's noise, or a unit's small effect on the losses.
LEAST_NETWORK_PRICE, LEAST_UNIT_PRICE = 1e-4, 0.1

_WORDS = {
    "min_v_pu": "lowest voltage",
    "max_v_pu": "highest voltage",
    "rating_mva": "rating",
    "min_mw": "least MW",
    "max_mw": "most MW",
    "min_mvar": "least Mvar",
    "max_mvar": "most Mvar",
    "min_power_factor": "power factor",
}


class Edge(Document):
    """A stretch of a P–Q area's outline."""

    limit: str
    """What keeps the feeder from going farther, in words."""
    points: list[list[float]]
    """Its corners, as [MW, Mvar]."""


class Landmarks(Document):
    """They name parts of the model, so only its owner sees them."""

    edges: list[Edge] = []
    operating_point: list[float] | None = None
    """[MW, Mvar] in an AC power flow with every generator as scheduled. Null if one has no schedule."""


def landmarks_of(feeder: Feeder, region: Region) -> Landmarks | None:
    """None unless the region has both exports."""
    if not set(PQ) <= set(region.coordinates):
        return None
    points = region.vertices[:, [region.coordinates.index(name) for name in PQ]]
    return Landmarks(edges=_edges(feeder, points), operating_point=operating_point(feeder))


def operating_point(feeder: Feeder) -> list[float] | None:
    """With the loads and the tap positions of the model itself, not of a scenario."""
    if feeder.root_v_pu is None:
        return None
    place = {bus.id: i for i, bus in enumerate(feeder.buses)}
    context = DeviceContext(Program(), place, naming_in(None))
    passive = Devices(feeder.model_copy(update={"generators": []}), 1.0, context).injection
    power = passive.fixed.copy()
    for generator in feeder.generators:
        if (output := generator.scheduled_output()) is None:
            return None
        power[place[generator.bus]] += output
    check = ac_check(feeder, Circuit.of(feeder), power, passive.shunt, feeder.root_v_pu)
    return [check.export_mw or 0.0, check.export_mvar or 0.0] if check.converged else None


def limits_at_ends(feeder: Feeder, region: Region) -> list[Limit]:
    """Those that bind at the least and the greatest of each export of an AC feeder's region."""
    found: list[Limit] = []
    names = [name for name in PQ if name in region.coordinates]
    farthest = _nonlinear_reach(feeder.formulate(names).program, time.monotonic() + MOST_SECONDS, names)
    for name, axis in zip(names, np.eye(len(names)), strict=True):
        for normal in (axis, -axis):
            with suppress(GridhullError):
                end = farthest(normal, float(region.error.scale[region.coordinates.index(name)]))
                found += [limit for limit, _ in (end.nonlinear_limits if end else []) if limit]
    return found


def _edges(feeder: Feeder, points: Floats) -> list[Edge]:
    """The longest edges are named first, so only short ones are left out if time runs out."""
    deadline, extent = time.monotonic() + MOST_SECONDS, np.maximum(np.ptp(points, axis=0), 1e-6)
    try:
        corners = points[scipy.spatial.ConvexHull((points - points[0]) / extent).vertices]
    except scipy.spatial.QhullError:  # A line or a point has no area.
        return []
    ring = np.vstack([corners, corners[:1]])
    steps, names = np.diff(ring, axis=0), [""] * len(corners)
    program = feeder.formulate(PQ).program
    axes = Expression.total([program.coordinates[name].expression for name in PQ]).columns
    farthest = (_nonlinear_reach if program.nonlinear else _linear_reach)(program, deadline)
    for k in np.argsort(-np.linalg.norm(steps / extent, axis=1))[:MOST_EDGES].tolist():
        if time.monotonic() > deadline:
            break
        normal = np.array([steps[k, 1], -steps[k, 0]]) / np.linalg.norm(steps[k])
        width = float(np.ptp(corners @ normal))
        # The region stands without the name of an edge.
        with suppress(GridhullError):
            found = farthest(normal, width)
            if found and abs(normal @ (found.values[axes] - ring[k])) <= NEAR * width:
                names[k] = _cause(binding_limits(program, found), normal, width)
    runs = [(name, list(run)) for name, run in groupby(range(len(names)), names.__getitem__) if name]
    return [Edge(limit=name, points=ring[run[0] : run[-1] + 2].tolist()) for name, run in runs]


# The farthest solution along a direction in which the area has this width.
Reach = Callable[[Floats, float], Solution | None]


def _linear_reach(program: Program, deadline: float) -> Reach:
    solver, axes = Solver(program, primal=True, deadline=deadline), [program.coordinates[n] for n in PQ]
    return lambda normal, _: solver.minimise(
        Expression.total([axis.expression.times(-w) for axis, w in zip(axes, normal, strict=True)])
    )


def _nonlinear_reach(program: Program, deadline: float, names: list[str] = PQ) -> Reach:
    # Imported here, so that only those who solve in AC load it.
    from gridhull.projection.nonlinear.points import PointSolver

    solver, states = PointSolver(program, names, deadline), list[Floats]()

    def farthest(normal: Floats, width: float) -> Solution | None:
        start = max(states, key=lambda state: float(normal @ state[solver.exports]), default=None)
        found = solver.farthest(
            normal, 0.0, solver.solver.cold_start() if start is None else start, 1e-5 * width
        )
        if not found.is_feasible:
            return None
        states.append(found.values)
        return found

    return farthest


def _cause(prices: dict[Limit, float | None], normal: Floats, width: float) -> str:
    """The network's limit that holds back the most. Without one, the generators have given all they can."""
    network = {
        limit: (price or 0.0) * abs(limit.value or 1.0)
        for limit, price in prices.items()
        if limit.element != "generator" and limit.field in _WORDS
    }
    if network and max(network.values()) > LEAST_NETWORK_PRICE * width:
        limit = max(network, key=network.__getitem__)
        context = f" {limit.context}" if limit.context else ""
        return f"{limit.element.capitalize()} {limit.id}: {_WORDS[limit.field]}{context}"
    # A power factor has no price. It holds back whatever asks for reactive power.
    fields = {
        limit.field
        for limit, price in prices.items()
        if limit.element == "generator" and (abs(normal[1]) if price is None else price) > LEAST_UNIT_PRICE
    }
    words = [word for field, word in _WORDS.items() if field in fields]
    return f"Generators: {', '.join(words)}" if words else ""
