"""Ties between the areas whose files share boundary nodes (X-nodes)."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gridhull.coordination.requests import Tie
from gridhull.formats.case.area import COUPLER_REACTANCE_PU
from gridhull.formats.case.network import given, lower_limit, upper_limit
from gridhull.models.area.model import Area
from gridhull.models.day.model import AreaDay
from gridhull.models.grid.warnings import EXCHANGE, EXCHANGE_HELD
from gridhull.models.kinds import Model, parse_model
from gridhull.models.notes import sentence
from gridhull.studies.boundaries import fitted_to_ties

Entry = dict[str, Any]


@dataclass(frozen=True)
class Joined:
    areas: dict[str, Model]
    ties: list[Tie]
    warnings: list[str]


@dataclass
class _End:
    """Of a tie: a boundary node, or the bus behind it and the half of the line that lies between."""

    area: str
    node: str
    bus: str
    kv: float | None
    x_per_mva: float = 0.0
    min_mw: float = -math.inf
    max_mw: float = math.inf


@dataclass
class _Draft:
    """An area's document while its nodes are settled."""

    name: str
    document: Entry
    held: list[str] = field(default_factory=list)

    def end(self, node: str, takes_line: bool) -> _End:
        """Several lines often leave one bus, so a region at the buses has fewer coordinates."""
        document = self.document
        bus, entry = self._find("buses", "id", node), self._find("boundary", "bus", node)
        end = _End(self.name, node, node, bus.get("kv"))
        if takes_line and (line := self._only_line(bus, entry)):
            end.bus = line["from_bus"] if line["to_bus"] == node else line["to_bus"]
            end.x_per_mva = line["x_pu"] / document.get("base_mva", 100.0)
            rating = _or(line.get("rating_mw"), math.inf)
            end.min_mw = max(_or(entry.get("min_mw"), -math.inf), -rating)
            end.max_mw = min(_or(entry.get("max_mw"), math.inf), rating)
            for table, taken in (("buses", bus), ("branches", line), ("boundary", entry)):
                document[table].remove(taken)
        return end

    def hold(self, node: str) -> None:
        mw = 0 - self._find("buses", "id", node).pop("exchange_mw")
        self.document["boundary"].remove(self._find("boundary", "bus", node))
        unit = {"id": node + EXCHANGE, "bus": node, "min_mw": mw, "max_mw": mw}
        self.document.setdefault("generators", []).append(unit)
        self.held.append(node)

    def _find(self, table: str, key: str, node: str) -> Entry:
        return next(entry for entry in self.document[table] if entry[key] == node)

    def _only_line(self, bus: Entry, boundary: Entry) -> Entry | None:
        """If nothing else is at the node, and a tie can say all that the line does."""
        scenarios = self.document.get("scenarios", [])
        if bus.get("load_mw") or any(b["id"] == bus["id"] for s in scenarios for b in s.get("buses", [])):
            return None
        here = [
            entry
            for table, entries in self.document.items()
            if table != "boundary" and isinstance(entries, list)
            for entry in entries
            if isinstance(entry, dict) and bus["id"] in map(entry.get, ("bus", "from_bus", "to_bus"))
        ]
        if len(here) != 1 or "x_pu" not in (line := here[0]) or line.get("shift_deg"):
            return None
        has_angles = any(line.get(name) is not None for name in ("min_angle_deg", "max_angle_deg"))
        varies = any(isinstance(value, list) for value in (*line.values(), *boundary.values()))
        return None if has_angles or varies else line


def shared_nodes(
    models: Mapping[str, Model], taken: Collection[tuple[str, str]] = ()
) -> list[dict[str, str]]:
    """For each boundary node, its bus by area. Files know a node by its name, or by any of its ids."""
    nodes: list[dict[str, str]] = []
    known: dict[str, dict[str, str]] = {}
    for name, model in models.items():
        if isinstance(model, Area | AreaDay):
            trading = {entry.bus for entry in model.boundary if (name, entry.bus) not in taken}
            for bus in (bus for bus in model.buses if bus.exchange_mw is not None and bus.id in trading):
                ids = [*(each.id for each in bus.joined), bus.id]
                node = next((known[id_] for id_ in ids if name not in known.get(id_, [name])), {})
                nodes += [] if node else [node]
                node[name] = bus.id
                known |= dict.fromkeys(ids, node)
    return nodes


def tied_at_nodes(
    models: Mapping[str, Model],
    ties: Sequence[Tie] = (),
    base_mva: float = 100.0,
    as_is: Collection[str] = (),
) -> Joined:
    """The further ties, and the areas fitted to them. A node that no other area has keeps its exchange.

    The nodes at which the `ties` end are left to those. An area named `as_is` keeps its boundary buses.
    """
    taken = {end for t in ties for end in ((t.from_area, t.from_bus), (t.to_area, t.to_bus))}
    nodes, found = shared_nodes(models, taken), list[Tie]()
    drafts = {
        name: _Draft(name, models[name].model_dump(mode="json", exclude_unset=True))
        for name in {name for node in nodes for name in node}
    }
    for node in nodes:
        if len(node) == 1:
            ((name, bus),) = node.items()
            if name not in as_is:
                drafts[name].hold(bus)
            continue
        # Where three lines meet, the first area keeps the node.
        first, *others = (
            drafts[name].end(bus, name not in as_is and (k > 0 or len(node) == 2))
            for k, (name, bus) in enumerate(node.items())
        )
        found += [
            _tie(first.node + f"#{k}" * (k > 1), first, end, base_mva) for k, end in enumerate(others, 1)
        ]
    areas = dict(models) | {
        name: _with_boundary(draft, [*ties, *found]) for name, draft in drafts.items() if name not in as_is
    }
    held = ((name, drafts[name].held) for name in models if name in drafts)
    return Joined(areas, found, [f"{name}: {sentence(EXCHANGE_HELD, own)}." for name, own in held if own])


def _tie(id_: str, start: _End, end: _End, base_mva: float) -> Tie:
    """Each half is per unit of its own side's voltage, and the whole line of the product of the two."""
    ratio = start.kv / end.kv if start.kv and end.kv else 1.0
    x_pu = base_mva * (start.x_per_mva * ratio + end.x_per_mva / ratio)
    least, most = max(start.min_mw, -end.max_mw), min(start.max_mw, -end.min_mw)
    ends = {"from_area": start.area, "from_bus": start.bus, "to_area": end.area, "to_bus": end.bus}
    limits = given(min_mw=lower_limit(least), max_mw=upper_limit(most))
    return Tie.model_validate({"id": id_, **ends, "x_pu": x_pu or COUPLER_REACTANCE_PU, **limits})


def _with_boundary(draft: _Draft, ties: Sequence[Tie]) -> Model:
    area = parse_model(draft.document)
    assert isinstance(area, Area | AreaDay)
    fitted = {entry.bus: entry for entry in fitted_to_ties(area, draft.name, ties, keep_own=False).boundary}
    return area.model_copy(update={"boundary": list((fitted | {e.bus: e for e in area.boundary}).values())})


def _or(limit: float | None, otherwise: float) -> float:
    return otherwise if limit is None else limit
