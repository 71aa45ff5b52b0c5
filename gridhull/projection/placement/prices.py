"""The prices that a subsystem is likely to face, as directions in which to look for vertices."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.lp.program import COST
from gridhull.projection.approximation import Approximation
from gridhull.projection.placement.trial_clearing import clearing_prices

CURVE_ROUNDS = 7
# The trial clearings of a round are shared out among the threads in this many parts.
PARTS = 6
# Neighbours' costs differ from one's own: the standard deviation of the level's logarithm.
LEVEL_SPREAD = 0.15


@dataclass(frozen=True)
class Trade:
    """How hard a subsystem trades. A figure with a range is drawn as 10 to a power within it."""

    # The difference between prices at different places, as a share of their level.
    spread: tuple[float, float]
    # The outside follows a trial clearing's exports until prices move by this, times their level.
    band: tuple[float, float]
    # The share of the way from no exports to the region's edge.
    depth: tuple[float, float]
    # The flow on every tie, as a share of the exports' mean extent.
    flow: tuple[float, float]
    # The neighbours' price level is up to this many powers of 10 above or below the subsystem's own.
    level: float
    # The mean gap that is good enough, as a share of the extents.
    goal: float


# Between neighbours of like costs, and of unlike ones.
LIGHT = Trade((-3.5, -1.0), band=(-1.0, 0.0), depth=(-1.5, -0.9), flow=(-2.2, -1.5), level=0, goal=7e-5)
USUAL = Trade((-3.5, -0.7), band=(-0.3, 0.3), depth=(-1.0, -0.6), flow=(-1.4, -1.0), level=0, goal=4e-5)
HEAVY = Trade((-3.5, 0.0), band=(-1.5, 0.3), depth=(-0.8, 0.0), flow=(-1.1, -0.7), level=0, goal=1e-3)
UNLIKE = Trade((-3.5, -0.5), band=(-0.5, 0.5), depth=(-0.8, 0.2), flow=(-1.5, -0.9), level=1, goal=2.5e-4)


def hint_directions(hints: Sequence[Mapping[str, Any]], coordinates: Sequence[str]) -> Floats:
    """For each hint the direction that maximises prices · coordinates − cost."""
    rows = [[-1.0 if name == COST else hint.get(name, 0.0) for name in coordinates] for hint in hints]
    return np.reshape(rows, (-1, len(coordinates)))


@dataclass(frozen=True)
class PriceModel:
    """One of the subsystem's own marginal costs on every export, with a spread between the exports."""

    exports: Flags
    cost_axis: int
    levels: Floats
    likelihoods: Floats
    # What a spread of 1 means on each coordinate: 1 for an export, an equal effect for the others.
    reach: Floats

    @classmethod
    def of(
        cls, approximation: Approximation, exports: Flags, cost_axis: int, deadline: float
    ) -> "PriceModel":
        totals, costs = _supply_curve(approximation, exports, cost_axis, deadline)
        scale = approximation.frame.scale
        reach = np.where(exports, 1.0, scale[exports].mean() / scale)
        if len(totals) < 2:
            return cls(
                exports, cost_axis, np.array([scale[cost_axis] / scale[exports].sum()]), np.ones(1), reach
            )
        widths = np.diff(totals)
        # All subsystems' exports sum to 0, so most end near 0, and near the price that goes with it.
        distance = np.abs(np.clip(0.0, totals[:-1], totals[1:]) - np.clip(0.0, totals[0], totals[-1]))
        weights = np.sqrt(widths) / (1 + (4 * distance / widths.sum()) ** 2)
        return cls(exports, cost_axis, np.diff(costs) / widths, weights / weights.sum(), reach)

    def draw(self, random: np.random.Generator, count: int, trade: Trade) -> Floats:
        level = random.choice(self.levels, (count, 1), p=self.likelihoods)
        level *= np.exp(LEVEL_SPREAD * random.normal(size=(count, 1)) * (random.random((count, 1)) < 0.5))
        level *= 10 ** random.uniform(-trade.level, trade.level, (count, 1))
        typical = np.maximum(np.abs(level), 0.3 * self.typical)
        spread = typical * 10 ** random.uniform(*trade.spread, (count, 1))
        directions = level * self.exports + spread * self.reach * random.normal(size=(count, len(self.reach)))
        directions[:, self.cost_axis] = -1.0
        return directions

    def clear_trials(
        self,
        random: np.random.Generator,
        count: int,
        trade: Trade,
        points: Floats,
        scale: Floats,
        pool: Executor,
    ) -> Floats:
        """Directions at which these points deliver likely exports, within a band around likely prices."""
        others = np.arange(len(scale)) != self.cost_axis
        # Partway from no exports to a mix of two points, or the same few MW on every tie, as loop flows are.
        mix = random.random((count, 1))
        targets = mix * random.choice(points, count) + (1 - mix) * random.choice(points, count)
        idle = points[np.abs(points[:, self.exports] / scale[self.exports]).sum(axis=1).argmin()]
        targets = idle + (targets - idle) * 10 ** random.uniform(*trade.depth, (count, 1))
        centre = self.draw(random, count, trade)
        level = centre[:, self.exports].mean(axis=1, keepdims=True)
        # Dearer neighbours draw power on all ties, and cheaper ones send it.
        ratio = np.abs(level) / (self.typical or 1.0)
        drift = trade.level * np.log(np.maximum(ratio, 0.1)).clip(-1.5, 1.5)
        flows = random.normal(size=targets.shape) + drift * 2 * random.random((count, 1))
        flows *= scale[self.exports].mean() * 10 ** random.uniform(*trade.flow, (count, 1))
        targets = np.where(self.exports & (random.random((count, 1)) < 0.75), flows, targets)
        band = np.maximum(np.abs(level), self.typical) * 10 ** random.uniform(*trade.band, (count, 1))
        band = band * self.reach
        band = band * 10 ** random.uniform(-0.5, 0.5, targets.shape)
        to_scaled = scale[others] / scale[self.cost_axis]
        scaled = points / scale
        clear = partial(clearing_prices, scaled[:, others].T.copy(), scaled[:, self.cost_axis].copy())
        trials = (targets, 1 / scale[others]), (centre - band, to_scaled), (centre + band, to_scaled)
        parts = (np.array_split(np.ascontiguousarray(each[:, others] * unit), PARTS) for each, unit in trials)
        prices = np.concatenate(list(pool.map(clear, *parts)))
        return np.insert(prices / to_scaled, self.cost_axis, -1.0, axis=1)

    @property
    def typical(self) -> float:
        """The median size of a level, which the steep ends of the supply curve do not sway."""
        order = np.argsort(np.abs(self.levels))
        median = abs(self.levels[order[np.searchsorted(np.cumsum(self.likelihoods[order]), 0.5)]])
        return float(median or np.abs(self.levels) @ self.likelihoods)


def _supply_curve(
    approximation: Approximation, exports: Flags, cost_axis: int, deadline: float
) -> tuple[Floats, Floats]:
    """Corners of the least cost against the total export, from left to right."""
    downward = -np.eye(len(exports))[cost_axis]
    directions = np.array([-1.0 * exports, exports]) + 1e-6 * downward / approximation.frame.scale[cost_axis]
    curve = np.empty((0, 2))
    for _ in range(CURVE_ROUNDS):
        points, _ = approximation.probe(approximation.frame.normals(directions)[0], deadline)
        curve = np.vstack([curve, np.column_stack([points[:, exports].sum(axis=1), points[:, cost_axis]])])
        curve = curve[np.argsort(curve[:, 0], kind="stable")]
        curve = curve[np.diff(curve[:, 0], prepend=-np.inf) > 1e-6 * approximation.frame.scale[exports].sum()]
        slopes = np.diff(curve[:, 1]) / np.diff(curve[:, 0])
        directions = slopes[:, None] * exports + downward
    return curve[:, 0], curve[:, 1]
