"""How far each variable can go, as the unit in which its moves are measured."""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import Program


def implied_ranges(program: Program) -> Floats:
    """Between its bounds. Where one is missing, a circle or a row that the others' bounds hold stands in."""
    bounds = program.bounds()
    is_open = np.isinf(bounds)
    if is_open.any():
        rows, columns, weights = program.entries()
        rows, columns, weights = rows[weights != 0], columns[weights != 0], weights[weights != 0]
        for sign, limits in zip((-1.0, 1.0), program.row_bounds(), strict=True):
            # Each term's least value, on the row's side written as ≤.
            least = (sign * weights * bounds[:, columns]).min(axis=0)
            is_endless = np.isinf(least)
            least[is_endless] = 0.0
            is_alone = is_endless == np.bincount(rows, is_endless, len(limits))[rows]
            room = (sign * limits - np.bincount(rows, least, len(limits)))[rows] + least
            ends, sides = room / (sign * weights), (sign * weights > 0).astype(np.int64)
            for side, tighten in enumerate((np.maximum, np.minimum)):
                at = is_alone & (sides == side) & is_open[side, columns]
                tighten.at(bounds[side], columns[at], ends[at])
    ranges = np.maximum(bounds[1] - bounds[0], 0.0)
    for circle in program.circles:
        for axis in (circle.x, circle.y):
            across = 2 * (circle.limit.value or 0.0) / np.abs(axis.weights)
            ranges[axis.columns] = np.minimum(ranges[axis.columns], across)
    return ranges
