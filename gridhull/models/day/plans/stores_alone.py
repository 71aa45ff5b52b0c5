"""The stores' schedules where no network holds them back: the best at given prices, and the steady one."""

from dataclasses import replace

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.compiled import compiled
from gridhull.models.day.plans.layout import Layout
from gridhull.models.devices.storage import Levels

# How far rounding may leave a level outside its limits, in MWh and as a share.
ROUNDING = 1e-10


class StoresAlone:
    """`most` and `wear` are the MW limits and the costs per MWh, in the shape of a plan's schedule."""

    def __init__(self, levels: Levels, most: Floats, wear: Floats) -> None:
        self._levels, self._most, self._wear = levels, most, wear
        self._gains = np.array([-levels.spent, levels.gained]) * most
        self._terms = (
            levels.drained,
            levels.least,
            levels.most,
            levels.initial.astype(np.float64),
            levels.kept,
        )

    @classmethod
    def of(cls, layout: Layout) -> "StoresAlone":
        return cls(layout.day.levels, layout.bounds[1, layout.stores], layout.costs[layout.stores])

    def best_at(self, prices: Floats) -> Floats | None:
        """None if some store cannot keep its own limits."""
        costs = (self._wear + np.array([-prices, prices])[:, None]) * self._most
        return self._checked(_best_shares(self._gains, costs, *self._terms))

    def sample(self, count: int) -> "StoresAlone":
        """About so many that stand for all, each picked by its power and scaled to an equal share of it."""
        powers, levels = self._most.sum(axis=(0, 2)), self._levels
        if len(powers) <= count or not powers.any():
            return self
        # In this order the picks spread over the kinds of store, and over their losses.
        order = np.lexsort(((levels.gained / levels.spent).mean(axis=1), self._most[0].any(axis=1)))
        marks = (np.arange(count) + 0.5) * powers.sum() / count
        picked = order[np.searchsorted(np.cumsum(powers[order]), marks)]
        scales = powers.mean() / powers[picked, None]
        amounts = {name: getattr(levels, name)[picked] * scales for name in ("drained", "least", "most")}
        rates = {name: getattr(levels, name)[picked] for name in ("kept", "gained", "spent")}
        levels = replace(levels, initial=levels.initial[picked] * scales[:, 0], **amounts, **rates)
        return StoresAlone(levels, self._most.take(picked, axis=1) * scales, self._wear.take(picked, axis=1))

    def totals(self, schedules: Floats) -> Floats:
        """For one schedule or many: all stores' export in each period, and then their wear."""
        wear = (schedules * self._wear).sum(axis=(-3, -2, -1))
        return np.concatenate(
            [-np.diff(schedules.sum(axis=-2), axis=-2)[..., 0, :], wear[..., None]], axis=-1
        )

    def totals_at(self, curves: Floats) -> Floats:
        """Those of the best schedule at each curve."""
        costs = (self._wear + np.stack([-curves, curves], axis=1)[:, :, None]) * self._most
        for own in costs:
            own[:] = _best_shares(self._gains, own, *self._terms)
        return self.totals(costs * self._most)

    def steady(self) -> Floats | None:
        """Each does only what it must, as evenly as it can."""
        if not self._most.size:
            return self._most
        return self._checked(_steady_shares(self._gains, *self._terms))

    def _checked(self, shares: Floats) -> Floats | None:
        levels, shares = self._levels, shares.clip(0.0, 1.0)
        changes, reached = (shares * self._gains).sum(axis=0) - levels.drained, np.empty(levels.kept.shape)
        for t in range(levels.kept.shape[1]):
            reached[:, t] = levels.kept[:, t] * (reached[:, t - 1] if t else levels.initial) + changes[:, t]
        room = ROUNDING * (1 + np.abs(reached))
        is_kept = ((levels.least - room <= reached) & (reached <= levels.most + room)).all()
        return shares * self._most if is_kept and (shares.sum(axis=0) <= 1 + ROUNDING).all() else None


