"""What can be said against a coordination request without solving it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from gridhull.base.schema import listed, pointer, suggestion
from gridhull.coordination.networks.network import ANGLE_AT, EXPORT_AT, boundary_buses
from gridhull.coordination.networks.ties import buses_with_angles
from gridhull.coordination.requests import CoordinationRequest, MacodRequest, TdcodRequest, Tie
from gridhull.errors import Fault, refuse
from gridhull.lp.program import COST
from gridhull.models.documents import Area, Model
from gridhull.models.names import EXPORT_MW
from gridhull.polytope.region import Region

# Looking for a near name takes time in proportion to the names known, so only the first faults get one.
NAMES_COMPARED = 20_000

# Each subsystem's coordinates, in the request's order; None where they are not known.
Coordinates = Sequence[Sequence[str] | None]


def check_coordination(
    request: CoordinationRequest, regions: Mapping[str, Region], transmission: Model | None = None
) -> None:
    """Raise `InvalidInput` with every fault, each at its place in the request."""
    found = [regions.get(subsystem.region_id) for subsystem in request.subsystems]
    faults = [
        Fault(pointer(table_of(request), i, "region_id"), f"unknown region {subsystem.region_id!r}")
        for i, subsystem in enumerate(request.subsystems)
        if found[i] is None
    ]
    faults += request_faults(request, [r.coordinates if r else None for r in found], transmission)
    if isinstance(request, MacodRequest):
        faults += _doubtful_references(request, found)
    refuse(faults)


def table_of(request: CoordinationRequest) -> str:
    return "areas" if isinstance(request, MacodRequest) else "feeders"


def request_faults(
    request: CoordinationRequest, coordinates: Coordinates, transmission: Model | None
) -> Iterator[Fault]:
    table = table_of(request)
    yield from _repeats(table, "name", (subsystem.name for subsystem in request.subsystems))
    kinds = [None if names is None else tuple(names) for names in coordinates]
    objections = {names: list(_objections(names, table)) for names in set(kinds) if names is not None}
    for i, names in enumerate(kinds):
        for objection in () if names is None else objections[names]:
            yield Fault(pointer(table, i, "region_id"), objection)
    if isinstance(request, MacodRequest):
        yield from _tie_faults(request, coordinates)
        yield from _angle_faults(request, coordinates)
    else:
        yield from _transmission_faults(request, transmission)


class _Names:
    """Names that a request may refer to."""

    def __init__(self, what: str, known: Iterable[str]) -> None:
        self.what, self.known, self.budget = what, dict.fromkeys(known), NAMES_COMPARED

    def fault(self, name: str, *path: str | int) -> Fault:
        nearest = suggestion(name, self.known) if self.budget > 0 else ""
        self.budget -= len(self.known)
        known = f"; the known ones are {listed(self.known)}"
        return Fault(pointer(*path), f"unknown {self.what} {name!r}{nearest or known}")


def _repeats(table: str, field: str, names: Iterable[str]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for i, name in enumerate(names):
        if first.setdefault(name, i) != i:
            yield Fault(
                pointer(table, i, field), f"{name!r} is already the {field} of /{table}/{first[name]}"
            )


def _objections(names: Sequence[str], table: str) -> Iterator[str]:
    """Why a region with these coordinates cannot stand among the areas, or among the feeders."""
    buses, has = boundary_buses(names), f"this region has the coordinates {listed(names)}"
    if table == "feeders" and (buses or EXPORT_MW not in names):
        yield f"a feeder trades through {EXPORT_MW!r} alone, but {has}"
    elif table == "areas" and (EXPORT_MW in names or not (buses or list(names) == [COST])):
        yield f"an area trades through '{EXPORT_AT}BUS' alone, but {has}"
    elif table == "areas":
        angled = [name.removeprefix(ANGLE_AT) for name in names if name.startswith(ANGLE_AT)]
        if missing := [EXPORT_AT + bus for bus in angled if bus not in buses]:
            yield f"this region has a bus's angle but not its export; project it with {listed(missing)}"
    if COST not in names:
        # Taken as free of cost, the subsystem would make the total wrong without a word.
        yield f"this region has no {COST!r}; project it with that coordinate (a linear model needs a `cost`)"


def _transmission_faults(request: TdcodRequest, transmission: Model | None) -> Iterator[Fault]:
    if transmission is None:
        yield Fault("/transmission_model_id", f"unknown model {request.transmission_model_id!r}")
    elif not isinstance(transmission, Area):
        yield Fault("/transmission_model_id", f"must be a model of kind 'area', not {transmission.kind!r}")
    else:
        buses = _Names("transmission bus", (bus.id for bus in transmission.buses))
        for i, feeder in enumerate(request.feeders):
            if feeder.bus not in buses.known:
                yield buses.fault(feeder.bus, "feeders", i, "bus")


def _tie_faults(request: MacodRequest, coordinates: Coordinates) -> Iterator[Fault]:
    yield from _repeats("ties", "id", (tie.id for tie in request.ties))
    areas = _Names("area", (area.name for area in request.areas))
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
    if tie.min_mw is not None and tie.max_mw is not None and tie.min_mw > tie.max_mw:
        yield "min_mw", f"{tie.min_mw:g} is above max_mw ({tie.max_mw:g})"
    if (tie.from_area, tie.from_bus) == (tie.to_area, tie.to_bus):
        yield "to_bus", "the tie starts and ends at the same bus"
    if tie.shift_deg and not tie.x_pu:
        yield "shift_deg", "a tie without `x_pu` is controllable, so a phase shift has no meaning"


def _angle_faults(request: MacodRequest, coordinates: Coordinates) -> Iterator[Fault]:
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


def _doubtful_references(request: MacodRequest, regions: Sequence[Region | None]) -> Iterator[Fault]:
    """A lone bus without an angle is taken for the first, unless another one's angle is always 0."""
    needed = buses_with_angles(request)
    for i, (area, region) in enumerate(zip(request.areas, regions, strict=True)):
        bare = _without_angles(region.coordinates) if region and area.name in needed else []
        if region and len(bare) == 1 and bare[0] in needed[area.name]:
            # A projection reports a scale of 1 for a coordinate with no extent in the true region.
            still = (abs(region.vertices).max(axis=0) < 1e-9) & (region.error.scale == 1)
            zeros = [
                n
                for n, flat in zip(region.coordinates, still, strict=True)
                if flat and n.startswith(ANGLE_AT)
            ]
            if zeros:
                detail = (
                    f"{zeros[0]!r} is always 0, so its bus may be the one that angles count from; "
                    f"project the region with {ANGLE_AT + bare[0]!r} as well"
                )
                yield Fault(pointer("areas", i, "region_id"), detail)


def _without_angles(names: Sequence[str]) -> list[str]:
    return [bus for bus in boundary_buses(names) if ANGLE_AT + bus not in names]
