"""The checks of a day's region that was computed elsewhere. They take time in proportion to its size."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np

from gridhull.base import effort
from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.schema import collector_paused, parse, pointer
from gridhull.errors import Fault, refuse
from gridhull.lp.program import COST
from gridhull.polytope.day.document import DayRegionDocument, day_from_json
from gridhull.polytope.day.region import DayRegion, PeriodRows
from gridhull.polytope.document import ROUNDING

# Over all periods, the vertices of the distinct shapes in each.
MAX_USED_VERTICES = 5_000_000
# To hold every plan against every outer row takes their product. This many numbers are looked at.
_WORK, _WORK_PER_TRIAL = 10_000_000, 20_000
# A solver that has passed through a stand-in such as 1e9 leaves that number's last digit in small vertices.
_LAST_DIGIT = 1e-15


@collector_paused()
def parse_day(data: Any) -> DayRegion:
    """The region, or `InvalidInput` with its faults."""
    document = parse(DayRegionDocument, data)
    refuse(list(_shape_faults(document)))
    region = day_from_json(document.model_dump())
    sizes = np.array([len(shape) for shape in region.shapes])
    if (used := sum(int(sizes[np.unique(own)].sum()) for own in region.plan_shapes.T)) > MAX_USED_VERTICES:
        detail = f"use {used:,} vertices over all periods, and the limit is {MAX_USED_VERTICES:,}"
        refuse([Fault("/plans", f"{detail}; project with `max_vertices` or a `tolerance`")])
    effort.expect(effort.ELEMENT * used / 10)
    refuse(list(islice(_outer_faults(region), 1)))
    return region


def _shape_faults(document: DayRegionDocument) -> Iterator[Fault]:
    names, count = [coordinate.name for coordinate in document.coordinates], document.periods.count
    for i, name in enumerate(names):
        if name in names[:i]:
            yield Fault(pointer("coordinates", i, "name"), f"the coordinate {name!r} is listed twice")
    if names[-1] != COST:
        yield Fault("/coordinates", "the last coordinate of a day's region must be `cost`")

    def wrong_widths(rows: list[list[float]], *path: str | int) -> Iterator[Fault]:
        for i, row in enumerate(rows):
            if len(row) != len(names):
                detail = f"has {len(row)} numbers, but there are {len(names)} coordinates"
                yield Fault(pointer(*path, i), detail)

    def beyond(places: Sequence[int], size: int, noun: str, *path: str | int) -> Iterator[Fault]:
        if places and max(places) >= size:
            i = next(i for i, place in enumerate(places) if place >= size)
            yield Fault(pointer(*path, i), f"is {places[i]}, but the {noun} count from 0 to {size - 1}")

    for i, shape in enumerate(document.shapes):
        yield from wrong_widths(shape, "shapes", i)
    for i, plan in enumerate(document.plans):
        for field, length in (("shapes", len(plan.shapes)), ("shifts", len(plan.shifts))):
            if length != count:
                yield Fault(
                    pointer("plans", i, field), f"has {length} entries, but there are {count} periods"
                )
        yield from beyond(plan.shapes, len(document.shapes), "shapes", "plans", i, "shapes")
        yield from wrong_widths(plan.shifts, "plans", i, "shifts")
    for i, rows in enumerate(document.outer or []):
        for field, length in (("periods", len(rows.periods)), ("b", len(rows.b))):
            if length != len(rows.A):
                yield Fault(pointer("outer", i, field), f"has {length} numbers, but A has {len(rows.A)} rows")
        yield from beyond(rows.periods, count, "periods", "outer", i, "periods")
        yield from wrong_widths(rows.A, "outer", i, "A")
        for k, row in enumerate(rows.A):
            if row and (row[-1] > 0 or 0 < -row[-1] < 1e-15 * max(map(abs, [*row, 1e-50]))):
                detail = "must end in 0 or a clearly negative number: a day's region has no cap on cost"
                yield Fault(pointer("outer", i, "A", k), detail)


def _outer_faults(region: DayRegion) -> Iterator[Fault]:
    """Each trial holds all plans against one row of each period. First rows come first."""
    trials = max(8, _WORK // (region.used.vertices.size + region.shifts.size + _WORK_PER_TRIAL))
    count, waiting, largest = region.periods.count, [], np.abs(region.used.vertices).max(axis=0)
    for number, product in enumerate((region.outer or [])[:trials]):
        priced = product.A[:, -1] < 0
        waiting += [(number, product, _choices(product, among, count)) for among in (priced, ~priced)]
    while waiting and trials > 0:
        current, waiting = waiting[:trials], []
        for number, product, choices in current:
            if (rows := next(choices, None)) is not None:
                trials -= 1
                waiting.append((number, product, choices))
                yield from _broken(region, number, product, rows, largest)


def _choices(product: PeriodRows, among: Flags, count: int) -> Iterator[Indices]:
    """One row for each period that has any, until every row has been chosen."""
    rows = np.flatnonzero(among)
    rows = rows[np.argsort(product.periods[rows], kind="stable")]
    sizes = np.bincount(product.periods[rows], minlength=count)
    starts, sizes = (np.cumsum(sizes) - sizes)[sizes > 0], sizes[sizes > 0]
    for turn in range(sizes.max(initial=0)):
        yield rows[starts + turn % sizes]


def _broken(
    region: DayRegion, number: int, product: PeriodRows, rows: Indices, largest: Floats
) -> Iterator[Fault]:
    effort.expect(effort.ARRAY_BYTE * (region.used.vertices.size + region.shifts.size + 5000))
    periods, normals, limits = product.periods[rows], product.A[rows], product.b[rows]
    is_priced = normals[0, -1] < 0
    if is_priced and len(rows) < region.periods.count:
        return  # A period's cost is left free, so these rows prove nothing.
    if is_priced:
        normals, limits = normals / -normals[:, -1:], limits / -normals[:, -1]
    directions = np.zeros(region.shifts.shape[1:])
    directions[periods] = normals
    points = region.farthest(directions)[:, periods]
    excess = (points * normals).sum(axis=2) - limits
    room = ROUNDING * (np.abs(normals) * np.abs(points).max(axis=(0, 1)).clip(min=1e-3)).sum(axis=1)
    room += _LAST_DIGIT * np.abs(normals) @ largest
    if is_priced:
        excess, room = (
            excess.sum(axis=1, keepdims=True) * region.periods.hours,
            room.sum() * region.periods.hours,
        )
    for plan, k in np.argwhere(excess > room)[:1].tolist():
        broken = "costs less than is allowed by" if is_priced else f"breaks row {rows[k]} of"
        yield Fault(pointer("plans", plan), f"{broken} entry {number} of `outer`, by {excess[plan, k]:.6g}")
