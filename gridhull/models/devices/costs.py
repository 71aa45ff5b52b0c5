"""A generator's cost as a convex broken line over its range."""

import math
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise

Points = Sequence[Sequence[float]]


def is_curved(polynomial: Sequence[float]) -> bool:
    return any(polynomial[2:])


def chords(polynomial: Sequence[float], segments: int, low: float, high: float) -> Points:
    """Points on the polynomial that cut [low, high] into equal parts."""
    if not is_curved(polynomial):
        return [(0.0, polynomial[0]), (1.0, sum(polynomial))]
    cuts = [low + (high - low) * k / segments for k in range(segments)] + [high]
    return [(mw, sum(c * mw**power for power, c in enumerate(polynomial))) for mw in cuts]


def lower_hull(points: Points) -> Points:
    """The corners of the highest convex line under points that come by rising MW."""
    hull = [points[0]]
    for point in points[1:]:
        mw, cost = point
        if mw == hull[-1][0]:
            continue
        while len(hull) > 1:
            (mw0, cost0), (mw1, cost1) = hull[-2:]
            before, after = (cost1 - cost0) * (mw - mw1), (cost - cost1) * (mw1 - mw0)
            if after - before > 1e-12 * abs(after):
                break
            hull.pop()
        hull.append(point)
    return hull


def slopes(points: Points) -> list[float]:
    return [(cost1 - cost0) / (mw1 - mw0) for (mw0, cost0), (mw1, cost1) in pairwise(points)]


def first_bulge(points: Points, hull: Points) -> int | None:
    """The first point that lies higher above the lower hull than rounding can explain."""
    if len(hull) in (1, len(points)):
        return None
    costs, prices = [cost for _, cost in points], slopes(hull)
    noise, most = 1e-9 * max(map(abs, costs)), 1e-3 * (max(costs) - min(costs)) + 1e-6
    mw_digit, cost_digit = _last_digit([mw for mw, _ in points]), _last_digit(costs)
    k = 0
    for i, (mw, cost) in enumerate(points):
        while mw > hull[k + 1][0]:
            k += 1
        height = cost - hull[k][1] - prices[k] * (mw - hull[k][0])
        rounding = min(cost_digit + abs(prices[k]) * mw_digit, most)
        if height > noise + rounding:
            return i
    return None


def _last_digit(numbers: list[float]) -> float:
    """One unit in the last place that these were printed to. Round figures count as two decimals."""
    return 10.0 ** min(-2, *(int(Decimal(repr(float(number))).as_tuple().exponent) for number in numbers))


class Curve:
    """Output is `mw` plus one amount for each segment, and costs `cost` plus each amount's price.

    A segment that lies below `mw`, which happens only without a lower bound, has a negative amount.
    """

    __slots__ = ("cost", "high", "highest", "low", "mw", "segments")

    def __init__(self, points: Points, low: float, high: float) -> None:
        hull = lower_hull(points)
        prices = slopes(hull) or [0.0]
        last = len(prices) - 1
        # Least amount, greatest amount and price.
        self.segments: list[tuple[float, float, float]] = []
        self.mw = start = low if low > -math.inf else min(hull[0][0], high)
        self.cost = -math.inf
        for k, price in enumerate(prices):
            self.cost = max(self.cost, hull[k][1] + price * (start - hull[k][0]))
            left = max(hull[k][0], low) if k else low
            right = min(hull[k + 1][0], high) if k < last else high
            if left < right:
                origin = max(left, start)
                self.segments.append((left - origin, right - origin, price))
        self.low, self.high = low, high
        if low > -math.inf and high < math.inf:
            self.highest = self.cost + max(0.0, sum([most * price for _, most, price in self.segments]))
        else:
            self.highest = max(self.at(low), self.at(high))

    def at(self, mw: float) -> float:
        """The cost of an output within the range, which may be infinite."""
        cost, rest = self.cost, mw - self.mw
        for least, most, price in self.segments:
            amount = min(max(rest, least), most)
            cost += price * amount if price else 0.0
            if amount == rest:
                break
            rest -= amount
        return cost
