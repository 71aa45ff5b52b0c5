"""The prices that a subsystem is likely to face, as directions in which to look for vertices."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhull.base.arrays import Flags, Floats
from gridhull.lp.program import COST
from gridhull.projection.approximation import Approximation
from gridhull.projection.placement.trial_clearing import clearing_prices

CURVE_ROUNDS = 7
# Neighbours' costs differ from one's own: the standard deviation of the level's logarithm.
LEVEL_SPREAD = 0.15


@dataclass(frozen=True)
class Trade:
    """How hard a subsystem trades. Each figure is drawn as 10 to a power within its range."""

    # The difference between prices at different places, as a share of their level.
    spread: tuple[float, float]
    # The outside follows a trial clearing's exports until prices move by this, times their level.
    band: tuple[float, float]
    # The share of the way from no exports to the region's edge.
    depth: tuple[float, float]
    # The flow on every tie, from a share of the narrowest export's extent to one of the widest's.
    flow: tuple[float, float]


# Between neighbours of like costs, and of very unlike ones.
USUAL = Trade(spread=(-3.5, -0.5), band=(-1.5, 0.0), depth=(-1.2, -0.3), flow=(-1.7, -0.8))
HEAVY = Trade(spread=(-3.5, 0.0), band=(-1.5, 0.7), depth=(-1.2, 0.2), flow=(-1.0, -0.5))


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
        typical = np.maximum(np.abs(level), 0.3 * self.typical)
        spread = typical * 10 ** random.uniform(*trade.spread, (count, 1))
        directions = level * self.exports + spread * self.reach * random.normal(size=(count, len(self.reach)))
        directions[:, self.cost_axis] = -1.0
        return directions

    def clear_trials(
        self, random: np.random.Generator, count: int, trade: Trade, points: Floats, scale: Floats
    ) -> Floats:
        """Directions at which these points deliver likely exports, within a band around likely prices."""
        others = np.arange(len(scale)) != self.cost_axis
        # Partway from no exports to a mix of two points, or the same few MW on every tie, as loop flows are.
        mix = random.random((count, 1))
        targets = mix * random.choice(points, count) + (1 - mix) * random.choice(points, count)
        idle = points[np.abs(points[:, self.exports] / scale[self.exports]).sum(axis=1).argmin()]
        targets = idle + (targets - idle) * 10 ** random.uniform(*trade.depth, (count, 1))
        least, most = np.log10([scale[self.exports].min(), scale[self.exports].max()]) + trade.flow
        flows = 10 ** random.uniform(least, most, (count, 1)) * random.normal(size=targets.shape)
        targets = np.where(self.exports & (random.random((count, 1)) < 0.5), flows, targets)
        centre = self.draw(random, count, trade)
        band = self.typical * self.reach * 10 ** random.uniform(*trade.band, (count, 1))
        band = band * 10 ** random.uniform(-0.5, 0.5, targets.shape)
        to_scaled = scale[others] / scale[self.cost_axis]
        prices = clearing_prices(
            np.ascontiguousarray((points / scale)[:, others].T),
            points[:, self.cost_axis] / scale[self.cost_axis],
            *(
                np.ascontiguousarray(each[:, others] * factor)
                for each, factor in (
                    (targets, 1 / scale[others]),
                    (centre - band, to_scaled),
                    (centre + band, to_scaled),
                )
            ),
        )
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
