"""Vertices of a nonlinear program's region: solve along each facet's normal, from the best point so far."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Program
from gridhull.lp.sequential.restarts import feasible_point, mirror_images
from gridhull.lp.sequential.solver import Goal, LocalOptimum
from gridhull.polytope.directions import curve_position
from gridhull.polytope.frame import scale_of
from gridhull.polytope.outline import outline
from gridhull.projection.nonlinear.points import PointSolver

# An export is measured against at least this share of the widest one, as both come from one power flow.
NARROWEST = 0.02
# On a steep side a small gap is a large difference in cost, so the tolerance narrows by up to this. With two
# exports the whole rim is steep.
STEEP = (1.0, 0.1, 0.5)
# A solve is this much finer than the gaps that it looks for.
FINER = 0.3
ROUGH = 3e-5
# The least first step between a facet's vertices, as a share of a large one: for a variable between its
# bounds, and for one that is on a bound at all of them.
LEAST_REACH, REACH_FROM_BOUND = 0.05, 0.3
ON_FACET, LONG = 1e-7, 0.25


class VertexSearch:
    """Points have the exports first, and then their own least cost if the region has a cost."""

    def __init__(self, program: Program, exports: Sequence[str], has_cost: bool, deadline: float) -> None:
        self.solver, self.has_cost, self.count = (
            PointSolver(program, exports, deadline),
            has_cost,
            len(exports),
        )
        self._bounds = self.solver.solver.program.bounds()
        self.points = np.empty((0, self.count + has_cost))
        # The variables' values at each point.
        self.states: list[Floats] = []
        self.seen, self._cap = 1.0, program.cost_cap
        self._solved: set[bytes] = set()
        # How many of the points are ends, and whether the search stopped at its number of vertices.
        self.end_count, self.is_full = 0, False
        self.scale = np.array(
            [self.solver.export_size] * self.count + [self.solver.cost_size or 1.0] * has_cost
        )

    @property
    def cap(self) -> float:
        return max(-math.inf if self._cap is None else self._cap, float(self.points[:, -1].max()))

    def find_ends(self) -> None:
        """Raises `NoOperatingPoint` if no start leads to a point that keeps the limits."""
        solver, axes = self.solver, np.eye(len(self.scale))
        directions = np.vstack([-axes[::-1], axes[: self.count]])
        cheapest = feasible_point(solver.solver, solver.cost, Goal(ROUGH * (solver.cost_size or 1.0)))
        self._keep(cheapest)
        for direction in directions[self.has_cost :]:
            self._probe(direction, cheapest.values, 1.0, Goal(ROUGH), 0.0)
        # Where losses help, the best point can lie at the other end of the reactive range.
        for direction in -axes[: None if (solver.cost.weights < 0).any() else self.count]:
            for mirrored in mirror_images(solver.solver, self._best_state(direction)):
                self._probe(direction, mirrored, 1.0, Goal(ROUGH), ROUGH)
        self.end_count, self.scale = len(self.points), scale_of(self.raised(self.points, self.cap))
        extents = np.ptp(self.points[:, : self.count], axis=0)
        widths = np.maximum(extents, NARROWEST * extents.max(initial=0.0))
        self.scale[: self.count] = np.where(widths < 1e-9, 1.0, widths)

    def add_hint(self, direction: Floats, least_gap: float = ROUGH / 10) -> bool:
        """The best point at these prices, which are in the coordinates' own units. False if it is not new."""
        before = len(self.points)
        if length := float(np.linalg.norm(scaled := direction * self.scale)):
            self._probe(scaled / length, self._best_state(scaled), 0.5, Goal(FINER * least_gap), least_gap)
        return len(self.points) > before

    def grow(self, tolerance: float, most: int) -> bool:
        """One round over the facets that are new. False if it found nothing."""
        known, gaps = self.points / self.scale, [0.0]
        vertices, facets = outline(self.raised(self.points, self.cap), self.scale)
        assert facets is not None
        normals = facets.A * self.scale
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        order = curve_position(normals) if normals.shape[1] > 2 else np.arctan2(normals[:, 0], normals[:, -1])
        for normal in normals[np.argsort(order)]:
            if len(vertices) + len(self.points) - len(known) >= most:
                self.is_full = True
                break
            key = (normal.round(6) + 0.0).tobytes()
            if key in self._solved or (self.has_cost and normal[-1] > 1e-9):
                continue
            self._solved.add(key)
            least = tolerance * (max(-normal[-1], STEEP[self.count]) if self.has_cost else 1.0)
            heights = known @ normal
            start, reach = self._between(corners := np.flatnonzero(heights > heights.max() - ON_FACET))
            gaps.append(self._probe(normal, start, reach, Goal(FINER * least), least, gives_up=True))
            # Between vertices that have the least losses, no tangent shows what more losses would gain.
            is_long = np.ptp(known[corners], axis=0).max() > LONG
            if gaps[-1] <= least and is_long and self.has_cost and (normal[:-1] < 0).any():
                for mirrored in mirror_images(self.solver.solver, start):
                    gaps.append(self._probe(normal, mirrored, 0.5, Goal(FINER * least), least, gives_up=True))
        self.seen = max(self.seen if self.is_full else 0.0, *gaps)
        return len(self.points) > len(known)

    def take_in(self, vertices: Floats) -> None:
        """Solve again for those vertices of an earlier region that lie beyond the points so far."""
        for vertex in vertices[self.gaps_beyond(self.raised(self.points, self.cap), vertices) > ROUGH]:
            start = self.states[int(np.linalg.norm((self.points - vertex) / self.scale, axis=1).argmin())]
            found = self.solver.meet(
                vertex[: self.count], start, Goal(ROUGH * FINER * self.scale[-1]), cost_weight=self.has_cost
            )
            if found.is_feasible:
                self._keep(found)

    def gaps_beyond(self, vertices: Floats, points: Floats) -> Floats:
        """How far each point lies beyond the facets of the vertices' hull, in scaled units."""
        facets = outline(vertices, self.scale)[1]
        assert facets is not None
        return ((points @ facets.A.T - facets.b) / np.linalg.norm(facets.A * self.scale, axis=1)).max(axis=1)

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

    def _between(self, numbers: Indices) -> tuple[Floats, Floats | float]:
        """The middle of these points' states, and first moves that reach each of them."""
        states = np.array([self.states[number] for number in numbers])
        if len(states) == 1:
            return states[0], 0.5
        middle = states.mean(axis=0)
        spread = 1.2 * np.abs(states - middle).max(axis=0) / self.solver.solver.units
        is_on_bound = (np.abs(middle - self._bounds) < 1e-9).any(axis=0)
        return middle, np.maximum(spread, np.where(is_on_bound, REACH_FROM_BOUND, LEAST_REACH))

    def _probe(
        self,
        normal: Floats,
        start: Floats,
        reach: Floats | float,
        goal: Goal,
        least_gap: float,
        gives_up: bool = False,
    ) -> float:
        """Keep the farthest point if it lies more than `least_gap` beyond the others. Returns that gap."""
        weights = normal / self.scale
        exports, cost_weight = weights[: self.count], 0.0
        if self.has_cost:
            # Of the points that go equally far, the cheapest.
            cost_weight = max(
                -weights[-1], float(np.abs(exports).max(initial=0.0)) / self.solver.export_worth
            )
            weights[-1] = -cost_weight
        height = float((self.points @ weights).max())
        goal = replace(goal, needed=-height - least_gap) if gives_up else goal
        found = self.solver.farthest(exports, cost_weight, start, goal, reach)
        gap = -found.objective - height
        if found.is_feasible and gap > least_gap:
            self._keep(found)
            return gap
        return min(gap, least_gap)

    def _keep(self, found: LocalOptimum) -> None:
        self.points = np.vstack([self.points, self.point_of(found.values)])
        self.states.append(found.values)
