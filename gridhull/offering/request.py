"""A region and its options, checked and laid out as a day of arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.base.schema import listed, pointer, suggestion
from gridhull.errors import Fault, refuse
from gridhull.formats.files.disk import invalid
from gridhull.formats.series import active
from gridhull.lp.program import COST
from gridhull.models.quantities import by_period
from gridhull.offering.document import OfferOptions
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.day.region import DayRegion, repeated
from gridhull.polytope.lower_hull import cost_floor

# Each period's shifts carry a rebound in every other, so their size grows with the square of this.
MAX_SINGLE_PERIODS = 400
# A one-period region is offered as one hour, so that its costs stay per hour.
_AN_HOUR = Periods(start="2000-01-01T00:00:00Z", minutes=60, count=1)


@dataclass(frozen=True, eq=False)
class Request:
    # Without the coordinates that are left free.
    day: DayRegion
    # The place of the offered export.
    axis: int
    # Periods × exports. NaN is not given.
    baseline: Floats
    prices: Floats
    # The runs of periods that get offers.
    blocks: list[range]


def periods_of(region: AnyRegion) -> Periods | None:
    return region.periods if isinstance(region, DayRegion) else None


def exports_of(region: AnyRegion) -> list[str]:
    return [name for name in region.coordinates if name != COST]


def offerable(region: AnyRegion) -> list[str]:
    """Its exports of active power. A region without cost has no prices to offer them at."""
    in_mw = [name for name, unit in zip(region.coordinates, region.units, strict=True) if unit == "MW"]
    return (active(region.coordinates) or in_mw) if COST in region.coordinates else []


def offered_export(region: AnyRegion, wanted: str | None) -> str:
    if not (names := offerable(region)):
        detail = f"offers need a region with `cost` and an export in MW, not {listed(region.coordinates)}"
        raise invalid(f"{detail}; project the model on those")
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    raise invalid(f"choose the export to offer from {listed(names)}", "/coordinate")


def checked(region: AnyRegion, options: OfferOptions) -> Request:
    offered, periods = offered_export(region, options.coordinate), periods_of(region) or _AN_HOUR
    baseline, prices, exports = options.baseline or {}, options.prices or {}, exports_of(region)
    free = [name for name, value in baseline.items() if value is None and name != offered]
    faults = [*_faults("baseline", baseline, exports, periods), *_faults("prices", prices, exports, periods)]
    if prices:
        unpriced = [name for name in offerable(region) if name not in (*prices, *free)]
        faults += [Fault(pointer("prices", name), f"{name!r} needs a price") for name in unpriced]
        detail = "is left free, so what it earns is unknown; give it a baseline or no price"
        faults += [Fault(pointer("prices", name), f"{name!r} {detail}") for name in free if name in prices]
    refuse(faults)
    day = _without(region if isinstance(region, DayRegion) else repeated(region, periods), free)
    given = by_period([baseline.get(name) for name in day.exports], periods.count, np.nan).T
    return Request(
        day, day.exports.index(offered), given, day.as_array(prices), blocks_of(options, periods.count)
    )


def _faults(field: str, values: Mapping[str, Any], exports: list[str], periods: Periods) -> Iterator[Fault]:
    for name, value in values.items():
        if name not in exports:
            hint = suggestion(name, exports) or f"; there are {listed(exports)}"
            yield Fault(pointer(field, name), f"{name!r} is not among the region's exports{hint}")
        elif isinstance(value, list) and len(value) != periods.count:
            detail = f"{name!r} has {len(value)} values, but the region's periods number {periods.count}"
            yield Fault(pointer(field, name), f"{detail}; give one for each, or a single number")


def _without(day: DayRegion, free: list[str]) -> DayRegion:
    if not free:
        return day
    kept = [axis for axis, name in enumerate(day.coordinates) if name not in free]
    shapes = [shape[:, kept] for shape in day.shapes]
    return replace(
        day,
        coordinates=[day.coordinates[axis] for axis in kept],
        units=[day.units[axis] for axis in kept],
        shapes=[shape[cost_floor(*shape.T)] for shape in shapes] if len(kept) == 2 else shapes,
        shifts=day.shifts[:, :, kept],
        outer=None,
    )


def blocks_of(options: OfferOptions, count: int) -> list[range]:
    if (window := options.window) is None:
        if count > MAX_SINGLE_PERIODS:
            detail = (
                f"at most {MAX_SINGLE_PERIODS} periods are offered one by one, and the region has {count}"
            )
            raise invalid(f"{detail}; give a window, or project fewer days", "/window")
        return [range(period, period + 1) for period in range(count)]
    if not window.first <= window.last < count:
        raise invalid(f"must run forwards, within the periods 0 to {count - 1}", "/window")
    return [range(window.first, window.last + 1)]
