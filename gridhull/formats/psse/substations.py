"""PSS/E's node-breaker data, as the sections into which its switches divide each bus."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import permutations, takewhile

from gridhull.formats.case.network import CaseBranch
from gridhull.formats.files.findings import refusal
from gridhull.formats.psse.records import Record
from gridhull.models.grid.graph import islands

# By a terminal's type: how many other buses it names, and how the id of its element may start.
_AT_BUSES = {
    "L": (0, ["load"]),
    "F": (0, ["shunt"]),
    "S": (0, ["switched-shunt"]),
    "M": (0, ["gen"]),
    "B": (1, ["branch", "switch"]),
    "2": (1, ["trafo"]),
    "3": (2, ["trafo"]),
}
_BY_NAME = {"D": "dcline-", "V": "dcline-vsc-"}
DEFAULT_SWITCH_PU = 1e-4


@dataclass(frozen=True)
class Section:
    """Nodes of one bus that closed switches join, or one node that is out of service."""

    bus: str
    first_node: int
    size: int
    is_live: bool


@dataclass
class Substations:
    sections: dict[str, set[Section]] = field(default_factory=lambda: defaultdict(set))
    """By bus."""
    terminals: dict[tuple[str, str], Section] = field(default_factory=dict)
    """By bus, and each id that the element may have."""
    couplers: list[tuple[CaseBranch, Section, Section]] = field(default_factory=list)
    """Closed switches between nodes of different buses."""
    rated: list[str] = field(default_factory=list)
    """The places of the other closed switches that have a rating."""


def read_substations(records: list[Record], revision: int) -> Substations:
    """Each has a record of its own, then its nodes, its switches and its terminals, each ended by a 0."""
    found, rest = Substations(), iter(records)
    for station in rest:
        if _is_entry(station):
            nodes, switches, terminals = (list(takewhile(_is_entry, rest)) for _ in range(3))
            sections = _add_sections(found, station, nodes, switches)
            for terminal in terminals:
                section = sections[_node(terminal, 1, sections)]
                found.terminals |= {(section.bus, id_): section for id_ in _ids(terminal, revision)}
    return found


def _is_entry(record: Record) -> bool:
    return record.rows[0] != ["0"]


def _node(record: Record, place: int, nodes: dict[int, Record] | dict[int, Section]) -> int:
    if (node := record.number(place)) not in nodes:
        raise refusal(record.place, f"its substation has no node {record.text(place)}")
    return int(node)


def _add_sections(
    found: Substations, station: Record, node_records: list[Record], switches: list[Record]
) -> dict[int, Section]:
    """Gives them by node."""
    nodes = {int(node.number(0)): node for node in sorted(node_records, key=lambda node: node.number(0))}
    numbers, place = list(nodes), {number: k for k, number in enumerate(nodes)}
    bus = {number: str(int(node.number(2))) for number, node in nodes.items()}
    live = {number for number, node in nodes.items() if node.number(3, default=1)}
    ends = ((switch, _node(switch, 0, nodes), _node(switch, 1, nodes)) for switch in switches)
    closed = [(switch, i, j) for switch, i, j in ends if switch.number(5, default=1) and {i, j} <= live]
    inner = [(switch, i, j) for switch, i, j in closed if bus[i] == bus[j]]
    firsts = islands(len(nodes), (place[i] for _, i, _ in inner), (place[j] for _, _, j in inner))
    sizes, sections = Counter(firsts), {}
    for number, first in zip(numbers, firsts, strict=True):
        sections[number] = Section(bus[number], numbers[first], sizes[first], number in live)
        found.sections[bus[number]].add(sections[number])
    found.rated += [switch.place for switch, _, _ in inner if switch.number(8)]
    for switch, i, j in closed:
        if bus[i] != bus[j]:
            id_ = f"station{station.key(1)}-switch{switch.key(3)}"
            coupler = CaseBranch(id_, switch.place, bus[i], bus[j], 1j * switch.number(7, DEFAULT_SWITCH_PU))
            coupler.rating_mva = switch.number(8) or None
            found.couplers.append((coupler, sections[i], sections[j]))
    return sections


def _ids(terminal: Record, revision: int) -> Iterator[str]:
    """A terminal names its own bus first, and so does not show the order of the buses in the id."""
    type_ = terminal.text(2).upper()
    if type_ in _BY_NAME:
        yield _BY_NAME[type_] + (terminal.text(3) or "1")
    elif type_ in _AT_BUSES:
        others, prefixes = _AT_BUSES[type_]
        buses = [str(abs(int(terminal.number(place)))) for place in (0, *range(3, 3 + others))]
        circuit = [] if type_ == "S" and revision < 35 else [terminal.text(3 + others) or "1"]
        for order in permutations(buses):
            winding = [f"w{order.index(buses[0]) + 1}"] if type_ == "3" else []
            yield from (prefix + "-".join([*order, *circuit, *winding]) for prefix in prefixes)
