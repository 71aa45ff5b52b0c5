"""The highest convex line under points in the plane: a cost curve, or a region's least cost."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gridhull.base.arrays import Floats, Indices

Points = Sequence[Sequence[float]]


# Steeper than this, a side of a region is upright but for rounding.
STEEPEST = 1e9
_NOISE = 1e-9
# A larger value is at a stand-in for "no limit", whose rounding says nothing of that of the others.
FAR_EXPORT = 1e5
_QUICK_PASSES = 6


def lower_hull(points: Points) -> Points:
    """The corners of the highest convex line under points that come by rising MW."""
    if len(points) == 2 and points[0][0] != points[1][0]:
        return points
    hull = [points[0]]
    for point in points[1:]:
        mw, cost = point[0], point[1]
        if mw == hull[-1][0]:
            continue
        while len(hull) > 1:
            mw0, cost0, mw1, cost1 = hull[-2][0], hull[-2][1], hull[-1][0], hull[-1][1]
            before, after = (cost1 - cost0) * (mw - mw1), (cost - cost1) * (mw1 - mw0)
            if after - before > 1e-12 * abs(after):
                break
            hull.pop()
        hull.append(point)
    return hull


def slopes(points: Points) -> list[float]:
    return [(cost1 - cost0) / (mw1 - mw0) for (mw0, cost0), (mw1, cost1) in pairwise(points)]


def lower_hulls(owner: Indices, x: Floats, y: Floats) -> Indices:
    """The corners of each owner's lower hull, by owner and rising x."""
    order = np.lexsort((y, x, owner))
    order = order[(np.diff(owner[order], prepend=-1) != 0) | (np.diff(x[order], prepend=np.nan) != 0)]
    is_corner, unsettled = np.ones(len(order), dtype=bool), np.arange(len(order))
    # No point on or above its neighbours' chord is a corner. Dropping those settles nearly every owner.
    for _ in range(_QUICK_PASSES):
        at = order[unsettled]
        owners = owner[at]
        with np.errstate(all="ignore"):
            rates = np.diff(y[at]) / np.diff(x[at])
        bulges = 1 + np.flatnonzero((rates[:-1] >= rates[1:]) & (owners[:-2] == owners[2:]))
        is_corner[unsettled[bulges]] = False
        unsettled = unsettled[is_corner[unsettled] & np.isin(owners, owners[bulges])]
        if not len(unsettled):
            return order[is_corner]
    for own in np.split(unsettled, 1 + np.flatnonzero(np.diff(owner[order[unsettled]]))):
        is_corner[own] = np.isin(own, _corners(x[order[own]], y[order[own]], own))
    return order[is_corner]


def cost_floor(values: Floats, costs: Floats) -> Indices:
    """The vertices of a region that give the least cost for each value of one coordinate, by rising value."""
    # A side that is upright but for rounding would otherwise ask an absurd price for no quantity.
    values = values.copy()
    for end in (values.min(), values.max()):
        alike = values[np.abs(values) <= max(abs(end), FAR_EXPORT)]
        values[np.abs(values - end) <= _NOISE * np.ptp(alike) + 1e-12 * np.abs(alike).max()] = end
    order = np.lexsort((costs, values))
    corners = _corners(values[order], costs[order], order)
    # Likewise, corners that only rounding lifts off a straight line would split one price into two.
    kept, usual = corners[:1], np.abs(costs[corners][np.abs(values[corners]) <= FAR_EXPORT]).max(initial=0.0)
    for corner, after in pairwise(corners[1:]):
        ends, rounding = [kept[-1], after], 1e-12 * max(usual, abs(costs[corner]))
        if np.interp(values[corner], values[ends], costs[ends]) - costs[corner] > rounding:
            kept.append(corner)
    floor = np.array(kept + corners[1:][-1:])
    rates = np.diff(costs[floor]) / np.diff(values[floor])
    return floor[np.count_nonzero(rates < -STEEPEST) : len(floor) - np.count_nonzero(rates > STEEPEST)]


def _corners(x: Floats, y: Floats, numbers: Indices) -> list[int]:
    points = list(zip(x.tolist(), y.tolist(), numbers.tolist(), strict=True))
    return [int(point[2]) for point in lower_hull(points)]
