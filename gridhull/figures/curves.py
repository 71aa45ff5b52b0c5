"""Marginal prices, the cost that ignores the network, and a projection's convergence."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.figures.shapes import broken_line
from gridhull.figures.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREEN,
    INK,
    Figure,
    Trace,
    axis,
    coordinate_title,
    counted,
    figure,
    number,
    scatter,
    text,
    translucent,
)
from gridhull.formats.exports.bids import cost_curve
from gridhull.lp.program import COST
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.model import Grid
from gridhull.models.kinds import Model
from gridhull.polytope.region import Region, Round


def price_figure(
    regions: Sequence[Region],
    coordinate: str,
    *,
    names: Sequence[str] | None = None,
    model: Model | None = None,
) -> Figure:
    """What one unit more of the coordinate costs, with the others left free. The regions need `cost`."""
    labels = [text(name, 36) for name in names or [region.name for region in regions]]
    steps = [_steps(cost_curve(region, coordinate)) for region in regions]
    unit = regions[0].units[regions[0].coordinates.index(coordinate)]
    per = "per MWh" if unit == "MW" else f"per {text(unit, 16) or 'unit'} and hour"
    hovers = [
        [f"{label}<br>{number(price, 6)} {per} at {number(x, 6)} {text(unit)}" for x, price in step.tolist()]
        for label, step in zip(labels, steps, strict=True)
    ]
    if len(regions) > len(COLOURS):
        x, y = broken_line(steps)
        hover = [label for each in hovers for label in (*each, "")]
        line = {"color": translucent(BLUE, max(0.12, min(0.7, 12 / len(regions)))), "width": 1}
        traces = [scatter(x, y, counted(len(regions), "region"), "lines", hover, line=line)]
    else:
        lines = [{"color": c, "dash": d, "width": 2.5} for c, d in zip(COLOURS, DASHES, strict=True)]
        traces = [
            scatter(step[:, 0].tolist(), step[:, 1].tolist(), label, "lines", hover, line=line)
            for step, label, hover, line in zip(steps, labels, hovers, lines, strict=False)
        ]
    if model:
        traces += merit_order_trace(regions[0], coordinate, model, marginal=True)
    across = axis(text(coordinate_title(coordinate, unit)))
    return figure(traces, xaxis=across, yaxis=axis(f"Marginal price ({per})", rangemode="tozero"))


def _steps(curve: Floats) -> Floats:
    """Both ends of each segment, at its slope."""
    slopes = (np.diff(curve[:, 1]) / np.diff(curve[:, 0])).round(9)
    return np.column_stack([np.repeat(curve[:, 0], 2)[1:-1], np.repeat(slopes, 2)])


def merit_order(model: Grid) -> Floats | None:
    """The corners (total export, least cost) if the network limited nothing; with scenarios, expected cost.

    None if a generator has no limit, or if no export suits every scenario.
    """
    weighted = [
        (weight, _merit_order(model.in_scenario(name))) for name, weight in model.scenario_weights().items()
    ]
    curves = [(weight, curve) for weight, curve in weighted if curve is not None]
    if len(curves) < len(weighted):
        return None
    exports = np.unique(np.concatenate([curve[:, 0] for _, curve in curves]))
    for _, curve in curves:
        exports = exports[(exports >= curve[0, 0]) & (exports <= curve[-1, 0])]
    costs = sum(weight * np.interp(exports, curve[:, 0], curve[:, 1]) for weight, curve in curves)
    return np.column_stack([exports, costs]) if len(exports) else None


def _merit_order(model: Grid) -> Floats | None:
    start = np.array([-model.fixed_demand_mw(), 0.0])
    steps = [np.empty((0, 2))]
    for curve in (unit.curve() for unit in [*model.generators, *getattr(model, "feeders", [])]):
        if not np.isfinite([curve.low, curve.high]).all():
            return None
        start += curve.mw, curve.cost
        steps += [np.array([[most, most * price]]) for _, most, price in curve.segments]
    stacked = np.vstack(steps)
    return np.cumsum(np.vstack([start, stacked[np.argsort(stacked[:, 1] / stacked[:, 0])]]), axis=0)


def merit_order_trace(region: Region, coordinate: str, model: Model, *, marginal: bool) -> list[Trace]:
    """Nothing unless the coordinate is the model's whole export."""
    if not isinstance(model, Grid) or model.default_coordinates() != [coordinate, COST]:
        return []
    curve = merit_order(model)
    if curve is None or len(curve) < 2:
        return []
    # A large area's merit order would dwarf the part of it that its one tie can reach.
    exports = region.vertices[:, region.coordinates.index(coordinate)]
    room = 2 * np.ptp(exports) or np.inf
    near = np.unique(curve[:, 0].clip(exports.min() - room, exports.max() + room).round(9))
    curve = np.column_stack([near, np.interp(near, curve[:, 0], curve[:, 1])])
    x, y = (_steps(curve) if marginal else curve).T.tolist()
    name = f"{'DERs' if isinstance(model, Feeder) else 'Generators'} without the network"
    unit = "per MWh" if marginal else "per hour"
    hover = [f"{name}<br>{number(b, 6)} {unit} at {number(a, 6)} MW" for a, b in zip(x, y, strict=True)]
    return [scatter(x, y, name, "lines", hover, line={"color": INK, "width": 1.5, "dash": "dash"})]


def convergence_figure(rounds: Sequence[Round]) -> Figure:
    """The error bound above the vertex count, by round. It suits a running projection too."""
    numbers = [entry.round for entry in rounds]
    # A logarithmic axis has no 0, so an exact round is named at its foot instead.
    bounds = [100 * entry.error_bound if entry.error_bound > 1e-12 else None for entry in rounds]
    hover = [
        f"Round {r.round}<br>Error bound {100 * r.error_bound:.3g}%<br>"
        f"{counted(r.vertices, 'vertex', 'vertices')}"
        f"<br>{counted(r.lp_solves, 'LP solve')} in {r.seconds:.3g} s"
        for r in rounds
    ]
    counts, mode = [entry.vertices for entry in rounds], "lines+markers" if len(rounds) <= 40 else "lines"
    traces = [
        scatter(numbers, bounds, "Error bound", mode, hover, line={"color": BLUE}),
        scatter(numbers, counts, "Vertices", mode, hover, line={"color": GREEN}, marker={"symbol": "square"}),
    ]
    traces[1]["yaxis"] = "y2"
    exact = [entry.round for entry, bound in zip(rounds, bounds, strict=True) if bound is None][:1]
    note = {
        "y": 0.54,
        "yref": "paper",
        "text": "exact",
        "ax": 0,
        "ay": -28,
        "arrowhead": 2,
        "arrowcolor": BLUE,
    }
    shown = np.log10([bound for bound in bounds if bound] or [1.0])
    decades = list(range(int(np.floor(shown.min())), int(np.ceil(shown.max())) + 1))
    ticks = [10.0**power for power in decades[:: 1 + len(decades) // 6]]
    errors = axis(
        "Error bound (%)", type="log", domain=[0.54, 1], range=[decades[0] - 0.3, decades[-1] + 0.2]
    )
    errors |= {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks], "visible": any(bounds)}
    return figure(
        traces,
        420,
        showlegend=False,
        annotations=[note | {"x": x} for x in exact],
        xaxis=axis("Round", anchor="y2", zeroline=False, **({"dtick": 1} if len(rounds) <= 12 else {})),
        yaxis=errors,
        yaxis2=axis("Vertices", domain=[0, 0.44], rangemode="tozero"),
    )
