"""A PSS/E `.raw` file as a case, by way of powerio."""

import math
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

from gridhull.formats.case.network import (
    OUT_OF_SERVICE,
    Case,
    CaseBranch,
    CaseBus,
    CaseGenerator,
    CaseLoad,
    lower_limit,
    upper_limit,
)
from gridhull.formats.files.findings import Warnings, needs_extra, printable, refusal
from gridhull.formats.files.isolation import read_isolated
from gridhull.formats.psse.dc_lines import DC_SECTIONS, dc_lines
from gridhull.formats.psse.left_out import warn_of_unread
from gridhull.formats.psse.records import RawFile, Record, read_records
from gridhull.formats.psse.splitting import split_buses
from gridhull.formats.psse.taps import control_code, correction_table, winding_tap_changer

_READ = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "SYSTEM SWITCHING DEVICE", "TRANSFORMER"),
    # powerio does not apply correction tables, but complains if they are missing.
    *("SWITCHED SHUNT", "IMPEDANCE CORRECTION"),
)

Entry = dict[str, Any]


def psse_case(text: str) -> Case:
    if find_spec("powerio") is None:
        raise refusal("", f"reading a PSS/E file {needs_extra('psse')}")
    file = read_records(text)
    network = read_isolated("psse", file.text(_READ).encode())
    builder = _Builder(file, network)
    builder.add_loads()
    builder.add_generators()
    builder.add_branches()
    builder.add_three_winding_transformers()
    builder.add_dc_lines()
    split_buses(builder.case, file)
    warn_of_unread(builder.case, file, (*_READ, *DC_SECTIONS, "SUBSTATION"))
    # powerio sees no substations, and so misses the nodes at which voltages are held.
    for note in [note for note in network["notes"] if "detailed connectivity" not in note][:20]:
        builder.case.warnings.add(printable(note, 300).rstrip("."))
    return builder.case


