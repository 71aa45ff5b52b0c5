"""What a region can be used for, so that a page offers nothing that can only fail."""

from app.records import RegionSummary
from gridhull.coordination.networks.network import ANGLE_AT, boundary_buses
from gridhull.lp.program import COST
from gridhull.models.quantities import EXPORT_MW


def coordination_kind(region: RegionSummary) -> str | None:
    """The kind of coordination in which it can trade, if there is one."""
    names = [coordinate.name for coordinate in region.coordinates]
    buses = boundary_buses(names)
    if COST not in names or bool(buses) == (EXPORT_MW in names):
        return None
    if not buses:
        return "tdcod"
    angled = {name.removeprefix(ANGLE_AT) for name in names if name.startswith(ANGLE_AT)}
    return "macod" if angled <= set(buses) else None
