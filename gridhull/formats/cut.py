"""One multi-area case file, cut into areas and the ties between them."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from gridhull.errors import Fault, InvalidInput
from gridhull.formats.case.area import area_of, drop_dead_islands, prepare_dc, reactance
from gridhull.formats.case.network import Case, CaseBranch, DcLine, given, lower_limit, upper_limit
from gridhull.formats.files.findings import fault_at, refusal, refuse_first
from gridhull.formats.importing import read_case
from gridhull.formats.options import UNUSED_TIMES, ImportOptions, check_options
from gridhull.formats.recognition import recognise
from gridhull.models.area.model import Area
from gridhull.models.quantities import MAX_POWER

Entry = dict[str, Any]


@dataclass(frozen=True)
class Cut:
    areas: dict[str, Area]
    """By name. All the boundary buses of an area are joined within it, so their angles can be compared."""
    ties: list[Entry]
    """As a coordination request lists them."""
    base_mva: float
    warnings: list[str]


def cut_by_area(data: bytes, options: ImportOptions | None = None) -> Cut:
    """`boundary_limit_mw` stands in as the rating of each tie that has none."""
    options = options or ImportOptions()
    check_options(options, "area")
    if options.boundary:
        raise InvalidInput([Fault("/boundary", "the ties decide the boundary buses of a cut")])
    case = read_case(*recognise(data))
    case.warnings.about(UNUSED_TIMES, options.given_times())
    drop_dead_islands(case, case.boundary_nodes)
    case.hold_exchanges()
    owner = _owners(case)
    case.hold_dc_lines([line for line in case.dc_lines if owner[line.from_bus] == owner[line.to_bus]])
    prepare_dc(case)
    # Checks the ties too, which are in no area.
    whole = _area(case, options, "whole", [])
    ties = [_ac_tie(case, b, owner) for b in case.branches if owner[b.from_bus] != owner[b.to_bus]]
    ties += [_dc_tie(case, dc, owner) for dc in case.dc_lines if owner[dc.from_bus] != owner[dc.to_bus]]
    _limit_unrated(case, ties, whole, options.boundary_limit_mw)
    boundaries = _boundaries(ties)
    areas = {
        name: _area(part, options, name, boundaries.get(name, []))
        for name, part in _parts(case, owner).items()
    }
    whole = whole.model_copy(update={"notes": []})
    return Cut(areas, ties, case.base_mva, case.warnings.noted(whole).warnings())


def _area(case: Case, options: ImportOptions, name: str, boundary: list[Entry]) -> Area:
    area = area_of(case, options, name, boundary)
    assert isinstance(area, Area)  # A case that is read without options has no profiles.
    return area


def _owners(case: Case) -> dict[str, str]:
    """Each bus's area. Where one is in several pieces with ties, each piece is an area of its own."""
    labels = {bus.id: bus.area for bus in case.buses}
    if len(set(labels.values())) < 2:
        raise refusal("", "the file puts every bus in the same area, so there is nothing to cut")
    refuse_first(fault_at(bus.place, "this bus is in no area") for bus in case.buses if bus.area is None)
    piece = case.islands(b for b in case.branches if labels[b.from_bus] == labels[b.to_bus])
    links: list[CaseBranch | DcLine] = [*case.branches, *case.dc_lines]
    crossing = [link for link in links if labels[link.from_bus] != labels[link.to_bus]]
    tied = {piece[end] for link in crossing for end in (link.from_bus, link.to_bus)}
    names: dict[int, str] = {}
    counts: Counter[str | None] = Counter()
    for first, _ in Counter(piece.values()).most_common():
        label = case.buses[first].area
        counts[label] += first in tied
        names[first] = f"area{label}" if str(label).isdigit() else str(label)
        if first in tied and counts[label] > 1:
            names[first] += f"#{counts[label]}"
            sentence = "Parts that reach the rest of their area only through other areas stand on their own"
            case.warnings.about(sentence, [names[first]])
    return {bus: names[first] for bus, first in piece.items()}


def _parts(case: Case, owner: dict[str, str]) -> dict[str, Case]:
    members: dict[str, set[str]] = {}
    for bus, name in owner.items():
        members.setdefault(name, set()).add(bus)
    return {name: case.part(buses) for name, buses in members.items()}


