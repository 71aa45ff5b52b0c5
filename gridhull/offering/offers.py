"""From a region and a baseline to steps and shifts."""

import time
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import OutOfTime
from gridhull.offering.baseline import place_baseline
from gridhull.offering.curves import Curves
from gridhull.offering.document import SIGNS, WATT, Direction, Offer, OfferBook, OfferOptions, Setpoint
from gridhull.offering.request import Request, checked, exports_of, periods_of
from gridhull.offering.shifts import Shifter
from gridhull.offering.slices import sliced
from gridhull.polytope.day.formats import AnyRegion
from gridhull.polytope.lower_hull import cost_floor

TIME_LIMIT_S = 120.0
# A shift must reach farther than the steps by this share of the band. Less is not worth a rebound.
_LEAST_GAIN = 0.01


def make_offers(region: AnyRegion, options: OfferOptions) -> OfferBook:
    """Raises `InvalidInput`, or `Infeasible` for a baseline outside the region."""
    request, periods = checked(region, options), periods_of(region)
    day, is_priced = request.day, bool(options.prices)
    try:
        maker = _Maker(request, periods is not None, is_priced)
        for block in request.blocks:
            for direction in SIGNS:
                maker.add(block, direction, options.max_rebound)
    except OutOfTime:
        detail = f"The offers took more than {TIME_LIMIT_S:g} s"
        raise OutOfTime(f"{detail}. Give a window, or project with a larger tolerance.") from None
    baseline: Setpoint = dict.fromkeys(exports_of(region))
    baseline |= {name: mw if periods else mw[0] for name, mw in day.by_name(maker.setpoint).items()}
    return OfferBook(
        name=region.name,
        periods=periods,
        coordinate=day.exports[request.axis],
        baseline=baseline,
        baseline_cost=maker.cost * day.periods.hours,
        prices=day.by_name(request.prices) if is_priced else None,
        power_flow=region.power_flow,
        offers=maker.offers,
        warnings=list(_warnings(region, request, is_priced, maker)),
    )


class _Maker:
    def __init__(self, request: Request, is_day: bool, is_priced: bool) -> None:
        day, axis, deadline = request.day, request.axis, time.monotonic() + TIME_LIMIT_S
        baseline = place_baseline(day, request.baseline, request.prices, axis, is_day, deadline)
        self._curves, self._weights = (
            (Curves.of(day), baseline.weights)
            if len(day.exports) == 1
            else sliced(day, baseline, axis, deadline)
        )
        self.setpoint, self._exports = baseline.setpoint, baseline.setpoint[:, axis]
        # Summed over the periods' costs per hour.
        self.cost = float(self._curves.costs(self._weights, self._exports).sum())
        self._hours, self._prices, self._is_priced = day.periods.hours, request.prices[:, axis], is_priced
        self._shifter = Shifter(self._curves, self._exports, self._prices, request.blocks, deadline)
        self.offers: list[Offer] = []
        # How often the offers reach less than half as far as the band.
        self.short = 0

    def add(self, block: range, direction: Direction, max_rebound: float) -> None:
        sign = SIGNS[direction]
        ladder = self._ladder(block, sign)
        for (start, low), (end, high) in pairwise(ladder):
            self._offer(block, direction, end - start, high - low)
        shift, stepped = self._shifter.shift(block, sign, max_rebound), ladder[-1][0]
        ends = (self._curves.most if sign > 0 else self._curves.least)[:, block]
        band = (sign * (ends - self._exports[block])).max(axis=0).min()
        if shift.volume > stepped + _LEAST_GAIN * max(band, stepped) + 2 * WATT:
            self._offer(block, direction, shift.volume, shift.cost - self.cost, shift.rebound)
        self.short += bool(band > 2 * max(shift.volume, stepped, WATT))

    def _ladder(self, block: range, sign: float) -> list[tuple[float, float]]:
        """From (0, 0), the corners of the added cost against the volume, with the baseline's mix."""
        curves = [(self._exports[period], *self._curves.corners(self._weights, period)) for period in block]
        moves = [sign * (mw - start) for start, mw, _ in curves]
        volumes = np.unique(np.append(np.concatenate(moves), 0.0).clip(0.0, max(min(map(max, moves)), 0.0)))
        costs = np.sum([np.interp(start + sign * volumes, mw, cost) for start, mw, cost in curves], axis=0)
        # A corner that is dropped leaves a chord, which never understates the cost.
        ladder = [(0.0, 0.0)]
        for corner in cost_floor(volumes, costs):
            if volumes[corner] - ladder[-1][0] >= WATT:
                ladder.append((float(volumes[corner]), float(costs[corner] - costs[0])))
        return ladder

    def _offer(
        self, block: range, direction: Direction, volume: float, added: float, rebound: Floats | None = None
    ) -> None:
        earned = SIGNS[direction] * volume * self._prices[block].sum()
        net = added - float(earned + (0.0 if rebound is None else self._prices @ rebound))
        self.offers.append(
            Offer(
                id=len(self.offers) + 1,
                kind="step" if rebound is None else "shift",
                direction=direction,
                period=block.start,
                duration=len(block),
                volume_mw=volume,
                price_per_mwh=added / volume / len(block),
                cost=added * self._hours,
                net_price_per_mwh=net / volume / len(block) if self._is_priced else None,
                net_cost=net * self._hours if self._is_priced else None,
                together=rebound is None,
                rebound_mw=None if rebound is None else rebound.tolist(),
            )
        )


def _warnings(region: AnyRegion, request: Request, is_priced: bool, maker: _Maker) -> Iterator[str]:
    day = request.day
    if np.isnan(request.baseline[:, request.axis]).any() and not is_priced:
        yield "The baseline is the cheapest when imports cost nothing. Give prices or a baseline for another."
    if region.power_flow == "ac":
        yield "The region is in AC, so its offers are checked, not proven. Dispatch an order to be sure."
    if maker.short:
        yield (
            f"In {maker.short} of {2 * len(request.blocks)} periods and directions the offers reach less "
            "than half as far as the region's band, as its plans go farther only with a large rebound. "
            "Project with price hints that spike in those periods, or allow a larger rebound."
        )
    if not maker.offers:
        others = [name for name in day.exports if name != day.exports[request.axis]]
        held = f" while {', '.join(others)} must stay at the baseline's" if others else ""
        yield f"The region has nothing to offer from this baseline{held}."
