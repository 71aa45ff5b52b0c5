"""Lines to boundary nodes (X-nodes). A file that holds both halves has a tie line there, and no node."""

from collections import defaultdict

from gridhull.formats.case.network import Case, CaseBranch, CaseBus
from gridhull.formats.powsybl.branches import branch_between
from gridhull.formats.powsybl.buses import Buses
from gridhull.formats.powsybl.limits import Limits, Rating, lower_of, rate
from gridhull.formats.powsybl.tables import Row, Tables, finite, label, name_of, stated
from gridhull.models.grid.graph import Components

Half = tuple[Row, CaseBus]


class Borders:
    def __init__(self, tables: Tables, case: Case, buses: Buses, limits: Limits) -> None:
        self._tables, self._case, self._buses, self._limits = tables, case, buses, limits
        self._generation = tables.by_id("boundary_lines_generation")
        self._taken = {bus.id for bus in case.buses}

    def add(self) -> None:
        for rows in self._by_node():
            halves = [(row, bus) for row in rows if (bus := self._buses.live(row))]
            # A neighbour's half that is switched off still shows that the file holds both sides.
            areas = {self._buses.area_of(row) for row in rows if self._ids(row)} - {None}
            is_inside = (
                any(row["paired"] for row, _ in halves) or len(areas | {b.area for _, b in halves}) > 1
            )
            if is_inside and len(halves) == 2:
                self._add_tie_line(*halves)
            elif is_inside and len(halves) == 1:
                self._buses.leave_out(halves[0][0])
            elif halves:
                self._add_node(halves, is_inside)

    def _by_node(self) -> list[list[Row]]:
        """pypowsybl pairs two halves at most, and only if they know the node by the same name."""
        seconds = self._tables.by_id("tie_lines", "boundary_line2_id")
        rows = sorted(self._tables["boundary_lines"], key=lambda row: row["id"] in seconds)
        firsts: dict[str, int] = {}
        joined = Components(len(rows))
        for k, row in enumerate(rows):
            keys = [key for key in (row["tie_line_id"], *self._ids(row)) if key]
            for key in keys or [row["pairing_key"] or row["id"]]:
                joined.join(k, firsts.setdefault(key, k))
        nodes: dict[int, list[Row]] = defaultdict(list)
        for row, node in zip(rows, joined.of_all(), strict=True):
            nodes[node].append(row)
        return list(nodes.values())

    def _ids(self, row: Row) -> list[str]:
        """A bus-branch model knows the node by one id of the boundary set, a node-breaker one by another."""
        connectivity, twins = (
            row.get("CGMES.ConnectivityNode_Boundary"),
            self._tables.cim.get("topological_nodes"),
        )
        topological = row.get("CGMES.TopologicalNode_Boundary") or (twins or {}).get(connectivity)
        return [id_ for id_ in (topological, connectivity) if id_]

    def _add_node(self, halves: list[Half], is_inside: bool) -> None:
        first, bus = halves[0]
        ids = [id_ for row, _ in halves for id_ in self._ids(row)]
        id_ = next(
            i for i in (first["pairing_key"], *ids, f"{first['id']}-boundary") if i and i not in self._taken
        )
        self._taken.add(id_)
        node = self._buses.add(id_, label(first), bus.kv, bus.area)
        node.name = name_of({"id": id_, "name": first.get("geographicalName")})
        node.joined = dict.fromkeys(other for other in ids if other != id_)
        self._case.merged |= dict.fromkeys(node.joined, id_)
        if not is_inside:
            node.exchange = sum(self._exchange(row) for row, _ in halves)
        for row, start in halves:
            branch = branch_between(row, start, node, _ohms(row), (_siemens(row), 0j))
            self._add(branch, self._rating(row, "NONE", start), self._rating(row, "FAR", start))

    def _exchange(self, row: Row) -> complex:
        unit = self._generation.get(row["id"])
        given = complex(finite(unit["target_p"]) or 0, finite(unit["target_q"]) or 0) if unit else 0j
        return complex(*stated(row, "p0", "q0")) - given

    def _add_tie_line(self, first: Half, second: Half) -> None:
        (one, start), (other, end) = first, second
        names = " + ".join(filter(None, map(name_of, (one, other))))
        is_pair = one["paired"] and one["tie_line_id"] == other["tie_line_id"]
        row = {"id": one["tie_line_id"] if is_pair else f"{one['id']} + {other['id']}", "name": names}
        branch = branch_between(row, start, end, _ohms(one) + _ohms(other), (_siemens(one), _siemens(other)))
        ratings = (
            lower_of(*(self._rating(r, side, bus) for side in ("NONE", "FAR"))) for r, bus in (first, second)
        )
        self._add(branch, *ratings)

    def _rating(self, row: Row, side: str, bus: CaseBus) -> Rating:
        return self._limits.at(row["id"], side, bus.kv)

    def _add(self, branch: CaseBranch, *ratings: Rating) -> None:
        rate(branch, *ratings)
        self._case.branches.append(branch)


def _ohms(row: Row) -> complex:
    return complex(*stated(row, "r", "x"))


def _siemens(row: Row) -> complex:
    return complex(*stated(row, "g", "b"))
