"""Try the faces between a nonlinear region's vertices, and move in those that cannot be met."""

import math
from collections.abc import Iterator

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.polytope.outline import outline
from gridhull.projection.nonlinear.search import ON_FACET, VertexSearch
from gridhull.projection.nonlinear.trial import LEAST_EXTRA, reached_near

# An edge is tried at least this often. Between whole tap positions the true edge has teeth.
SPACING, SPACING_WITH_STEPS = 0.2, 0.04
# A face moves farther than its deepest point that was tried, for those that were not: by the first factor,
# or if it is `DEEP`, by the second after a search for the deepest. Each round adds more, so that they end.
BEYOND, BEYOND_SEARCHED, DEEP, MORE_EACH_ROUND = 1.15, 1.02, 2e-3, 1e-4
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
                offset = offsets[facet] - depths[facet] - number * MORE_EACH_ROUND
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
        found, worst = np.zeros((2, len(offsets))), {}
        for point, state in self._trials(on, is_open):
            if (short := self._shortfall(point, state)) is not None:
                # A point that can be met lies inside the facet that is to blame.
                is_on = np.abs(normals @ point - offsets) < 2 * ON_FACET
                facet = int(np.where(is_on, normals @ short, -np.inf).argmax())
                if (depth := max(normals[facet] @ short, LEAST_EXTRA)) > found[0, facet]:
                    found[0, facet], worst[facet] = depth, (point, state)
                found[1, facet] = max(found[1, facet], np.abs(short / self._scale).max())
        for facet, trial in worst.items():
            if found[0, facet] > DEEP:
                deepest = self._deepest(normals[facet], on[:, facet], found[0, facet], *trial)
                found[0, facet] = BEYOND_SEARCHED * deepest
            else:
                found[0, facet] *= BEYOND
        return found

    def _deepest(self, normal: Floats, is_on: Flags, depth: float, point: Floats, state: Floats) -> float:
        """Climbs from a facet's worst trial. Where two local optima meet, a dent has a sharp peak."""
        corners = np.flatnonzero(is_on & self._is_floor())
        for step in SPACING / 2.0 ** np.arange(1, 5):
            for corner in corners:
                towards = self._vertices[corner] - point
                if (length := float(np.linalg.norm(towards / self._scale))) > step:
                    near = (
                        point + towards * step / length,
                        state + (self._states[corner] - state) * step / length,
                    )
                    if (short := self._shortfall(*near)) is not None and normal @ short > depth:
                        depth, (point, state) = float(normal @ short), near
                        break
        return depth

    def _shortfall(self, point: Floats, state: Floats) -> Floats | None:
        """The point less the nearest that can be met. None if it can be met itself."""
        if (key := self._key(point)) not in self._met:
            if (reached := reached_near(self._search, point, state)) is not None:
                return point - reached
            self._met.add(key)
        return None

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
