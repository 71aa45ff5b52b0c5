"""With one export: the price curves whose plans, between them, serve the most of the days that may come.

A plan's earnings are linear in the prices. So many possible days are drawn, the schedules that add most are
picked one by one, and each is then fitted to the mean of the days that it serves best.
"""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.periods import Periods
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.prices import TYPICAL_DAYS, smooth_noise, typical, usual_price
from gridhull.models.day.plans.stores_alone import StoresAlone

# Possible days, those of them whose own schedules may be picked, and the stores that stand for all.
DAYS, CANDIDATES, SAMPLED_STORES = 1500, 500, 12
# With fewer stores × periods × days than this, choosing takes a fraction of a second.
EFFORT = 2_000_000
FITS = 2
# A plan must add this share of the stores' value, on average over the days.
WORTHWHILE = 1e-4


def useful_curves(layout: Layout, hints: Sequence[Floats], most: int) -> list[Floats]:
    """The most useful first. With `hints` they are those that a forecast's errors call for."""
    rng, stores = np.random.default_rng(0), StoresAlone.of(layout).sample(SAMPLED_STORES)
    # A few periods have few different schedules.
    count = min(
        DAYS, 25 * layout.periods.count**2, max(EFFORT // (SAMPLED_STORES * layout.periods.count), 2 * most)
    )
    days = _mistaken(hints, layout.periods, count, rng) if hints else _possible(layout, count, rng)
    if (steady := stores.steady()) is None:
        return []
    # A plan is its export in each period and its wear, both less the steady plan's.
    idle, weights = stores.totals(steady), np.column_stack([days, -np.ones(count)])
    plans = stores.totals_at(days) - idle
    best = np.vecdot(plans, weights)
    if best.max() <= 1e-9 * np.abs(plans * weights).sum(axis=1).max():
        return []
    # Each day counts by the share that is kept of it, unless it is worth next to nothing.
    weights /= (best + 0.02 * best.mean())[:, None]
    given = stores.totals_at(np.array([hint[:, 0] for hint in hints])) - idle if hints else plans[:0]
    kept = (given @ weights.T).max(axis=0, initial=0.0)
    curves = days[_picked(plans[:CANDIDATES] @ weights.T, kept, most)]
    for _ in range(FITS if len(curves) else 0):
        shares = (stores.totals_at(curves) - idle) @ weights.T
        sums = ((shares.argmax(axis=0) == np.arange(len(curves))[:, None]) & (shares > kept)) @ weights
        sums = sums[sums[:, -1] < 0]
        curves = sums[:, :-1] / -sums[:, -1:]
    return list(curves[_picked((stores.totals_at(curves) - idle) @ weights.T, kept, most), :, None])


def _picked(shares: Floats, kept: Floats, most: int) -> Indices:
    """Of plans × days, the plans that add most to what is `kept` of each day, one after the other."""
    gains, picked = (shares - kept).clip(min=0.0).mean(axis=1), list[int]()
    while len(picked) < most and gains.max(initial=0.0) > WORTHWHILE:
        picked.append(int(gains.argmax()))
        better = np.flatnonzero(shares[picked[-1]] > kept)
        before, kept = kept[better], np.maximum(kept, shares[picked[-1]])
        gains -= (shares[:, better].clip(before, kept[better]) - before).sum(axis=1) / len(kept)
    return np.array(picked, dtype=np.int64)


def _possible(layout: Layout, count: int, rng: np.random.Generator) -> Floats:
    """Days × periods: a merit order's prices for demand like the model's own, a market's, or any one wave."""
    periods, start = layout.periods, layout.periods.time(0)
    hours = start.hour + start.minute / 60 + (np.arange(periods.count) + 0.5) * periods.hours
    shapes = [typical(day, hours - rng.normal(0, 1.5, (count, 1))) for day in TYPICAL_DAYS]
    shapes.append(np.cos((hours - rng.normal(16, 4, (count, 1))) * np.pi / 12))
    shapes += [own[None] for own in layout.own_curves()]
    mix = rng.dirichlet(np.full(len(shapes), 0.3), count).T
    demand = sum(share[:, None] * _spread(shape) for share, shape in zip(mix, shapes, strict=True))
    demand = _spread(demand + _between(rng, 0.05, 0.5, count) * _noise(rng, periods, count))
    # Half the merit orders have only a few units at the margin, so their prices are flat between steps.
    steps = np.zeros(demand.shape)
    for k in range(6):
        heights = rng.exponential(size=(count, 1)) * (k <= rng.integers(0, 8, (count, 1)))
        steps += heights * (demand > rng.uniform(-1, 1, (count, 1)))
    shape = np.where(rng.random((count, 1)) < 0.5, _spread(steps) + 0.01 * demand, demand)
    return (
        usual_price(layout) * _between(rng, 0.2, 2.0, count) * np.exp(_between(rng, 0.07, 0.9, count) * shape)
    )


def _mistaken(hints: Sequence[Floats], periods: Periods, count: int, rng: np.random.Generator) -> Floats:
    """Days × periods: each hint with its steps elsewhere, its swing another size, and smooth errors."""
    days, places = np.array([hints[k % len(hints)][:, 0] for k in range(count)]), np.arange(periods.count)

    def moved(values: Floats, at: Floats) -> Floats:
        return np.take_along_axis(values, at.round().astype(int).clip(0, places[-1]), axis=1)

    # An error in the load moves a period along the merit order, which the hint's own prices show.
    near = moved(days, places - np.ones(days.shape)) + moved(days, places + np.ones(days.shape))
    ranks = (days + 1e-3 * near).argsort(axis=1).argsort(axis=1)
    slips = _between(rng, 0.01, 0.25, count) * periods.count * _noise(rng, periods, count)
    days = moved(np.sort(days, axis=1), ranks + slips)
    days = moved(days, places + _between(rng, 0.05, 1.5, count) / periods.hours * _noise(rng, periods, count))
    middle, size = days.mean(axis=1, keepdims=True), np.abs(days).mean(axis=1, keepdims=True)
    errors = _between(rng, 0.005, 0.2, count) * (np.abs(days) + size) / 2 * _noise(rng, periods, count)
    return middle + (days - middle) * rng.lognormal(0, 0.2, (count, 1)) + errors


def _noise(rng: np.random.Generator, periods: Periods, count: int) -> Floats:
    quick, slow = (smooth_noise(rng, periods, span, count).T for span in (0.7, 2.5))
    angles = rng.uniform(0, np.pi / 2, (count, 1))
    return np.sin(angles) * quick + np.cos(angles) * slow


def _between(rng: np.random.Generator, low: float, high: float, count: int) -> Floats:
    """A column, even on a scale of ratios."""
    return low * (high / low) ** rng.random((count, 1))


def _spread(shapes: Floats) -> Floats:
    """Each row from −1 to 1, or 0 if it is flat."""
    low, high = shapes.min(axis=1, keepdims=True), shapes.max(axis=1, keepdims=True)
    return (2 * shapes - low - high) / np.where(high - low > 1e-9 * np.abs(high), high - low, np.inf)