def _tie(link: CaseBranch | DcLine, owner: dict[str, str], **fields: float | None) -> Entry:
    start = {"from_area": owner[link.from_bus], "from_bus": link.from_bus}
    return {"id": link.id, **start, "to_area": owner[link.to_bus], "to_bus": link.to_bus, **given(**fields)}


def _ac_tie(case: Case, branch: CaseBranch, owner: dict[str, str]) -> Entry:
    """A limit on the angle across a tie is one on its flow."""
    x_pu, rating = reactance(branch), math.inf if branch.rating_mva is None else branch.rating_mva
    angles = (
        -math.inf if branch.min_angle_deg is None else branch.min_angle_deg,
        math.inf if branch.max_angle_deg is None else branch.max_angle_deg,
    )
    least, most = sorted(case.base_mva * math.radians(angle - branch.shift_deg) / x_pu for angle in angles)
    least, most = max(least, -rating), min(most, rating)
    if least > most:
        raise refusal(branch.place, "no flow meets both the rating and the angle limits of this tie")
    limits = {"min_mw": lower_limit(least), "max_mw": upper_limit(most)}
    return _tie(branch, owner, x_pu=x_pu, shift_deg=branch.shift_deg or None, **limits)


def _dc_tie(case: Case, line: DcLine, owner: dict[str, str]) -> Entry:
    least, most = (
        -MAX_POWER if line.min_mw is None else line.min_mw,
        MAX_POWER if line.max_mw is None else line.max_mw,
    )
    if not least <= most:
        raise refusal(line.place, "the least power of this DC line is above its greatest")
    case.warnings.about("DC lines between areas are controllable ties, without their losses", [line.id])
    return _tie(line, owner, min_mw=line.min_mw, max_mw=line.max_mw)


def _limit_unrated(case: Case, ties: list[Entry], whole: Area, limit_mw: float | None) -> None:
    """Without a limit, power that only passes through an area would make its region unbounded."""
    unrated = [tie for tie in ties if "min_mw" not in tie or "max_mw" not in tie]
    limit = _most_flow(whole, ties) if limit_mw is None else limit_mw
    if limit >= MAX_POWER:
        sentence = "These ties have no limit, so regions may be unbounded; see `boundary_limit_mw`"
    else:
        sentence = f"Ties without a rating are limited to {limit:.6g} MW"
        sentence += ", all that the system can move" if limit_mw is None else ""
        for tie in unrated:
            tie.setdefault("min_mw", min(-limit, tie.get("max_mw", 0.0)))
            tie.setdefault("max_mw", max(limit, tie["min_mw"]))
    case.warnings.about(sentence, (tie["id"] for tie in unrated))


def _most_flow(whole: Area, ties: list[Entry]) -> float:
    """With positive reactances, no branch carries more than all that is sent, plus what shifters drive."""
    supply = sum(max(-bus.load_mw, 0.0) for bus in whole.buses)
    demand = sum(max(bus.load_mw, 0.0) for bus in whole.buses)
    for generator in whole.generators:
        supply += math.inf if generator.max_mw is None else max(generator.max_mw, 0.0)
        demand += math.inf if generator.min_mw is None else max(-generator.min_mw, 0.0)
    shifted = sum(abs(whole.base_mva * math.radians(b.shift_deg) / b.x_pu) for b in whole.branches)
    controlled = [tie for tie in ties if "x_pu" not in tie]
    steered = sum(max(-tie.get("min_mw", -math.inf), tie.get("max_mw", math.inf)) for tie in controlled)
    return min(supply, demand) + shifted + steered


def _boundaries(ties: list[Entry]) -> dict[str, list[Entry]]:
    """A boundary bus exports what its ties carry."""
    ranges: dict[str, dict[str, tuple[float, float]]] = {}
    for tie in ties:
        least, most = tie.get("min_mw", -math.inf), tie.get("max_mw", math.inf)
        for end, (low, high) in (("from", (least, most)), ("to", (-most, -least))):
            buses, bus = ranges.setdefault(tie[f"{end}_area"], {}), tie[f"{end}_bus"]
            before = buses.get(bus, (0.0, 0.0))
            buses[bus] = before[0] + low, before[1] + high
    return {
        area: [
            given(bus=bus, min_mw=lower_limit(low), max_mw=upper_limit(high))
            for bus, (low, high) in buses.items()
        ]
        for area, buses in ranges.items()
    }
