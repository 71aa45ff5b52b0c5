"""Prices, outputs, loadings and voltages."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats
from gridhull.base.names import name_and_id
from gridhull.coordination.results import CoordinationResult, TieResult
from gridhull.figures.shapes import broken_line
from gridhull.figures.style import (
    BLUE,
    GREY,
    INK,
    PALE,
    VERMILION,
    Figure,
    Trace,
    axis,
    figure,
    is_congested,
    number,
    scatter,
    text,
)
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.model import Grid
from gridhull.models.quantities import EXPORT_MW
from gridhull.models.results import BranchResult, DispatchResult, NetworkState

# More than this many are drawn as a ranking, in which a name shows on hovering.
MOST_BARS = 36
# A feeder with more buses than this is drawn by its lowest and highest voltages.
MOST_PATHS = 200


@dataclass(frozen=True)
class _Item:
    name: str
    value: float
    # Escaped.
    detail: str = ""
    limit: float | None = None
    is_full: bool = False


def called(elements: Sequence[Any]) -> dict[str, str]:
    """By id, each one's name in its file, as a CGMES id tells a reader nothing. No two are alike."""
    names = {each.id: getattr(each, "name", None) or each.id for each in elements}
    counts = Counter(names.values())
    return {
        id_: name if counts[name] == 1 or name == id_ else name_and_id(name, id_)
        for id_, name in names.items()
    }


def subsystem_price_figure(result: CoordinationResult) -> Figure:
    """The price of active power at each boundary bus of each subsystem."""
    items = [
        _Item(f"{subsystem.name}, bus {name.partition(':')[2]}" if ":" in name else subsystem.name, price)
        for subsystem in result.subsystems
        for name, price in subsystem.prices.items()
        if name.partition(":")[0] == EXPORT_MW
    ]
    return _bars(items, "Price", "per MWh", "Feeders" if result.ties is None else "Boundary buses")


def export_figure(result: CoordinationResult) -> Figure:
    """Each subsystem's export, summed over its boundary buses."""
    items = [_Item(subsystem.name, net_export(subsystem.setpoint)) for subsystem in result.subsystems]
    return _bars(items, "Net export", "MW", "Feeders" if result.ties is None else "Areas")


def active(by_coordinate: Mapping[str, Any]) -> list[Any]:
    """The values that belong to exports of active power."""
    return [value for name, value in by_coordinate.items() if name.partition(":")[0] == EXPORT_MW]


def net_export(setpoint: dict[str, float]) -> float:
    return sum(active(setpoint))


def bus_price_figure(state: NetworkState) -> Figure:
    names = called(state.buses)
    return _bars([_Item(names[bus.id], bus.price) for bus in state.buses], "Price", "per MWh", "Buses")


def generator_figure(state: NetworkState, model: Grid | None = None) -> Figure:
    """With the model, each generator's upper limit is marked too."""
    limits = {generator.id: generator.max_mw for generator in model.generators} if model else {}
    names = called(state.generators)
    items = [
        _Item(names[g.id], g.mw, "" if g.mvar is None else f"<br>{number(g.mvar)} Mvar", limits.get(g.id))
        for g in state.generators
    ]
    return _bars(items, "Output", "MW", "Generators")


def loading_figure(branches: Sequence[BranchResult] | Sequence[TieResult], noun: str = "Branches") -> Figure:
    """Those that have a rating, the fullest first."""
    names = called(branches)
    items = [
        _Item(
            names[b.id],
            100 * b.loading,
            f"<br>Flow: {number(b.flow_mw)} MW",
            is_full=is_congested(b.loading),
        )
        for b in branches
        if b.loading is not None
    ]
    drawn = _bars(sorted(items, key=lambda item: -item.value), "Loading", "% of limit", noun)
    along, across = ("x", "y") if len(items) <= MOST_BARS else ("y", "x")
    limit = {f"{along}0": 100, f"{along}1": 100, f"{across}ref": "paper", f"{across}0": 0, f"{across}1": 1}
    drawn["layout"]["shapes"] = [
        limit | {"type": "line", "line": {"color": GREY, "width": 1, "dash": "dash"}}
    ]
    drawn["layout"][f"{along}axis"]["range"] = [0, 1.05 * max([100, *(item.value for item in items)])]
    return drawn


def _bars(items: list[_Item], quantity: str, unit: str, noun: str) -> Figure:
    """A named bar for each of a few, or a ranking of many."""
    is_few = len(items) <= MOST_BARS
    items = items if is_few else sorted(items, key=lambda item: -item.value)
    traces = []
    for is_full, name in ((False, quantity), (True, "At its limit")):
        # A ranking's line runs on beneath the marks of those at their limit.
        takes_all = not (is_few or is_full)
        if chosen := [(k, i) for k, i in enumerate(items, start=1) if takes_all or i.is_full == is_full]:
            places, values = [k for k, _ in chosen], [round(item.value, 9) for _, item in chosen]
            hover = [
                f"{text(i.name)}<br>{quantity}: {number(i.value, 6)} {unit}{i.detail}" for _, i in chosen
            ]
            traces.append((_named if is_few else _ranked)(places, values, name, hover, is_full))
    if limited := [(k, item.limit) for k, item in enumerate(items, start=1) if item.limit is not None]:
        ranks, limits = [k for k, _ in limited], [limit for _, limit in limited]
        if is_few:
            room = {"marker": {"color": PALE}, "hoverinfo": "skip", "legendrank": 2000}
            traces.insert(0, _named(ranks, limits, "Upper limit", [], False) | room)
        else:
            marker = {"symbol": "line-ew", "size": 6, "line": {"color": INK, "width": 1}}
            traces.append(scatter(ranks, limits, "Upper limit", "markers", marker=marker))
    measure = axis(f"{quantity} ({unit})", rangemode="tozero")
    if not is_few:
        ranking = axis(f"{len(items):,} {noun.lower()}, highest first", showgrid=False, zeroline=False)
        return figure(traces, 340, xaxis=ranking, yaxis=measure)
    labels = [text(item.name, 20) for item in items]
    rows = axis(noun, tickvals=list(range(1, len(items) + 1)), ticktext=labels, range=[len(items) + 0.6, 0.4])
    rows |= {"showgrid": False, "zeroline": False, "ticklabelstandoff": 6}
    return figure(
        traces,
        120 + (22 if len(items) <= 16 else 15) * max(len(items), 3),
        xaxis=measure,
        yaxis=rows,
        barmode="overlay",
    )


