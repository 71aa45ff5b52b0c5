"""Output along convex cost curves, in a program: one bounded variable for each segment."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Expression, Limit, Program, Side
from gridhull.models.devices.device import DeviceContext, Injection, Least
from gridhull.polytope.lower_hull import Points, lower_hull, slopes

FAR_MW = 1e5


class Curve:
    """Output is `mw` plus one amount for each segment, and costs `cost` plus each amount's price.

    A segment below `mw`, as there can be where the lower bound is missing or far, has a negative amount.
    """

    __slots__ = ("cost", "high", "highest", "low", "mw", "segments")

    def __init__(self, points: Points, low: float, high: float) -> None:
        hull = lower_hull(points)
        prices = slopes(hull) or [0.0]
        last = len(prices) - 1
        # Least amount, greatest amount and price.
        self.segments: list[tuple[float, float, float]] = []
        # Counting from a stand-in such as -1e9 would leave the outputs that occur few digits.
        is_near = low > -FAR_MW
        self.mw = start = low if is_near else min(0.0, high)
        self.cost = -math.inf
        for k, price in enumerate(prices):
            near = min(hull[k : k + 2], key=lambda point: abs(point[0] - start))
            self.cost = max(self.cost, near[1] + price * (start - near[0]))
            left = max(hull[k][0], low) if k else low
            right = min(hull[k + 1][0], high) if k < last else high
            if left < right:
                origin = min(max(left, start), right)
                self.segments.append((left - origin, right - origin, price))
        self.low, self.high = low, high
        if is_near and high < math.inf:
            self.highest = self.cost + max(0.0, sum([most * price for _, most, price in self.segments]))
        else:
            self.highest = max(self.at(low), self.at(high))

    def at(self, mw: float) -> float:
        """The cost of an output within the range, which may be infinite."""
        cost, rest = self.cost, mw - self.mw
        for least, most, price in self.segments[:: 1 if rest >= 0 else -1]:
            amount = min(max(rest, least), most)
            cost += price * amount if price else 0.0
            if amount == rest:
                break
            rest -= amount
        return cost


@dataclass(frozen=True)
class Generation:
    """Generator i produces `base[i]` plus the variables that it owns."""

    curves: Sequence[Curve]
    base: Floats
    columns: Indices
    owners: Indices
    cost: Expression

    def outputs(self, values: Floats) -> Floats:
        return self.base + np.bincount(self.owners, values[self.columns], minlength=len(self.base))

    def output(self, generator: int) -> Expression:
        first, last = np.searchsorted(self.owners, [generator, generator + 1])
        return Expression(self.columns[first:last], np.ones(last - first), float(self.base[generator]))

    def injection(self, context: DeviceContext, buses: Indices) -> Injection:
        """Given the bus of each curve."""
        ones = np.ones(len(self.columns), dtype=np.complex128)
        fixed = context.by_bus(buses, self.base)
        return Injection(fixed, self.columns, buses[self.owners], ones, self.cost, self._highest_cost)

    def _highest_cost(self, least: Least) -> float:
        """Where a bound is missing, the range is as far as the other limits let the output go."""

        def highest(i: int) -> float:
            curve, output = self.curves[i], self.output(i)
            ends = [
                end if curve.at(end) < math.inf else sign * least(output.times(sign))
                for sign, end in ((1.0, curve.low), (-1.0, curve.high))
            ]
            return max(map(curve.at, ends))

        return sum(c.highest if c.highest < math.inf else highest(i) for i, c in enumerate(self.curves))


def add_generation(
    program: Program, curves: Sequence[Curve], name: Callable[[int, Side], Limit | None]
) -> Generation:
    """`name` names the bounds of a curve's whole range."""
    owners = [i for i, curve in enumerate(curves) for _ in curve.segments]
    least, most, prices = np.array([s for curve in curves for s in curve.segments]).reshape(-1, 3).T

    def outermost(segment: int, side: Side) -> Limit | None:
        beyond = segment + (1 if side == "upper" else -1)
        inner = 0 <= beyond < len(owners) and owners[beyond] == owners[segment]
        return None if inner else name(owners[segment], side)

    columns = program.add_variables(least, most, outermost)
    cost = Expression(columns, prices, sum(curve.cost for curve in curves))
    base = np.array([curve.mw for curve in curves], dtype=np.float64)
    return Generation(curves, base, columns, np.array(owners, dtype=np.int64), cost)
