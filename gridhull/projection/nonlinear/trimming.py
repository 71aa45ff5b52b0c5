"""Try the faces between a nonlinear region's vertices, and move in those that cannot be met."""

import math
from collections.abc import Iterator

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.polytope.outline import outline
from gridhull.projection.nonlinear.search import FINER, VertexSearch

# In scaled units. A point is met if it is missed by no more than this, and costs no more than this extra.
MISS, EXTRA_COST = 2e-4, 1e-4
# An edge is tried at least this often. Between whole tap positions the true edge has teeth.
SPACING, SPACING_WITH_STEPS = 0.15, 0.04
# A face moves this much farther than its deepest point that was tried, for those that were not.
# Each later round adds more, so that the trimming ends.
BEYOND, MORE_EACH_ROUND = 1.1, 1e-4
MAX_ROUNDS = 30
ON_FACET = 1e-7


class Trimming:
    """Starts as the hull of a search's points, under a roof so high that no cost that is raised meets it."""

    def __init__(self, search: VertexSearch) -> None:
        self._search, self._scale = search, search.scale
        self._roof = search.cap + 2 * search.scale[-1] if search.has_cost else math.inf
        self.vertices = search.raised(search.points, self._roof)
        states = search.states * (len(self.vertices) // len(search.states))
        # For each vertex, variables' values from which it is near at hand.
        self._state = {vertex.tobytes(): state for vertex, state in zip(self.vertices, states, strict=True)}
        self._met = {self._key(point) for point in search.points}
        # The farthest that a face has moved, in scaled units.
        self.deepest = 0.0

    def run(self) -> Floats:
        """The vertices, but for those of the roof."""
        for number in range(MAX_ROUNDS):
            self.vertices, facets = outline(self.vertices, self._scale)
            assert facets is not None
            lengths = np.linalg.norm(facets.A * self._scale, axis=1)
            normals, offsets = facets.A / lengths[:, None], facets.b / lengths
            depths = self._depths(normals, offsets)
            if not depths.any():
                return self.vertices[self.vertices[:, -1] < self._roof - self._scale[-1] / 2]
            self.deepest = max(self.deepest, float(depths.max()))
            for facet in np.argsort(-depths)[: np.count_nonzero(depths)]:
                if not self._cut(
                    normals[facet], offsets[facet] - BEYOND * depths[facet] - number * MORE_EACH_ROUND
                ):
                    return self._last_resort()
        return self._last_resort()

    def _last_resort(self) -> Floats:
        """The true set is too thin and bent to hold a polytope. Its cheapest point is still true."""
        self.deepest = 1.0
        return self._search.points[:1]

    def _depths(self, normals: Floats, offsets: Floats) -> Floats:
        """For each facet, how far the worst of its points lies beyond what can be met."""
        depths = np.zeros(len(offsets))
        for point, state in self._trials(np.abs(self.vertices @ normals.T - offsets) < ON_FACET, normals):
            if (key := self._key(point)) in self._met:
                continue
            if (reached := self._reached(point, state)) is None:
                self._met.add(key)
                continue
            # A point that can be met lies inside the facet that is to blame.
            beyond = (normals @ (point - reached)) * (np.abs(normals @ point - offsets) < ON_FACET)
            depths[beyond.argmax()] = max(depths[beyond.argmax()], beyond.max(), EXTRA_COST)
        return depths

    def _trials(self, on: Flags, normals: Floats) -> Iterator[tuple[Floats, Floats]]:
        """The vertices, points along each edge, and the middle of each face. What lies above them follows."""
        floor = np.flatnonzero(self.vertices[:, -1] < self._roof - self._scale[-1] / 2)
        vertices, on = self.vertices[floor], on[floor]
        states = np.array([self._state[vertex.tobytes()] for vertex in vertices])
        yield from zip(vertices, states, strict=True)
        # A flat side is two facets, which every vertex is on.
        flat = (
            int(
                np.count_nonzero(
                    (np.abs(self.vertices @ normals.T - (self.vertices[0] @ normals.T)) < ON_FACET).all(
                        axis=0
                    )
                )
            )
            // 2
        )
        shared = on.astype(np.int64) @ on.T
        spacing = SPACING_WITH_STEPS if self._search.solver.solver.program.whole else SPACING
        for a, b in np.argwhere(np.triu(shared >= len(self._scale) - 1 + flat, 1)):
            length = float(np.linalg.norm((vertices[a] - vertices[b]) / self._scale))
            for share in np.linspace(0, 1, 2 * math.ceil(length / spacing / 2) + 1)[1:-1]:
                yield (
                    (1 - share) * vertices[a] + share * vertices[b],
                    (1 - share) * states[a] + share * states[b],
                )
        for own in on.T[on.sum(axis=0) > 2]:
            yield vertices[own].mean(axis=0), states[own].mean(axis=0)

    def _reached(self, point: Floats, state: Floats) -> Floats | None:
        """None if the point can be met. Else the nearest that can, at no less than its cost."""
        search, solver, count = self._search, self._search.solver, self._search.count
        slack = solver.export_worth * MISS * float(self._scale[:count].min(initial=np.inf))
        budget, weight = (point[-1], 1.0) if search.has_cost else (0.0, 0.0)
        slack = min(slack, EXTRA_COST * self._scale[-1]) if search.has_cost and solver.cost_size else slack
        found = solver.meet(
            point[:count], state, FINER * slack, cost_weight=weight, enough=budget + slack, reach=0.25
        )
        if not found.is_feasible:
            nearest = np.linalg.norm(
                (search.points - point)[:, :count] / self._scale[:count], axis=1
            ).argmin()
            values = search.states[nearest]
            found = solver.meet(
                point[:count], values, FINER * slack, cost_weight=weight, kept=solver.solver.program.whole
            )
        reached = search.point_of(found.values if found.is_feasible else values)
        if search.has_cost:
            reached[-1] = max(reached[-1], point[-1])
        allowed = np.array([MISS] * count + [EXTRA_COST] * search.has_cost) * self._scale
        return None if (np.abs(reached - point) <= allowed).all() else reached

    def _cut(self, normal: Floats, offset: float) -> bool:
        """Keep what lies within a half-space. False if nothing does."""
        heights = self.vertices @ normal - offset
        inside, outside = np.flatnonzero(heights <= 0), np.flatnonzero(heights > 0)
        if not len(inside):
            return False
        a, b = inside.repeat(len(outside)), np.tile(outside, len(inside))
        shares = heights[a] / (heights[a] - heights[b])
        crossings = self.vertices[a] + shares[:, None] * (self.vertices[b] - self.vertices[a])
        origins = {crossing.tobytes(): k for k, crossing in enumerate(crossings)}
        kept = outline(np.vstack([self.vertices[inside], crossings]), self._scale)[0]
        for key in (vertex.tobytes() for vertex in kept):
            if key not in self._state:
                k = origins[key]
                near, far = (self._state[self.vertices[end[k]].tobytes()] for end in (a, b))
                self._state[key] = near + shares[k] * (far - near)
        self.vertices = kept
        return True

    def _key(self, point: Floats) -> bytes:
        return ((point / self._scale).round(7) + 0.0).tobytes()
