"""Regions as intervals, polygons or solids."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.schema import suggestion
from gridhull.errors import Fault, refuse
from gridhull.figures.curves import merit_order_trace
from gridhull.figures.landmarks import landmark_traces
from gridhull.figures.shapes import broken_line, polygon, solid, without_noise
from gridhull.figures.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    INK,
    SYMBOLS,
    VERMILION,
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
from gridhull.lp.program import COST
from gridhull.models.kinds import Model
from gridhull.models.problems.landmarks import Landmarks
from gridhull.polytope.region import Region

# More corners or edges than this would hide the shape that they outline.
MOST_MARKED_CORNERS, MOST_EDGES = 60, 3000


@dataclass(frozen=True)
class _Shape:
    # Escaped.
    name: str
    points: Floats
    style: int


def default_view(regions: Sequence[Region], most: int = 3) -> list[str]:
    """The first coordinates that all the regions have, and their cost."""
    shared = [name for name in regions[0].coordinates if all(name in other.coordinates for other in regions)]
    cost = [COST] if COST in shared else []
    return [name for name in shared if name != COST][: most - len(cost)] + cost


def region_figure(
    regions: Sequence[Region],
    coordinates: Sequence[str] | None = None,
    *,
    names: Sequence[str] | None = None,
    setpoint: Mapping[str, float] | None = None,
    model: Model | None = None,
    landmarks: Landmarks | None = None,
) -> Figure:
    """One region or several overlaid, seen in one to three of their coordinates with the others left free.

    `names` replace the regions' own. `setpoint` is marked if it has every coordinate shown, `cost` too.
    With its `model`, a polygon of export and cost also shows the generators' cost without the network.
    """
    view = list(coordinates or default_view(regions))
    refuse(_view_faults(regions, view))
    if len(view) == 3:
        view.sort(key=lambda name: name == COST)
    shapes = [
        _Shape(text(name, 36), without_noise(r.vertices[:, [r.coordinates.index(c) for c in view]]), k)
        for k, (name, r) in enumerate(zip(names or [r.name for r in regions], regions, strict=True))
    ]
    first = regions[0]
    titles = [coordinate_title(name, first.units[first.coordinates.index(name)]) for name in view]
    mark = np.array([[setpoint[name] for name in view]]) if setpoint and set(view) <= set(setpoint) else None
    if len(view) == 1:
        return _intervals(shapes, titles, mark)
    if len(view) == 3:
        return _solids(shapes, titles, mark)
    traces = _polygons(shapes, titles)
    if model and view[1] == COST:
        traces += merit_order_trace(first, view[0], model, marginal=False)
    traces += (marks := landmark_traces(landmarks, view) if landmarks else [])
    if mark is not None:
        traces.append(_setpoint(mark, titles))
    return figure(traces, 500 if marks else 380, xaxis=axis(text(titles[0])), yaxis=axis(text(titles[1])))


def _view_faults(regions: Sequence[Region], view: list[str]) -> list[Fault]:
    if not view:
        return [Fault("/coordinates", "the regions have no coordinate in common")]
    if len(view) > 3 or len(set(view)) < len(view):
        return [Fault("/coordinates", "choose one, two or three different coordinates")]
    return [
        Fault(
            "/coordinates", f"region {r.name!r} has no coordinate {name!r}{suggestion(name, r.coordinates)}"
        )
        for r in regions
        for name in view
        if name not in r.coordinates
    ]


def _hover(name: str, points: Floats, titles: list[str]) -> list[str]:
    labels = [text(title) for title in titles]
    return [
        "<br>".join([name, *(f"{label}: {number(v, 6)}" for label, v in zip(labels, point, strict=True))])
        for point in points.tolist()
    ]


def _setpoint(mark: Floats, titles: list[str]) -> Trace:
    marker = {"symbol": "star", "size": 17, "color": INK, "line": {"color": "white", "width": 1.5}}
    x, y = mark[0, :1].tolist(), mark[0, 1:2].tolist() or [0]
    return scatter(x, y, "Setpoint", "markers", _hover("Setpoint", mark, titles), marker=marker)


def _intervals(shapes: list[_Shape], titles: list[str], mark: Floats | None) -> Figure:
    ends = [np.array([[shape.points.min(), k], [shape.points.max(), k]]) for k, shape in enumerate(shapes)]
    hover = [
        label
        for shape, pair in zip(shapes, ends, strict=True)
        for label in (*_hover(shape.name, pair[:, :1], titles), "")
    ]
    is_few = len(shapes) <= 20
    line = {"color": BLUE, "width": 8 if is_few else 1}
    marker = {"symbol": "line-ns", "size": 18 if is_few else 2, "line": {"color": BLUE, "width": 3}}
    x, y = broken_line(ends)
    traces = [scatter(x, y, "Range", "lines+markers", hover, line=line, marker=marker)]
    traces += [] if mark is None else [_setpoint(mark, titles)]
    ticks = {"tickvals": list(range(len(shapes))), "ticktext": [shape.name for shape in shapes]}
    rows = axis(
        "", range=[len(shapes) - 0.4, -0.6], zeroline=False, visible=is_few, **(ticks if is_few else {})
    )
    return figure(traces, 130 + 30 * min(len(shapes), 20), xaxis=axis(text(titles[0])), yaxis=rows)


def _polygons(shapes: list[_Shape], titles: list[str]) -> list[Trace]:
    rings = [np.vstack([corners, corners[:1]]) for corners in (polygon(shape.points) for shape in shapes)]
    hovers = [_hover(shape.name, ring, titles) for shape, ring in zip(shapes, rings, strict=True)]
    if len(shapes) > len(COLOURS):
        x, y = broken_line(rings)
        hover = [label for labels in hovers for label in (*labels, "")]
        colour = translucent(BLUE, max(0.12, min(0.7, 12 / len(shapes))))
        style: dict[str, Any] = {"line": {"color": colour, "width": 1}, "marker": {"color": colour}}
        # Thousands of markers are slow to draw, but a region that is one point has no line.
        mode = "lines+markers" if any(len(ring) == 2 for ring in rings) else "lines"
        return [scatter(x, y, counted(len(shapes), "region"), mode, hover, **style)]
    traces = []
    for shape, ring, hover in zip(shapes, rings, hovers, strict=True):
        colour, size = COLOURS[shape.style], 12 if len(ring) == 2 else 6
        style = {
            "line": {"color": colour, "width": 2, "dash": DASHES[shape.style]},
            "marker": {"color": colour, "size": size, "symbol": SYMBOLS[shape.style]},
            "fill": "toself" if len(ring) > 3 else "none",
            "fillcolor": translucent(colour, 0.16 if len(shapes) < 3 else 0.07),
            "hoveron": "points",
        }
        mode = "lines+markers" if len(ring) <= MOST_MARKED_CORNERS else "lines"
        traces.append(scatter(ring[:, 0].tolist(), ring[:, 1].tolist(), shape.name, mode, hover, **style))
    return traces


def _solids(shapes: list[_Shape], titles: list[str], mark: Floats | None) -> Figure:
    heights = np.concatenate([shape.points[:, 2] for shape in shapes])
    floor = float(heights.min() - 0.3 * (np.ptp(heights) or max(abs(heights[0]), 1.0)))
    traces = [trace for shape in shapes for trace in _solid(shape, titles, floor, len(shapes))]
    if mark is not None:
        plumb = np.vstack([mark, [*mark[0, :2], floor]])
        marker = {"symbol": "diamond", "size": [14, 7], "color": VERMILION, "opacity": 1}
        hover = {"hoverinfo": "text", "hovertext": _hover("Setpoint", mark, titles) * 2}
        traces.append(
            _lines([plumb], VERMILION, 4) | {"name": "Setpoint", "mode": "lines+markers", "marker": marker}
        )
        traces[-1] |= hover | {"showlegend": True}
    # WebGL draws entities as they are written, so here the characters of a tag give way to look-alikes.
    plain = [title.translate(str.maketrans("<>$%", "\u2039\u203a\uff04\uff05")) for title in titles]
    scene: dict[str, Any] = {
        f"{letter}axis": {
            "title": {"text": title, "font": {"size": 12}},
            "tickfont": {"size": 11},
            "gridcolor": "#cfd4dd",
            "showbackground": letter == "z",
            "backgroundcolor": "#f5f6f8",
            "zeroline": False,
            "showspikes": False,
            "nticks": 6,
        }
        for letter, title in zip("xyz", plain, strict=True)
    }
    camera = {"eye": {"x": -1.25, "y": -1.6, "z": 0.65}, "center": {"x": 0, "y": 0, "z": -0.15}}
    scene |= {"aspectmode": "cube", "camera": camera}
    drawn = figure(traces, 500, scene=scene, margin={"l": 0, "r": 0, "t": 28, "b": 0})
    drawn["config"]["scrollZoom"] = False
    return drawn


def _solid(shape: _Shape, titles: list[str], floor: float, count: int) -> list[Trace]:
    """The body, its edges, and its shadow on the floor."""
    is_styled = count <= len(COLOURS)
    colour, dash = (COLOURS[shape.style], DASHES[shape.style]) if is_styled else (BLUE, "solid")
    body, outline = solid(shape.points), polygon(shape.points[:, :2])
    shadow = solid(np.column_stack([outline, np.full(len(outline), floor)]))
    shade = GREY if count == 1 else colour
    traces = [_lines(list(shadow.corners[shadow.edges]), shade, 3, dash)]
    if len(shadow.triangles) and is_styled:
        traces.append(_mesh(shadow.corners, shadow.triangles, shade, 0.25 / count))
    hover = {"hoverinfo": "text", "hovertext": _hover(shape.name, body.corners, titles)}
    if len(body.triangles):
        traces.append(_mesh(body.corners, body.triangles, colour, max(0.3 / count, 0.05)) | hover)
    else:
        traces.append(_lines([], colour, 1) | _xyz(body.corners) | hover)
        traces[-1] |= {"mode": "markers", "marker": {"color": colour, "size": 6}}
    edges = list(body.corners[body.edges]) if len(body.edges) * count <= MOST_EDGES else [body.corners[:1]]
    width = 3 if len(edges) < 300 else 1.5
    traces.append(_lines(edges, colour, width, dash) | {"name": shape.name, "showlegend": is_styled})
    return [trace | {"legendgroup": str(shape.style)} for trace in traces]


def _xyz(points: Floats) -> Trace:
    return dict(zip("xyz", points.T.tolist(), strict=True))


def _mesh(corners: Floats, triangles: Any, colour: str, opacity: float) -> Trace:
    return {
        "type": "mesh3d",
        **_xyz(corners),
        **dict(zip("ijk", triangles.T.tolist(), strict=True)),
        "color": colour,
        "opacity": opacity,
        "flatshading": True,
        "lighting": {"ambient": 0.85, "diffuse": 0.4, "specular": 0, "facenormalsepsilon": 0},
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _lines(pieces: list[Floats], colour: str, width: float, dash: str = "solid") -> Trace:
    return {
        "type": "scatter3d",
        **dict(zip("xyz", broken_line(pieces, 3), strict=True)),
        "mode": "lines",
        "line": {"color": colour, "width": width, "dash": dash},
        "hoverinfo": "skip",
        "showlegend": False,
    }
