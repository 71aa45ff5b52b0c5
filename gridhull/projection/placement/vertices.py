"""Vertices where coordination needs them, without a hull.

Coordination needs no facets, only vertices near the prices that will hold. So far more directions are solved
than vertices kept: a point is kept only where the outer and inner regions differ most.
"""

import itertools
import math
import time
from collections.abc import Iterator

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.errors import OutOfTime
from gridhull.polytope.region import StoppedBy
from gridhull.projection.approximation import Approximation
from gridhull.projection.enumeration import CONFIRMED, InnerRegion
from gridhull.projection.error_bound import box_bound
from gridhull.projection.placement.prices import HEAVY, LIGHT, UNLIKE, USUAL, PriceModel, Trade
from gridhull.projection.selection import highest, worth_keeping
from gridhull.projection.stopping import StoppingRule

# Shares of the vertices at drawn prices, and with the trial clearings too. The rest cover all exports.
DRAWN_SHARE, PRICED_SHARE = 0.15, 0.95
# Each round takes one of these. In one round together, heavy trade's larger gaps would win every vertex.
TRADES = (HEAVY, UNLIKE, USUAL, LIGHT)
# Beyond this many dimensions, several times the vertices hardly lessen the gaps.
MOST_DIMENSIONS_FOR_SPARE = 8
# A round keeps about this share of the points that it finds.
KEPT_SHARE = 0.15
ROUND_SOLVES = 1500
# After this many idle rounds in a row, random directions have little more to find. A round is idle if it adds
# no more than this share to the vertices, and no more than this many.
IDLE_ROUNDS, IDLE_SHARE, IDLE_GAIN = len(TRADES), 0.03, 45
# A region that is within its tolerance gets price-driven vertices down to this share of it.
POLISH_SHARE = 0.02


class Placement:
    """Seeded, so the same input gives the same vertices unless the time limit cuts it short."""

    def __init__(
        self,
        approximation: Approximation,
        stop: StoppingRule,
        points: Floats,
        exports: Flags,
        cost_axis: int | None,
    ) -> None:
        self.approximation, self.stop, self.points = approximation, stop, points
        self._exports, self._cost_axis = exports, cost_axis
        self._random = np.random.default_rng(0)
        # For each trade, the mean gap of its latest trial clearings over its goal.
        self._needs = dict.fromkeys(TRADES, 0.0)

    def fill(self, bound: float) -> InnerRegion:
        """Add vertices up to the stopping rule's limits."""
        stop, seen, idle = self.stop, bound, 0
        stopped_by: StoppedBy = "max_vertices"
        try:
            prices = self._price_model()
            for trade, room in self._turns():
                before = len(self.points)
                seen = self._round(prices, trade, room)
                gain = len(self.points) - before
                idle = idle + 1 if gain < room and gain <= min(IDLE_SHARE * before, IDLE_GAIN) else 0
                if idle or len(stop.rounds) % 8 == 0:
                    bound = min(bound, box_bound(self.approximation, self.points))
                stop.record(len(self.points), self.approximation.support.solves, bound, seen)
                if bound <= stop.tolerance or idle == IDLE_ROUNDS:
                    stopped_by = "tolerance" if bound <= stop.tolerance else "stalled"
                    break
        except OutOfTime:
            stopped_by = "time_limit"
        return InnerRegion(stopped_by, self.points, bound, seen)

    def polish(self) -> Floats:
        """Add vertices at likely prices only. A tolerance bounds the error anywhere; this cuts it there."""
        try:
            if prices := self._price_model():
                normals = self.approximation.frame.normals(prices.draw(self._random, ROUND_SOLVES, HEAVY))[0]
                room = self.stop.max_vertices - len(self.points)
                self._keep_farthest(normals, min(room, len(self.points)), POLISH_SHARE * self.stop.tolerance)
        except OutOfTime:
            pass
        return self.points

    def _turns(self) -> Iterator[tuple[Trade, int]]:
        """Each round's trade and its room for vertices. Spare ones go to the trade farthest from its goal."""
        stop, trades = self.stop, itertools.cycle(TRADES)
        while room := stop.max_vertices - len(self.points):
            yield next(trades), room
        spare = stop.spare_vertices if self.approximation.frame.dimension <= MOST_DIMENSIONS_FOR_SPARE else 0
        while (room := stop.max_vertices + spare - len(self.points)) and max(self._needs.values()) > 1:
            yield max(TRADES, key=self._needs.__getitem__), room

    def _price_model(self) -> PriceModel | None:
        if self._cost_axis is None:
            return None
        return PriceModel.of(self.approximation, self._exports, self._cost_axis, self.stop.deadline)

    def _round(self, prices: PriceModel | None, trade: Trade, room: int) -> float:
        """Returns the largest gap that it saw."""
        frame, before, gaps = self.approximation.frame, len(self.points), []
        # Rounds start small, so that a slow model has both kinds of vertex when its time is up.
        count = min(ROUND_SOLVES, 4 * before + 20)
        quota = min(room, max(int(KEPT_SHARE * count), 20))
        if prices:
            if before < self.stop.max_vertices:  # Spare vertices do more at trial clearings.
                drawn = prices.draw(self._random, count // 3, trade)
                gaps.append(self._keep_farthest(frame.normals(drawn)[0], int(DRAWN_SHARE * quota)))
            trials = prices.clear_trials(
                self._random, 2 * count // 3, trade, self.points, frame.scale, self.stop.pool
            )
            most = math.ceil(PRICED_SHARE * quota) - (len(self.points) - before)
            gaps.append(self._keep_farthest(frame.normals(trials)[0], most))
            self._needs[trade] = float(gaps[-1].sum()) / len(trials) / trade.goal
        rest = quota - (len(self.points) - before)
        # Never only a handful of directions: a few rounds that find nothing count as a stall.
        evenly = self._random.normal(size=(min(count, max(4 * rest, 100)) if rest else 0, len(frame.scale)))
        if self._cost_axis is not None:
            evenly[:, self._cost_axis] = -np.abs(evenly[:, self._cost_axis])
        gaps.append(self._keep_farthest(frame.normals(evenly / frame.scale)[0], rest))
        return float(np.concatenate(gaps).max(initial=0.0))

    def _keep_farthest(self, normals: Floats, most: int, least_gap: float = CONFIRMED) -> Floats:
        """Keep the points that lie farthest beyond those kept so far. Returns every normal's gap."""
        approximation, deadline = self.approximation, self.stop.deadline_for(len(self.points))
        if time.monotonic() > deadline:
            raise OutOfTime("The time limit passed between two rounds.")
        if not len(normals):
            return np.empty(0)
        points, heights = approximation.probe(normals, deadline, prove=False)
        reached = highest(normals, approximation.frame.local(self.points), self.stop.pool)
        gaps = heights - approximation.leeway - reached
        order = np.argsort(-gaps, kind="stable")
        threshold = max(0.5 * gaps[order[min(most, len(order) - 1)]], least_gap)
        local = approximation.frame.local(points[order])
        best = order[worth_keeping(normals[order], local, reached[order], threshold, most)]
        self.points = np.vstack([self.points, points[best]])
        approximation.prove(approximation.frame.directions(normals[best]), points[best])
        return gaps
