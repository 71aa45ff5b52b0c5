"""Outer regions of one export and a cost. Thousands of them need no large program to give a lower bound."""

import numpy as np

from gridhull.base.arrays import Floats, runs
from gridhull.coordination.clearing.block_diagonal import BlockDiagonal, begins
from gridhull.coordination.clearing.wired_regions import WiredRegions
from gridhull.coordination.lower_bound.outer_rows import OuterRows
from gridhull.polytope.lower_hull import lower_hulls

ROUNDING = 1e-14
TOUCHING = 1e-12
# In radians. Rows that meet at a sharper corner than this magnify rounding too much to prove anything.
SHARPEST, PARALLEL = 1e-3, 1e-10
MAX_PAIRS = 5_000_000
# Corners farther away than this would cost the near ones their digits.
FARTHEST = 1e4


class Polygons:
    """Each row is along × mw + up × cost ≤ room, in scaled moves from the clearing's point."""

    def __init__(self, outer: OuterRows) -> None:
        self.outer, wired = outer, outer.wired
        self.owner, self.room, self.count = outer.rows.owner, outer.room, len(outer.rows.first_row)
        self.along = outer.rows.times(outer.scale * wired.is_export) / outer.norms
        self.up = outer.rows.times(outer.scale * wired.is_cost) / outer.norms
        self.mw_at, self.cost_at = np.flatnonzero(wired.is_export), np.flatnonzero(wired.is_cost)

    def are_optimal(self) -> bool:
        """Whether no point beats the clearing's at its prices, as is the case with exact regions.

        That holds where the prices' direction lies between the normals of rows that the point is on.
        """
        outer = self.outer
        prices = outer.clearing.prices[outer.wired.port[self.mw_at]]
        wanted = prices * outer.scale[self.mw_at] - 1j * outer.scale[self.cost_at]
        on = np.flatnonzero((self.room <= TOUCHING) & ((self.along != 0) | (self.up != 0)))
        turns = np.angle((self.along[on] + 1j * self.up[on]) / wanted[self.owner[on]])
        # The least turn from the wanted direction to a normal, each way round.
        least = np.full((2, self.count), np.pi)
        np.minimum.at(least, ((turns < 0).astype(np.int64), self.owner[on]), np.abs(turns))
        return bool(np.all((least.sum(axis=0) < np.pi - SHARPEST) | (least.min(axis=0) < PARALLEL)))

    def floors(self) -> WiredRegions | None:
        """The corners of each polygon's lower side as regions, or None if that has no end."""
        ranges, rows = self._ranges(), np.flatnonzero(self.up < -ROUNDING)
        if ranges is None or not np.bincount(self.owner[rows], minlength=self.count).all():
            return None
        # The highest of the lines slope × mw − drop are those on the lower hull of the points (slope, drop).
        owner, slope, drop = (
            self.owner[rows],
            self.along[rows] / -self.up[rows],
            self.room[rows] / -self.up[rows],
        )
        kept = lower_hulls(owner, slope, drop)
        owner, slope, drop, line = owner[kept], slope[kept], drop[kept], np.arange(len(kept))
        is_first = begins(owner)
        is_last = np.roll(is_first, -1)
        before, after = line - ~is_first, line + ~is_last
        crossing = (drop - drop[before]) / np.where(is_first, 1.0, slope - slope[before])
        start = np.maximum(np.where(is_first, -np.inf, crossing), ranges[0, owner])
        end = np.minimum(np.where(is_last, np.inf, crossing[after]), ranges[1, owner])
        mw = np.column_stack([start, end])
        # A nearly upright line cannot tell its own height, but its neighbours hold it up.
        cost = np.max([slope[at, None] * mw - drop[at, None] for at in (before, line, after)], axis=0)
        is_side = start <= end
        owner, outer = owner[is_side].repeat(2), self.outer
        columns = np.column_stack([self.mw_at, self.cost_at])[owner]
        moves = np.column_stack([mw[is_side].ravel(), cost[is_side].ravel()])
        corners = outer.point[columns] + outer.scale[columns] * moves
        blocks = BlockDiagonal(corners.ravel(), np.bincount(owner), np.full(self.count, 2))
        return WiredRegions.of_curves(blocks, outer.wired.port[self.mw_at])

    def _ranges(self) -> Floats | None:
        """Each polygon's least and greatest export: at upright rows, or where a floor meets a roof."""
        floors, roofs = np.flatnonzero(self.up < -ROUNDING), np.flatnonzero(self.up > ROUNDING)
        upright = np.flatnonzero(np.abs(self.up) <= ROUNDING)
        counts = np.bincount(self.owner[roofs], minlength=self.count)
        above = counts[self.owner[floors]]
        if above.sum() > MAX_PAIRS:
            return None
        floor, roof = (
            floors.repeat(above),
            roofs[runs((np.cumsum(counts) - counts)[self.owner[floors]], above)],
        )
        height = self.up[roof] - self.up[floor]
        along, room = (
            np.append(side[upright], (self.up[roof] * side[floor] - self.up[floor] * side[roof]) / height)
            for side in (self.along, self.room)
        )
        # Nearly parallel rows meet wherever rounding puts them.
        ends = np.flatnonzero(np.abs(along) > TOUCHING)
        owner, reach = self.owner[np.append(upright, floor)][ends], np.full((2, self.count), np.inf)
        np.minimum.at(reach, ((along[ends] > 0).astype(np.int64), owner), room[ends] / np.abs(along[ends]))
        return reach * [[-1.0], [1.0]] if reach.max() < FARTHEST else None
