"""What is wrong between a feeder's fields."""

from collections import Counter
from collections.abc import Iterator

from gridhull.base.schema import as_id
from gridhull.errors import Fault
from gridhull.models.checks import Entry, Table
from gridhull.models.grid.graph import Components
from gridhull.models.grid.model import joined_buses


def feeder_faults(feeder: Entry, buses: Table, branches: Table) -> Iterator[Fault]:
    yield from buses.crossed("min_v_pu", "max_v_pu")
    root = as_id(feeder.get("root"))
    if buses.lacks(root):
        yield Fault("/root", f"unknown bus {root!r}")
    components = Components(len(buses.ids))
    for i, start, end in joined_buses(buses, branches):
        if not components.join(start, end) and feeder.get("power_flow", "linear") == "linear":
            ends = f"buses {buses.ids[start]!r} and {buses.ids[end]!r} are already connected"
            cure = 'a linear feeder is radial; open the loop, or use `power_flow="ac"` (--ac)'
            yield branches.fault(i, (), f"{branches.label(i)} closes a loop: {ends}, and {cure}")
    if root in buses.places and not branches.unreadable:
        sizes = Counter(components.of(i) for i in buses.places.values())
        del sizes[components.of(buses.places[root])]
        for first, size in sorted(sizes.items()):
            others = f", nor can the {size - 1} connected to it" if size > 1 else ""
            yield buses.fault(first, (), f"{buses.label(first)} cannot be reached from the root{others}")
