"""What can be said against a coordination request without solving it."""

from collections.abc import Iterator, Mapping, Sequence

from gridhull.base.schema import pointer
from gridhull.coordination.day.checks import period_faults
from gridhull.coordination.networks.coupling import Coupling, coupling_of
from gridhull.coordination.networks.faults import Coordinates, repeats
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import Fault, refuse
from gridhull.lp.program import COST
from gridhull.models.kinds import Model
from gridhull.polytope.day.formats import AnyRegion


def check_coordination(
    request: CoordinationRequest, regions: Mapping[str, AnyRegion], transmission: Model | None = None
) -> None:
    """Raise `InvalidInput` with every fault, each at its place in the request."""
    found = [regions.get(subsystem.region_id) for subsystem in request.subsystems]
    faults = [
        Fault(pointer(request.table, i, "region_id"), f"unknown region {subsystem.region_id!r}")
        for i, subsystem in enumerate(request.subsystems)
        if found[i] is None
    ]
    faults += request_faults(request, [r.coordinates if r else None for r in found], transmission)
    faults += coupling_of(request, transmission).region_faults(found)
    faults += period_faults(request, found, transmission)
    refuse(faults)


def request_faults(
    request: CoordinationRequest, coordinates: Coordinates, transmission: Model | None
) -> Iterator[Fault]:
    table, coupling = request.table, coupling_of(request, transmission)
    yield from repeats(table, "name", (subsystem.name for subsystem in request.subsystems))
    kinds = [None if names is None else tuple(names) for names in coordinates]
    objections = {names: list(_objections(names, coupling)) for names in set(kinds) if names is not None}
    for i, names in enumerate(kinds):
        for objection in () if names is None else objections[names]:
            yield Fault(pointer(table, i, "region_id"), objection)
    yield from coupling.faults(coordinates)


def _objections(names: Sequence[str], coupling: Coupling) -> Iterator[str]:
    yield from coupling.objections(names)
    if COST not in names:
        # Taken as free of cost, the subsystem would make the total wrong without a word.
        yield f"this region has no {COST!r}; project it with that coordinate (a linear model needs a `cost`)"