def _named(places: list[int], values: list[float], name: str, hover: list[str], is_full: bool) -> Trace:
    hatched = {"color": VERMILION, "pattern": {"shape": "/", "fillmode": "overlay", "fgcolor": "white"}}
    return {
        "type": "bar",
        "orientation": "h",
        "x": values,
        "y": places,
        "width": 0.7,
        "name": name,
        "marker": hatched if is_full else {"color": BLUE},
        "hoverinfo": "text",
        "hovertext": hover,
    }


def _ranked(places: list[int], values: list[float], name: str, hover: list[str], is_full: bool) -> Trace:
    if is_full:
        marker = {"color": VERMILION, "symbol": "diamond", "size": 8}
        return scatter(places, values, name, "markers", hover, marker=marker)
    line = {"color": BLUE, "shape": "hvh"}
    return scatter(places, values, name, "lines", hover, line=line, fill="tozeroy", fillcolor=PALE)


def voltage_figure(result: DispatchResult, feeder: Feeder) -> Figure:
    """Voltages along every path from the root, between their limits, with the AC power flow's beside them."""
    buses, ends = feeder.buses, feeder.branch_ends()
    root = next(i for i, bus in enumerate(buses) if bus.id == feeder.root)
    joined = sparse.csr_array((np.ones(len(feeder.branches)), ends), shape=(len(buses), len(buses)))
    steps = sparse.csgraph.dijkstra(joined, directed=False, indices=root, unweighted=True)
    depths = steps.astype(int).tolist()
    branches = [[root, root], *map(list, zip(*ends, strict=True))]
    ac = result.ac_check.buses if result.ac_check else []
    profiles: list[tuple[str, dict[str, Any], str, str, str]] = [
        ("Dispatch (LinDistFlow)", {bus.id: bus.v_pu for bus in result.buses}, BLUE, "solid", "circle"),
        ("AC power flow", {bus.id: bus.v_pu for bus in ac}, VERMILION, "dot", "diamond-open"),
    ]
    if feeder.power_flow == "ac":
        profiles = [("Dispatch (AC)", *profiles[0][1:])]
    is_few, traces = len(buses) <= MOST_PATHS, []
    for name, by_bus, colour, dash, symbol in profiles[: 2 if ac else 1]:
        points = np.array([(depth, by_bus[bus.id]) for depth, bus in zip(depths, buses, strict=True)])
        paths = branches if is_few else _extremes(points)
        x, y = broken_line([points[path] for path in paths])
        labels = [f"Bus {text(bus.id)}<br>{name}: {by_bus[bus.id]:.4f} p.u." for bus in buses]
        hover = [label for path in paths for label in (*(labels[node] for node in path), "")]
        line = {"color": colour, "dash": dash, "width": 1.5}
        marker = {"symbol": symbol, "size": 8 if len(buses) <= 60 else 5}
        traces.append(scatter(x, y, name, "lines+markers", hover, line=line, marker=marker))
    traces += _voltage_limits(depths, [(bus.min_v_pu, bus.max_v_pu) for bus in buses])
    across = axis("Branches from the root", zeroline=False, **({"dtick": 1} if max(depths) <= 12 else {}))
    return figure(traces, 400, xaxis=across, yaxis=axis("Voltage (p.u.)"))


def _extremes(points: Floats) -> list[list[int]]:
    """Of the points (depth, voltage), the lowest at each depth, and the highest."""
    order = np.lexsort(points.T[::-1])
    firsts = np.unique(points[order, 0], return_index=True)[1]
    return [order[firsts].tolist(), order[np.append(firsts[1:], len(order)) - 1].tolist()]


def _voltage_limits(depths: list[int], limits: list[tuple[float | None, float | None]]) -> list[Trace]:
    """A level stretch for each run of depths that have the same limit."""
    levels = {(v, depth) for depth, pair in zip(depths, limits, strict=True) for v in pair if v is not None}
    stretches: list[Any] = []
    for limit, depth in sorted(levels):
        if (limit, depth - 1) not in levels:
            stretches.append(np.array([[depth - 0.5, limit], [depth, limit]]))
        stretches[-1][1, 0] = depth + 0.5
    x, y = broken_line(stretches)
    return (
        [scatter(x, y, "Limits", "lines", line={"color": INK, "dash": "dash", "width": 1})] if levels else []
    )
