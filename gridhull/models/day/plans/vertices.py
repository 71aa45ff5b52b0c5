"""The vertices of one period under each of some plans. A direction is prices, and then −1 for the cost."""

from collections.abc import Callable

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.compiled import compiled
from gridhull.polytope.lower_hull import lower_hulls

# As a share of a curve's size, the least gap that is not rounding.
EXACT = 1e-10
# With several exports: shares of the price by which all move together, and by which they then differ.
LEVELS = (-0.5, -0.15, -0.04, 0.0, 0.04, 0.15, 0.6)
SLIGHT, WIDE = 0.002, 0.2
MOST_SPREADS = 4

# As `Period.farthest`.
Farthest = Callable[..., Floats]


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
    noise = EXACT * (np.abs(points[:, 1]).max(initial=0.0) + 1e-3)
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
    grid = EXACT * (np.abs(points).max(axis=0) + 1e-3)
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


def distinct_vertices(cases: Indices, points: Floats) -> int:
    """Of these curves, counting those once that differ only by a shift."""
    starts = np.flatnonzero(np.diff(cases, prepend=-1))
    lengths = np.diff(starts, append=len(cases))
    sums = np.add.reduceat(points, starts) - lengths[:, None] * points[starts]
    cells = np.round(sums / (EXACT * (np.abs(points).max(axis=0) + 1e-3)))
    return sum(length for length, *_ in set(zip(lengths.tolist(), *cells.T.tolist(), strict=True)))


def thinned(
    cases: Indices,
    points: Floats,
    known: Floats,
    centres: Floats,
    doubt: float,
    tolerance: float,
    most: int | None,
) -> tuple[Indices, Floats]:
    """Of each curve, its `known` point and the vertices that lose least, at a price within about `doubt`."""
    has_known = ~np.isnan(known[:, 1])
    places = (most or len(points) + 1) - has_known.astype(np.int64)
    starts = np.searchsorted(cases, np.arange(len(known) + 1))
    kept = _most_useful(np.ascontiguousarray(points), starts, centres.copy(), float(doubt), tolerance, places)
    return corners(
        np.append(cases[kept], np.flatnonzero(has_known)), np.vstack([points[kept], known[has_known]])
    )


@compiled
def _most_useful(
    points: Floats, starts: Indices, centres: Floats, doubt: float, tolerance: float, places: Indices
) -> Flags:
    """The best at the centre, the ends, and then each time the farthest below a chord that is likely used."""
    kept, chances = np.zeros(len(points), dtype=np.bool_), np.zeros(len(points))
    for case in range(len(centres)):
        first, last, left = starts[case], starts[case + 1] - 1, places[case]
        best, lowest = first, first
        for k in range(first, last):
            slope = (points[k + 1, 1] - points[k, 1]) / (points[k + 1, 0] - points[k, 0])
            best, lowest = best + (slope < centres[case]), lowest + (slope < 0)
            # Up to a constant, the chance of a price below this side's.
            chances[k] = (slope - centres[case]) / np.hypot(slope - centres[case], doubt)
        if last < first:
            continue
        for k in (best, first, last):
            if left > 0 and not kept[k]:
                kept[k], left = True, left - 1
        least_gap = tolerance * (max(points[first, 1], points[last, 1]) - points[lowest, 1])
        for _ in range(left):
            chosen, largest, a = -1, 0.0, first
            for b in range(first + 1, last + 1):
                if kept[b]:
                    slope = (points[b, 1] - points[a, 1]) / (points[b, 0] - points[a, 0])
                    chance = chances[b - 1] - chances[a] + 1e-6
                    for k in range(a + 1, b):
                        gap = points[a, 1] + slope * (points[k, 0] - points[a, 0]) - points[k, 1]
                        if gap > least_gap and gap * chance > largest:
                            chosen, largest = k, gap * chance
                    a = b
            if chosen < 0:
                break
            kept[chosen] = True
    return kept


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
