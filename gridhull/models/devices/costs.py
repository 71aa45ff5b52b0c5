"""A cost per hour: its fields, its checks, and the convex broken line that stands for it."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field, WithJsonSchema

from gridhull.base import effort
from gridhull.base.schema import Document, Path, whole
from gridhull.models.checks import Entry
from gridhull.models.quantities import MAX_MONEY, MAX_POWER, MAX_PRICE, Money
from gridhull.polytope.lower_hull import Points, lower_hull, slopes

SEGMENTS = 4
# From here on, arrays check a polynomial's chords faster than a loop does.
_MANY_SEGMENTS = 16

CostPoint = Annotated[list[Money], Field(min_length=2, max_length=2)]


class Cost(Document):
    """A convex cost per hour. Give either `points` or `polynomial`."""

    points: Annotated[list[CostPoint], Field(min_length=1, max_length=10_000)] | None = None
    """[MW, cost] pairs by rising MW. The first and last segments run on to the generator's bounds."""
    polynomial: Annotated[list[Money], Field(min_length=1, max_length=10)] | None = None
    """[c0, c1, c2] for c0 + c1·MW + c2·MW²."""
    # None, so that a 4 that is given differs from no number in every kind of dump.
    segments: Annotated[
        Annotated[int, *whole(1, 1000)] | None,
        WithJsonSchema({"type": "integer", "minimum": 1, "maximum": 1000}),
    ] = Field(default=None, exclude_if=lambda count: count is None, json_schema_extra={"default": SEGMENTS})
    """The number of equal chords, from `min_mw` to `max_mw`, that stand for the polynomial. If left out,
    there are more than 4 where those would miss by over 0.1% of the model's cost."""

    def line(self, low: float, high: float) -> Points:
        """The broken line that stands for the cost over this range of output."""
        return self.points or chords(self.polynomial or [], self.segments or SEGMENTS, low, high)

    def chord_count(self) -> int:
        return len(self.points) - 1 if self.points else self.segments or SEGMENTS

    def cut_at(self, cuts: list[float], error: float) -> "Cost":
        """The same cost with chords between these outputs, or with equal ones if there are none."""
        fields = {name: getattr(self, name) for name in self.model_fields_set}
        if not cuts:
            return Cost(**fields)
        placed = PlacedCost(**fields)
        placed._cuts, placed._error = cuts, error
        return placed


class PlacedCost(Cost):
    """A polynomial whose chords its model has placed. They are no part of the document."""

    _cuts: list[float]
    _error: float

    @property
    def error(self) -> float:
        """The share of the model's cost by which all its chords together can miss."""
        return self._error

    def line(self, low: float, high: float) -> Points:
        return _points_on(self.polynomial or [], self._cuts)

    def chord_count(self) -> int:
        return len(self._cuts) - 1


def is_curved(polynomial: Sequence[float]) -> bool:
    return any(polynomial[2:])


def chords(polynomial: Sequence[float], segments: int, low: float, high: float) -> Points:
    """Points on the polynomial that cut [low, high] into equal parts."""
    if not is_curved(polynomial):
        return [(0.0, polynomial[0]), (1.0, sum(polynomial))]
    return _points_on(polynomial, [low + (high - low) * k / segments for k in range(segments)] + [high])


def _points_on(polynomial: Sequence[float], cuts: Sequence[float]) -> Points:
    effort.expect(effort.ELEMENT * len(cuts))
    return [(mw, sum(c * mw**power for power, c in enumerate(polynomial))) for mw in cuts]


def cost_faults(label: str, cost: Entry, low: float | None, high: float | None) -> Iterator[tuple[Path, str]]:
    """What is wrong with the cost of a range of output, by path within its owner."""
    points, polynomial = cost.get("points") or [], cost.get("polynomial") or []
    if bool(points) == bool(polynomial):
        yield ("cost",), f"the cost of {label} needs either `points` or `polynomial`"
        return
    if is_curved(polynomial):
        if low is None or high is None:
            missing = "min_mw" if low is None else "max_mw"
            yield (
                (missing,),
                f"{label} needs {missing}: its curved cost is cut into chords between its bounds",
            )
        if low is None or high is None or low > high:
            return
    segments = int(cost.get("segments") or SEGMENTS)
    if segments >= _MANY_SEGMENTS and is_curved(polynomial) and _is_sound(polynomial, segments, low, high):
        return
    line = points or chords(polynomial, segments, low or 0.0, high or 0.0)
    if detail := _points_fault(line, fixed=low == high and low is not None):
        yield ("cost", "points" if points else "polynomial"), f"the cost of {label} {detail}"


def _is_sound(polynomial: Sequence[float], segments: int, low: float | None, high: float | None) -> bool:
    """Whether the chords are convex and well within the limits. If not, `_points_fault` decides."""
    effort.expect(20 * effort.ELEMENT)
    mw = np.linspace(low or 0.0, high or 0.0, segments + 1)
    costs = np.polyval(polynomial[::-1], mw)
    with np.errstate(all="ignore"):
        prices = np.diff(costs) / np.diff(mw)
        is_within = np.abs(costs).max() < MAX_MONEY / 2 and np.abs(prices).max() < MAX_PRICE / 2
        return bool(is_within and (np.diff(prices) >= 0).all())


def _points_fault(points: Points, fixed: bool) -> str | None:
    for before, after in pairwise(points):
        if after[0] < before[0]:
            return f"must list its points by rising MW, but {after[0]:g} follows {before[0]:g}"
        if after[0] == before[0] and after[1] != before[1]:
            return f"has two values at {after[0]:g} MW"
    if points[0][0] == points[-1][0] and not fixed:
        return "needs points at two outputs or more, unless min_mw equals max_mw"
    if any(abs(mw) > MAX_POWER or abs(cost) > MAX_MONEY for mw, cost in points):
        return f"is too large to solve: keep within {MAX_POWER:g} MW and {MAX_MONEY:g} per hour"
    hull = lower_hull(points)
    if (bulge := _first_bulge(points, hull)) is not None:
        return f"is not convex: its price per MWh must never fall, but does after {points[bulge][0]:g} MW"
    if any(abs(price) > MAX_PRICE for price in slopes(hull)):
        return f"is too steep to solve: keep its price within {MAX_PRICE:g} per MWh"
    return None


def _first_bulge(points: Points, hull: Points) -> int | None:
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
