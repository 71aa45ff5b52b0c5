"""pandapower's transformers, with their taps where the file has them."""

import cmath
import math

from gridhull.formats.case.network import OUT_OF_SERVICE, CaseBranch, CaseBus
from gridhull.formats.flexibility import STAR
from gridhull.formats.pandapower.branches import connect, new_branch, rating
from gridhull.formats.pandapower.buses import Buses
from gridhull.formats.pandapower.tables import Row
from gridhull.formats.pandapower.taps import SIDES, add_tap_changer, tap_factors


def add_transformers(buses: Buses) -> None:
    case = buses.case
    steps = buses.net.steps("trafo_characteristic_table")
    for row in buses.in_service("trafo"):
        step = steps(row, "tap_pos") if row.flag("tap_dependency_table") else None
        factors = tap_factors(row, case.warnings, step)
        impedance = _short_circuit(step or row, "") / row.positive("sn_mva") * case.base_mva
        ratios = [
            row.positive(f"vn_{side}_kv") * factors.get(side, 1) / buses.kv(row, f"{side}_bus")
            for side in ("hv", "lv")
        ]
        parallel = row.positive("parallel", 1.0)
        no_load = _no_load(row, row.positive("sn_mva")) * parallel / case.base_mva
        branch = _winding(
            row, impedance / parallel, no_load, ratios, row.number("shift_degree", 0.0), case.base_mva
        )
        branch.rating_mva = rating(row, row.positive("sn_mva"))
        branch.rated_at_pu = _rated_pu(buses, row, "hv"), _rated_pu(buses, row, "lv")
        if _is_energised(buses, row, branch, "hv", "lv"):
            if end := {"hv": "from", "lv": "to"}.get(row.text("tap_side")):
                add_tap_changer(row, branch, end, case.warnings)
            connect(case, branch, buses.at(row, "hv_bus"), buses.at(row, "lv_bus"))


def add_three_winding_transformers(buses: Buses) -> None:
    """Three branches that meet at a star point, which has the voltage level of the high-voltage bus."""
    case = buses.case
    for row in buses.in_service("trafo3w"):
        if row.flag("tap_dependency_table"):
            raise row.fault("a tap changer with a table is read only for two-winding transformers")
        ends = {side: buses.at(row, f"{side}_bus") for side in SIDES}
        star = CaseBus(row.id + STAR, row.place, area=next((bus.area for bus in ends.values() if bus), None))
        case.buses.append(star)
        factors = tap_factors(row, case.warnings)
        for side, impedance in zip(SIDES, _star_impedances(row), strict=True):
            branch = _leg(buses, row, side, impedance * case.base_mva, factors.get(side, 1))
            if _is_energised(buses, row, branch, side):
                if side == row.text("tap_side"):
                    add_tap_changer(row, branch, "from" if side == "hv" else "to", case.warnings)
                    _rate_at_terminal(branch)
                connect(case, branch, *((ends[side], star) if side == "hv" else (star, ends[side])))


def _is_energised(buses: Buses, row: Row, branch: CaseBranch, *sides: str) -> bool:
    """Unlike an open switch, a bus that is out of service takes the whole winding out."""
    is_live = all(buses.is_live(row, f"{side}_bus") for side in sides)
    buses.case.warnings.about(OUT_OF_SERVICE, [] if is_live else [branch.id])
    return is_live


def _star_impedances(row: Row) -> list[complex]:
    """On 1 MVA. The file has those from hv to mv, mv to lv and lv to hv, each on the smaller rating."""
    mva = [row.positive(f"sn_{side}_mva") for side in SIDES]
    pairs = [_short_circuit(row, f"_{side}") / min(mva[k], mva[(k + 1) % 3]) for k, side in enumerate(SIDES)]
    return [(pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2 for k in range(3)]


def _leg(buses: Buses, row: Row, side: str, impedance: complex, factor: complex) -> CaseBranch:
    base_mva, mva = buses.case.base_mva, row.positive(f"sn_{side}_mva")
    inner, outer = (complex(row.positive(f"vn_{s}_kv") / buses.kv(row, f"{s}_bus")) for s in ("hv", side))
    inner, outer = (inner / factor, outer) if row.flag("tap_at_star_point") else (inner, outer * factor)
    no_load = _no_load(row, mva) / base_mva if side == (row.text("loss_side") or "hv") else 0j
    ratios = [outer, inner] if side == "hv" else [inner, outer]
    branch = _winding(row, impedance, no_load, ratios, row.number(f"shift_{side}_degree", 0.0), base_mva)
    branch.id, branch.rating_mva = f"{row.id}-{side}", rating(row, mva)
    # pandapower measures the current at the terminal; at the star point the same current is behind the tap.
    rated, tap = _rated_pu(buses, row, side), branch.tap_ratio
    branch.rated_at_pu = (rated, rated / tap) if side == "hv" else (rated * tap, rated)
    return branch


def _rate_at_terminal(leg: CaseBranch) -> None:
    """The current at the star point grows with the tap, so its limit there is that of the highest tap."""
    if (tap := leg.tap_changer) and leg.rated_at_pu:
        most = max(1 + tap["step"] * (tap[end] - tap["position"]) for end in ("min_position", "max_position"))
        start, end = leg.rated_at_pu
        leg.rated_at_pu = (start, end / most) if tap["side"] == "from" else (start / most, end)


def _rated_pu(buses: Buses, row: Row, side: str) -> float:
    """A winding's rated current is that of its rated power at its own rated voltage, whatever the tap."""
    return row.positive(f"vn_{side}_kv") / buses.kv(row, f"{side}_bus")


def _winding(
    row: Row, impedance: complex, no_load: complex, ratios: list[complex], shift_deg: float, base_mva: float
) -> CaseBranch:
    """`ratios` are the tapped voltages of the two sides over their buses' nominal ones."""
    high, low = ratios
    # The magnetising branch lies within the impedance; this is the equivalent with it at the ends.
    shares = [row.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")]
    before = complex(impedance.real * shares[0], impedance.imag * shares[1])
    share = before / impedance if impedance and shares != [0.5, 0.5] else 0.5 + 0j
    spread = 1 + impedance * no_load * share * (1 - share)
    if not (1e-3 < abs(high) < 1e3 and 1e-3 < abs(low) < 1e3 and abs(spread) > 1e-3):
        raise row.fault("its rated voltages, taps or no-load losses do not fit its buses")
    branch = new_branch(row, impedance * spread * abs(low) ** 2)
    branch.charging = (no_load / spread).conjugate() / abs(low) ** 2 * base_mva
    branch.charging_skew = branch.charging * (0.5 - share).conjugate()
    branch.tap_ratio = abs(high / low)
    branch.shift_deg = shift_deg + math.degrees(cmath.phase(high / low))
    if abs(branch.shift_deg) > 360:
        branch.shift_deg = math.fmod(branch.shift_deg, 360)
    return branch


def _short_circuit(row: Row, side: str) -> complex:
    """Per unit on the transformer's own rating."""
    total, resistive = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent")
    if abs(resistive) > abs(total):
        raise row.fault(f"vkr{side}_percent is above vk{side}_percent")
    return complex(resistive, math.copysign(math.sqrt(total**2 - resistive**2), total)) / 100


def _no_load(row: Row, mva: float) -> complex:
    """The magnetising admittance, per unit on 1 MVA."""
    iron, total = row.number("pfe_kw", 0.0) / 1000, row.number("i0_percent", 0.0) / 100 * mva
    return complex(iron, -math.sqrt(max(total**2 - iron**2, 0.0)))
