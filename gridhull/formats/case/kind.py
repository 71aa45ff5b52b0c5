"""Whether a case is an area, a feeder or several feeders."""

from collections import Counter
from statistics import median

from gridhull.errors import Fault, InvalidInput
from gridhull.formats.case.feeder import joined_connections
from gridhull.formats.case.network import Case
from gridhull.formats.files.findings import listed
from gridhull.formats.options import ImportOptions, Kind, implied_kind

HIGHEST_FEEDER_KV = 150
# Up to this voltage, or from this ratio of resistance to reactance, voltages limit a grid as much as ratings.
HIGHEST_DISTRIBUTION_KV = 120
DISTRIBUTION_R_OVER_X = 0.5


def chosen_kind(case: Case, options: ImportOptions) -> Kind:
    """Warns where a distribution grid becomes an area although nobody said `kind`."""
    if options.kind == "linear":
        raise InvalidInput([Fault("/kind", "a grid file gives a model of kind 'area' or 'feeder'")])
    if options.kind:
        return options.kind
    obstacle = _why_no_feeder(case)
    kind = implied_kind(options) or ("area" if obstacle else "feeder")
    if kind == "area" and (grid := _as_distribution_grid(case)):
        reason = obstacle or "a boundary is given; leave that out to read it as a feeder"
        case.warnings.add(
            f"This {grid} is read as a DC area, which has no voltage limits, reactive power or losses "
            f"and may promise too much. That is because {reason}"
        )
    return kind


def _why_no_feeder(case: Case) -> str | None:
    """With the way out. Parallel branches are no loop, and neither is one that nothing supplies."""
    if nodes := [bus for bus in case.boundary_nodes if bus not in case.references]:
        return (
            f"it has the boundary nodes {listed(nodes)}; name a feeder's grid connection with `root` (--root)"
        )
    if not case.references:
        return "it marks no grid connection; name that bus with `root` (--root)"
    islands = case.islands(case.branches)
    connections = Counter(islands[bus] for bus in case.references)
    if joined := [bus for bus in case.references if connections[islands[bus]] > 1]:
        return (
            f"its grid connections at buses {listed(joined)} are joined; "
            "open a switch between them, or take all but one out of service"
        )
    corridors = {frozenset((branch.from_bus, branch.to_bus)) for branch in case.branches}
    links, sizes = Counter(islands[min(ends)] for ends in corridors), Counter(islands.values())
    if meshed := [bus for bus in case.references if links[islands[bus]] >= sizes[islands[bus]]]:
        in_ac = 'read it as a feeder in AC with `power_flow="ac"` (--ac), and no boundary'
        if len(meshed) == len(case.references):
            return f"it has loops; {in_ac}"
        return f"it has loops behind bus {listed(meshed)}; {in_ac}, or choose another connection with `root`"
    way_out = "`kind` (--kind feeder) reads it as a feeder"
    if not any(branch.impedance.real for branch in case.branches):
        return f"its branches have no resistance; {way_out}"
    if 2 * sum(bus.kv > HIGHEST_FEEDER_KV for bus in case.buses) >= len(case.buses):
        return f"most of its buses are above {HIGHEST_FEEDER_KV} kV; {way_out}"
    return None


def _as_distribution_grid(case: Case) -> str | None:
    """What to call the case, if it is one."""
    kv = Counter(bus.kv for bus in case.buses).most_common(1)[0][0]
    # Published cases write 0 or 1 kV for a voltage that is not known.
    if 0 < kv <= HIGHEST_DISTRIBUTION_KV and kv != 1:
        return f"{kv:g} kV grid"
    excess = [b.impedance.real - DISTRIBUTION_R_OVER_X * abs(b.impedance.imag) for b in case.branches]
    return "grid of high resistance" if excess and median(excess) > 0 else None


def feeder_cases(case: Case) -> dict[str, Case]:
    """What each grid connection feeds, by its bus."""
    case.hold_dc_lines(case.dc_lines)
    case.dc_lines = []
    islands = case.islands(case.branches)
    fed: dict[int, set[str]] = {islands[root]: set() for root in case.references}
    for root in case.references:
        if others := [bus for bus in case.references if bus != root and islands[bus] == islands[root]]:
            raise joined_connections(root, others)
    for bus, island in islands.items():
        fed.get(island, set()).add(bus)
    case.keep(set().union(*fed.values()), "Buses that no grid connection feeds")
    return {root: case.part(fed[islands[root]]) for root in case.references}
