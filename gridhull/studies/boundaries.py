"""What a study's ties ask of an area: its boundary buses, and the coordinates of its region."""

from collections.abc import Iterable, Sequence

import numpy as np

from gridhull.coordination.networks.network import ANGLE_AT, boundary_buses
from gridhull.coordination.requests import Tie
from gridhull.lp.program import COST
from gridhull.models.area.document import Boundary
from gridhull.models.area.model import Area
from gridhull.models.day.documents import DayBoundary
from gridhull.models.day.model import AreaDay

Range = tuple[float | None, float | None]

# A boundary that ended just where its tie does would take the tie's congestion price for its own.
TIE_MARGIN = 1e-3


def fitted_to_ties(area: Area | AreaDay, name: str, ties: Sequence[Tie], keep_own: bool) -> Area | AreaDay:
    """Each coordinate makes a projection harder, so only the buses that can trade stay on the boundary.

    An entry of the model's own keeps its limits. Any other takes the sum of its ties' limits, which over a
    day are their widest: the coordination holds each tie to those of each period.
    """
    ranges: dict[str, list[Range]] = {}
    for tie in ties:
        least, most = tie.limits
        if tie.from_area == name:
            ranges.setdefault(tie.from_bus, []).append((least, most))
        if tie.to_area == name:
            ranges.setdefault(tie.to_bus, []).append((_negative(most), _negative(least)))
    if keep_own and area.boundary:
        if not set(ranges) <= {entry.bus for entry in area.boundary}:
            return area  # The fault that follows then lists every boundary bus.
        boundary = [entry for entry in area.boundary if entry.bus in ranges or _must_trade(entry)]
    else:
        buses = {bus.id for bus in area.buses}
        boundary = [_boundary_for(area, bus, each) for bus, each in ranges.items() if bus in buses]
    return area.model_copy(update={"boundary": boundary})


def trading_at(area: Area | AreaDay, coordinates: Sequence[str]) -> Area | AreaDay:
    """A boundary bus that the coordinates leave out exports nothing. Left free, it would import for free."""
    buses = boundary_buses(coordinates)
    return area.model_copy(
        update={"boundary": [e for e in area.boundary if e.bus in buses or _must_trade(e)]}
    )


def with_angles(area: Area | AreaDay) -> list[str]:
    """The first boundary bus is the one that the angles count from."""
    exports = [name for name in area.default_coordinates() if name != COST]
    return [*exports, *(ANGLE_AT + entry.bus for entry in area.boundary[1:]), COST]


def _boundary_for(area: Area | AreaDay, bus: str, ranges: Sequence[Range]) -> Boundary:
    least, most = _total(r[0] for r in ranges), _total(r[1] for r in ranges)
    room = 0.0 if least == most else TIE_MARGIN * max(abs(least or 0), abs(most or 0))
    entry = DayBoundary if area.periods else Boundary
    return entry.model_construct(bus=bus, min_mw=_total([least, -room]), max_mw=_total([most, room]))


def _must_trade(entry: Boundary) -> bool:
    """In any period. No limit becomes NaN, which compares as false."""
    least, most = (np.array(limit, dtype=np.float64) for limit in (entry.min_mw, entry.max_mw))
    return bool((least > 0).any() or (most < 0).any())


def _negative(limit: float | None) -> float | None:
    return None if limit is None else -limit


def _total(limits: Iterable[float | None]) -> float | None:
    listed = list(limits)
    return None if None in listed else sum(limit or 0.0 for limit in listed)
