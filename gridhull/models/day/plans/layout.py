"""Where a plan's parts lie in a day's program."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Expression
from gridhull.models.day.formulation import DayFormulation
from gridhull.models.day.plans.plan import Plan, bands_around
from gridhull.models.quantities import EXPORT_MW
from gridhull.polytope.document import LARGEST_VALUE

# A unit this near the margin, as a share of the price, is as likely to be wanted as one on it.
NEAR_MARGIN = 0.02
# From this many variables on, a day gives up the details that cost the most time.
LARGE = 15_000


class Layout:
    def __init__(self, day: DayFormulation[Any], exports: Sequence[str]) -> None:
        self.day, self.program, self.periods = day, day.program, day.periods
        self.names, count = list(exports), day.periods.count
        self.units = [day.parts[0].program.coordinates[name].unit for name in exports]
        self.is_mw = np.array([name.partition(":")[0] == EXPORT_MW for name in exports], dtype=bool)
        # Periods × exports, and in the shape of a schedule.
        self.exports: Indices = (
            np.array([day.columns[n] for n in exports], dtype=np.int64).reshape(-1, count).T
        )
        self.stores: Indices = np.array([day.discharge, day.charge])
        self.bounds, self.cost = day.program.bounds(), day.program.cost or Expression()
        # Per hour, by column.
        self.costs = self.cost.dense(day.program.size) / day.periods.hours
        outputs = [output for unit in day.ramped_outputs for output in unit]
        rows, terms = (
            np.arange(len(outputs)).repeat([len(o.columns) for o in outputs]),
            Expression.total(outputs),
        )
        self._outputs = sparse.csr_array(
            (terms.weights, (rows, terms.columns)), shape=(len(outputs), day.program.size)
        )
        self._fixed_outputs = np.reshape([output.constant for output in outputs], (-1, count))
        self.limits = np.array([self.outputs(ends) for ends in self.bounds])
        self.mixes: list[Indices] = day.mixes

    @property
    def has_large_network(self) -> bool:
        """The stores do not count, as a plan fixes them."""
        return self.program.size - self.stores.size - self.day.level.size > LARGE

    @cached_property
    def highest_price(self) -> float:
        return float(np.abs(self.costs).max(initial=0.0)) or 1.0

    @property
    def has_priced_stores(self) -> bool:
        """True if there are stores, and one price in each period for all of them."""
        return bool(self.stores.size) and self.is_mw.tolist() == [True]

    @property
    def is_coupled(self) -> bool:
        """False if each period is on its own already."""
        (low, high), ramps = self.limits, self.day.ramps
        before = np.nan_to_num(ramps.initial)[:, None]
        rises, falls = high - np.hstack([before, low[:, :-1]]), np.hstack([before, high[:, :-1]]) - low
        return bool(self.stores.size or self.mixes or ((rises > ramps.up) | (falls > ramps.down)).any())

    def as_array(self, prices: Mapping[str, float | Sequence[float]]) -> Floats:
        columns = [np.broadcast_to(prices.get(name, 0.0), self.periods.count) for name in self.names]
        return np.array(columns, dtype=np.float64).reshape(-1, self.periods.count).T

    def own_curves(self) -> list[Floats]:
        """By period, the load less what can be had at no cost, and the load."""
        loads, free = [], []
        for t, part in enumerate(self.day.parts):
            injection, start = part.scenarios[0].injection, self.day.offsets[t]
            columns = injection.columns[injection.weights.real > 0] + start
            most = self.bounds[1, np.setdiff1d(columns[self.costs[columns] <= 0], self.stores[0, :, t])]
            loads.append(-injection.at_nominal_voltage.real.sum())
            free.append(most[most < np.inf].sum())
        return [np.subtract(loads, free), np.array(loads)]

    def highest_cost(self) -> float | None:
        """The day's cost with every variable at its dearer bound; None if one has none."""
        priced = np.flatnonzero(self.costs)
        dearest = (self.costs[priced] * self.bounds[:, priced]).max(axis=0).sum() * self.periods.hours
        return float(dearest + self.cost.constant) if dearest < LARGEST_VALUE else None

    def span(self, period: int) -> slice:
        """The period's columns."""
        return slice(start := self.day.offsets[period], start + self.day.parts[period].program.size)

    def outputs(self, values: Floats) -> Floats:
        """Ramped units × periods."""
        return (self._outputs @ values).reshape(self._fixed_outputs.shape) + self._fixed_outputs

    def plan_of(self, values: Floats, prices: Floats, gains: Floats | None = None) -> Plan:
        """The plan that a solution follows. `gains` are what one more of a column earns, ramps aside."""
        values = values.clip(*self.bounds)
        wishes = np.ones(self.limits.shape)
        if gains is not None and wishes.size:
            usual_price = float(np.abs(prices).mean()) if prices.any() else 1.0
            wishes = self._wishes(values, gains, NEAR_MARGIN * usual_price)
        bands = bands_around(self.outputs(values), self.limits, self.day.ramps, wishes)
        mixes = [values[weights[0]] / values[weights[0]].sum() for weights in self.mixes]
        return Plan(prices, values[self.stores], bands, mixes, values)

    def _wishes(self, values: Floats, gains: Floats, near: float) -> Floats:
        """A unit's room is worth the more, the less that moving into it loses."""
        entries, losses = self._outputs.tocoo(), np.full((2, self._outputs.shape[0]), 1e4 * near)
        for side, sign in enumerate((1.0, -1.0)):
            can_move = np.abs(values - self.bounds[side])[entries.col] > 1e-7
            np.minimum.at(losses[side], entries.row[can_move], sign * gains[entries.col[can_move]])
        return (near / (near + losses.clip(min=0.0))).reshape(self.limits.shape) ** 2
