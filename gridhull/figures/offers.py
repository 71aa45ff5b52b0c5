"""Offers against a baseline, in words and figures."""

from collections.abc import Sequence
from datetime import timedelta

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.periods import Periods
from gridhull.figures.day.timelines import periods_in_words, span_name, steps_figure
from gridhull.figures.style import (
    BLUE,
    INK,
    VERMILION,
    Figure,
    Panel,
    Trace,
    axis,
    coordinate_title,
    counted,
    figure,
    fixed,
    number,
    scatter,
    span,
)
from gridhull.offering.document import SIGNS, Offer, OfferBook
from gridhull.offering.tables import rebound_energy

UP_AND_DOWN = "Up is more export or less import."
# From cheap to dear, light to dark in one hue.
_SHADES = ["#b5d9f0", "#56b4e9", "#0072b2", "#003a5d"]
# Prices within this share of one another get one shade.
_ALIKE = 0.1


def offer_facts(book: OfferBook) -> dict[str, str]:
    steps = sum(offer.together for offer in book.offers)
    facts = {
        "Offers": counted(steps, "step")
        + f", {counted(len(book.offers) - steps, 'shift')}" * bool(book.periods)
    }
    if book.periods:
        first = book.offers[0] if book.offers else None
        if first and first.duration > 1:
            facts["Each offer lasts"] = span_name(book.periods, first.period, first.duration)
        return facts | {
            "Periods": periods_in_words(book.periods),
            "Baseline's cost": fixed(book.baseline_cost),
        }
    baseline = {
        f"Baseline: {name}": "free" if mw is None else number(np.ravel(mw)[0])
        for name, mw in book.baseline.items()
    }
    return facts | baseline | {"Baseline's cost per hour": fixed(book.baseline_cost)}


def offer_panels(book: OfferBook) -> list[Panel]:
    if (periods := book.periods) is None:
        caption = f"{UP_AND_DOWN} The owner is paid each step's price, and pays where it is negative."
        return [Panel("Steps", caption, _ladders(book), is_wide=True)]
    shifts = [offer for offer in book.offers if not offer.together]
    drawn = _timeline(periods, [*_bars(book, periods), _marks(shifts, periods)], "Change (MW)")
    caption = f"{UP_AND_DOWN} Bars are steps, which can all be taken together. A shift is taken alone."
    title = coordinate_title(book.coordinate, "")
    baseline = steps_figure(periods, {"Baseline": np.array(book.baseline[book.coordinate])}, title, "MW")
    panels = [
        Panel("Offers", caption, drawn, is_wide=True),
        Panel("Baseline", "The export if no offer is taken.", baseline, is_wide=True),
    ]
    if shifts:
        caption = "Each row is a shift with its rebound, in MW. Blue is more export, and red is less."
        panels.append(Panel("Shifts and their rebounds", caption, _rebounds(shifts, periods), is_wide=True))
    return panels


def _label(offer: Offer) -> str:
    net = "" if offer.net_price_per_mwh is None else f" ({fixed(offer.net_price_per_mwh)} net)"
    what = f"{offer.kind.capitalize()} {offer.id}: {number(offer.volume_mw)} MW {offer.direction}"
    return f"{what}<br>{fixed(offer.price_per_mwh)} per MWh{net}"


def _ladders(book: OfferBook) -> Figure:
    traces = []
    for (direction, sign), colour in zip(SIGNS.items(), (BLUE, VERMILION), strict=True):
        if steps := [offer for offer in book.offers if offer.direction == direction]:
            ends = (sign * np.cumsum([0.0, *(step.volume_mw for step in steps)])).repeat(2)[1:-1]
            twice = [step for step in steps for _ in range(2)]
            prices, name = [step.price_per_mwh for step in twice], direction.capitalize()
            style = {"line": {"color": colour}, "fill": "tozeroy"}
            traces.append(scatter(ends.tolist(), prices, name, "lines", list(map(_label, twice)), **style))
    return figure(
        traces, xaxis=axis("Change of the export (MW)"), yaxis=axis("Price (per MWh)", rangemode="tozero")
    )


def _timeline(periods: Periods, traces: list[Trace], title: str, **up: object) -> Figure:
    drawn = steps_figure(periods, {}, title, "")
    drawn["layout"] |= {"showlegend": True, "height": 400, "yaxis": axis(title, **up)}
    drawn["layout"]["xaxis"]["range"] = [_stamp(periods, 0), _stamp(periods, periods.count)]
    return drawn | {"data": traces}


