"""What all figures share: colours, axes, and labels that stay text."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import orjson

Figure = dict[str, Any]
Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart. A dash or a shape always goes with it.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = [BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY]
DASHES = ["solid", "dash", "dot", "dashdot", "longdash", "longdashdot"]
SYMBOLS = ["circle", "square", "diamond", "cross", "x", "circle-open"]
INK, MUTED, GREY, GRID = "#1c2430", "#545e70", "#667085", "#e6e9ee"
PALE = "#d6e8f3"
FONT = '-apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'
# A branch or tie is congested from the loading that reads as 100.0%: an AC solve stops just short of a limit.
FULL, OVER = 1 - 5e-4, 1 + 1e-6


@dataclass(frozen=True)
class Panel:
    title: str
    # It also serves those who cannot see the figure.
    caption: str
    figure: Figure
    # Whether it deserves a whole row where panels stand side by side.
    is_wide: bool = False


def is_congested(loading: float | None) -> bool:
    return loading is not None and loading >= FULL


def text(name: str, longest: int = 80) -> str:
    """A user's name for a label, in which Plotly would else read tags, entities and templates."""
    escaped = html.escape(shortened(name, longest), quote=False)
    return escaped.replace("%{", "&#37;{").replace("$", "&#36;")


def shortened(name: str, longest: int) -> str:
    """Both ends stay, as names in a family differ at the end."""
    name = " ".join(name.split())
    return name if len(name) <= longest else f"{name[: longest - longest // 3 - 1]}…{name[-(longest // 3) :]}"


def number(value: float, digits: int = 4) -> str:
    """That many significant digits with no exponent. Past six decimals there is only the solver's noise."""
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    written = f"{value:,.{min(max(decimals, 0), 6)}f}"
    written = written.rstrip("0").rstrip(".") if "." in written else written
    return "0" if written == "-0" else written.replace("-", "−")


def counted(count: int, one: str, many: str = "") -> str:
    """Such as "1 vertex" and "1,200 vertices". `many` is for a plural that is not `one` with an s."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def fixed(value: float, decimals: int = 2) -> str:
    """For money, and for columns whose decimal points line up."""
    return f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", "−")


def span(values: Sequence[float]) -> str:
    """The least and the greatest, or one figure if they read the same."""
    return " to ".join(dict.fromkeys([fixed(min(values)), fixed(max(values))]))


def coordinate_title(name: str, unit: str) -> str:
    """`export_mw:3` as "Export at bus 3 (MW)". It is not yet escaped."""
    quantity, _, bus = name.partition(":")
    known = {"export_mw": "Export", "export_mvar": "Reactive export", "angle_deg": "Angle", "cost": "Cost"}
    title = shortened(name, 30)
    if quantity in known:
        title = known[quantity] + (f" at bus {shortened(bus, 16)}" if bus else "")
    return f"{title} ({shortened(unit, 16)})" if unit else title


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def axis(title: str, **settings: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 10, "font": {"size": 13, "color": MUTED}},
        "gridcolor": GRID,
        "zerolinecolor": "#c3c9d4",
        "automargin": True,
        "tickfont": {"size": 12},
        "ticklabelstandoff": 4,
        "exponentformat": "none",
        "separatethousands": True,
        **settings,
    }


def scatter(x: Any, y: Any, name: str, mode: str, hover: Any = None, **settings: Any) -> Trace:
    """`name` and `hover`, one label for each point, must be escaped already."""
    labels = {"hoverinfo": "skip"} if hover is None else {"hoverinfo": "text", "hovertext": hover}
    return {"type": "scatter", "x": x, "y": y, "name": name, "mode": mode, **labels, **settings}


def figure(traces: list[Trace], height: int = 380, **layout: Any) -> Figure:
    common = {
        "height": height,
        "margin": {"l": 12, "r": 16, "t": 28, "b": 12},
        "font": {"family": FONT, "size": 13, "color": INK},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "bordercolor": GREY, "font": {"color": INK}, "align": "left"},
        "showlegend": sum(trace.get("showlegend", True) for trace in traces) > 1,
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "traceorder": "normal"},
    }
    config = {
        "responsive": True,
        "displaylogo": False,
        "showSendToCloud": False,
        "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d", "zoomIn2d", "zoomOut2d"],
    }
    return {"data": traces, "layout": common | layout, "config": config}


def script_json(drawn: Figure) -> str:
    """JSON that can stand inside `<script type="application/json">` with no further escaping."""
    return (
        orjson.dumps(drawn).decode().replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")
    )
