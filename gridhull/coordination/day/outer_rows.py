"""A day's outer rows as seen from a clearing's point."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.coordination.clearing.block_diagonal import begins, first_highest
from gridhull.polytope.day.region import DayPoint, DayRegion, PeriodRows

# A product is broken if it proves a cost that is higher by this share of the sums that are compared.
ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class Rows:
    """Row i has the height slopes[i] · move[periods[i]] − room[i]."""

    periods: Indices
    slopes: Floats
    room: Floats

    def heights(self, move: Floats) -> Floats:
        return np.einsum("ij,ij->i", self.slopes, move[self.periods]) - self.room


class DayOuterRows:
    """A move from the point stays within `lower` and `upper`, and leaves no row of `limits` above 0.

    It raises the day's cost by at least the sum, over the periods, of the highest `floors` of any product.
    """

    def __init__(self, region: DayRegion, point: DayPoint) -> None:
        least, most = region.band()
        self.scale = np.broadcast_to(np.maximum(most.max(axis=0) - least.min(axis=0), 1.0), least.shape)
        self.count, hours = region.periods.count, region.periods.hours
        none = PeriodRows(np.empty(0, dtype=np.int64), np.empty((0, len(region.coordinates))), np.empty(0))
        products = [none, *(region.outer or [])]
        rows = PeriodRows.joined(products)
        slopes, weights = rows.A[:, :-1], -rows.A[:, -1]
        room = rows.b - np.einsum("ij,ij->i", slopes, point.setpoint[rows.periods])

        norms = np.linalg.norm(slopes * self.scale[0], axis=1)
        kept = np.flatnonzero((weights == 0) & (norms > 0))
        # A vertex may break a row by its printed digits.
        limits = Rows(rows.periods[kept], slopes[kept] / norms[kept, None], room[kept].clip(0) / norms[kept])
        self._take_limits(limits)

        owners = np.arange(len(products)).repeat([len(product.b) for product in products])
        cells = owners * self.count + rows.periods
        kept = np.flatnonzero(weights > 0)
        # A product that leaves one period's cost free proves nothing of the day's.
        covered = np.bincount(np.unique(cells[kept]) // self.count, minlength=len(products)) == self.count
        kept = kept[covered[owners[kept]]]
        kept = kept[np.argsort(cells[kept], kind="stable")]
        per_cost = hours / weights[kept]
        self.floors = Rows(
            rows.periods[kept],
            slopes[kept] * per_cost[:, None],
            room[kept] * per_cost + point.cost / self.count,
        )
        self.product_count, self._starts = int(covered.sum()), np.flatnonzero(begins(cells[kept]))

    def broken_limits(self, move: Floats, allowed: float) -> Indices:
        """The row that the move breaks most in each period."""
        excess = self.limits.heights(move)
        rows = np.flatnonzero(excess > allowed)
        rows = rows[np.lexsort((-excess[rows], self.limits.periods[rows]))]
        return rows[begins(self.limits.periods[rows])]

    def broken_products(self, move: Floats, rise: float, most: int) -> Iterator[tuple[int, Indices]]:
        """Those that prove a greater rise in cost, each with its highest row in each period."""
        heights = self.floors.heights(move)
        tightest = first_highest(heights, self._starts).reshape(-1, self.count)
        proven = (heights[tightest] - ROUNDING * np.abs(heights[tightest])).sum(axis=1)
        for product in np.argsort(-proven, kind="stable")[:most].tolist():
            if proven[product] > rise:
                yield product, tightest[product]

    def _take_limits(self, rows: Rows) -> None:
        """A row on one export alone becomes a bound."""
        is_bound = np.count_nonzero(rows.slopes, axis=1) == 1
        self.limits = Rows(rows.periods[~is_bound], rows.slopes[~is_bound], rows.room[~is_bound])
        self.lower, self.upper = np.full(self.scale.shape, -np.inf), np.full(self.scale.shape, np.inf)
        for sign, bounds, tighter in ((-1, self.lower, np.maximum), (1, self.upper, np.minimum)):
            own, axes = np.nonzero((sign * rows.slopes > 0) & is_bound[:, None])
            tighter.at(bounds, (rows.periods[own], axes), rows.room[own] / rows.slopes[own, axes])
