"""Values by period against real times. A power or a price holds through its period, so it is a step."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.figures.style import (
    BLUE,
    COLOURS,
    DASHES,
    INK,
    Figure,
    Trace,
    axis,
    figure,
    number,
    scatter,
    text,
    translucent,
)

Values = Sequence[float | None] | Floats
# With more rows than this, a heat map shows their names on hovering only.
MOST_NAMED_ROWS = 36
# Light to dark in one hue, which also reads in grey.
_SHADES = [[0, "#f3f8fc"], [0.5, "#56b4e9"], [1, "#003a5d"]]


def zone_name(periods: Periods) -> str:
    """Such as "UTC+02:00". All times are shown at the offset of the first, even past a clock change."""
    return periods.time(0).tzname() or "UTC"


def period_names(periods: Periods) -> list[str]:
    """Such as "21 Jun 13:00–14:00"."""
    return [span_name(periods, period, 1) for period in range(periods.count)]


def span_name(periods: Periods, first: int, count: int) -> str:
    """The same for several periods. An end that is a day or more away has its date."""
    start = periods.time(0) + timedelta(minutes=periods.minutes * first)
    end = start + timedelta(minutes=periods.minutes * count)
    date = f"{end.day} {end:%b} " * (count > 1 and (end - start).days > 0)
    return f"{start.day} {start:%b %H:%M}–{date}{end:%H:%M}"


def periods_in_words(periods: Periods) -> str:
    start = periods.time(0)
    return (
        f"{periods.count:,} × {periods.minutes} min from {start.day} {start:%b %Y %H:%M} {zone_name(periods)}"
    )


def _edges(periods: Periods, shown_as: Periods) -> list[datetime]:
    zone = shown_as.time(0).tzinfo
    return [periods.time(t).astimezone(zone) for t in range(periods.count + 1)]


def _stamps(moments: Sequence[datetime]) -> list[str]:
    """Plotly knows no time zones."""
    return [moment.replace(tzinfo=None).isoformat(" ") for moment in moments]


def _listed(values: Values) -> list[Any]:
    return [None if np.isnan(v) else v for v in (np.array(values, dtype=float).round(9) + 0.0).tolist()]


def _time_figure(periods: Periods, traces: list[Trace], height: int, up: dict[str, Any]) -> Figure:
    across = axis(f"Time ({zone_name(periods)})", type="date", ticks="outside", tickcolor="#c3c9d4")
    return figure(traces, height, xaxis=across, yaxis=up)


def _steps(
    periods: Periods, values: Values, name: str, unit: str, shown_as: Periods | None = None, **line: Any
) -> Trace:
    """A point in the middle of each period, so that hovering finds the right one, and one at either end."""
    edges, y = _edges(periods, shown_as or periods), _listed(values)
    x = _stamps([edges[0], *(a + (b - a) / 2 for a, b in pairwise(edges)), edges[-1]])
    hover = [
        "" if value is None else f"{name}<br>{when}<br>{number(value, 6)} {unit}"
        for when, value in zip(period_names(periods), y, strict=True)
    ]
    y, hover = [y[0], *y, y[-1]], [hover[0], *hover, hover[-1]]
    return scatter(x, y, name, "lines", hover, line={"shape": "hvh", "width": 2} | line)


def _filled(low: Trace, high: Trace, name: str, opacity: float = 0.16) -> list[Trace]:
    fill = {"fill": "tonexty", "fillcolor": translucent(high["line"]["color"], opacity)}
    group = {"name": name, "legendgroup": name}
    return [low | group | {"showlegend": False}, high | group | fill]


def band_figure(
    bands: Mapping[str, tuple[Periods, Floats, Floats]], title: str, unit: str, schedule: Values | None = None
) -> Figure:
    """The least and the most in each period, by name. The schedule has the first band's periods."""
    first, unit = next(iter(bands.values()))[0], text(unit, 16)
    traces: list[Trace] = []
    is_few = len(bands) <= len(COLOURS)
    for k, (name, (periods, least, most)) in enumerate(bands.items()):
        line = {"color": COLOURS[k * is_few], "dash": DASHES[k * is_few], "width": 1.5 if is_few else 0.5}
        low, high = (
            _steps(periods, values, f"{text(name, 36)}: {end}", unit, first, **line)
            for end, values in (("least", least), ("most", most))
        )
        pair = _filled(low, high, text(name, 36), 0.16 if len(bands) < 3 else 0.4 / len(bands))
        traces += pair if is_few else [trace | {"showlegend": False} for trace in pair]
    if schedule is not None:
        traces.append(_steps(first, schedule, "Schedule", unit, color=INK, width=2.5))
    return _time_figure(first, traces, 380, axis(text(title)))


