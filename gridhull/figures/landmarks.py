"""The limits along a P–Q area's outline, and the grid's own operating point."""

from collections import defaultdict

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.figures.shapes import broken_line
from gridhull.figures.style import COLOURS, DASHES, INK, Trace, number, scatter, text
from gridhull.models.problems.landmarks import PQ, Landmarks

# Past this many, the limits with the fewest corners share one entry of the legend.
MOST_NAMED = 10


def landmark_traces(landmarks: Landmarks, view: list[str]) -> list[Trace]:
    """Nothing unless the view is of the two exports."""
    if sorted(view) != sorted(PQ):
        return []
    order, by_limit = [PQ.index(name) for name in view], defaultdict[str, list[Floats]](list)
    for edge in landmarks.edges:
        corners = np.array(edge.points)[:, order]
        # Hovering finds only points, so each side gets one in its middle.
        by_limit[edge.limit].append(np.insert(corners, range(1, len(corners)), _middles(corners), axis=0))
    traces, colours = [], COLOURS[1:]
    ranked = sorted(by_limit.items(), key=lambda entry: -sum(map(len, entry[1])))
    for k, (limit, pieces) in enumerate(ranked):
        x, y = broken_line(pieces)
        style, name = min(k, MOST_NAMED), text(limit, 60) if k < MOST_NAMED else "Other limits"
        line = {"color": colours[style % len(colours)], "dash": DASHES[style // len(colours)], "width": 5}
        legend = {"showlegend": k <= MOST_NAMED, "legendgroup": name}
        traces.append(scatter(x, y, name, "lines", [text(limit)] * len(x), line=line, **legend))
    if point := landmarks.operating_point:
        hover = f"Operating point, in AC<br>{number(point[0], 6)} MW<br>{number(point[1], 6)} Mvar"
        marker = {"symbol": "circle", "size": 13, "color": INK, "line": {"color": "white", "width": 2}}
        across, up = ([point[k]] for k in order)
        traces.append(scatter(across, up, "Operating point", "markers", [hover], marker=marker))
    return traces


def landmark_caption(landmarks: Landmarks) -> str:
    edges = " Each coloured edge is made by the limit that the legend names." if landmarks.edges else ""
    if landmarks.operating_point is None:
        return (
            f"{edges} No operating point is shown: it needs a schedule for each generator and a power flow."
        )
    mw, mvar = map(number, landmarks.operating_point)
    return f"{edges} The dot is the grid as scheduled, in an AC power flow: {mw} MW and {mvar} Mvar."


def _middles(corners: Floats) -> Floats:
    return (corners[1:] + corners[:-1]) / 2
