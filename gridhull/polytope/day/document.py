"""A day's region as JSON: format 2."""

from dataclasses import asdict
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from gridhull.base.periods import MAX_PERIODS, Periods
from gridhull.base.schema import Document, Id, whole
from gridhull.polytope.day.region import DayRegion, PeriodRows
from gridhull.polytope.document import Offset, RegionCoordinate, RegionStats, Value
from gridhull.polytope.region import MAX_COORDINATES, PowerFlow, Round, Stats, StoppedBy

DAY_FORMAT = 2
MAX_PLANS = 10_000

Place = Annotated[int, *whole(0, 2**31)]


class RegionPlan(Document):
    """One way to run what couples the periods. It leaves a region in each, a shape moved by a shift."""

    shapes: Annotated[list[Place], Field(max_length=MAX_PERIODS)]
    """By period, a place in the region's `shapes`, counting from 0."""
    shifts: Annotated[list[list[Value]], Field(max_length=MAX_PERIODS)]
    """By period, what is added to each vertex of that shape."""


class RegionPeriodRows(Document):
    """Rows A·(exports, c) ≤ b, each in one period. A day costs at least the least such c × hours, summed."""

    periods: list[Place]
    """The period of each row, counting from 0."""
    A: list[list[Value]]
    b: list[Offset]


class DayRegionDocument(Document):
    """What a subsystem can export over many periods, and at what cost: any mix of its plans."""

    id: str | None = None
    """Given by the service; ignored in an upload."""
    format: Literal[2]
    name: Id = "region"
    periods: Periods
    coordinates: Annotated[list[RegionCoordinate], Field(min_length=1, max_length=MAX_COORDINATES)]
    """Those of one period. The last is `cost`, per hour."""
    shapes: Annotated[list[Annotated[list[list[Value]], Field(min_length=1)]], Field(min_length=1)]
    """The vertices of each distinct one-period region."""
    plans: Annotated[list[RegionPlan], Field(min_length=1, max_length=MAX_PLANS)]
    """A mix gives each plan one weight for the whole day, and takes any of its points in each period."""
    outer: Annotated[list[RegionPeriodRows], Field(max_length=MAX_PLANS)] | None = None
    """Each entry contains the true region. Without it a coordination has no lower bound."""
    highest_cost: Offset | None = None
    """No day that can be met needs to cost more. It helps `outer` to prove a coordination infeasible."""
    power_flow: PowerFlow = "linear"
    """With `ac`, a mix of plans is checked, not proven."""
    stopped_by: StoppedBy | None = None
    stats: RegionStats | None = None


def day_to_json(region: DayRegion) -> dict[str, Any]:
    plans = zip(region.plan_shapes.tolist(), region.shifts.tolist(), strict=True)
    outer = [
        {"periods": r.periods.tolist(), "A": r.A.tolist(), "b": r.b.tolist()} for r in region.outer or []
    ]
    return {
        "format": DAY_FORMAT,
        "name": region.name,
        "periods": region.periods.model_dump(),
        "coordinates": [
            {"name": n, "unit": u} for n, u in zip(region.coordinates, region.units, strict=True)
        ],
        "shapes": [shape.tolist() for shape in region.shapes],
        "plans": [{"shapes": shapes, "shifts": shifts} for shapes, shifts in plans],
        "outer": None if region.outer is None else outer,
        "highest_cost": region.highest_cost,
        "power_flow": region.power_flow,
        "stopped_by": region.stopped_by,
        "stats": None if region.stats is None else asdict(region.stats),
    }


def day_from_json(data: dict[str, Any]) -> DayRegion:
    """A document that `day_to_json` wrote or `parse_day` has passed. Checks nothing."""
    stats, width = data.get("stats"), len(data["coordinates"])
    outer = [
        PeriodRows(
            np.array(rows["periods"], dtype=np.int64),
            np.array(rows["A"], dtype=np.float64).reshape(-1, width),
            np.array(rows["b"], dtype=np.float64),
        )
        for rows in data.get("outer") or []
    ]
    return DayRegion(
        name=data["name"],
        periods=Periods(**data["periods"]),
        coordinates=[coordinate["name"] for coordinate in data["coordinates"]],
        units=[coordinate["unit"] for coordinate in data["coordinates"]],
        shapes=[np.array(shape, dtype=np.float64) for shape in data["shapes"]],
        plan_shapes=np.array([plan["shapes"] for plan in data["plans"]], dtype=np.int64),
        shifts=np.array([plan["shifts"] for plan in data["plans"]], dtype=np.float64),
        outer=None if data.get("outer") is None else outer,
        highest_cost=data.get("highest_cost"),
        power_flow=data.get("power_flow", "linear"),
        stopped_by=data.get("stopped_by"),
        stats=Stats(**stats | {"rounds": [Round(**entry) for entry in stats["rounds"]]}) if stats else None,
    )
