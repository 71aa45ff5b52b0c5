"""Loads, generators, batteries and compensators, and which of them stands for the grid above."""

from gridhull.formats.case.network import Case, CaseBus, CaseGenerator, CaseLoad, given
from gridhull.formats.powsybl.buses import Buses
from gridhull.formats.powsybl.tables import Row, Tables, finite, label, name_of, stated

# What UCTE-DEF, and files made from it or from IEEE cases, have for a limit that nobody gave.
UNSTATED_MW = 9999.0
_CLASS = "CGMES.originalClass"


class Units:
    def __init__(self, tables: Tables, case: Case, buses: Buses) -> None:
        self._tables, self._case, self._buses = tables, case, buses
        self._curves = tables.grouped("reactive_capability_curve_points", "id")

    def _live(self, table: str) -> list[tuple[Row, CaseBus]]:
        return [(row, bus) for row in self._tables[table] if (bus := self._buses.live(row))]

    def _add_held(self, row: Row, bus: CaseBus, power: complex) -> CaseGenerator:
        unit = CaseGenerator(row["id"], label(row), bus.id, power.real, power.real, power.imag, power.imag)
        unit.name, unit.scheduled = name_of(row), power
        self._case.generators.append(unit)
        return unit

    def add_loads(self) -> None:
        for row, bus in self._live("loads"):
            power = complex(*stated(row, "p0", "q0"))
            if row.get(_CLASS) == "EnergySource":
                self._add_held(row, bus, 0 - power)
            else:
                bus.add_load(CaseLoad(row["id"], power, name_of(row)))
        said = "Loads that vary with the voltage are taken at nominal voltage"
        self._case.feeder_warnings.about(said, self._tables.cim.get("vary_with_voltage", ()))

    def add_compensators(self) -> None:
        for row, bus in self._live("shunt_compensators"):
            bus.shunts[row["id"]] = complex(finite(row["g"]) or 0.0, -stated(row, "b")[0]) * bus.kv**2
            self._case.feeder_warnings.about(
                "Switched shunts stay as the file has them", [row["id"]] * row["regulating"]
            )
        for row, bus in self._live("static_var_compensators"):
            unit = self._add_held(row, bus, 0j)
            unit.min_mvar, unit.max_mvar = (finite(row[end] * bus.kv**2) for end in ("b_min", "b_max"))

    def add_batteries(self) -> None:
        for row, bus in self._live("batteries"):
            unit = self._add_held(row, bus, _target(row))
            charge, discharge = finite(max(-row["min_p"], 0.0)), finite(max(row["max_p"], 0.0))
            unit.as_store = given(max_charge_mw=charge, max_discharge_mw=discharge)
            self._case.warnings.about("Batteries are held at their scheduled power", [unit.id], "fixed_mw")

    def add_generators(self) -> None:
        """Once the case has its boundary nodes."""
        live = self._live("generators")
        grids = self._mark_references(live)
        for row, bus in live:
            unit = self._add_held(row, bus, _target(row))
            unit.is_grid, unit.rating_mva = row["id"] in grids, finite(row["rated_s"])
            self._free_active_power(unit, row)
            if _holds_voltage(row) or unit.is_grid:
                unit.min_mvar, unit.max_mvar = self._reactive_range(unit, row)
                unit.holds_voltage = not (unit.is_flexible or unit.is_grid)

    def _free_active_power(self, unit: CaseGenerator, row: Row) -> None:
        least, most = (mw if abs(mw) < UNSTATED_MW else None for mw in (row["min_p"], row["max_p"]))
        said = "These generators are held at their scheduled power, as {}; a table or `curtail` frees them"
        if unit.is_grid:
            unit.min_mw, unit.max_mw = least, most
        elif row["energy_source"] in ("WIND", "SOLAR"):
            self._warn(said.format("the weather may allow no more"), unit)
        elif most is None:
            self._warn(said.format("the file gives them no greatest output"), unit)
        else:
            unit.min_mw, unit.max_mw = min(row["target_p"], 0.0, most) if least is None else least, most
            about = self._case.warnings.about
            about("Generators with no least output may run down to 0", [unit.id] * (least is None), "present")
            is_outside = not unit.min_mw <= row["target_p"] <= most
            about(
                "The file runs these generators outside their range, which holds here",
                [unit.id] * is_outside,
                "present",
            )

    def _warn(self, text: str, unit: CaseGenerator) -> None:
        self._case.warnings.about(text, [unit.id], "fixed_mw")

    def _reactive_range(self, unit: CaseGenerator, row: Row) -> tuple[float | None, float | None]:
        """Of a capability curve, what holds at every output."""
        if not (curve := self._curves.get((unit.id,))):
            return finite(row["min_q"]), finite(row["max_q"])
        least, most = max(point["min_q"] for point in curve), min(point["max_q"] for point in curve)
        if not unit.is_flexible:
            return finite(row["min_q_at_target_p"]), finite(row["max_q_at_target_p"])
        said = "These generators keep to the narrowest reactive range of their capability curve"
        self._case.feeder_warnings.about(said, [unit.id], "present")
        return finite(min(least, most)), finite(most)

    def _mark_references(self, live: list[tuple[Row, CaseBus]]) -> set[str]:
        """The external grids, or else the only boundary node, or else the slack. Gives their units."""
        grids = [(row, bus) for row, bus in live if _is_external(row)]
        nodes = [bus for bus in self._case.buses if bus.exchange is not None]
        if not grids and len(nodes) == 1:
            self._case.references[nodes[0].id] = self._node_voltage(nodes[0])
        elif not grids:
            for slack in self._slack_buses(live):
                self._case.references[slack.id] = 1.0
                grids += [(row, bus) for row, bus in live if bus is slack and not nodes][:1]
        solved = self._tables.by_id("buses")
        for row, bus in grids:
            is_local = _holds_voltage(row) and row["regulated_bus_id"] == row["bus_id"]
            targets = [row["regulation_value"], row["local_target_v"]] if is_local else []
            kv = next(filter(finite, [*targets, solved[row["bus_id"]]["v_mag"]]), None)
            self._case.references[bus.id] = self._per_unit(kv, bus)
        return {row["id"] for row, _ in grids}

    def _node_voltage(self, node: CaseBus) -> float:
        lines = {branch.id for branch in self._case.branches if branch.to_bus == node.id}
        row = next(row for row in self._tables["boundary_lines"] if row["id"] in lines)
        return self._per_unit(finite(row["boundary_v_mag"]), node)

    def _per_unit(self, kv: float | None, bus: CaseBus) -> float:
        said = "The file sets no voltage at these grid connections, so it is 1 per unit; see `root_v_pu`"
        self._case.feeder_warnings.about(said, [] if kv else [bus.id])
        return (kv or bus.kv) / bus.kv

    def _slack_buses(self, live: list[tuple[Row, CaseBus]]) -> list[CaseBus]:
        marked = [self._buses.by_key.get(row["bus_id"]) for row in self._tables["slackTerminal"]]
        priority = {
            row["id"]: row["priority"] for row in self._tables["referencePriorities"] if row["priority"] > 0
        }
        ranked = sorted(
            ((priority[row["id"]], k) for k, (row, _) in enumerate(live) if row["id"] in priority)
        )
        # Where none is marked, only a grid holds a voltage and can give or take any power.
        unlimited = [b for r, b in live if _holds_voltage(r) and min(-r["min_p"], r["max_p"]) >= UNSTATED_MW]
        found = [bus for bus in marked if bus] or [live[k][1] for _, k in ranked[:1]]
        return found or unlimited * (len(unlimited) == 1)


def _is_external(row: Row) -> bool:
    class_ = row.get(_CLASS)
    return class_ == "ExternalNetworkInjection" or (class_ == "EquivalentInjection" and _holds_voltage(row))


def _holds_voltage(row: Row) -> bool:
    return row["regulating"] and row["regulation_mode"] == "VOLTAGE"


def _target(row: Row) -> complex:
    return complex(stated(row, "target_p")[0] + 0.0, finite(row["local_target_q"]) or 0.0)