@compiled
def _steady_shares(
    gains: Floats, drains: Floats, least: Floats, most: Floats, initial: Floats, kept: Floats
) -> Floats:
    shares, count = np.zeros(gains.shape), gains.shape[2]
    for s in range(gains.shape[1]):
        down, up, level = -gains[0, s], gains[1, s], initial[s]
        # The levels from which the later limits can still be kept.
        low, high = least[s].copy(), most[s].copy()
        for t in range(count - 1, 0, -1):
            if kept[s, t] > 0:
                low[t - 1] = max(low[t - 1], (low[t] - up[t] + drains[s, t]) / kept[s, t])
                high[t - 1] = min(high[t - 1], (high[t] + down[t] + drains[s, t]) / kept[s, t])
        for t in range(count):
            # The least constant share of its charging power that meets every later need.
            share, idle, full = 0.0, level, 0.0
            for later in range(t, count if up[t] > 0 else t):
                idle, full = idle * kept[s, later] - drains[s, later], full * kept[s, later] + up[later]
                if full > 0:
                    share = max(share, (least[s, later] - idle) / full)
            idle = level * kept[s, t] - drains[s, t]
            wanted = max(min(idle + min(share, 1.0) * up[t], high[t]), low[t])
            if wanted > idle and up[t] > 0:
                shares[1, s, t] = (wanted - idle) / up[t]
            elif wanted < idle and down[t] > 0:
                shares[0, s, t] = (idle - wanted) / down[t]
            level = wanted
    return shares


@compiled
def _best_shares(
    gains: Floats, costs: Floats, drains: Floats, least: Floats, most: Floats, initial: Floats, kept: Floats
) -> Floats:
    """The share of each period spent discharging and charging, given the MWh and the cost of all of it."""
    shares = np.zeros(gains.shape)
    for s in range(gains.shape[1]):
        down, up = -gains[0, s], gains[1, s]
        # From full discharge the level rises in two steps, to idle and on to full charge. Where it pays to do
        # both in one period, as at a negative price, it rises in one.
        direct = (down > 0) & (up > 0) & (-costs[0, s] * up > costs[1, s] * down)
        lengths, rises = np.zeros((2, len(up), 2))
        lengths[:, 0], lengths[:, 1] = np.where(direct, down + up, down), np.where(direct, 0.0, up)
        rises[:, 0], rises[:, 1] = np.where(direct, costs[1, s], 0.0) - costs[0, s], costs[1, s]
        taken = _steps_taken(lengths, rises, -down - drains[s], least[s], most[s], initial[s], kept[s])
        shares[0, s] = np.where(down > 0, 1 - taken[:, 0], 0.0)
        shares[1, s] = np.where(direct, taken[:, 0], taken[:, 1])
    return shares


@compiled
def _steps_taken(
    lengths: Floats, rises: Floats, falls: Floats, least: Floats, most: Floats, level: float, kept: Floats
) -> Floats:
    """The cost of a level is convex: the steps that are still open, cheapest first, from the lowest level."""
    count = len(falls)
    taken, steps = np.zeros(2 * count), np.empty(2 * count, dtype=np.int64)
    # By step: its price for each MWh that is left of it, those MWh, and the share of it that is open.
    prices, sizes, shares = np.empty(2 * count), np.empty(2 * count), np.ones(2 * count)
    first, last, room = 0, 0, 0.0
    for t in range(count):
        retention = kept[t]
        level, room = level * retention + falls[t], room * retention
        for place in range(first, last if retention < 1 else first):
            prices[steps[place]] /= max(retention, 1e-30)
            sizes[steps[place]] *= retention
        for k in range(2):
            if lengths[t, k] > 0:
                step, place = 2 * t + k, last
                prices[step], sizes[step] = rises[t, k] / lengths[t, k], lengths[t, k]
                while place > first and prices[steps[place - 1]] > prices[step]:
                    steps[place] = steps[place - 1]
                    place -= 1
                steps[place], last, room = step, last + 1, room + lengths[t, k]
        # The cheapest steps must be taken to reach the least level, and the dearest would pass the most.
        while level < least[t] and first < last:
            step = steps[first]
            part = min(1.0, (least[t] - level) / sizes[step])
            level, room = (least[t] if part < 1 else level + sizes[step]), room - part * sizes[step]
            taken[step] += part * shares[step]
            shares[step], sizes[step] = (1 - part) * shares[step], (1 - part) * sizes[step]
            first += part == 1
        while level + room > most[t] and first < last:
            step = steps[last - 1]
            part = min(1.0, (level + room - most[t]) / sizes[step])
            room -= part * sizes[step]
            shares[step], sizes[step] = (1 - part) * shares[step], (1 - part) * sizes[step]
            if part < 1:
                break
            last -= 1
    for place in range(first, last):
        step = steps[place]
        # A step out of discharging that costs nothing is taken, so that no store runs for nothing.
        if prices[step] < 0 or (prices[step] == 0 and step % 2 == 0):
            taken[step] += shares[step]
    return taken.reshape(count, 2)
