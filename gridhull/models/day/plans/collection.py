"""The plans found so far, with each distinct shape stored once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import COST, COST_UNIT
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.vertices import usual_sizes
from gridhull.polytope.day.region import DayRegion, origins

# Shorter numbers make a far smaller document, and let shapes that differ by rounding be one.
DIGITS = 11


class Collection:
    def __init__(self, start: DayRegion | None) -> None:
        self.shapes: list[Floats] = list(start.shapes) if start else []
        self._places = {shape.tobytes(): place for place, shape in enumerate(self.shapes)}
        plans = zip(start.plan_shapes, start.shifts, strict=True) if start else ()
        self._plans = {(shapes.tobytes(), shifts.tobytes()): (shapes, shifts) for shapes, shifts in plans}
        self._decimals: Sequence[int] = ()
        # The vertices and shifts since `start`.
        self.added = 0

    def __len__(self) -> int:
        return len(self._plans)

    def add(self, plan: Sequence[Floats]) -> None:
        """A plan, as its vertices in each period."""
        points, sizes = np.concatenate(plan), np.array([len(vertices) for vertices in plan])
        if not self._decimals:
            largest = usual_sizes(points).clip(min=1e-3)
            self._decimals = (DIGITS - np.ceil(np.log10(largest))).astype(int).tolist()
        starts = np.cumsum(sizes) - sizes
        shifts = points[origins(points, starts)]
        moved = self._rounded(points - shifts.repeat(sizes, axis=0))
        shapes = [
            moved[start : start + size] for start, size in zip(starts.tolist(), sizes.tolist(), strict=True)
        ]
        places, shifts = np.array([self._place(shape) for shape in shapes]), self._rounded(shifts)
        self.added += len(shifts)
        self._plans.setdefault((places.tobytes(), shifts.tobytes()), (places, shifts))

    def arrays(self) -> tuple[list[Floats], Indices, Floats]:
        """A region's `shapes`, `plan_shapes` and `shifts`."""
        places, shifts = zip(*self._plans.values(), strict=True)
        return self.shapes, np.array(places), np.array(shifts)

    def region(self, name: str, layout: Layout, **facts: Any) -> DayRegion:
        """`facts` are the region's other fields."""
        return DayRegion(
            name, layout.periods, [*layout.names, COST], [*layout.units, COST_UNIT], *self.arrays(), **facts
        )

    def _place(self, shape: Floats) -> int:
        place = self._places.setdefault(shape.tobytes(), len(self.shapes))
        if place == len(self.shapes):
            self.shapes.append(shape)
            self.added += len(shape)
        return place

    def _rounded(self, points: Floats) -> Floats:
        return (
            np.column_stack([axis.round(n) for axis, n in zip(points.T, self._decimals, strict=True)]) + 0.0
        )
