"""With one export: which vertices of the plans' curves a region keeps, where it cannot keep all."""

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.compiled import compiled
from gridhull.models.day.plans.vertices import EXACT, corners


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
            away = slope - centres[case]
            chances[k] = away / np.sqrt(away * away + doubt * doubt)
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
