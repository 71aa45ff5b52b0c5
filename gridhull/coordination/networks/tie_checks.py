"""What can be said against a request's ties, and against the angles that they need."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from gridhull.base.schema import listed, pointer
from gridhull.coordination.networks.faults import Coordinates, KnownNames, repeats
from gridhull.coordination.networks.network import ANGLE_AT, boundary_buses
from gridhull.coordination.networks.ties import buses_with_angles
from gridhull.coordination.requests import MacodRequest, Tie
from gridhull.errors import Fault
from gridhull.models.quantities import EXPORT_MW
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.region import Region


def tie_faults(request: MacodRequest, coordinates: Coordinates) -> Iterator[Fault]:
    yield from repeats("ties", "id", (tie.id for tie in request.ties))
    areas = KnownNames("area", (area.name for area in request.areas))
    boundaries: dict[str, list[str]] = {}
    for area, names in zip(request.areas, coordinates, strict=True):
        if names is not None and EXPORT_MW not in names:
            boundaries.setdefault(area.name, boundary_buses(names))
    for i, tie in enumerate(request.ties):
        for end, name, bus in (("from", tie.from_area, tie.from_bus), ("to", tie.to_area, tie.to_bus)):
            if name not in areas.known:
                yield areas.fault(name, "ties", i, f"{end}_area")
            elif name in boundaries and bus not in boundaries[name]:
                those = (
                    f"its boundary buses are {listed(boundaries[name])}"
                    if boundaries[name]
                    else "it has none"
                )
                yield Fault(
                    pointer("ties", i, f"{end}_bus"), f"{bus!r} is no boundary bus of {name!r}; {those}"
                )
        yield from (Fault(pointer("ties", i, field), detail) for field, detail in _own_faults(tie))


def _own_faults(tie: Tie) -> Iterator[tuple[str, str]]:
    if tie.rating_mw is not None and (tie.min_mw is not None or tie.max_mw is not None):
        yield "rating_mw", "give `rating_mw`, or `min_mw` and `max_mw`, not both"
    series = tie.series
    for period in range(max([1, *map(len, series.values())])):
        own = tie.in_period(period) if series else tie
        if isinstance(own.min_mw, float) and isinstance(own.max_mw, float) and own.min_mw > own.max_mw:
            when = f" in period {period + 1}" if series else ""
            yield "min_mw", f"{own.min_mw:g} is above max_mw ({own.max_mw:g}){when}"
            break
    if (tie.from_area, tie.from_bus) == (tie.to_area, tie.to_bus):
        yield "to_bus", "the tie starts and ends at the same bus"
    if tie.shift_deg and not tie.x_pu:
        yield "shift_deg", "a tie without `x_pu` is controllable, so a phase shift has no meaning"


def angle_faults(request: MacodRequest, coordinates: Coordinates) -> Iterator[Fault]:
    """Only the first boundary bus, whose angle is 0, may go without its coordinate."""
    needed = buses_with_angles(request)
    for i, (area, names) in enumerate(zip(request.areas, coordinates, strict=True)):
        bare = _without_angles(names or [])
        if len(bare) > 1 and set(bare) & set(needed.get(area.name, [])):
            detail = (
                f"the physical tie model needs '{ANGLE_AT}BUS' for every boundary bus but the first; "
                f"this region has none for {listed(bare)}"
            )
            yield Fault(pointer("areas", i, "region_id"), detail)


def doubtful_references(request: MacodRequest, regions: Sequence[AnyRegion | None]) -> Iterator[Fault]:
    """A lone bus without an angle is taken for the first, unless another one's angle is always 0."""
    needed = buses_with_angles(request)
    for i, (area, region) in enumerate(zip(request.areas, regions, strict=True)):
        bare = _without_angles(region.coordinates) if region and area.name in needed else []
        if region and len(bare) == 1 and bare[0] in needed[area.name]:
            zeros = [name for name in _always_zero(region) if name.startswith(ANGLE_AT)]
            if zeros:
                detail = (
                    f"{zeros[0]!r} is always 0, so its bus may be the one that angles count from; "
                    f"project the region with {ANGLE_AT + bare[0]!r} as well"
                )
                yield Fault(pointer("areas", i, "region_id"), detail)


def _always_zero(region: AnyRegion) -> list[str]:
    if isinstance(region, Region):
        # A projection reports a scale of 1 for a coordinate with no extent in the true region.
        still = (abs(region.vertices).max(axis=0) < 1e-9) & (region.error.scale == 1)
    else:
        still = np.abs(region.band()).max(axis=(0, 1)) < 1e-9
    return list(compress(region.coordinates, still))


def _without_angles(names: Sequence[str]) -> list[str]:
    return [bus for bus in boundary_buses(names) if ANGLE_AT + bus not in names]
