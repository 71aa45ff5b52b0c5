"""What is wrong between a feeder's fields."""

from collections import Counter
from collections.abc import Iterator

from gridhull.base.schema import as_id
from gridhull.errors import Fault
from gridhull.models.checks import Entry, Table
from gridhull.models.grid.graph import Components
from gridhull.models.grid.model import joined_buses

# What a tap changer may multiply its winding's voltage by.
LEAST_FACTOR, MOST_FACTOR = 0.25, 4.0


def feeder_faults(feeder: Entry, buses: Table, branches: Table) -> Iterator[Fault]:
    yield from buses.crossed("min_v_pu", "max_v_pu")
    yield from _tap_faults(branches)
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


def _tap_faults(branches: Table) -> Iterator[Fault]:
    for i, branch in enumerate(branches.entries):
        if branch.get("tap_changer") and (found := tap_fault(branch["tap_changer"])):
            field, detail = found
            yield branches.fault(
                i, ("tap_changer", field), f"the tap changer of {branches.label(i)} {detail}"
            )


def tap_fault(tap: Entry) -> tuple[str, str] | None:
    """The field at fault, and what is wrong."""
    low, high, step = tap.get("min_position"), tap.get("max_position"), tap.get("step")
    position = tap.get("position", 0)
    if low is None or high is None or step is None or position is None:
        return None
    if low > high:
        return "min_position", f"has min_position {low:g} above its max_position {high:g}"
    if not low <= position <= high:
        return "position", f"is at position {position:g}, outside its range of {low:g} to {high:g}"
    if not all(LEAST_FACTOR <= 1 + step * (end - position) <= MOST_FACTOR for end in (low, high)):
        return "step", f"would change its voltage over {MOST_FACTOR:g}-fold; a step of 1.5% is written 0.015"
    return None
