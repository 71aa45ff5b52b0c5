"""The buses that closed switches leave, under the ids that the file has for them."""

from collections import Counter, defaultdict, deque

from gridhull.formats.case.network import OUT_OF_SERVICE, Case, CaseBus
from gridhull.formats.powsybl.tables import Row, Tables, checked_kv, finite, label, name_of


class Buses:
    def __init__(self, tables: Tables, case: Case) -> None:
        self._case, self._idle = case, set(tables.cim.get("idle", ()))
        self._levels, self._areas = tables.by_id("voltage_levels"), _areas(tables)
        members, sizes = self._members(tables), Counter(row["voltage_level_id"] for row in tables["buses"])
        # By pypowsybl's id.
        self.by_key: dict[str, CaseBus] = {}
        for row in tables["buses"]:
            level = self._levels[row["voltage_level_id"]]
            first, *others = members[row["id"]] or [level if sizes[level["id"]] == 1 else row]
            kv, low, high = (
                level["nominal_v"],
                *(finite(level[f"{e}_voltage_limit"]) for e in ("low", "high")),
            )
            bus = self.by_key[row["id"]] = self.add(first["id"], label(first), kv, self.area_of(row))
            bus.name, bus.joined = name_of(first), {other["id"]: name_of(other) for other in others}
            bus.min_v_pu, bus.max_v_pu = low / kv if low else None, high / kv if high else None
            bus.load = complex(finite(row["fictitious_p0"]) or 0, finite(row["fictitious_q0"]) or 0)
            case.merged |= dict.fromkeys(bus.joined, bus.id)

    def _members(self, tables: Tables) -> dict[str, list[Row]]:
        """A bus-branch model has ids for its nodes, and a node-breaker model for its busbars."""
        nodes = [
            row
            for row in tables["bus_breaker_view_buses"]
            if self._levels[row["voltage_level_id"]]["topology_kind"] == "BUS_BREAKER"
        ]
        members = defaultdict(list)
        for row in sorted([*nodes, *tables["busbar_sections"]], key=lambda row: row["id"]):
            members[row["bus_id"]].append(row)
        return members

    def add(self, id_: str, place: str, kv: float, area: str | None) -> CaseBus:
        self._case.buses.append(CaseBus(id_, place, kv=checked_kv(kv, place), area=area))
        return self._case.buses[-1]

    def nominal_kv(self, row: Row, side: str = "") -> float:
        return self._levels[row[f"voltage_level{side}_id"]]["nominal_v"]

    def area_of(self, row: Row) -> str | None:
        return self._areas.get(row["voltage_level_id"])

    def at(self, row: Row, side: str = "") -> CaseBus | None:
        """None if that terminal is switched off."""
        is_on = row[f"connected{side}"] and row["id"] not in self._idle
        return self.by_key.get(row[f"bus{side}_id"]) if is_on else None

    def live(self, row: Row) -> CaseBus | None:
        """As `at`, with a warning."""
        if (bus := self.at(row)) is None:
            self.leave_out(row)
        return bus

    def leave_out(self, row: Row) -> None:
        self._case.warnings.about(OUT_OF_SERVICE, [label(row)])


def _areas(tables: Tables) -> dict[str, str]:
    """Each voltage level's country or, in a model of one country, its control area."""
    stations = tables.by_id("substations")
    countries = {
        level["id"]: country
        for level in tables["voltage_levels"]
        if (country := stations.get(level["substation_id"], {}).get("country"))
    }
    control = {a["id"]: name_of(a) or a["id"] for a in tables["areas"] if a["area_type"] == "ControlArea"}
    areas = {
        r["voltage_level_id"]: control[r["id"]] for r in tables["areas_voltage_levels"] if r["id"] in control
    }
    return countries if len(set(countries.values())) > 1 or not areas else areas


def spread_areas(case: Case) -> None:
    """A bus in no country, such as a tee in a line, goes with the nearest that is in one."""
    buses, neighbours = {bus.id: bus for bus in case.buses}, defaultdict(list)
    for branch in case.branches:
        neighbours[branch.from_bus].append(buses[branch.to_bus])
        neighbours[branch.to_bus].append(buses[branch.from_bus])
    waiting = deque(bus for bus in case.buses if bus.area)
    while waiting:
        bus = waiting.popleft()
        for neighbour in neighbours[bus.id]:
            if neighbour.area is None:
                neighbour.area = bus.area
                waiting.append(neighbour)
