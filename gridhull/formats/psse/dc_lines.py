"""What PSS/E's two-terminal and VSC DC lines take and deliver at their schedule. Each has three records.

Quantities are in kV, kA, Ω and MW.
"""

import math
from collections.abc import Collection, Iterator

from gridhull.formats.case.network import OUT_OF_SERVICE, DcLine
from gridhull.formats.files.findings import Warnings, refusal
from gridhull.formats.psse.records import RawFile, Record

HOLDS_VOLTAGE, HOLDS_POWER = 1, 2
POWER_MODE = 1
ROUNDING_MW = 0.01
DC_SECTIONS = ("TWO-TERMINAL DC", "VSC DC LINE")
NO_VOLTAGE = "These DC lines have no scheduled voltage, and so no losses"

Powers = tuple[float, float]
"""What the line takes at its first bus, and delivers at its second."""


def dc_lines(file: RawFile, live: Collection[int], warnings: Warnings) -> Iterator[DcLine]:
    """Those in service between `live` buses. Any other may hold anything. A line's range is its schedule."""
    known = {int(record.text(0)) for record in file.sections["BUS"]}
    for section in DC_SECTIONS:
        records, is_vsc = file.sections[section], section == "VSC DC LINE"
        if len(records) % 3:
            raise refusal(records[-1].place, f"each line in the {section} data needs three records")
        for line, first, second in zip(records[::3], records[1::3], records[2::3], strict=True):
            id_ = f"dcline-{'vsc-' * is_vsc}{line.key(1)}"
            is_on = line.number(1, default=is_vsc) and (not is_vsc or (first.number(1) and second.number(1)))
            ends = [_bus(converter, known) for converter in (first, second) if is_on]
            if not (is_on and all(end in live for end in ends)):
                warnings.about(OUT_OF_SERVICE, [id_])
            elif powers := (_vsc if is_vsc else _two_terminal)(line, first, second, id_, warnings):
                (start, end), (sent, received) = map(str, ends), powers
                if sent < 0:
                    start, end, sent, received = end, start, -received, -sent
                yield DcLine(id_, line.place, start, end, sent, received, sent, sent)


def _bus(converter: Record, known: Collection[int]) -> int:
    if (bus := abs(converter.number(0))) not in known:
        raise refusal(converter.place, f"there is no bus {converter.text(0)}")
    return int(bus)


def _two_terminal(line: Record, first: Record, second: Record, id_: str, warnings: Warnings) -> Powers:
    """VSCHD is held at the point that lies RCOMP before the inverter."""
    mode, ohms, demand, kv, compounding = map(line.number, (1, 2, 3, 4, 6))
    if not demand:
        return 0.0, 0.0
    if mode not in (1, 2):
        raise refusal(line.place, f"MDC must be 0, 1 or 2, not {mode:g}")
    if mode != POWER_MODE and (kv <= 0 or demand < 0):
        raise refusal(line.place, "a DC line that holds its current needs a SETVL and a VSCHD above 0")
    if kv <= 0:
        warnings.about(NO_VOLTAGE, [id_] * bool(ohms))
        return abs(demand), abs(demand)
    has_losses = first.number(4) or second.number(4)
    warnings.about(
        "The losses in these DC lines' converter transformers are left out", [id_] * bool(has_losses)
    )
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
    types, one, other = (first.number(1), second.number(1)), first.number(3), second.number(3)
    if types == (HOLDS_POWER, HOLDS_VOLTAGE):
        return -one, _fed_at_held_voltage(line, first, second, id_, warnings)
    if types == (HOLDS_VOLTAGE, HOLDS_POWER):
        return -_fed_at_held_voltage(line, second, first, id_, warnings), other
    if types == (HOLDS_POWER, HOLDS_POWER) and one + other <= ROUNDING_MW:  # As pypowsybl writes them.
        warnings.about("Neither converter holds these DC lines' voltage, so each keeps its DCSET", [id_])
        return -one, other
    warnings.about(
        "These VSC lines are in service, but are left out, as neither converter holds a power, "
        "or the two would give more than they take",
        [id_],
    )
    return None


def _fed_at_held_voltage(
    line: Record, by_power: Record, by_voltage: Record, id_: str, warnings: Warnings
) -> float:
    ohms, taken, kv = line.number(2), -by_power.number(3), by_voltage.number(3)
    if kv <= 0:
        warnings.about(NO_VOLTAGE, [id_])
        return taken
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
    idle, per_ka, least = map(converter.number, (5, 6, 7))
    return idle / 1000, per_ka, least / 1000


def _current(line: Record, mw: float, kv: float, ohms: float) -> float:
    """That for which (kv + ohms × current) × current is `mw`."""
    square = kv * kv + 4 * ohms * mw
    if square < 0 or kv <= 0:
        raise refusal(line.place, "this DC line cannot carry its scheduled power at its scheduled voltage")
    return 2 * mw / (kv + math.sqrt(square))
