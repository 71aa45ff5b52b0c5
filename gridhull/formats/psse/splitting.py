"""Splitting a case's buses as the switches in their substations say."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from gridhull.errors import InvalidInput
from gridhull.formats.case.network import Case, CaseBranch, CaseBus, CaseGenerator, CaseLoad, DcLine
from gridhull.formats.psse.records import RawFile
from gridhull.formats.psse.substations import Section, Substations, read_substations

Element = CaseBranch | DcLine | CaseGenerator | CaseLoad | str
"""A shunt is just its id."""
# The shunts that belong to a branch have its id, and one of these.
_OF_BRANCH = ("-from", "-to", "-magnetising")


def split_buses(case: Case, file: RawFile) -> None:
    try:
        stations = read_substations(file.sections.get("SUBSTATION", []), file.revision)
    except InvalidInput as error:  # The rest of the file is a whole network without it.
        case.warnings.add(f"The substation data is left out, so its open switches split no bus: {error}")
        return
    buses = {bus.id: bus for bus in case.buses}
    for coupler, *ends in stations.couplers:
        if all(end.bus in buses for end in ends):
            case.branches.append(coupler)
            stations.terminals |= {(end.bus, coupler.id): end for end in ends}
    case.warnings.about(
        "Closed switches make one bus of their ends, so the ratings are left out of those at", stations.rated
    )
    at_bus: dict[str, list[Element]] = defaultdict(list)
    for bus_id, element in _elements(case):
        at_bus[bus_id].append(element)
    cut_off = {
        id_
        for bus in buses.values()
        if bus.id in stations.sections
        for id_ in _split(case, bus, at_bus[bus.id], stations)
    }
    case.generators = [unit for unit in case.generators if unit.id not in cut_off]
    case.dc_lines = [line for line in case.dc_lines if line.id not in cut_off]
    case.warnings = case.warnings.without(cut_off)
    case.warnings.about("These are in service, but their substation cuts them off", sorted(cut_off))
    unclaimed = set(case.references)
    for unit in case.generators:
        unit.is_grid = unit.bus in unclaimed
        unclaimed.discard(unit.bus)


def _elements(case: Case) -> Iterator[tuple[str, Element]]:
    links: list[CaseBranch | DcLine] = [*case.branches, *case.dc_lines]
    yield from ((end, link) for link in links for end in (link.from_bus, link.to_bus))
    yield from ((unit.bus, unit) for unit in case.generators)
    for bus in case.buses:
        yield from ((bus.id, load) for load in bus.loads)
        yield from ((bus.id, id_) for id_ in bus.shunts if not id_.endswith(_OF_BRANCH))


def _id(element: Element) -> str:
    return element if isinstance(element, str) else element.id


def _split(case: Case, bus: CaseBus, elements: list[Element], stations: Substations) -> Iterator[str]:
    """Gives the ids of what is left with nothing to exchange power with."""
    members: dict[Section, list[Element]] = defaultdict(list)
    for element in elements:
        if section := stations.terminals.get((bus.id, _id(element))):
            members[section].append(element)
        elif len(stations.sections[bus.id]) > 1:
            said = "These have no terminal in the substation data, and stay at the main section of their bus"
            case.warnings.about(said, [_id(element)])

    def rank(section: Section) -> tuple[int, ...]:
        kinds = {type(element) for element in members[section]}
        holds_reference = bus.id in case.references and CaseGenerator in kinds
        return CaseBranch in kinds, holds_reference, len(members[section]), section.size, -section.first_node

    main = max((section for section in members if section.is_live), key=rank, default=None)
    parts = {f"{bus.id}-node{s.first_node}": own for s, own in members.items() if s.is_live and s != main}
    parts |= {f"{bus.id}-{_id(e)}-open": [e] for s, own in members.items() if not s.is_live for e in own}
    for id_, own in parts.items():
        part = replace(bus, id=id_, load=0j, loads=[], shunts={}, joined={})
        for element in own:
            _move(element, bus, part)
        if len(own) == 1 and not isinstance(own[0], CaseBranch):
            yield _id(own[0])
        else:
            case.buses.append(part)
            case.warnings.about("Open switches in the substation data split these off their buses", [id_])


def _move(element: Element, bus: CaseBus, part: CaseBus) -> None:
    if isinstance(element, str):
        part.shunts[element] = bus.shunts.pop(element)
    elif isinstance(element, CaseLoad):
        bus.loads.remove(element)
        bus.load = sum((load.power for load in bus.loads), 0j)
        part.add_load(element)
    elif isinstance(element, CaseGenerator):
        element.bus = part.id
    else:
        element.from_bus, element.to_bus = (
            part.id if end == bus.id else end for end in (element.from_bus, element.to_bus)
        )
        for id_ in (element.id + ending for ending in _OF_BRANCH):
            if id_ in bus.shunts:
                _move(id_, bus, part)
