"""The region of a day, as arrays.

Prices and setpoints are arrays of periods × `exports`. Prices are per MWh. A vertex's cost is per hour, as in
a one-period region, and every cost of a whole day is a total over its periods.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices, runs
from gridhull.base.periods import Periods
from gridhull.lp.program import COST, COST_UNIT
from gridhull.polytope.lower_hull import FAR_EXPORT, STEEPEST, cost_floor
from gridhull.polytope.region import PowerFlow, Region, Stats, StoppedBy

# A vertex with a larger cost, as one beyond `FAR_EXPORT`, is at a stand-in for "no limit".
FAR_COST = 1e8


def is_far(points: Floats) -> Flags:
    limits = np.append(np.full(points.shape[1] - 1, FAR_EXPORT), FAR_COST)
    return np.asarray((np.abs(points) > limits).any(axis=1))


def origins(points: Floats, starts: Indices) -> Indices:
    """Of each run of points, the one to count from: the first or, if that is far out, the nearest."""
    found, ends = starts.copy(), np.append(starts[1:], len(points))
    for k in np.flatnonzero(is_far(points[starts])).tolist():
        found[k] += np.abs(points[starts[k] : ends[k]]).max(axis=1).argmin()
    return found


@dataclass(frozen=True, eq=False)
class PeriodRows:
    """A product of one-period outer regions. Row i is A[i] · (exports, c) ≤ b[i] in period `periods[i]`.

    Each day that can be met has a c for each period that keeps these rows, and costs at least Σ c × hours.
    No row bounds c from above. One with 0 for c limits the exports alone.
    """

    periods: Indices
    A: Floats
    b: Floats

    @classmethod
    def cut(cls, prices: Floats, setpoint: Floats, costs: Floats) -> Self:
        """Says that no day earns more at these prices than this setpoint does at these costs per hour."""
        rows = np.column_stack([prices, -np.ones(len(prices))])
        return cls(np.arange(len(prices)), rows, np.vecdot(prices, setpoint) - costs)

    @classmethod
    def joined(cls, parts: Sequence["PeriodRows"]) -> Self:
        return cls(*(np.concatenate([getattr(p, name) for p in parts]) for name in ("periods", "A", "b")))


@dataclass(frozen=True, eq=False)
class DayPoint:
    """A setpoint, and its cost over the day."""

    setpoint: Floats
    cost: float

    def net_cost(self, prices: Floats, hours: float) -> float:
        """The cost less what the exports earn."""
        return self.cost - float((prices * self.setpoint).sum() * hours)


@dataclass(frozen=True, eq=False)
class UsedShapes:
    """Each distinct pair of a period and a shape, with its vertices end to end."""

    # The pair of each plan in each period (plans × periods).
    of_plans: Indices
    periods: Indices
    # Where each pair's vertices begin, and the pair of each vertex.
    starts: Indices
    owners: Indices
    vertices: Floats


@dataclass(frozen=True, eq=False)
class DayRegion:
    """Every mix of the plans can be met, at its cost or less. Nothing outside `outer` can.

    In period t, plan p offers the hull of `shapes[plan_shapes[p, t]] + shifts[p, t]`. A mix gives each plan
    one weight for the whole day. The region has no cap on cost.
    """

    name: str
    periods: Periods
    # `cost` comes last.
    coordinates: list[str]
    units: list[str]
    # Each is vertices × coordinates.
    shapes: list[Floats]
    # Plans × periods, and plans × periods × coordinates.
    plan_shapes: Indices
    shifts: Floats
    # The true region lies in each of these.
    outer: list[PeriodRows] | None = None
    # In AC a mix of plans is checked, not proven.
    power_flow: PowerFlow = "linear"
    stopped_by: StoppedBy | None = None
    stats: Stats | None = None
    # No day that can be met needs to cost more. With it, rows on the cost also prove what cannot be met.
    highest_cost: float | None = None

    @property
    def exports(self) -> list[str]:
        """The coordinates besides `cost`."""
        return self.coordinates[:-1]

    @property
    def plan_count(self) -> int:
        return len(self.plan_shapes)

    @property
    def vertex_count(self) -> int:
        """How many are stored."""
        return sum(map(len, self.shapes))

    @property
    def is_exact(self) -> bool:
        return self.outer is not None and self.stopped_by == "exact"

    @cached_property
    def used(self) -> UsedShapes:
        count, sizes = len(self.shapes), np.array([len(shape) for shape in self.shapes])
        pairs, of_plans = np.unique(
            self.plan_shapes + count * np.arange(self.periods.count), return_inverse=True
        )
        periods, shapes = np.divmod(pairs, count)
        lengths = sizes[shapes]
        vertices = np.concatenate(self.shapes)[runs((np.cumsum(sizes) - sizes)[shapes], lengths)]
        starts, owners = np.cumsum(lengths) - lengths, np.arange(len(pairs)).repeat(lengths)
        # Programs count from each pair's first vertex.
        firsts = origins(vertices, starts)
        vertices[starts], vertices[firsts] = vertices[firsts], vertices[starts]
        return UsedShapes(of_plans.reshape(self.plan_shapes.shape), periods, starts, owners, vertices)

    def vertices(self, plan: int, period: int) -> Floats:
        return self.shapes[self.plan_shapes[plan, period]] + self.shifts[plan, period]

    def with_plans(self, plans: Sequence[int] | Indices) -> Self:
        """The smaller region of only these plans."""
        kept, numbers = np.unique(self.plan_shapes[plans], return_inverse=True)
        return replace(
            self,
            shapes=[self.shapes[shape] for shape in kept],
            plan_shapes=numbers.reshape(len(plans), -1),
            shifts=self.shifts[plans],
        )

    def as_array(self, by_name: Mapping[str, float | Sequence[float]]) -> Floats:
        """Prices or a setpoint as periods × exports. An export that is left out has 0."""
        values = np.zeros((self.periods.count, len(self.exports)))
        for axis, name in enumerate(self.exports):
            values[:, axis] = by_name.get(name, 0.0)
        return values

    def by_name(self, values: Floats) -> dict[str, list[float]]:
        return dict(zip(self.exports, (values + 0.0).T.tolist(), strict=True))

    def farthest(self, directions: Floats) -> Floats:
        """Each plan's farthest vertex in each period's direction (plans × periods × coordinates)."""
        used = self.used
        heights = np.einsum("ij,ij->i", used.vertices, directions[used.periods[used.owners]])
        tops = np.flatnonzero(heights == np.maximum.reduceat(heights, used.starts)[used.owners])
        best = tops[np.searchsorted(tops, used.starts)]
        return used.vertices[best[used.of_plans]] + self.shifts

    def plans_at(self, prices: Floats) -> tuple[Floats, Floats]:
        """Each plan's best points at these prices, as `farthest` gives them, and its cost less earnings."""
        directions = np.column_stack([prices, -np.ones(len(prices))])
        points = self.farthest(directions)
        return points, -(points * directions).sum(axis=(1, 2)) * self.periods.hours

    def best_at(self, prices: Floats) -> DayPoint:
        """The day whose cost less its earnings is least."""
        points, net_costs = self.plans_at(prices)
        best = points[net_costs.argmin()]
        return DayPoint(best[:, :-1], float(best[:, -1].sum() * self.periods.hours))

    def band(self) -> tuple[Floats, Floats]:
        """The least and the most of each export in each period. Not every path between them can be met."""
        used, shifts = self.used, self.shifts[:, :, :-1]
        least, most = (
            end.reduceat(used.vertices[:, :-1], used.starts)[used.of_plans] + shifts
            for end in (np.minimum, np.maximum)
        )
        return least.min(axis=0), most.max(axis=0)


