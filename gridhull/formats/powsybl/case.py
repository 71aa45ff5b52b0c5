"""A CGMES, UCTE-DEF or XIIDM network as a case."""

import re

from gridhull.formats.case.network import Case, CaseBranch, CaseBus, CaseLoad
from gridhull.formats.files.findings import Warnings, listed, printable, refusal
from gridhull.formats.powsybl.borders import Borders
from gridhull.formats.powsybl.branches import Branches
from gridhull.formats.powsybl.buses import Buses, spread_areas
from gridhull.formats.powsybl.files import Part
from gridhull.formats.powsybl.hvdc import add_hvdc
from gridhull.formats.powsybl.limits import Limits
from gridhull.formats.powsybl.tables import BASE_MVA, Tables, label
from gridhull.formats.powsybl.units import Units

MOST_LOG_NOTES = 8
# What pypowsybl logs about things that are read otherwise here, or that no model has.
_NOT_OUR_CONCERN = re.compile(
    r"Location of boundaries|'opf' extra|or Equipment null at OperationalLimit|any Country enum"
    r"|(?i:regulat|control ?area|tie ?flow|deadband|several permanent limits|temporary ?limit)"
    r"|Blank is not allowed|conductance must be greater|cannot be negative \(0\.0 |both Ratio and Phase"
    r"|Ignored operation|merged in IIDM|Fictitious Voltage Level|Fixed: Version"
    r"|Association to a DCNode|minQ/maxQ"
)


def powsybl_case(parts: list[Part]) -> Case:
    tables, case = Tables(parts), Case(None, BASE_MVA, Warnings(), lossless_in_dc=True)
    if tables["dc_nodes"]:
        nodes = listed((row["id"] for row in tables["dc_nodes"]), 3)
        raise refusal(
            "", f"a DC grid of its own nodes ({nodes}) cannot be read; model each link as an HVDC line"
        )
    buses, limits = Buses(tables, case), Limits(tables, case.warnings)
    branches, units = Branches(tables, case, buses, limits), Units(tables, case, buses)
    branches.add_lines()
    branches.add_transformers()
    spread_areas(case)
    Borders(tables, case, buses, limits).add()
    add_hvdc(tables, case, buses)
    units.add_loads()
    units.add_generators()
    units.add_batteries()
    units.add_compensators()
    _warn(tables, case.warnings)
    elements: list[CaseBus | CaseBranch | CaseLoad] = [
        *case.buses,
        *case.branches,
        *(load for bus in case.buses for load in bus.loads),
    ]
    case.warnings.labels = {e.id: label({"id": e.id, "name": e.name}) for e in elements if e.name}
    case.warnings.labels |= {row["id"]: label(row) for row in tables["shunt_compensators"]}
    return case


def _warn(tables: Tables, warnings: Warnings) -> None:
    about = warnings.about
    about(
        "pypowsybl cannot convert this equipment, so it is left out with its power",
        tables.cim.get("dropped", ()),
    )
    about(
        "The steady state hypothesis (SSH) gives no power for these, so pypowsybl takes a default",
        tables.cim.get("without_power", ()),
    )
    about(
        "Earthing switches are left out, though closed", (label(r) for r in tables["grounds"] if r["bus_id"])
    )
    about("Limits on the angle between buses are left out", (r["id"] for r in tables["voltage_angle_limits"]))
    about("Automatic overload schemes are left out", (r["id"] for r in tables["overload_management_systems"]))
    about(
        "Closed couplers make one bus of their ends, so their limits are left out",
        (row["id"] for row in tables["switches"] if row.get("currentLimit") and not row["open"]),
    )
    # Messages that differ only in their element begin alike, or do once their numbers are gone.
    kinds: dict[str, list[str]] = {}
    for message in tables.log:
        if not _NOT_OUR_CONCERN.search(message):
            kinds.setdefault(re.sub(r"\S*\d\S*", "", message)[:25], []).append(message)
    for first, *others in list(kinds.values())[:MOST_LOG_NOTES]:
        more = f" (and {len(others)} more like it)" if others else ""
        warnings.add(f"pypowsybl notes: {printable(first, 300).rstrip('.')}{more}")
    if len(kinds) > MOST_LOG_NOTES:
        warnings.add(f"pypowsybl has {len(kinds) - MOST_LOG_NOTES} more kinds of notes, which its log shows")
