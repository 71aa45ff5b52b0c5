"""How finely each plan's region is found in each period."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.models.day.plans.linear.day import LinearDay
from gridhull.models.day.plans.linear.period import Period
from gridhull.models.day.plans.linear.thinning import distinct_vertices, thinned
from gridhull.models.day.plans.plan import Plan
from gridhull.models.day.plans.vertices import corners, found_at, prices_around
from gridhull.projection.options import ProjectionOptions

# The vertices and shifts that one projection adds by default, which keeps its document under 2 MB.
VERTEX_BUDGET = 62_000
# For each plan and period: the fewest, and as many as are worth more than a further plan.
FEWEST_VERTICES, ENOUGH_VERTICES = 8, 20
# Where each vertex takes a solve, a large network's curves are found to this share of their range of cost.
LARGE_TOLERANCE = 3e-4


class Tracer:
    """`doubt` is how far the true prices may be from a plan's, as a share."""

    def __init__(self, day: LinearDay, options: ProjectionOptions, doubt: float) -> None:
        self._day, self._options, self._doubt = day, options, doubt
        # With one export, the first plan's curve in each period.
        self.reference: list[Floats] = []
        self._is_rough = options.tolerance is None and day.layout.has_large_network and day.layout.is_coupled
        self.is_exact = len(day.layout.names) <= 1 and not options.tolerance
        self.was_limited, self._turn = False, 0

    def affordable(self, spent: int) -> int:
        """How many more plans the budget holds, if none shares a curve."""
        most = self._options.max_vertices or ENOUGH_VERTICES
        return max(VERTEX_BUDGET - spent, 0) // (sum(min(len(c), most) + 1 for c in self.reference) or 1)

    def trace(self, plans: Sequence[Plan], spent: int, sharing: int) -> list[list[Floats]]:
        """Each plan's vertices in each period. So many plans are `sharing` what is left of the budget."""
        layout, most = self._day.layout, self._options.max_vertices
        if most is None and self._options.tolerance is None and layout.is_coupled:
            share = (VERTEX_BUDGET - spent) // (sharing if self.reference else 3)
            most = max(FEWEST_VERTICES, share // layout.periods.count - 1)
        prices, self._turn = np.array([plan.prices for plan in plans]), self._turn + 1
        sizes, traced = self.sizes(prices.mean(axis=0)), [list[Floats]() for _ in plans]
        left = np.arange(len(plans))
        for t, period in self._day.periods():
            known = period.follow([plans[k] for k in left.tolist()])
            if len(sizes) == 1:
                cases, points = self._curves(period, known, prices[left, t, 0], sizes[0], most)
            else:
                cases, points = self._around(period, known, prices[left, t], sizes, self._turn + t)
            ends = np.searchsorted(cases, np.arange(len(left) + 1))
            for k, first, last in zip(left.tolist(), ends.tolist(), ends[1:].tolist(), strict=False):
                traced[k].append(points[first:last])
            # A plan that one period cannot follow is of no use.
            if not len(left := left[np.diff(ends) > 0]):
                break
        if len(sizes) == 1 and not self.reference:
            self.reference = traced[0]
        return traced

    def sizes(self, prices: Floats) -> Floats:
        """A large price for each export: one that is worth as much over its range as the price of a MW."""
        layout, box = self._day.layout, self._day.box
        level = float(np.abs(prices).mean(axis=0).max(initial=0.0)) or layout.highest_price
        ranges = np.abs(box.A[:, :-1]).T @ box.b
        ranges = ranges.clip(min=1e-9 * ranges.max(initial=1.0))
        return level * np.where(layout.is_mw, 1.0, ranges[layout.is_mw].max(initial=1e-9) / ranges)

    def _curves(
        self, period: Period, known: Floats, centres: Floats, size: float, most: int | None
    ) -> tuple[Indices, Floats]:
        options, tolerance = self._options, self._options.tolerance or 0.0
        if self._is_rough and not period.can_walk:
            tolerance, self.is_exact = LARGE_TOLERANCE, False
        cases, points = period.curves(centres, tolerance, self._day.solver.deadline)
        is_long = most is not None and np.bincount(cases, minlength=1).max() > most
        if is_long and not options.max_vertices and most:
            # Curves that differ only by a shift are stored once.
            is_long = distinct_vertices(cases, points) > most * len(centres)
        if not is_long and not options.tolerance:
            return cases, points
        self.is_exact, self.was_limited = False, self.was_limited or bool(is_long and options.max_vertices)
        return thinned(
            cases, points, known, centres, self._doubt * size, tolerance, most if is_long else None
        )

    def _around(
        self, period: Period, known: Floats, centres: Floats, sizes: Floats, turn: int
    ) -> tuple[Indices, Floats]:
        layout, most = self._day.layout, self._options.max_vertices
        prices = prices_around(centres, sizes, layout.is_mw, period.steep / sizes.max(initial=1e-9), turn)
        if most and prices.shape[1] >= most:
            # A known point takes one place. Without one, the best at the plan's own prices does.
            prices, self.was_limited = prices[:, : most - (not np.isnan(known).all())], True
            if most == 1 and np.isnan(known).any():
                prices, known = centres[:, None], known * np.nan
        return corners(*found_at(period.farthest, prices, known, self._day.solver.deadline))
