"""The vertices of one period under each of some plans. A direction is prices, and then −1 for the cost."""

from collections.abc import Callable

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.polytope.day.region import is_far
from gridhull.polytope.lower_hull import FAR_EXPORT, lower_hulls

# As a share of a curve's size, the least gap that is not rounding.
EXACT = 1e-10
# With several exports: shares of the price by which all move together, and by which they then differ.
LEVELS = (-0.5, -0.15, -0.04, 0.0, 0.04, 0.15, 0.6)
SLIGHT, WIDE = 0.002, 0.2
MOST_SPREADS = 4

# As `Period.farthest`.
Farthest = Callable[..., Floats]


def usual_sizes(points: Floats) -> Floats:
    """By coordinate, what rounding is a share of. A stand-in must not cost the other points their digits."""
    sizes = np.abs(points).max(axis=0, initial=0.0)
    if sizes.max() <= FAR_EXPORT:
        return sizes
    # Where all are far out, the points that will be used lie between them, and need all their digits.
    near = np.abs(points[~is_far(points)])
    return near.max(axis=0) if len(near) else sizes.clip(max=1.0)


def found_at(farthest: Farthest, prices: Floats, known: Floats, deadline: float) -> tuple[Indices, Floats]:
    """Each point with its plan: the `known` ones, and the best at `prices` (plans × prices × exports)."""
    count, each, width = prices.shape
    cases = np.arange(count).repeat(each)
    if width == 1:
        # Up one plan's curve and down the next, so that each solve starts next to its answer.
        prices = np.sort(prices, axis=1)
        prices[1::2] = prices[1::2, ::-1]
    directions = np.column_stack([prices.reshape(count * each, width), -np.ones(len(cases))])
    cases, points = (
        np.append(np.arange(count), cases),
        np.vstack([known, farthest(cases, directions, deadline)]),
    )
    kept = ~np.isnan(points[:, -1])
    return cases[kept], points[kept]


def whole_curves(
    farthest: Farthest, cases: Indices, points: Floats, tolerance: float, deadline: float
) -> tuple[Indices, Floats]:
    """With one export: PVE for all plans at once, from points that include the curves' ends."""
    cases, points = corners(cases, points)
    noise = EXACT * (usual_sizes(points)[1] + 1e-3)
    least_gap = max(tolerance * float(np.ptp(points[:, 1])) if len(points) else 0.0, noise)
    left = np.flatnonzero(cases[:-1] == cases[1:])
    owners, sides = cases[left], points[np.column_stack([left, left + 1])]
    while len(owners):
        steps = sides[:, 1] - sides[:, 0]
        directions = np.column_stack([steps[:, 1] / steps[:, 0], -np.ones(len(steps))])
        found = farthest(owners, directions, deadline, np.vecdot(directions, sides[:, 0]) + least_gap)
        is_new = (sides[:, 0, 0] < found[:, 0]) & (found[:, 0] < sides[:, 1, 0])
        cases, points = np.append(cases, owners[is_new]), np.vstack([points, found[is_new]])
        owners, sides = owners[is_new].repeat(2), sides[is_new].repeat(2, axis=0)
        sides[0::2, 1] = sides[1::2, 0] = found[is_new]
    return cases, points


def corners(cases: Indices, points: Floats) -> tuple[Indices, Floats]:
    """By plan and without repeats. With one export they are those of the least cost, by rising export."""
    if not len(points):
        return cases, points
    grid = EXACT * (usual_sizes(points) + 1e-3)
    cells = np.round(points / grid)
    if points.shape[1] != 2:
        kept = np.unique(np.column_stack([cases, cells]), axis=0, return_index=True)[1]
        return cases[kept], points[kept]
    kept = lower_hulls(cases, cells[:, 0], points[:, 1])
    cases, points = cases[kept], points[kept]
    # A corner that only rounding makes would keep equal curves apart. Of two neighbours one goes at a time.
    while len(points) > 2:
        before, after = points[1:-1] - points[:-2], points[2:] - points[:-2]
        depths = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
        idle = np.r_[False, (depths <= grid[1] * after[:, 0]) & (cases[:-2] == cases[2:]), False]
        if not idle.any():
            break
        idle[1:] &= ~idle[:-1]
        cases, points = cases[~idle], points[~idle]
    return cases, points


def prices_around(centres: Floats, sizes: Floats, is_mw: Flags, steep: float, turn: int) -> Floats:
    """With several exports: prices near each centre, and steep ones for the ends. The most useful come first.

    `sizes` is a large price for each export. `turn` picks among the spreads where there are many.
    """
    width = len(sizes)
    # With only two exports in MW, raising one price is as good as lowering the other.
    axes = np.eye(width)[: 1 if width == 2 and is_mw.all() else width]
    spreads = np.vstack([axes, -axes])
    moves = [np.zeros((1, width)), SLIGHT * spreads]
    for k, level in enumerate(sorted(LEVELS, key=abs)[1:]):
        chosen = np.roll(spreads, MOST_SPREADS * (turn + k), axis=0)[:MOST_SPREADS]
        moves.append(level * is_mw + SLIGHT * chosen)
    ends = np.vstack([np.eye(width), is_mw])
    moves += [WIDE * np.vstack([np.eye(width), -np.eye(width)]), steep * np.vstack([ends, -ends])]
    return centres[:, None] + np.vstack(moves) * sizes
