"""What PSS/E's two-terminal and VSC DC lines take and deliver at their schedule. Each has three records.

Quantities are in kV, kA, Ω and MW.
"""

import math
from collections.abc import Iterator

from gridhull.formats.case.network import DcLine
from gridhull.formats.files.findings import Warnings, refusal
from gridhull.formats.psse.records import RawFile, Record

OFF, HOLDS_VOLTAGE, HOLDS_POWER = 0, 1, 2
POWER_MODE = 1

Powers = tuple[float, float]
"""What the line takes at its first bus, and delivers at its second."""


def dc_lines(file: RawFile, warnings: Warnings) -> Iterator[tuple[DcLine, bool]]:
    """Each with whether it is in service. Its range is its schedule."""
    for section, prefix, powers_of in (
        ("TWO-TERMINAL DC", "dcline", _two_terminal),
        ("VSC DC LINE", "dcline-vsc", _vsc),
    ):
        records = file.sections[section]
        for line, first, second in zip(records[::3], records[1::3], records[2::3], strict=True):
            id_ = f"{prefix}-{line.key(1)}"
            powers = powers_of(line, first, second, id_, warnings)
            start, end, (sent, received) = first.text(0), second.text(0), powers or (0.0, 0.0)
            if sent < 0:
                start, end, sent, received = end, start, -received, -sent
            yield DcLine(id_, line.place, start, end, sent, received, sent, sent), powers is not None


def _two_terminal(line: Record, first: Record, second: Record, id_: str, warnings: Warnings) -> Powers | None:
    """VSCHD is held at the point that lies RCOMP before the inverter."""
    mode, ohms, demand, kv, _, compounding = line.numbers(1, 6)
    if mode == OFF:
        return None
    if mode not in (1, 2):
        raise refusal(line.place, f"MDC must be 0, 1 or 2, not {mode:g}")
    if mode != POWER_MODE and (kv <= 0 or demand < 0):
        raise refusal(line.place, "a DC line that holds its current needs a SETVL and a VSCHD above 0")
    if kv <= 0:
        warnings.about("These DC lines have no scheduled voltage, and so no losses", [id_] * bool(ohms))
        return abs(demand), abs(demand)
    has_losses = any(converter.numbers(4, 1)[0] for converter in (first, second))
    warnings.about("The losses in these DC lines' converter transformers are left out", [id_] * has_losses)
    if mode != POWER_MODE:
        ka = demand / 1000
        return (kv + (ohms - compounding) * ka) * ka, (kv - compounding * ka) * ka
    if demand < 0:
        ka = _current(line, -demand, kv, -compounding)
        return ohms * ka * ka - demand, -demand
    ka = _current(line, demand, kv, ohms - compounding)
    return demand, demand - ohms * ka * ka


def _vsc(line: Record, first: Record, second: Record, id_: str, warnings: Warnings) -> Powers | None:
    """DCSET is one converter's DC voltage, and what the other feeds into its bus."""
    types = [converter.numbers(1, 1)[0] for converter in (first, second)]
    if OFF in (float(line.text(1) or 1), *types):
        return None
    ohms, one, other = line.numbers(2, 1)[0], first.numbers(3, 1)[0], second.numbers(3, 1)[0]
    if types == [HOLDS_POWER, HOLDS_POWER]:  # As pypowsybl writes them.
        warnings.about("Neither converter holds these DC lines' voltage, so each keeps its DCSET", [id_])
        return -one, other
    if types == [HOLDS_POWER, HOLDS_VOLTAGE] and other > 0:
        return -one, _fed_at_held_voltage(line, ohms, first, second)
    if types == [HOLDS_VOLTAGE, HOLDS_POWER] and one > 0:
        return -_fed_at_held_voltage(line, ohms, second, first), other
    raise refusal(
        line.place, "a VSC DC line needs a converter of TYPE 2, and one of TYPE 1 with a DCSET above 0"
    )


def _fed_at_held_voltage(line: Record, ohms: float, by_power: Record, by_voltage: Record) -> float:
    taken, kv = -by_power.numbers(3, 1)[0], by_voltage.numbers(3, 1)[0]
    idle, per_ka, least = _losses(by_power)
    # The higher of the two losses counts, and leaves the lower current towards `by_voltage`.
    ka = min(
        _current(line, taken - idle, kv + (per_ka if taken > idle else -per_ka), ohms),
        _current(line, taken - least, kv, ohms),
    )
    idle, per_ka, least = _losses(by_voltage)
    return kv * ka - max(idle + per_ka * abs(ka), least)


def _losses(converter: Record) -> tuple[float, float, float]:
    """ALOSS and MINLOSS are in kW, and BLOSS in kW per A."""
    idle, per_ka, least = converter.numbers(5, 3)
    return idle / 1000, per_ka, least / 1000


def _current(line: Record, mw: float, kv: float, ohms: float) -> float:
    """That for which (kv + ohms × current) × current is `mw`."""
    square = kv * kv + 4 * ohms * mw
    if square < 0 or kv <= 0:
        raise refusal(line.place, "this DC line cannot carry its scheduled power at its scheduled voltage")
    return 2 * mw / (kv + math.sqrt(square))
