"""The least cost of one export, for each plan in each period, and for any mix of the plans."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridhull.base.arrays import Floats, Indices, runs
from gridhull.polytope.day.region import DayRegion
from gridhull.polytope.lower_hull import lower_hulls


@dataclass(frozen=True, eq=False)
class Curves:
    """Convex curves as segments. A mix scales each plan's by its weight, and fills the cheapest first."""

    # Plans × periods: the ends of each curve, and the cost per hour at its least export.
    least: Floats
    most: Floats
    first_costs: Floats
    # Of each segment, by period and then by rising price.
    plans: Indices
    periods: Indices
    lengths: Floats
    prices: Floats

    @classmethod
    def through(cls, points: Floats, owners: Indices, count: int) -> Self:
        """Under points (export, cost), each of the curve numbered plan × `count` + period."""
        corners = lower_hulls(owners, *points.T)
        owners, (mw, costs) = owners[corners], points[corners].T
        firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        lasts = np.append(firsts[1:], len(owners)) - 1
        inner = np.flatnonzero(np.diff(owners) == 0)
        plans, periods = np.divmod(owners[inner], count)
        lengths = np.diff(mw)[inner]
        prices = np.diff(costs)[inner] / lengths
        order = np.lexsort((prices, periods))
        least, most, first_costs = (
            each.reshape(-1, count) for each in (mw[firsts], mw[lasts], costs[firsts])
        )
        return cls(least, most, first_costs, plans[order], periods[order], lengths[order], prices[order])

    @classmethod
    def of(cls, region: DayRegion) -> Self:
        """Of a region with one export."""
        used = region.used
        pairs = used.of_plans.ravel()
        sizes = np.bincount(used.owners)[pairs]
        owners = np.arange(len(pairs)).repeat(sizes)
        points = used.vertices[runs(used.starts[pairs], sizes)] + region.shifts.reshape(-1, 2)[owners]
        return cls.through(points, owners, region.periods.count)

    def costs(self, weights: Floats, exports: Floats) -> Floats:
        """By period, what a mix costs per hour at exports within its reach."""
        used = np.flatnonzero(weights[self.plans])
        periods, lengths = self.periods[used], (self.lengths[used] * weights[self.plans[used]])
        totals = np.bincount(periods, lengths, len(exports))
        before = np.cumsum(lengths) - lengths - (np.cumsum(totals) - totals)[periods]
        filled = ((exports - weights @ self.least)[periods] - before).clip(0.0, lengths)
        return weights @ self.first_costs + np.bincount(periods, filled * self.prices[used], len(exports))

    def corners(self, weights: Floats, period: int) -> tuple[Floats, Floats]:
        """A mix's curve in one period: its exports, rising, and their costs per hour."""
        own = slice(*np.searchsorted(self.periods, [period, period + 1]))
        lengths = self.lengths[own] * weights[self.plans[own]]
        lengths, prices = lengths[lengths > 0], self.prices[own][lengths > 0]
        return (
            np.cumsum(np.append(weights @ self.least[:, period], lengths)),
            np.cumsum(np.append(weights @ self.first_costs[:, period], lengths * prices)),
        )
