"""What is wrong between an area's fields."""

from collections.abc import Iterator

from gridhull.base.schema import as_id, listed, pointer
from gridhull.errors import Fault
from gridhull.models.checks import Entry, Table
from gridhull.models.grid.graph import bridges
from gridhull.models.grid.model import joined_buses

MIN_REACTANCE_PU = 1e-9


def area_faults(area: Entry, buses: Table, branches: Table) -> Iterator[Fault]:
    yield from branches.crossed("min_angle_deg", "max_angle_deg")
    for i, branch in enumerate(branches.entries):
        if branch.get("x_pu") is not None and abs(branch["x_pu"]) < MIN_REACTANCE_PU:
            detail = f"has zero reactance (below {MIN_REACTANCE_PU:g}); give it one, or merge its two buses"
            yield branches.fault(i, "x_pu", f"{branches.label(i)} {detail}")
    boundary = Table(area, "boundary", "boundary bus", "bus")
    yield from boundary.duplicates()
    yield from boundary.unknown("bus", buses)
    yield from boundary.crossed("min_mw", "max_mw")
    if isinstance(outages := area.get("outages"), list) and outages:
        yield from _outage_faults([as_id(id_) for id_ in outages], buses, branches)


def _outage_faults(outages: list[str | None], buses: Table, branches: Table) -> Iterator[Fault]:
    joined = list(joined_buses(buses, branches))
    splitting = set()
    if len(joined) == len(branches.ids):
        starts, ends = [start for _, start, _ in joined], [end for _, _, end in joined]
        splitting = {branches.ids[i] for i in bridges(len(buses.ids), starts, ends)} - {None}
    known = listed([id_ for id_ in branches.ids if id_ is not None])
    for i, id_ in enumerate(outages):
        if branches.lacks(id_):
            yield Fault(pointer("outages", i), f"unknown branch {id_!r}; there are {known}")
        elif id_ in splitting:
            detail = (
                f"losing branch {id_!r} splits the network, so it cannot be secured; take it off the list"
            )
            yield Fault(pointer("outages", i), detail)