def repeated(region: Region, periods: Periods) -> DayRegion:
    """A one-period region as the same in each period. One without `cost` costs nothing."""
    count, names = periods.count, region.coordinates
    axes = [axis for axis, name in enumerate(names) if name != COST]

    def cost_last(rows: Floats) -> Floats:
        costs = rows[:, names.index(COST)] if COST in names else np.zeros(len(rows))
        return np.column_stack([rows[:, axes], costs])

    vertices, outer, highest = cost_last(region.vertices), None, None
    if len(axes) == 1:
        vertices = vertices[cost_floor(vertices[:, 0], vertices[:, 1])]
    if region.outer is not None:
        rows, limits = cost_last(region.outer.A), region.outer.b.copy()
        # Rounding can tilt an upright side. The cost's range bounds what that tilt is worth.
        costs = cost_last(region.vertices)[:, -1]
        upright = STEEPEST * np.abs(rows[:, -1]) <= np.abs(rows).max(axis=1, initial=0.0)
        limits[upright] += np.abs(rows[upright, -1]) * np.abs(costs).max()
        rows[upright, -1] = 0.0
        if COST not in names:
            rows, limits = np.vstack([rows, -np.eye(len(axes) + 1)[-1]]), np.append(limits, 0.0)
        if (roofs := (rows[:, -1] > 0) & ~rows[:, :-1].any(axis=1)).any():
            highest = float((limits[roofs] / rows[roofs, -1]).min()) * periods.hours * count
        rows, limits = rows[rows[:, -1] <= 0], limits[rows[:, -1] <= 0]
        when = np.arange(count).repeat(len(limits))
        outer = [PeriodRows(when, np.tile(rows, (count, 1)), np.tile(limits, count))]
    return DayRegion(
        name=region.name,
        periods=periods,
        coordinates=[*(names[axis] for axis in axes), COST],
        units=[*(region.units[axis] for axis in axes), COST_UNIT],
        shapes=[vertices],
        plan_shapes=np.zeros((1, count), dtype=np.int64),
        shifts=np.zeros((1, count, len(axes) + 1)),
        outer=outer,
        power_flow=region.power_flow,
        stopped_by=region.stopped_by,
        highest_cost=highest,
    )
