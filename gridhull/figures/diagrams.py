"""A coordination as a diagram: who is joined to whom, what flows, and where it is congested."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.coordination.requests import AttachedFeeder, CoordinationRequest
from gridhull.coordination.results import CoordinationResult, SubsystemResult
from gridhull.figures.placement import place
from gridhull.figures.results import net_export
from gridhull.figures.shapes import broken_line
from gridhull.figures.style import (
    BLUE,
    GREY,
    INK,
    SKY,
    VERMILION,
    Figure,
    Trace,
    counted,
    figure,
    is_congested,
    number,
    scatter,
    text,
)
from gridhull.models.grid.model import Grid
from gridhull.models.kinds import Model

# Past these counts labels would cover each other, so they show on hovering only.
MOST_NAMED_NODES, MOST_LABELLED_LINKS, MOST_ARROWS = 60, 12, 150

_EXPORTS, _IMPORTS, _BALANCED, _BUS = "Exports", "Imports", "Balanced", "Bus"
# Congestion is the one warm colour.
_MARKERS = {
    _EXPORTS: ("triangle-up", BLUE),
    _IMPORTS: ("triangle-down", SKY),
    _BALANCED: ("square", GREY),
    _BUS: ("circle", INK),
}


@dataclass(frozen=True)
class _Node:
    """`label` and `hover` are escaped."""

    label: str
    hover: str
    kind: str


@dataclass(frozen=True)
class _Link:
    start: int
    end: int
    flow_mw: float
    # Escaped.
    name: str
    loading: float | None = None

    @property
    def is_full(self) -> bool:
        return is_congested(self.loading)

    @property
    def hover(self) -> str:
        loading = "" if self.loading is None else f", {100 * self.loading:.0f}% of its limit"
        return f"{self.name}<br>{number(abs(self.flow_mw))} MW{loading}"


def coordination_diagram(
    request: CoordinationRequest, result: CoordinationResult, transmission: Model | None = None
) -> Figure:
    """Areas and ties, or buses and feeders. Without its model, the transmission grid is a single node."""
    if result.transmission is None:
        return _draw(*_areas(request, result))
    return _draw(*_feeders(request, result, transmission if isinstance(transmission, Grid) else None))


def _trader(label: str, name: str, subsystems: list[SubsystemResult]) -> _Node:
    export, cost = (
        sum(net_export(subsystem.setpoint) for subsystem in subsystems),
        sum(subsystem.cost for subsystem in subsystems),
    )
    kind = _BALANCED if abs(export) < 1e-6 else _EXPORTS if export > 0 else _IMPORTS
    return _Node(label, f"{name}<br>Net export: {number(export)} MW<br>Cost: {number(cost)} per hour", kind)


def _areas(request: CoordinationRequest, result: CoordinationResult) -> tuple[list[_Node], list[_Link]]:
    nodes = [_trader(text(area.name, 16), text(area.name), [area]) for area in result.subsystems]
    index = {area.name: i for i, area in enumerate(result.subsystems)}
    flows, links = {tie.id: tie for tie in result.ties or []}, []
    for tie in request.ties:
        flow = flows[tie.id]
        name = f"Tie {text(tie.id)}: {text(tie.from_area)} – {text(tie.to_area)}"
        if flow.congestion_price:
            name += f"<br>Congestion price: {number(flow.congestion_price)} per MWh"
        links.append(_Link(index[tie.from_area], index[tie.to_area], flow.flow_mw, name, flow.loading))
    return nodes, links


def _feeders(
    request: CoordinationRequest, result: CoordinationResult, grid: Grid | None
) -> tuple[list[_Node], list[_Link]]:
    """The feeders at one bus are one node, so that 400 read as well as 3."""
    assert result.transmission is not None
    subsystems, by_bus = {subsystem.name: subsystem for subsystem in result.subsystems}, defaultdict(list)
    for feeder in request.subsystems:
        assert isinstance(feeder, AttachedFeeder)
        by_bus[feeder.bus].append(subsystems[feeder.name])
    nodes, links, index = [_Node("Transmission", "The transmission grid", _BUS)], [], {}
    if grid:
        buses, flows = result.transmission.buses, {b.id: b for b in result.transmission.branches}
        nodes = [_Node(text(b.id, 10), f"Bus {text(b.id)}<br>{number(b.price)} per MWh", _BUS) for b in buses]
        index = {bus.id: i for i, bus in enumerate(buses)}
        for branch in grid.branches:
            flow, name = flows[branch.id], f"Branch {text(branch.id)}"
            links.append(
                _Link(index[branch.from_bus], index[branch.to_bus], flow.flow_mw, name, flow.loading)
            )
    for bus, here in by_bus.items():
        who = here[0].name if len(here) == 1 else counted(len(here), "feeder")
        name, export = (
            f"{text(who)} at bus {text(bus)}",
            sum(net_export(subsystem.setpoint) for subsystem in here),
        )
        label = text(who, 12) if len(here) == 1 else f"×{len(here):,}"
        links.append(_Link(len(nodes), index.get(bus, 0), export, name))
        nodes.append(_trader(label if grid else f"{label} at {text(bus, 10)}", name, here))
    return nodes, links


def _draw(nodes: list[_Node], links: list[_Link]) -> Figure:
    points = place(len(nodes), [(link.start, link.end) for link in links])
    paths = list(_paths(points, links))
    traces = []
    for is_full in (False, True):
        if chosen := [k for k, link in enumerate(links) if link.is_full == is_full]:
            traces += _link_traces([links[k] for k in chosen], [paths[k] for k in chosen], len(links))
    # In a crowd the nodes would hide the short links between them, and so the congestion.
    place_of_nodes = len(traces) if len(nodes) <= MOST_NAMED_NODES else 2 * any(not k.is_full for k in links)
    traces[place_of_nodes:place_of_nodes] = _node_traces(nodes, points)
    labels = [
        {"x": x, "y": y, "text": f"{number(abs(link.flow_mw), 3)} MW", "showarrow": False, "bgcolor": "white"}
        for link, (x, y) in zip(links, (path[len(path) // 2].tolist() for path in paths), strict=True)
        if len(links) <= MOST_LABELLED_LINKS
    ]
    everything = np.vstack([points, *paths])
    low, high = everything.min(axis=0), everything.max(axis=0)
    room = (high - low).max() * (0.15 if len(nodes) <= 12 else 0.06) or 1.0
    x, y = ({"visible": False, "range": [float(low[k] - room), float(high[k] + room)]} for k in range(2))
    height = 260 if len(nodes) <= 2 else 420 if len(nodes) <= 12 else 580
    return figure(traces, height, xaxis=x, yaxis=y, annotations=labels, showlegend=True)


def _paths(points: Floats, links: list[_Link]) -> Iterator[Floats]:
    """Each link in the direction of its flow. Links between the same nodes bow apart."""
    pairs = [(min(link.start, link.end), max(link.start, link.end)) for link in links]
    totals, seen = Counter(pairs), Counter[tuple[int, int]]()
    along = np.linspace(0, 1, 13 if len(links) <= MOST_ARROWS else 3)[:, None]
    for link, pair in zip(links, pairs, strict=True):
        start, step = points[pair[0]], points[pair[1]] - points[pair[0]]
        bow = (seen[pair] - (totals[pair] - 1) / 2) * min(0.2, 0.6 / totals[pair])
        seen[pair] += 1
        path = start + along * step + 4 * along * (1 - along) * bow * np.array([-step[1], step[0]])
        yield path.round(5) if (link.start == pair[0]) == (link.flow_mw >= 0) else path[::-1].round(5)


def _link_traces(links: list[_Link], paths: list[Floats], total: int) -> list[Trace]:
    """Links that are all congested, or all not: their lines, and a mark on each to hover over."""
    is_full, is_few = links[0].is_full, total <= MOST_ARROWS
    name, colour = ("Congested", VERMILION) if is_full else ("Flow", "#8b94a5")
    width = (4.5 if is_full else 1.5) if is_few else (4 if is_full else 0.8)
    x, y = broken_line(paths)
    lines = scatter(x, y, name, "lines", line={"color": colour, "width": width}, legendgroup=name)
    # An arrow takes its angle from an unseen point just before it, so it fits any shape of page.
    at = (9 if total <= MOST_LABELLED_LINKS else 8) if is_few else 1
    x, y = broken_line([path[at - 1 : at + 1] for path in paths])
    size = (18 if is_full else 14 if total <= MOST_LABELLED_LINKS else 10) if is_few else 0
    sizes = [each for link in links for each in (0, size if abs(link.flow_mw) > 1e-6 else 0, 0)]
    marker = {"symbol": "arrow", "angleref": "previous", "size": sizes, "color": colour, "opacity": 1}
    hover = [label for link in links for label in (link.hover, link.hover, "")]
    marks = scatter(x, y, name, "markers", hover, marker=marker | {"line": {"width": 0}}, legendgroup=name)
    return [lines, marks | {"showlegend": False}]


def _node_traces(nodes: list[_Node], points: Floats) -> Iterator[Trace]:
    is_named = len(nodes) <= MOST_NAMED_NODES
    size = 24 if len(nodes) <= 12 else 15 if is_named else 7
    traders = sum(node.kind != _BUS for node in nodes)
    is_high = (points[:, 1] >= points[:, 1].mean()).tolist()
    for kind, (symbol, colour) in _MARKERS.items():
        if chosen := [i for i, node in enumerate(nodes) if node.kind == kind]:
            x, y = points[chosen].round(5).T.tolist()
            # A few feeders must stand out among hundreds of buses.
            own_size = size // 2 if kind == _BUS else max(size, 15) if traders <= MOST_NAMED_NODES else size
            marker = {"symbol": symbol, "color": colour, "size": own_size}
            trace = scatter(x, y, kind, "markers", [nodes[i].hover for i in chosen], marker=marker)
            if is_named:
                trace |= {
                    "mode": "markers+text",
                    "text": [nodes[i].label for i in chosen],
                    "textposition": ["top center" if is_high[i] else "bottom center" for i in chosen],
                    "textfont": {"size": 14 if len(nodes) <= 12 else 11, "shadow": "auto"},
                    "cliponaxis": False,
                }
            yield trace