def steps_figure(periods: Periods, series: Mapping[str, Values], quantity: str, unit: str) -> Figure:
    """A line for each of a few, and the range of many. Those that are equal all day share a line."""
    alike: dict[tuple[Any, ...], list[str]] = {}
    for name, values in series.items():
        alike.setdefault(tuple(_listed(np.array(values, dtype=float).round(6))), []).append(name)
    unit = text(unit, 16)
    if len(alike) > len(COLOURS):
        table = np.array(list(series.values()), dtype=float)
        low, high = (
            _steps(periods, end.reduce(table), word, unit, color=BLUE, width=1.5)
            for word, end in (("Lowest", np.fmin), ("Highest", np.fmax))
        )
        traces = _filled(low, high, f"Lowest to highest of {len(series):,}")
    else:
        traces = [
            _steps(periods, series[names[0]], _shared_name(names), unit, color=colour, dash=dash)
            for names, colour, dash in zip(alike.values(), COLOURS, DASHES, strict=False)
        ]
    drawn = _time_figure(periods, traces, 340, axis(f"{text(quantity)} ({unit})" if unit else text(quantity)))
    drawn["layout"]["showlegend"] = len(series) > 1
    return drawn


def _shared_name(names: list[str]) -> str:
    others = (
        ""
        if len(names) == 1
        else f" and {text(names[1], 24) if len(names) == 2 else f'{len(names) - 1:,} more'}"
    )
    return text(names[0], 30) + others


def levels_figure(periods: Periods, levels: Mapping[str, Values]) -> Figure:
    """A line for each of a few stores: its level at the start, or None, then at the end of each period."""
    edges, traces = _edges(periods, periods), []
    for (name, values), colour, dash in zip(levels.items(), COLOURS, DASHES, strict=False):
        y, label = _listed(values), text(name, 36)
        hover = [
            "" if mwh is None else f"{label}<br>{at.day} {at:%b %H:%M}<br>{number(mwh, 6)} MWh"
            for at, mwh in zip(edges, y, strict=True)
        ]
        mode = "lines" if periods.count > 1 else "lines+markers"
        traces.append(scatter(_stamps(edges), y, label, mode, hover, line={"color": colour, "dash": dash}))
    return _time_figure(periods, traces, 340, axis("Level (MWh)", rangemode="tozero"))


def shares_figure(
    periods: Periods, names: Sequence[str], shares: Floats, values: Floats, unit: str, noun: str
) -> Figure:
    """A heat map with a row for each name. The shade is its share, and hovering gives its value."""
    is_named = len(names) <= MOST_NAMED_ROWS
    # Plotly merges rows of one name, so a name that is cut short keeps its place in front.
    labels = [text(name, 28) for name in names]
    if len(set(labels)) < len(labels):
        labels = [f"{k}. {label}" for k, label in enumerate(labels, start=1)]
    trace = {
        "type": "heatmap",
        "x": _stamps(_edges(periods, periods)),
        "y": labels,
        "z": [_listed(row) for row in (100 * shares).round(1)],
        "customdata": [_listed(row) for row in values.round(6)],
        "zmin": 0,
        "zmax": 100,
        "ygap": int(is_named),
        "colorscale": _SHADES,
        "colorbar": {"ticksuffix": "%", "thickness": 12, "outlinewidth": 0},
        "hovertemplate": f"%{{y}}<br>%{{x|%-d %b %H:%M}}<br>%{{customdata}} {unit}, %{{z}}%<extra></extra>",
    }
    rows = axis("" if is_named else f"{len(names):,} {noun}", type="category", autorange="reversed")
    rows |= {"showgrid": False, "showticklabels": is_named} | ({"dtick": 1} if is_named else {})
    return _time_figure(periods, [trace], 130 + 16 * max(len(names), 8) if is_named else 520, rows)