class _Builder:
    def __init__(self, file: RawFile, network: Entry) -> None:
        self._file, self._sections, self._network = file, file.sections, network
        self.case = Case(None, network["base_mva"], Warnings())
        self._buses: dict[int, CaseBus] = {}
        firsts = (record.text(0) for record in file.sections["IMPEDANCE CORRECTION"])
        self._correction_tables = {int(first) for first in firsts if first.isdecimal()} - {0}
        for record, entry in self._paired(file.sections["BUS"], "buses"):
            bus = CaseBus(str(entry["id"]), record.place, area=str(entry["area"]), kv=entry["base_kv"])
            if entry["kind"] == "ISOLATED":
                self.case.warnings.about(OUT_OF_SERVICE, [f"bus {bus.id}"])
                continue
            bus.name = record.text(1) or None
            bus.min_v_pu, bus.max_v_pu = entry["vmin"] or None, entry["vmax"] or None
            self._buses[entry["id"]] = bus
            self.case.buses.append(bus)
            if entry["kind"] == "REF":
                self.case.references[bus.id] = entry["vm"]

    def _paired(self, records: list[Record], table: str) -> Iterator[tuple[Record, Entry]]:
        """powerio keeps the file's order, and a count that differs means that it has skipped something."""
        entries = self._network[table]
        if len(entries) != len(records):
            raise refusal("", f"the file has {len(records)} {table}, but {len(entries)} could be read")
        return zip(records, entries, strict=True)

    def _is_live(self, id_: str, in_service: bool, *buses: int) -> bool:
        is_live = in_service and all(bus in self._buses for bus in buses)
        if not is_live:
            self.case.warnings.about(OUT_OF_SERVICE, [id_])
        return is_live

    def add_loads(self) -> None:
        about = self.case.warnings.about
        for record, load in self._paired(self._sections["LOAD"], "loads"):
            id_ = f"load{record.key(2)}"
            if self._is_live(id_, load["in_service"], load["bus"]):
                pl, ql, ip, iq, yp, yq, _, _, _, dgen_p, dgen_q, dgen_on = record.numbers(5, 12)
                # YQ is positive for a capacitive load, unlike QL and IQ.
                power = complex(pl + ip + yp, ql + iq - yq) - (complex(dgen_p, dgen_q) if dgen_on else 0)
                self._buses[load["bus"]].add_load(CaseLoad(id_, power))
                about(
                    "Loads that vary with the voltage are taken at nominal voltage",
                    [id_] * any((ip, iq, yp, yq)),
                )
        switched = self._sections["SWITCHED SHUNT"]
        fixed = self._sections["FIXED SHUNT"]
        ids = [f"shunt{record.key(2)}" for record in fixed]
        # A bus can have several switched shunts, with ids, from revision 35 on.
        ids += [f"switched-shunt{record.key(1 + (self._file.revision >= 35))}" for record in switched]
        for k, (_, shunt) in enumerate(self._paired(fixed + switched, "shunts")):
            if self._is_live(ids[k], shunt["in_service"], shunt["bus"]):
                self._add_shunt(ids[k], shunt["bus"], complex(shunt["g"], -shunt["b"]))
                about("Switched shunts stay at their initial value", [ids[k]] * (k >= len(fixed)))

    def _add_shunt(self, id_: str, bus: int, drawn: complex) -> None:
        if drawn:
            shunts = self._buses[bus].shunts
            shunts[id_] = shunts.get(id_, 0) + drawn

    def add_generators(self) -> None:
        unclaimed = set(self.case.references)
        for record, unit in self._paired(self._sections["GENERATOR"], "generators"):
            id_, bus = f"gen{record.key(2)}", str(unit["bus"])
            if self._is_live(id_, unit["in_service"], unit["bus"]):
                mw = lower_limit(unit["pmin"]), upper_limit(unit["pmax"])
                mvar = lower_limit(unit["qmin"]), upper_limit(unit["qmax"])
                self.case.generators.append(
                    CaseGenerator(id_, record.place, bus, *mw, *mvar, is_grid=bus in unclaimed)
                )
                self._warn_of_generator(id_, record)
                if bus in unclaimed:
                    unclaimed.remove(bus)
                    self.case.references[bus] = unit["vg"]

    def _warn_of_generator(self, id_: str, record: Record) -> None:
        about, added = self.case.warnings.about, int(self._file.revision >= 35)
        if any(record.numbers(11 + added, 2)):
            about("Step-up transformers that stand in a generator's own record are left out", [id_])
        if record.numbers(26 + 2 * added, 1)[0] in (2, 3):
            about("The reactive limits of these machines are QT and QB, not those of their WPF", [id_])

    def add_branches(self) -> None:
        two_winding = [record for record in self._sections["TRANSFORMER"] if len(record.rows) == 4]
        for record, entry in self._paired(self._sections["BRANCH"] + two_winding, "branches"):
            ends = entry["from_id"], entry["to_id"]
            id_ = f"branch{record.key(3)}"
            if len(record.rows) > 1:
                id_ = f"trafo{record.key(2)}{record.key(4).removeprefix(record.key(3))}"
            if self._is_live(id_, entry["in_service"], *ends):
                branch = self._add(id_, record, ends, complex(entry["r"], entry["x"]), entry)
                if len(record.rows) > 1:
                    self._add_shunt(f"{id_}-magnetising", ends[0], self._magnetising(record, ends[0]))
                    self._add_tap_changer(branch, record, 2)
                    continue
                susceptance = record.numbers(5, 1)[0]
                branch.charging = self._drawn(0.0, susceptance)
                for bus, side, name in zip(ends, ("fr", "to"), ("from", "to"), strict=True):
                    drawn = self._drawn(entry[f"g_{side}"], entry[f"b_{side}"] - susceptance / 2)
                    self._add_shunt(f"{id_}-{name}", bus, drawn if abs(drawn) > 1e-9 else 0j)
        for record, switch in self._paired(self._sections.get("SYSTEM SWITCHING DEVICE", []), "switches"):
            id_, ends = f"switch{record.key(3)}", (switch["from_id"], switch["to_id"])
            if self._is_live(id_, switch["closed"], *ends):
                reactance, rate_a, rate_b = record.numbers(3, 3)
                entry = {"rate_a": rate_a, "rate_b": rate_b, "tap": 1, "shift": 0}
                self._add(id_, record, ends, 1j * reactance, entry)

    def add_three_winding_transformers(self) -> None:
        records = [record for record in self._sections["TRANSFORMER"] if len(record.rows) == 5]
        for record, entry in self._paired(records, "transformers_3w"):
            id_, windings = f"trafo{record.key(4)}", entry["windings"]
            if not self._is_live(id_, entry["in_service"]):
                continue
            pairs = [complex(z["r"], z["x"]) for z in entry["z"]]
            star = CaseBus(f"{id_}-star", record.place)
            star.shunts[f"{id_}-magnetising"] = self._magnetising(record, windings[0]["bus"])
            statuses = entry["extras"].get("winding_in_service", [True] * 3)
            for k, (winding, status) in enumerate(zip(windings, statuses, strict=True)):
                if self._is_live(f"{id_}-w{k + 1}", status, winding["bus"]):
                    impedance = (pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2
                    leg = self._add(f"{id_}-w{k + 1}", record, (winding["bus"], star.id), impedance, winding)
                    self._add_tap_changer(leg, record, 2 + k)
                    star.area = star.area or self._buses[winding["bus"]].area
            self.case.buses += [star] if star.area else []

    def _magnetising(self, record: Record, bus: int) -> complex:
        """CM = 2 gives the no-load loss in W, and the exciting current on the winding's own base."""
        code, first, second = record.numbers(6, 3)
        if code != 2:
            return self._drawn(first, second)
        mw, mva = first / 1e6, second * (record.numbers(2, 1, row=1)[0] or self.case.base_mva)
        winding_kv, bus_kv = record.numbers(1, 1, row=2)[0], self._buses[bus].kv if bus in self._buses else 0
        ratio = bus_kv / winding_kv if winding_kv > 1e-6 and bus_kv > 0 else 1.0
        return complex(mw, math.sqrt(max(mva * mva - mw * mw, 0.0))) * ratio * ratio

    def _drawn(self, conductance_pu: float, susceptance_pu: float) -> complex:
        return complex(conductance_pu, -susceptance_pu) * self.case.base_mva

    def _add(
        self, id_: str, record: Record, ends: tuple[Any, Any], impedance: complex, entry: Entry
    ) -> CaseBranch:
        branch = CaseBranch(id_, record.place, str(ends[0]), str(ends[1]), impedance)
        branch.tap_ratio, branch.shift_deg = entry["tap"] or 1.0, entry["shift"]
        branch.rating_mva = upper_limit(entry["rate_a"] or None)
        branch.emergency_rating_mva = (
            upper_limit(entry["rate_b"]) if entry["rate_b"] > entry["rate_a"] > 0 else None
        )
        if (
            self._file.rates_current("TRANSFORMER" if len(record.rows) > 1 else "BRANCH")
            and branch.rating_mva
        ):
            branch.rated_at_pu = 1.0, 1.0
        self.case.branches.append(branch)
        return branch

    def _add_tap_changer(self, branch: CaseBranch, record: Record, row: int) -> None:
        branch.tap_changer = winding_tap_changer(record, row, self._file.revision)
        if correction_table(record, row, self._file.revision) in self._correction_tables:
            said = "These transformers' impedance correction tables are left out, which changes the flows"
            self.case.warnings.about(said, [branch.id])
        if not branch.tap_changer and control_code(record, row, self._file.revision) > 0:
            self.case.warnings.about(
                "Phase shifts stay fixed, as do taps that are off their steps or have a correction table, "
                "though the file has controls for the transformers at",
                [record.place],
            )

    def add_dc_lines(self) -> None:
        self.case.dc_lines += dc_lines(self._file, self._buses, self.case.warnings)
