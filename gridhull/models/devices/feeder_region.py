"""A feeder inside an area. To the area its region is one more generator, with the region's floor as cost."""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import COST
from gridhull.models.devices.costs import Curve, lower_hull, slopes
from gridhull.models.documents import Area, AreaFeeder
from gridhull.models.grid.checks import MAX_PRICE
from gridhull.models.names import EXPORT_MVAR, EXPORT_MW
from gridhull.models.results import FeederResult
from gridhull.polytope.document import RegionDocument, RegionError


def is_exact(region: RegionDocument) -> bool:
    return region.outer is not None and (
        region.stopped_by == "exact" or (region.error or RegionError()).bound == 0
    )


def holds_inexact_feeders(area: Area) -> bool:
    """If so, the area's program is an inner approximation, and proves nothing about what it cannot do."""
    return any(feeder.region and not is_exact(feeder.region) for feeder in area.feeders)


class FeederOffer:
    """The cheapest vertex of a feeder's region for each export."""

    def __init__(self, feeder: AreaFeeder) -> None:
        assert feeder.region is not None
        self.name = feeder.name
        names = [coordinate.name for coordinate in feeder.region.coordinates]
        axes = [names.index(name) for name in (EXPORT_MW, COST, EXPORT_MVAR) if name in names]
        vertices = sorted([vertex[axis] for axis in axes] for vertex in feeder.region.vertices)
        by_point = {(vertex[0], vertex[1]): vertex for vertex in vertices}
        floor = list(lower_hull(list(by_point)))
        # Rounding can tilt the region's upright sides into the floor, at an absurd price.
        for end, pair, sign in ((-1, slice(-2, None), 1), (0, slice(2), -1)):
            while len(floor) > 1 and sign * slopes(floor[pair])[0] > MAX_PRICE:
                floor.pop(end)
        self._floor: Floats = np.array([by_point[mw, cost] for mw, cost in floor]).T
        self.curve = Curve(floor, floor[0][0], floor[-1][0])
        self.curve.highest = max(vertex[1] for vertex in vertices)

    def result(self, mw: float, price: float) -> FeederResult:
        mw, cost, *mvar = (float(np.interp(mw, self._floor[0], column)) for column in self._floor)
        setpoint = dict(zip((EXPORT_MW, EXPORT_MVAR), (mw, *mvar), strict=False))
        return FeederResult(name=self.name, setpoint=setpoint, cost=cost, prices={EXPORT_MW: price})
