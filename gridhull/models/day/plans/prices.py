"""The price curves against which a day is solved. Each is periods × exports."""

from collections.abc import Iterator, Sequence
from itertools import cycle, islice

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridhull.base.arrays import Flags, Floats
from gridhull.base.periods import Periods
from gridhull.models.day.plans.layout import Layout

# How many a projection solves, unless it has more hints: a first one, and one that extends a region.
CURVES, REFINEMENT_CURVES = 24, 7
# Per MWh. Only the shape of a curve matters to a store, once the level is well above its wear.
USUAL_PRICE = 50.0
# How far each variation strays, as a share of the price: from a forecast, and from a coordination's prices.
FORECAST_ERRORS = (0.02, 0.05, 0.1, 0.03, 0.15, 0.07, 0.3, 0.05)
REFINEMENT_ERRORS = (0.002, 0.02, 0.0002, 0.005, 0.06)
# The hours over which a variation changes.
SPANS = (3.0, 1.0, 2.0)
# The share of a variation in which the exports differ.
APART = 0.25
# From the mean to a typical extreme, as a share of the mean.
SWINGS = (0.3, 0.12, 0.6)
# Trade evens out prices over about these hours, by one of these shares, and then moves them by another.
EVENED_HOURS, EVENED_SHARES, TRADE_ERRORS = 0.8, (0.3, 0.6, 0.45), (0.05, 0.15, 0.1, 0.2)
# Markets' days by local hour, as bumps: the hour, the width in hours and the height.
TYPICAL_DAYS = (
    ((8.0, 2.0, 0.7), (19.0, 2.2, 1.0), (3.5, 2.5, -0.6)),  # Morning and evening peaks.
    ((7.5, 1.8, 0.3), (13.0, 2.8, -1.0), (20.0, 2.0, 0.9)),  # Much solar power.
    ((16.5, 4.0, 1.0), (4.0, 3.0, -0.6)),  # Cooling in summer.
    ((8.0, 1.8, 0.5), (13.0, 2.2, -0.5), (19.0, 2.0, 1.0), (3.0, 2.5, -0.5)),
)


def price_curves(
    layout: Layout, hints: Sequence[Floats], known: int, own: Floats | None = None
) -> list[Floats]:
    """The hints first. `known` plans come from an earlier region, and `own` are the prices without trade."""
    periods, is_mw = layout.periods, layout.is_mw
    most = CURVES // 2 if layout.has_large_network else CURVES
    if hints:
        errors, count = (REFINEMENT_ERRORS, REFINEMENT_CURVES) if known else (FORECAST_ERRORS, most)
        return [*hints, *islice(variations(hints, errors, periods, known), max(0, count - len(hints)))]
    likely = likely_curves(layout.own_curves(), usual_price(layout), is_mw, periods, known)
    if own is None or not own.any() or not layout.limits.size:
        return list(islice(likely, most))
    # Ramped units are worth most at prices near their own costs, and each period is a way to differ.
    likely = likely_curves(layout.own_curves(), float(np.abs(own).mean()), is_mw, periods, known)
    count = most if layout.has_large_network else int(np.clip(2 * periods.count, most, 2 * most))
    return [*islice(traded(own, periods), count - 4), *islice(likely, 4)]


def traded(own: Floats, periods: Periods) -> Iterator[Floats]:
    """Without end: what trade may make of the prices without it. It evens them out, and moves them."""
    rng, places = np.random.default_rng(0), np.arange(periods.count)
    weights = np.exp(-np.abs(places[:, None] - places) * periods.hours / EVENED_HOURS)
    even = weights @ own / weights.sum(axis=1, keepdims=True)
    for share, error in zip(cycle(EVENED_SHARES), cycle(TRADE_ERRORS)):
        middle = own + share * (even - own)
        move = error * (np.abs(middle) + np.abs(own).mean(axis=0)) / 2 * smooth_noise(rng, periods, 1.0, 1)
        yield from (middle + move, middle - move)


def usual_price(layout: Layout) -> float:
    costs = np.abs(layout.costs[layout.costs != 0])
    return max(USUAL_PRICE, float(np.median(costs)) if len(costs) else 0.0)


def variations(
    hints: Sequence[Floats], errors: Sequence[float], periods: Periods, seed: int
) -> Iterator[Floats]:
    """Without end, around each hint in turn. They come in opposite pairs, so that they surround it."""
    rng = np.random.default_rng(seed)
    for error, span in zip(cycle(errors), cycle(SPANS)):
        moves = []
        for hint in hints:
            noise = smooth_noise(rng, periods, span, hint.shape[1] + 1)
            size = (np.abs(hint) + np.abs(hint).mean(axis=0)) / 2
            moves.append(error * size * (noise[:, :1] + APART * noise[:, 1:] * (hint.shape[1] > 1)))
        for sign in (1.0, -1.0):
            yield from (hint + sign * move for hint, move in zip(hints, moves, strict=True))


def likely_curves(
    own: Sequence[Floats], level: float, is_mw: Flags, periods: Periods, seed: int
) -> Iterator[Floats]:
    """Without end, for want of a hint: shaped like the model's `own` curves and like markets' days."""
    rng, start = np.random.default_rng(seed), periods.time(0)
    hours = start.hour + start.minute / 60 + (np.arange(periods.count) + 0.5) * periods.hours
    own = [shape for shape in own if np.ptp(shape) > 1e-9 * np.abs(shape).max()]
    for turn, swing in enumerate(cycle(SWINGS), seed):
        shapes = [*own, *(typical(day, hours - (turn > 0) * rng.normal(0, 1.0)) for day in TYPICAL_DAYS)]
        for shape in shapes:
            shape = (shape - shape.mean()) / (np.ptp(shape) / 2 or 1.0)
            shape = shape + 0.15 * (turn > 0) * smooth_noise(rng, periods, 2.0, 1)[:, 0]
            yield level * (1 + swing * shape[:, None]) * is_mw


def typical(bumps: Sequence[tuple[float, float, float]], hours: Floats) -> Floats:
    middles, widths, heights = np.transpose(bumps)
    return np.exp(-0.5 * (((hours[..., None] - middles + 12) % 24 - 12) / widths) ** 2) @ heights


def smooth_noise(rng: np.random.Generator, periods: Periods, span: float, count: int) -> Floats:
    """Periods × count, with a standard deviation of 1."""
    width = min(span / periods.hours, periods.count / 4)
    reach = int(3 * width)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    noise = rng.normal(size=(count, periods.count + 2 * reach))
    return (sliding_window_view(noise, len(window), axis=1) @ (window / np.linalg.norm(window))).T
