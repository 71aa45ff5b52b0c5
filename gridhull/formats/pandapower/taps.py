"""pandapower's tap changers."""

import cmath
import math

from gridhull.formats.case.network import CaseBranch
from gridhull.formats.case.taps import tap_changer
from gridhull.formats.files.findings import Warnings
from gridhull.formats.pandapower.tables import Row
from gridhull.models.grid.warnings import TAPS_STAY

SIDES = ("hv", "mv", "lv")
_KINDS = ("Ideal", "Ratio", "Symmetrical")


def tap_factors(row: Row, warnings: Warnings, step: Row | None = None) -> dict[str, complex]:
    """What the tap changers multiply each side's rated voltage by. A table's `step` is the first one's."""
    factors: dict[str, complex] = {}
    if step:
        factors[row.text("tap_side")] = phasor(step.positive("voltage_ratio"), step.number("angle_deg", 0.0))
    if row.flag("tap_dependent_impedance"):
        warnings.about("The change of impedance with the tap position is left out", [row.id])
    for tap in ("tap2",) if step else ("tap", "tap2"):
        position, neutral = row.optional(f"{tap}_pos"), row.optional(f"{tap}_neutral")
        if position is None or neutral is None:
            continue
        side, kind = row.text(f"{tap}_side"), _kind(row, tap)
        if side in SIDES and kind in _KINDS:
            factors[side] = factors.get(side, 1) * _tap_factor(row, tap, position - neutral, kind == "Ideal")
            warnings.about(f"{TAPS_STAY}, as they are second ones (tap2)", [row.id] * (tap == "tap2"))
        elif position != neutral:
            warnings.about(
                "As in pandapower, a tap position without a side and a type has no effect", [row.id]
            )
    if any(abs(factor) < 1e-3 for factor in factors.values()):
        raise row.fault("its tap position leaves it no voltage")
    return factors


def add_tap_changer(row: Row, branch: CaseBranch, end: str, warnings: Warnings) -> None:
    """To the branch whose `end` is the tapped winding. One that a model cannot move exactly is warned of."""
    position, neutral = row.optional("tap_pos"), row.optional("tap_neutral")
    if position is None or neutral is None:
        return
    if not (obstacle := _obstacle(row, branch)):
        step = row.number("tap_step_percent", 0.0) / 100
        step /= 1 + step * (position - neutral)
        least, most = row.number("tap_min", position), row.number("tap_max", position)
        branch.tap_changer = tap_changer(end, position, least, most, step)
    if not branch.tap_changer:
        obstacle = obstacle or "they lack a step, or a whole tap_pos between tap_min and tap_max"
        warnings.about(f"{TAPS_STAY}, as {obstacle}", [row.id])


def _obstacle(row: Row, branch: CaseBranch) -> str | None:
    if row.flag("tap_dependency_table") or row.flag("tap_dependent_impedance"):
        return "their impedance follows a table"
    if _kind(row, "tap") not in _KINDS:
        return "pandapower ignores them until tap_changer_type is set, such as to Ratio"
    if _kind(row, "tap") == "Ideal" or row.number("tap_step_degree", 0.0):
        return "they shift the phase"
    if row.flag("tap_at_star_point"):
        return "they are at a star point"
    return "their leakage is split unevenly" if branch.charging_skew else None


def _kind(row: Row, tap: str) -> str:
    if f"{tap}_changer_type" in row.cells:
        return row.text(f"{tap}_changer_type")
    return "Ideal" if row.flag(f"{tap}_phase_shifter") else "Ratio"  # Before pandapower 3.


def _tap_factor(row: Row, tap: str, steps: float, is_ideal: bool) -> complex:
    change = steps * row.number(f"{tap}_step_percent", 0.0) / 100
    degrees = row.number(f"{tap}_step_degree", 0.0)
    if not is_ideal:
        return 1 + phasor(change, degrees)
    if (change and degrees) or abs(change) > 2:
        raise row.fault(
            f"an ideal phase shifter takes either {tap}_step_degree or a small {tap}_step_percent"
        )
    return phasor(1.0, steps * degrees or math.degrees(2 * math.asin(change / 2)))


def phasor(size: float, degrees: float) -> complex:
    return cmath.rect(size, math.radians(degrees))
