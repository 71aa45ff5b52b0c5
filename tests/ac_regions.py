"""How an AC feeder's region stands to the oracle: whether its points can be met, its size and its costs."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from gridhull.formats.exports.bids import cost_curve
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions
from tests.ac_oracle import cost_of, flow_of

P_Q = ["export_mw", "export_mvar"]
# For the oracle: the middle of every range, and both ends.
STARTS = (0.5, 0.0, 1.0)


@dataclass(frozen=True)
class Misses:
    """The worst of some dispatches. The export and the cost are shares of their ranges in the region."""

    voltage_pu: float = 0.0
    loading: float = 0.0
    export: float = 0.0
    cost: float = 0.0

    @property
    def are_within_targets(self):
        return self.voltage_pu <= 1e-4 and max(self.loading, self.export, self.cost) <= 1e-3


def region_of(document, coordinates=None, **options):
    return project_model(parse_model(document), ProjectionOptions(coordinates=coordinates, **options))


def points_of(region, count, seed=0):
    """Vertices, middles of edges, and points on faces and inside, that many of each. Costs are the least."""
    random, vertices = np.random.default_rng(seed), region.vertices
    if region.coordinates[-1] == "cost" and not np.ptp(vertices[:, -1]):
        faces = _faces(vertices[:, :-1], False)
    else:
        faces = _faces(vertices, region.coordinates[-1] == "cost")
    corners = np.unique(faces)
    points = list(vertices[random.permutation(corners)[:count]])
    for face in faces[random.integers(len(faces), size=count * (len(corners) > 1))]:
        inner = face if "cost" in region.coordinates else random.choice(corners, 3)
        points += [vertices[face[:2]].mean(axis=0), random.dirichlet(np.ones(len(inner))) @ vertices[inner]]
    return points


def _faces(vertices, floor_only):
    if len(vertices) <= vertices.shape[1] or vertices.shape[1] == 1:
        lowest = vertices[:, -1].argmin() if floor_only and not np.ptp(vertices[:, 0]) else slice(None)
        return np.arange(len(vertices))[lowest].reshape(1, -1)
    hull = ConvexHull(vertices / np.ptp(vertices, axis=0))
    return hull.simplices[hull.equations[:, -2] < -1e-6] if floor_only else hull.simplices


def misses_of(document, region, count=3, seed=0):
    """Dispatches points of the region, with their cost as the budget, and runs each in the oracle."""
    model, ranges = parse_model(document), np.ptp(region.vertices, axis=0)
    spans, worst = (
        dict(zip(region.coordinates, np.where(ranges > 1e-9, ranges, 1.0), strict=True)),
        np.zeros(4),
    )
    for point in points_of(region, count, seed):
        setpoint = dict(zip(region.coordinates, point.tolist(), strict=True))
        result = dispatch(model, setpoint)
        assert result.ac_check.converged and not result.ac_check.violations, setpoint
        flow, cost = flow_of(document, result), 0.0
        for unit, output in zip(document.get("generators", []), result.generators, strict=True):
            cost, mva = cost + cost_of(unit, output.mw), abs(complex(output.mw, output.mvar))
            assert mva <= (unit.get("rating_mva") or np.inf) * (1 + 1e-5)
            assert abs(output.mw) >= (unit.get("min_power_factor") or 0) * mva - 1e-6
        found = {"export_mw": flow.export.real, "export_mvar": flow.export.imag, "cost": cost}
        over = {name: (found[name] - value) / spans[name] for name, value in setpoint.items()}
        dearer = over.pop("cost", 0.0)
        limits = [-flow.voltage_room.min(), flow.loadings.max(initial=0.0) - 1]
        worst = np.maximum(worst, [*limits, max(map(abs, over.values())), dearer])
    return Misses(*worst.tolist())


def range_share(region, optimum, starts=STARTS):
    least, most = (optimum.farthest(sign, starts) for sign in (-1, 1))
    return None if None in (least, most) else np.ptp(region.vertices[:, 0]) / (most - least).real


def area_share(region, optimum, slices=8, starts=STARTS):
    """By the reactive range at evenly spaced exports across the true range, so that a dent counts as one."""
    if None in (ends := [optimum.farthest(sign, starts) for sign in (-1, 1)]):
        return None
    least, most = (end.real for end in ends)
    exports = least + (most - least) * (np.arange(slices) + 0.5) / slices
    true = {mw: span for mw in exports if (span := optimum.mvar_range(mw, starts)) is not None}
    edges, found = region.vertices[ConvexHull(region.vertices).simplices], 0.0
    for mw in true:
        crossed = [edge[edge[:, 0].argsort()] for edge in edges if edge[:, 0].min() < mw <= edge[:, 0].max()]
        found += np.ptp([np.interp(mw, *edge.T) for edge in crossed] or [0])
    return found / sum(true.values()) if 2 * len(true) > slices else None


def cost_excess(region, optimum, shares=(0.1, 0.5, 0.9), starts=STARTS):
    """The most by which the region's cost passes the oracle's least, as a share of its range."""
    curve = cost_curve(region, "export_mw")
    exports = curve[0, 0] + np.multiply(shares, np.ptp(curve[:, 0]))
    least = {mw: optimum.least_cost(mw, starts) for mw in exports}
    gaps = [np.interp(mw, *curve.T) - cost for mw, cost in least.items() if cost is not None]
    return max(gaps) / np.ptp(region.vertices[:, -1]) if gaps else None
