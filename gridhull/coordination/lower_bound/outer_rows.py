"""The outer rows as seen from a clearing's point. Distances count in each coordinate's extent."""

from collections.abc import Sequence

import numpy as np

from gridhull.coordination.clearing.block_diagonal import BlockDiagonal
from gridhull.coordination.clearing.wired_regions import Clearing, WiredRegions
from gridhull.polytope.region import Region


class OuterRows:
    """A move u from the point, in units of `scale`, keeps to rows · (u × scale) / norms ≤ room."""

    def __init__(self, wired: WiredRegions, regions: Sequence[Region], clearing: Clearing) -> None:
        self.wired, self.clearing = wired, clearing
        self.point, (least, greatest) = clearing.point(wired), wired.extents()
        self.scale = np.maximum(greatest - least, 1.0)
        self.rows = BlockDiagonal.of(
            [region.outer.A if region.outer else region.vertices[:0] for region in regions]
        )
        self.widths = {len(region.coordinates) for region in regions}
        self.norms = np.sqrt(self.rows.times(self.scale**2, squared=True))
        self.norms[self.norms == 0] = 1.0
        limits = np.concatenate([np.empty(0), *(region.outer.b for region in regions if region.outer)])
        # A vertex may break a row by its printed digits.
        self.room = np.maximum(limits - self.rows.times(self.point), 0.0) / self.norms
