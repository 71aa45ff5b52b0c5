"""pandapower's lines, impedances and DC lines."""

import math

from gridhull.formats.case.network import OUT_OF_SERVICE, Case, CaseBranch, CaseBus, DcLine, upper_limit
from gridhull.formats.files.findings import refusal
from gridhull.formats.pandapower.buses import Buses
from gridhull.formats.pandapower.tables import Row

# pandapower gives a switch's impedance twice as much resistance as reactance.
_SWITCH_PHASOR = (2 + 1j) / math.sqrt(5)


def add_lines(buses: Buses) -> None:
    case, radians_per_s = buses.case, 2 * math.pi * buses.net.settings.positive("f_hz", 50.0)
    for row in buses.in_service("line"):
        kv, km, parallel = buses.kv(row, "from_bus"), row.number("length_km"), row.positive("parallel", 1.0)
        ohms = complex(row.number("r_ohm_per_km"), row.number("x_ohm_per_km")) * km / parallel
        conductance, capacitance = (
            row.number("g_us_per_km", 0.0) * 1e-6,
            row.number("c_nf_per_km", 0.0) * 1e-9,
        )
        branch = new_branch(row, ohms * case.base_mva / kv**2)
        branch.charging = complex(conductance, -radians_per_s * capacitance) * km * parallel * kv**2
        branch.rating_mva = rating(row, math.sqrt(3) * kv * (row.optional("max_i_ka") or 0.0))
        branch.rated_at_pu = 1.0, kv / buses.kv(row, "to_bus")
        connect(case, branch, buses.at(row, "from_bus"), buses.at(row, "to_bus"))


def add_impedances(buses: Buses) -> None:
    case = buses.case
    for row in buses.in_service("impedance"):
        impedance, mva = row.power("rft_pu", "xft_pu"), row.positive("sn_mva")
        if abs(row.power("rtf_pu", "xtf_pu") - impedance) > 1e-6 * abs(impedance):
            raise row.fault("its impedance differs by direction, which a model cannot represent")
        branch = new_branch(row, impedance * case.base_mva / mva)
        near, far = (complex(row.number(f"g{e}_pu", 0.0), -row.number(f"b{e}_pu", 0.0)) * mva for e in "ft")
        branch.charging, branch.charging_skew = near + far, (near - far) / 2
        if buses.is_live(row, "from_bus") and buses.is_live(row, "to_bus"):
            connect(case, branch, buses.at(row, "from_bus"), buses.at(row, "to_bus"))
        else:
            case.warnings.about(OUT_OF_SERVICE, [row.id])
    for row in buses.couplers:
        impedance = row.number("z_ohm") * _SWITCH_PHASOR * case.base_mva / buses.kv(row, "bus") ** 2
        connect(case, new_branch(row, impedance), buses.at(row, "bus"), buses.at(row, "element"))


def add_dc_lines(buses: Buses) -> None:
    for row in buses.in_service("dcline"):
        start, end, sent = buses.at(row, "from_bus"), buses.at(row, "to_bus"), row.number("p_mw")
        if not (start and end):
            buses.case.warnings.about(OUT_OF_SERVICE, [row.id])
            continue
        if sent < 0:
            start, end, sent = end, start, -sent
        received = sent * (1 - row.number("loss_percent", 0.0) / 100) - row.number("loss_mw", 0.0)
        most = upper_limit(row.optional("max_p_mw"))
        buses.case.dc_lines.append(DcLine(row.id, row.place, start.id, end.id, sent, received, 0.0, most))


def new_branch(row: Row, impedance: complex) -> CaseBranch:
    """Its ends are for `connect` to fill in."""
    return CaseBranch(row.id, row.place, "", "", impedance)


def rating(row: Row, nominal_mva: float) -> float | None:
    share = (
        row.number("df", 1.0) * row.number("parallel", 1.0) * row.number("max_loading_percent", 100.0) / 100
    )
    return upper_limit(nominal_mva * share or None)


def connect(case: Case, branch: CaseBranch, start: CaseBus | None, end: CaseBus | None) -> None:
    """A branch that is open at one end carries nothing, but still draws its charging from the other."""
    if start and end and start is not end:
        branch.from_bus, branch.to_bus = start.id, end.id
        case.branches.append(branch)
        return
    if bus := start or end:
        skew = branch.charging_skew if start else -branch.charging_skew
        drawn, half = branch.charging / 2 + skew, branch.charging / 2 - skew
        # The far half is fed through the impedance, unless a switch bridges that.
        divisor = 1 if start and end else 1 + half * branch.impedance.conjugate() / case.base_mva
        if abs(divisor) < 1e-9:
            raise refusal(branch.place, "its charging is in resonance with its reactance")
        drawn += half / divisor
        bus.shunts[branch.id] = drawn / branch.tap_ratio**2 if start else drawn
    cause = "bridged by closed switches" if start and end else "open at one end or both"
    case.warnings.about(f"Branches that are {cause} are left out, but for their charging", [branch.id])
