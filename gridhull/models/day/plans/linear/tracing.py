"""How finely each plan's region is found in each period."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.models.day.plans.linear.day import LinearDay
from gridhull.models.day.plans.linear.period import Period
from gridhull.models.day.plans.plan import Plan
from gridhull.models.day.plans.vertices import corners, found_at, prices_along, prices_around, whole_curves
from gridhull.projection.options import ProjectionOptions

# The vertices that one projection adds by default, which keeps its document under 2 MB.
VERTEX_BUDGET = 56_000
FEWEST_VERTICES = 8
# For a large network by default, as a share of a curve's range of cost.
LARGE_TOLERANCE = 3e-4
# A price this many times the model's highest finds an end of the range.
STEEP = 1e5


class Tracer:
    """`doubt` is how far the true prices may be from a plan's, as a share. About `plans` will be traced."""

    def __init__(self, day: LinearDay, options: ProjectionOptions, doubt: float, plans: int) -> None:
        self._day, self._options, self._doubt, self._plans = day, options, doubt, plans
        self._steep = STEEP * (float(np.abs(day.layout.costs).max(initial=0.0)) or 1.0)
        # With one export, a whole curve for each period. It shows where the others need their vertices.
        self.reference: list[Floats] = []
        is_rough = options.tolerance is None and day.layout.has_large_network and day.layout.is_coupled
        self._tolerance = LARGE_TOLERANCE if is_rough else options.tolerance or 0.0
        self.is_exact = len(day.layout.names) <= 1 and not self._tolerance
        self.was_limited, self._turn = False, 0

    def trace(self, plans: Sequence[Plan]) -> list[list[Floats]]:
        """Each plan's vertices in each period."""
        if len(self._day.layout.names) == 1 and not self.reference:
            self.reference = self._trace(plans[:1], None)[0]
            if self._options.max_vertices is None:
                return [self.reference, *self._trace(plans[1:], self._most_vertices())]
        return self._trace(plans, self._most_vertices())

    def sizes(self, prices: Floats) -> Floats:
        """A large price for each export: one that is worth as much over its range as the price of a MW."""
        layout, box = self._day.layout, self._day.box
        level = float(np.abs(prices).mean(axis=0).max(initial=0.0)) or self._steep / STEEP
        ranges = (np.abs(box.A[:, :-1]).T @ box.b).clip(min=1e-9)
        return level * np.where(layout.is_mw, 1.0, ranges[layout.is_mw].max(initial=1e-9) / ranges)

    def _most_vertices(self) -> int | None:
        """For each plan and period. None if whole curves are wanted, or fit."""
        most, longest = self._options.max_vertices, max(map(len, self.reference), default=np.inf)
        if most is None and self._options.tolerance is None and self.reference:
            needed, periods = sum(map(len, self.reference)), len(self.reference)
            if self._tolerance:
                # Prices from the reference take half the solves that a search for the vertices does.
                longest, most = np.inf, max(FEWEST_VERTICES, 2 * needed // (3 * periods))
            if needed * self._plans > VERTEX_BUDGET:
                share = max(FEWEST_VERTICES, (VERTEX_BUDGET - needed) // (self._plans * periods))
                most = min(most or share, share)
        return most if most is not None and (most < longest or self._options.max_vertices) else None

    def _trace(self, plans: Sequence[Plan], most: int | None) -> list[list[Floats]]:
        traced: list[list[Floats]] = [[] for _ in plans]
        if not plans:
            return traced
        prices, self._turn = np.array([plan.prices for plan in plans]), self._turn + 1
        sizes = self.sizes(prices.mean(axis=0))
        for t, period in self._day.periods():
            cases, points = self._vertices(period, t, period.follow(plans), prices[:, t], sizes, most)
            for own, vertices in zip(
                traced, np.split(points, np.searchsorted(cases, range(1, len(plans)))), strict=True
            ):
                own.append(vertices)
        return traced

    def _vertices(
        self, period: Period, t: int, known: Floats, centres: Floats, sizes: Floats, most: int | None
    ) -> tuple[Indices, Floats]:
        deadline, (count, width) = self._day.solver.deadline, centres.shape
        if width != 1:
            prices = prices_around(
                centres, sizes, self._day.layout.is_mw, self._steep / sizes.max(initial=1e-9), self._turn + t
            )
        else:
            prices = np.column_stack([centres, np.tile([-self._steep, self._steep], (count, 1))])[:, :, None]
            if most is None or 2 * len(self.reference[t]) <= most:
                found = whole_curves(
                    period,
                    *found_at(period, prices, known, deadline),
                    self._tolerance,
                    deadline,
                )
                found = corners(*found)
                if most is None or np.bincount(found[0], minlength=1).max() <= most:
                    return found
            along = prices_along(self.reference[t], centres[:, 0], self._doubt * sizes[0], max(most - 4, 1))
            prices, self.is_exact = np.concatenate([prices, along[:, :, None]], axis=1), False
        if self._options.max_vertices and most and prices.shape[1] >= most:
            # A known point takes one place. Without one, the best at the plan's own prices does.
            prices, self.was_limited = prices[:, : most - (not np.isnan(known).all())], True
            if most == 1 and np.isnan(known).any():
                prices, known = centres[:, None], known * np.nan
        return corners(*found_at(period, prices, known, deadline))
