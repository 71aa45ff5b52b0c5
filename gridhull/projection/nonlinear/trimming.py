"""Try the faces between a nonlinear region's vertices, and move in those that cannot be met."""

import math
from collections.abc import Iterator

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.lp.sequential.solver import Goal
from gridhull.polytope.outline import outline
from gridhull.projection.nonlinear.search import FINER, ON_FACET, VertexSearch

# A point is met if it is missed by no more than this share of each export's range.
MISS = 3e-4
# It may cost this share more, within these shares of the cost's range.
EXTRA_COST, LEAST_EXTRA, MOST_EXTRA = 5e-4, 5e-5, 3e-4
# An edge is tried at least this often. Between whole tap positions the true edge has teeth.
SPACING, SPACING_WITH_STEPS = 0.2, 0.04
# A face moves this much farther than its deepest point that was tried, for those that were not.
# Each later round adds more, so that the trimming ends.
BEYOND, MORE_EACH_ROUND = 1.1, 1e-4
# A face whose points all failed by less than this is not tried again once it has moved.
SLIGHT = 7e-4
MAX_ROUNDS = 30
# Where a raised cost would pass the cap by more than this share of its range, the side moves in instead.
HEADROOM = 0.03


class Trimming:
    """Starts as the hull of a search's first `count` points, under a roof just above the cap."""

    def __init__(self, search: VertexSearch, count: int) -> None:
        self._search, self._scale, self._points = search, search.scale, search.points[:count]
        self._roof = search.cap + HEADROOM * search.scale[-1] if search.has_cost else math.inf
        self._vertices = search.raised(self._points, self._roof)
        # For each vertex, variables' values from which it is near at hand.
        self._states = np.array(search.states[:count] * (1 + search.has_cost))
        self._met = {self._key(point) for point in self._points}
        # The farthest that a face has moved, in scaled units.
        self.deepest = 0.0

    def run(self) -> Floats:
        """The vertices under the roof, and those where the cost has risen to it."""
        moved = None
        for number in range(MAX_ROUNDS):
            normals, offsets, on = self._facets()
            is_open = np.ones(len(offsets), dtype=bool)
            if moved is not None:
                is_open = ((normals * self._scale) @ (moved * self._scale).T > 1 - 1e-9).any(axis=1)
            depths, failures = self._depths(normals, offsets, on, is_open)
            if not depths.any():
                return self._floor()
            self.deepest = max(self.deepest, float(depths.max()))
            flat = int(on.all(axis=0).sum()) // 2
            for facet in np.argsort(-depths)[: np.count_nonzero(depths)]:
                offset = offsets[facet] - BEYOND * depths[facet] - number * MORE_EACH_ROUND
                if not (self._vertices @ normals[facet] <= offset).any():
                    return self._last_resort()
                on = self._cut(normals[facet], offset, on, flat)
            moved = normals[failures > SLIGHT]
        return self._last_resort()

    def _last_resort(self) -> Floats:
        """The true set is too thin and bent to hold a polytope. Its cheapest point is still true."""
        self.deepest = 1.0
        return self._points[:1]

    def _facets(self) -> tuple[Floats, Floats, Flags]:
        """Normals, offsets, and which facets each vertex is on. Points that are no vertices go."""
        place = {vertex.tobytes(): k for k, vertex in enumerate(self._vertices)}
        self._vertices, facets = outline(self._vertices, self._scale)
        self._states = self._states[[place[vertex.tobytes()] for vertex in self._vertices]]
        assert facets is not None
        lengths = np.linalg.norm(facets.A * self._scale, axis=1)
        normals, offsets = facets.A / lengths[:, None], facets.b / lengths
        return normals, offsets, np.abs(self._vertices @ normals.T - offsets) < ON_FACET

    def _is_floor(self) -> Flags:
        """All vertices but those of the roof that stand straight above another."""
        is_low = self._vertices[:, -1] < self._roof - ON_FACET * self._scale[-1]
        exports = self._vertices[:, :-1] / self._scale[:-1]
        gaps = np.abs(exports[~is_low, None] - exports[is_low]).max(axis=2, initial=0.0)
        is_low[~is_low] = gaps.min(axis=1, initial=np.inf) > ON_FACET
        return is_low

    def _floor(self) -> Floats:
        return self._vertices[self._is_floor()]

    def _depths(self, normals: Floats, offsets: Floats, on: Flags, is_open: Flags) -> Floats:
        """For each facet, how far its worst point lies beyond what can be met: across it, and on any axis."""
        found = np.zeros((2, len(offsets)))
        for point, state in self._trials(on, is_open):
            if (key := self._key(point)) in self._met:
                continue
            if (reached := self._reached(point, state)) is None:
                self._met.add(key)
                continue
            # A point that can be met lies inside the facet that is to blame.
            is_on = np.abs(normals @ point - offsets) < 2 * ON_FACET
            beyond = np.where(is_on, normals @ (point - reached), -np.inf)
            facet, failure = beyond.argmax(), np.abs((point - reached) / self._scale).max()
            found[:, facet] = np.maximum(found[:, facet], [max(beyond[facet], LEAST_EXTRA), failure])
        return found

    def _trials(self, on: Flags, is_open: Flags) -> Iterator[tuple[Floats, Floats]]:
        """The open facets' vertices, points along their edges, and their middles. What lies above follows."""
        flat, floor = int(on.all(axis=0).sum()) // 2, self._is_floor() & on[:, is_open].any(axis=1)
        vertices, states, on = self._vertices[floor], self._states[floor], on[floor].astype(np.float32)
        yield from zip(vertices, states, strict=True)
        # A flat side is two facets, which every vertex is on.
        is_edge = (on @ on.T >= len(self._scale) - 1 + flat) & (on[:, is_open] @ on[:, is_open].T > 0)
        spacing = SPACING_WITH_STEPS if self._search.solver.solver.program.whole else SPACING
        mixes = []
        for a, b in np.argwhere(np.triu(is_edge, 1)):
            length = float(np.linalg.norm((vertices[a] - vertices[b]) / self._scale))
            shares = np.linspace(0, 1, 2 * math.ceil(length / spacing / 2) + 1)[1:-1]
            mixes += [([a, b], np.array([1 - share, share])) for share in shares]
        for own in map(np.flatnonzero, on.T[is_open & (on.sum(axis=0) > 2)]):
            mixes.append((own.tolist(), middle := np.full(len(own), 1 / len(own))))
            if np.ptp(vertices[own] / self._scale, axis=0).max() > 2 * spacing:
                mixes += [(own.tolist(), (middle + corner) / 2) for corner in np.eye(len(own))]
        # Neighbours follow each other, so that each solve starts from a basis that nearly suits it.
        points = np.reshape([shares @ vertices[own] for own, shares in mixes], (-1, len(self._scale)))
        strips = (points[:, -2] / self._scale[-2] * 8).round() * (len(self._scale) > 2) if len(mixes) else []
        for k in np.lexsort([points[:, 0], strips]):
            yield points[k], mixes[k][1] @ states[mixes[k][0]]

    def _reached(self, point: Floats, state: Floats) -> Floats | None:
        """None if the point can be met. Else the nearest that can, at no less than its cost."""
        search, solver, count = self._search, self._search.solver, self._search.count
        allowed, weight, budget = MISS * self._scale, float(search.has_cost), 0.0
        slack = solver.export_worth * float(allowed[:count].min(initial=np.inf))
        if search.has_cost:
            budget, span = point[-1], self._scale[-1]
            allowed[-1] = min(max(EXTRA_COST * abs(budget), LEAST_EXTRA * span), MOST_EXTRA * span)
            slack = min(slack, allowed[-1]) if solver.cost_size else slack
        goal, whole = Goal(FINER * slack, enough=budget + slack), solver.solver.program.whole
        found = solver.meet(point[:count], state, goal, cost_weight=weight, reach=0.15, kept=whole)
        if whole and not (found.is_feasible and found.objective <= goal.enough):
            moved = solver.meet(point[:count], state, goal, cost_weight=weight, reach=0.25)
            found = moved if moved.beats(found) else found
        values = found.values
        if not found.is_feasible:
            distances = np.linalg.norm((self._points - point)[:, :count] / self._scale[:count], axis=1)
            values = search.states[distances.argmin()]
            found = solver.meet(point[:count], values, goal, cost_weight=weight, kept=whole)
        reached = search.point_of(found.values if found.is_feasible else values)
        if search.has_cost:
            reached[-1] = max(reached[-1], point[-1])
        return None if (np.abs(reached - point) <= allowed).all() else reached

    def _cut(self, normal: Floats, offset: float, on: Flags, flat: int) -> Flags:
        """Keep what lies within a half-space. `on` has each vertex's facets, and is returned up to date."""
        heights = self._vertices @ normal - offset
        inside, outside = np.flatnonzero(heights <= 0), np.flatnonzero(heights > 0)
        around = on[:, on[outside].any(axis=0)].astype(np.float32)
        a, b = np.nonzero(around[inside] @ around[outside].T >= len(self._scale) - 1 + flat)
        a, b = inside[a], outside[b]
        shares = (heights[a] / (heights[a] - heights[b]))[:, None]
        self._vertices, self._states = (
            np.vstack([each[inside], each[a] + shares * (each[b] - each[a])])
            for each in (self._vertices, self._states)
        )
        is_new = np.arange(len(self._vertices)) >= len(inside)
        return np.column_stack([np.vstack([on[inside], on[a] & on[b]]), is_new])

    def _key(self, point: Floats) -> bytes:
        return ((point / self._scale).round(7) + 0.0).tobytes()
