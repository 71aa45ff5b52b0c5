"""Vertices of a nonlinear program's region: solve along each facet's normal, from the best point so far."""

import math
from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import Program
from gridhull.lp.sequential.restarts import feasible_point, mirror_images
from gridhull.polytope.directions import curve_position
from gridhull.polytope.frame import scale_of
from gridhull.polytope.outline import outline
from gridhull.projection.nonlinear.points import PointSolver

# An export is measured against at least this share of the widest one, as both come from one power flow.
NARROWEST = 0.02
# On a steep side a small gap is a large difference in cost, so the tolerance narrows by up to this.
STEEP = 0.1
# A solve is this much finer than the gaps that it looks for.
FINER = 0.1
ROUGH = 1e-5
# The first step from a neighbouring vertex, as a share of a large one.
NEIGHBOUR_REACH = 0.5


class VertexSearch:
    """Points have the exports first, and then their own least cost if the region has a cost."""

    def __init__(self, program: Program, exports: Sequence[str], has_cost: bool, deadline: float) -> None:
        self.solver, self.has_cost, self.count = (
            PointSolver(program, exports, deadline),
            has_cost,
            len(exports),
        )
        self.points = np.empty((0, self.count + has_cost))
        # The variables' values at each point.
        self.states: list[Floats] = []
        self.seen, self._cap = 1.0, program.cost_cap
        self._solved: set[bytes] = set()
        self.scale = np.array(
            [self.solver.export_size] * self.count + [self.solver.cost_size or 1.0] * has_cost
        )

    @property
    def cap(self) -> float:
        return max(-math.inf if self._cap is None else self._cap, float(self.points[:, -1].max()))

    def find_ends(self) -> None:
        """Raises `NoOperatingPoint` if no start leads to a point that keeps the limits."""
        axes = np.eye(len(self.scale))
        directions = np.vstack([-axes[::-1], axes[: self.count]])
        start = feasible_point(
            self.solver.solver, self.solver.cost, ROUGH * (self.solver.cost_size or 1.0)
        ).values
        self._keep(start)
        for direction in directions:
            self._probe(direction, ROUGH, start, 1.0, 0.0)
        # Where losses help, the best point can lie at the other end of the reactive range.
        for direction in directions:
            for mirrored in mirror_images(self.solver.solver, self._best_state(direction)):
                self._probe(direction, ROUGH, mirrored, 1.0, ROUGH)
        self.scale = scale_of(self.raised(self.points, self.cap))
        exports = self.scale[: self.count]
        if self.count:
            widest = float(np.ptp(self.points[:, : self.count], axis=0).max())
            exports[:] = np.maximum(np.ptp(self.points[:, : self.count], axis=0), NARROWEST * widest)
            exports[exports < 1e-9] = 1.0

    def add_hint(self, direction: Floats, accuracy: float = ROUGH) -> bool:
        """The best point at these prices, which are in the coordinates' own units. False if it is not new."""
        before = len(self.points)
        if length := float(np.linalg.norm(scaled := direction * self.scale)):
            self._probe(
                scaled / length, FINER * accuracy, self._best_state(scaled), NEIGHBOUR_REACH, accuracy
            )
        return len(self.points) > before

    def grow(self, tolerance: float, most: int) -> bool:
        """One round over the facets that are new. False if it found nothing."""
        before, gaps = len(self.points), [0.0]
        facets = outline(self.raised(self.points, self.cap), self.scale)[1]
        assert facets is not None
        normals = facets.A * self.scale
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        for normal in normals[
            np.argsort(curve_position(normals))
            if normals.shape[1] > 2
            else np.argsort(np.arctan2(normals[:, 0], normals[:, -1]))
        ]:
            key = (normal.round(6) + 0.0).tobytes()
            if key in self._solved or (self.has_cost and normal[-1] > 1e-9) or len(self.points) >= most:
                continue
            self._solved.add(key)
            least = tolerance * (max(-normal[-1], STEEP) if self.has_cost else 1.0)
            gaps.append(self._probe(normal, FINER * least, self._best_state(normal), NEIGHBOUR_REACH, least))
        self.seen = max(gaps)
        return len(self.points) > before

    def take_in(self, vertices: Floats) -> None:
        """Solve again for those vertices of an earlier region that lie beyond the points so far."""
        facets = outline(self.raised(self.points, self.cap), self.scale)[1]
        assert facets is not None
        beyond = (vertices @ facets.A.T - facets.b) / np.linalg.norm(facets.A * self.scale, axis=1)
        for vertex in vertices[beyond.max(axis=1) > ROUGH]:
            start = self.states[int(np.linalg.norm((self.points - vertex) / self.scale, axis=1).argmin())]
            found = self.solver.meet(
                vertex[: self.count], start, ROUGH * FINER * self.scale[-1], cost_weight=self.has_cost
            )
            if found.is_feasible:
                self._keep(found.values)

    def raised(self, points: Floats, cap: float) -> Floats:
        """The points, and each of them at the cost `cap`."""
        return (
            np.vstack([points, np.column_stack([points[:, :-1], np.full(len(points), cap)])])
            if self.has_cost
            else points
        )

    def point_of(self, values: Floats) -> Floats:
        return np.append(values[self.solver.exports], [self.solver.cost.at(values)] * self.has_cost)

    def _best_state(self, normal: Floats) -> Floats:
        return self.states[int((self.points / self.scale @ normal).argmax())]

    def _probe(self, normal: Floats, accuracy: float, start: Floats, reach: float, least_gap: float) -> float:
        """Keep the farthest point if it lies more than `least_gap` beyond the others. Returns that gap."""
        weights = normal / self.scale
        exports, cost_weight = weights[: self.count], 0.0
        if self.has_cost:
            # Of the points that go equally far, the cheapest.
            cost_weight = max(
                -weights[-1], float(np.abs(exports).max(initial=0.0)) / self.solver.export_worth
            )
            weights[-1] = -cost_weight
        found = self.solver.farthest(exports, cost_weight, start, accuracy, reach)
        if not found.is_feasible:
            return 0.0
        gap = float(self.point_of(found.values) @ weights - (self.points @ weights).max())
        if gap > least_gap:
            self._keep(found.values)
        return gap

    def _keep(self, values: Floats) -> None:
        self.points = np.vstack([self.points, self.point_of(values)])
        self.states.append(values)
