"""The buses of a pandapower network, as its switches join them and cut them off."""

from collections.abc import Iterator

from gridhull.formats.case.network import OUT_OF_SERVICE, Case, CaseBus
from gridhull.formats.pandapower.tables import Net, Row
from gridhull.models.grid.graph import Components

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}


class Buses:
    """Adds the buses to the case, and finds those at which other elements stand."""

    def __init__(self, net: Net, case: Case) -> None:
        self.net, self.case = net, case
        self._rows = {row.index: row for row in net.rows("bus")}
        self._live = {row.index: _bus(row) for row in self._rows.values() if row.flag("in_service", True)}
        case.warnings.about(OUT_OF_SERVICE, (f"bus {id_}" for id_ in self._rows if id_ not in self._live))
        self._open: set[tuple[str, str, str]] = set()
        # Closed switches between two buses that have an impedance.
        self.couplers: list[Row] = []
        self._merge(list(self._read_switches()))

    def kv(self, row: Row, column: str) -> float:
        return self._rows[self._index(row, column)].positive("vn_kv")

    def at(self, row: Row, column: str) -> CaseBus | None:
        """None if the bus is out of service, or a switch cuts the element off from it."""
        index = self._index(row, column)
        return None if (row.table, row.index, index) in self._open else self._live.get(index)

    def is_live(self, row: Row, column: str) -> bool:
        return self._index(row, column) in self._live

    def in_service(self, table: str) -> Iterator[Row]:
        for row in self.net.rows(table):
            if row.flag("in_service", True):
                yield row
            else:
                self.case.warnings.about(OUT_OF_SERVICE, [row.id])

    def connected(self, table: str) -> Iterator[tuple[Row, CaseBus]]:
        """The elements in service that stand at one bus."""
        for row in self.in_service(table):
            if bus := self.at(row, "bus"):
                yield row, bus
            else:
                self.case.warnings.about(OUT_OF_SERVICE, [row.id])

    def _index(self, row: Row, column: str) -> str:
        index = row.reference(column)
        if index not in self._rows:
            raise row.fault(f"its {column} is {index}, and there is no such bus")
        return index

    def _read_switches(self) -> Iterator[tuple[str, str]]:
        """Gives the pairs of buses that are one."""
        for row in self.net.rows("switch"):
            kind, bus, is_closed = row.text("et"), self._index(row, "bus"), row.flag("closed", True)
            if kind not in ("b", *_SWITCHED):
                raise row.fault(f"et must be 'b', 'l', 't' or 't3', not {kind!r}")
            if is_closed and row.optional("in_ka"):
                self.case.warnings.about("The current ratings of switches are left out", [row.id])
            if kind != "b" and not is_closed:
                self._open.add((_SWITCHED[kind], row.reference("element"), bus))
            elif kind == "b" and is_closed and self.at(row, "bus") and self.at(row, "element"):
                if row.number("z_ohm", 0.0) > 0:
                    self.couplers.append(row)
                else:
                    yield bus, row.reference("element")

    def _merge(self, pairs: list[tuple[str, str]]) -> None:
        buses = list(self._live.values())
        number, groups = {bus.id: i for i, bus in enumerate(buses)}, Components(len(buses))
        for one, other in pairs:
            groups.join(number[one], number[other])
        for i, bus in enumerate(buses):
            first = self._live[bus.id] = buses[groups.of(i)]
            if first is bus:
                self.case.buses.append(bus)
                continue
            tighten(first, bus.min_v_pu, bus.max_v_pu)
            first.joined[bus.id] = bus.name
            self.case.merged[bus.id] = first.id
            self.case.warnings.about("Closed switches merge buses", [f"{bus.id} into {first.id}"])


def tighten(bus: CaseBus, least: float | None, most: float | None) -> None:
    bus.min_v_pu = max(filter(None, (bus.min_v_pu, least)), default=None)
    bus.max_v_pu = min(filter(None, (bus.max_v_pu, most)), default=None)


def voltage_limits(row: Row) -> tuple[float | None, float | None]:
    # Where only some rows have limits, pandapower gives the others 0 and 2.
    least, most = row.optional("min_vm_pu") or 0.0, row.optional("max_vm_pu") or 0.0
    return least if least > 0 else None, most if 0 < most < 2 else None


def _bus(row: Row) -> CaseBus:
    limits = voltage_limits(row)
    zone, kv, name = row.text("zone") or None, row.number("vn_kv", 0.0), row.name
    return CaseBus(row.index, row.place, 0j, 0j, *limits, zone, kv, None if name == row.index else name)
