"""A region's least cost for each export: the curve that a feeder bids."""

from gridhull.base.arrays import Floats
from gridhull.errors import Fault, InvalidInput
from gridhull.formats.exports.tables import Cell, write_csv
from gridhull.lp.program import COST
from gridhull.models.quantities import EXPORT_MW
from gridhull.polytope.lower_hull import cost_floor
from gridhull.polytope.region import Region


def cost_curve(region: Region, coordinate: str) -> Floats:
    """The corners (value, least cost) by rising value, with the other coordinates left free."""
    points = region.vertices[:, [region.coordinates.index(coordinate), region.coordinates.index(COST)]]
    return points[cost_floor(points[:, 0], points[:, 1])]


def write_bids(region: Region) -> bytes:
    """One row for each step of the marginal price, from the least export up."""
    exports = [name for name in region.coordinates if name.partition(":")[0] == EXPORT_MW]
    if len(exports) != 1 or COST not in region.coordinates:
        detail = (
            f"a bid curve needs a region with one `{EXPORT_MW}` coordinate and `{COST}`, "
            f"but this one has {', '.join(region.coordinates)}"
        )
        raise InvalidInput([Fault("/format", detail)])
    corners = cost_curve(region, exports[0]).tolist()
    rows: list[list[Cell]] = [
        [start, end, end - start, (high - low) / (end - start) if end > start else None, low, high]
        for (start, low), (end, high) in zip(corners, corners[1:] or corners, strict=False)
    ]
    header = ["from_mw", "to_mw", "quantity_mw", "price_per_mwh", "from_cost_per_hour", "to_cost_per_hour"]
    return write_csv(header, rows)