def _stamp(periods: Periods, place: float) -> str:
    return (periods.time(0).replace(tzinfo=None) + timedelta(minutes=periods.minutes * place)).isoformat(" ")


def _price_classes(prices: list[float]) -> list[Floats]:
    """From cheap to dear, cut at the widest gaps. Prices that differ only by the losses share a class."""
    levels = np.unique([round(price, 2) for price in prices])
    gaps = np.diff(levels)
    if not len(levels) or np.ptp(levels) <= _ALIKE * np.abs(levels).max():
        return [levels] if len(levels) else []
    cuts = np.flatnonzero(gaps > _ALIKE * np.maximum(np.abs(levels[1:]), np.abs(levels[:-1])))
    if len(cuts) == 0:
        return [own for own in np.array_split(levels, len(_SHADES)) if len(own)]
    return np.split(levels, np.sort(cuts[np.argsort(-gaps[cuts])[: len(_SHADES) - 1]]) + 1)


def _bars(book: OfferBook, periods: Periods) -> list[Trace]:
    """A trace for each class of price."""
    steps = [offer for offer in book.offers if offer.together]
    classes = _price_classes([step.price_per_mwh for step in steps])
    bases, heights = {}, dict[tuple[int, str], float]()
    for step in steps:
        bases[step.id] = heights.get((step.period, step.direction), 0.0)
        heights[step.period, step.direction] = bases[step.id] + SIGNS[step.direction] * step.volume_mw
    traces = []
    for prices, shade in zip(classes, _SHADES[len(classes) < 3 :], strict=False):
        own = [step for step in steps if prices[0] <= round(step.price_per_mwh, 2) <= prices[-1]]
        width = own[0].duration * periods.minutes * 60_000
        traces.append(
            {
                "type": "bar",
                "name": f"{span(prices.tolist())} per MWh",
                "x": [_stamp(periods, step.period + step.duration / 2) for step in own],
                "y": [SIGNS[step.direction] * step.volume_mw for step in own],
                "base": [bases[step.id] for step in own],
                "offset": -width / 2,
                "width": width,
                "marker": {"color": shade, "line": {"color": "white", "width": 0.5}},
                "hoverinfo": "text",
                "hovertext": [f"{_label(s)}<br>{span_name(periods, s.period, s.duration)}" for s in own],
            }
        )
    return traces


def _marks(shifts: Sequence[Offer], periods: Periods) -> Trace:
    rebounds = [map(number, rebound_energy(shift, periods.hours)) for shift in shifts]
    return scatter(
        [_stamp(periods, shift.period + shift.duration / 2) for shift in shifts],
        [SIGNS[shift.direction] * shift.volume_mw for shift in shifts],
        "Shift",
        "markers",
        [
            f"{_label(s)}<br>Rebound: {up} MWh up, {down} MWh down"
            for s, (up, down) in zip(shifts, rebounds, strict=True)
        ],
        marker={"symbol": "diamond", "color": VERMILION, "size": 7, "line": {"color": INK, "width": 0.5}},
    )


def _rebounds(shifts: Sequence[Offer], periods: Periods) -> Figure:
    shifts = sorted(shifts, key=lambda shift: shift.direction, reverse=True)
    changes = np.array([shift.rebound_mw for shift in shifts])
    for row, shift in zip(changes, shifts, strict=True):
        row[shift.period : shift.period + shift.duration] += SIGNS[shift.direction] * shift.volume_mw
    trace = {
        "type": "heatmap",
        "x": [_stamp(periods, period) for period in range(periods.count + 1)],
        "y": [f"{shift.id} {shift.direction}" for shift in shifts],
        "z": changes.round(6).tolist(),
        "zmid": 0,
        "colorscale": [[0, VERMILION], [0.5, "white"], [1, BLUE]],
        "colorbar": {"ticksuffix": " MW", "thickness": 12, "outlinewidth": 0},
        "hovertemplate": "Shift %{y}<br>%{x|%-d %b %H:%M}<br>%{z} MW<extra></extra>",
    }
    return _timeline(
        periods, [trace], "Shift", type="category", autorange="reversed", showgrid=False, nticks=10
    )
