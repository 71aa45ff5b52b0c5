"""HVDC links between two converter stations."""

import math

from gridhull.formats.case.network import Case, CaseBranch, DcLine
from gridhull.formats.powsybl.buses import Buses
from gridhull.formats.powsybl.dc_circuits import DcCircuits
from gridhull.formats.powsybl.tables import BASE_MVA, Row, Tables, checked_kv, finite, label, name_of, stated


def add_hvdc(tables: Tables, case: Case, buses: Buses) -> None:
    """Once the case has its AC branches."""
    stations = tables.by_id("vsc_converter_stations") | tables.by_id("lcc_converter_stations")
    droops, ranges = (
        tables.by_id("hvdcAngleDroopActivePowerControl"),
        tables.by_id("hvdcOperatorActivePowerRange"),
    )
    islands = case.islands(case.branches) if droops else {}
    circuits = DcCircuits(tables.cim.get("dc_terminals", ()))
    lossy, left_out = set(tables.cim.get("lossy_converters", ())), set[str]()
    for row in tables["hvdc_lines"]:
        first, second = (stations[row[f"converter_station{side}_id"]] for side in "12")
        start, end = buses.at(first), buses.at(second)
        if not (start and end):
            buses.leave_out(row)
            left_out.add(row["id"])
            continue
        if circuits.is_cut(first["id"], second["id"]):
            said = "DC equipment that is open or out of service cuts these HVDC links, so they are left out"
            case.warnings.about(said, [label(row)])
            left_out.add(row["id"])
            continue
        forward = backward = row["max_p"]
        if own := ranges.get(row["id"]):
            forward, backward = own["opr_from_cs1_to_cs2"], own["opr_from_cs2_to_cs1"]
        droop = droops.get(row["id"])
        if droop and droop["enabled"] and droop["droop"] and islands[start.id] == islands[end.id]:
            case.branches.append(_emulating(row, droop, start.id, end.id, min(forward, backward)))
            said = "HVDC links that emulate an AC line are one here, without losses and within their rating"
            case.warnings.about(said, [row["id"]])
            continue
        if row["converters_mode"] != "SIDE_1_RECTIFIER_SIDE_2_INVERTER":
            first, second, start, end, forward, backward = second, first, end, start, backward, forward
        (sent,) = stated(row, "target_p")
        on_line, kv = sent * (1 - first["loss_factor"] / 100), checked_kv(row["nominal_v"], label(row))
        received = (on_line - row["r"] * (on_line / kv) ** 2) * (1 - second["loss_factor"] / 100)
        limits = finite(-backward), finite(forward)
        case.warnings.about(
            "These HVDC converters are lossless here, as no state variables (SV) profile gives their losses",
            (label(end) for end in (first, second) if end["id"] in lossy and not end["loss_factor"]),
        )
        case.dc_lines.append(
            DcLine(f"dcline-{row['id']}", label(row), start.id, end.id, sent, received, *limits)
        )
    if case.dc_lines:
        case.warnings.about(
            "These DC lines are off, but cut no HVDC link, and the links' losses are as if they were on",
            (id_ for id_ in tables.cim.get("open_dc_lines", ()) if id_ not in left_out),
        )
        case.warnings.about(
            "The losses of these DC reactors are left out", tables.cim.get("lossy_reactors", ())
        )


def _emulating(row: Row, droop: Row, start: str, end: str, most_mw: float) -> CaseBranch:
    """Its flow is p0, plus the droop for each degree across it."""
    branch = CaseBranch(row["id"], label(row), start, end, 1j * BASE_MVA / math.degrees(droop["droop"]))
    branch.name, branch.rating_mva = name_of(row), finite(most_mw)
    branch.shift_deg = -droop["p0"] / droop["droop"]
    return branch
