"""The plans of a linear day, their regions, and the outer region that their solves prove."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.errors import OutOfTime
from gridhull.models.day.plans.day_solver import DaySolver, Optimum
from gridhull.models.day.plans.layout import Layout
from gridhull.models.day.plans.linear.period import Period
from gridhull.models.day.plans.plan import Plan
from gridhull.models.day.plans.stores_alone import StoresAlone
from gridhull.polytope.day.region import PeriodRows

# A plan this near a bound on its profit, as a share of the money at stake, is the best.
OPTIMAL = 1e-11
# The shares of the price by which the rows of an outer region differ from their day's prices.
OUTER_STEPS = (0.01, 0.05, 0.25)


class LinearDay:
    """`cancel` is called often, and may raise to cancel."""

    def __init__(self, layout: Layout, deadline: float, cancel: Callable[[], None]) -> None:
        self.layout, self.solver, self.cancel = layout, DaySolver(layout, deadline), cancel
        self._periods: list[Period] = []
        self._stores, mixed = StoresAlone.of(layout), bool(layout.limits.size or layout.mixes)
        # Whether the stores are all that couples the periods, and whether they may see the export's price.
        self._only_stores = not mixed
        self._tries_alone = not mixed and layout.is_mw.tolist() == [True]

    @property
    def solves(self) -> int:
        return self.solver.solves + sum(period.solves for period in self._periods)

    def periods(self) -> Iterator[tuple[int, Period]]:
        for t in range(self.layout.periods.count):
            self.check()
            if t == len(self._periods):
                self._periods.append(Period(self.layout, t, self._periods[-1] if t else None))
            yield t, self._periods[t]

    def check(self) -> None:
        self.cancel()
        if time.monotonic() > self.solver.deadline:
            raise OutOfTime("The time limit passed before the first plan was complete. Raise `time_limit_s`.")

    def steady(self, prices: Floats) -> Plan:
        """Raises `Infeasible` if the day is."""
        schedule = self._stores.steady()
        if schedule is not None and self._only_stores:
            plan = Plan(prices, schedule, self.layout.limits)
            if not any(np.isnan(self._best_in(period, t, [plan])).any() for t, period in self.periods()):
                return plan
        return self.solver.steady(schedule, prices)

    def optima(self, curves: Sequence[Floats]) -> Iterator[Optimum]:
        """For each curve in turn. The stores are solved on their own where the network does not bind."""
        found = self._alone(curves) if self._tries_alone else {}
        self._tries_alone &= bool(found or not curves)
        for k, prices in enumerate(curves):
            self.check()
            yield found.get(k) or self.solver.best_at(prices)

    def guesses(self, curves: Sequence[Floats], solved: Sequence[Plan]) -> Iterator[Plan]:
        """The stores' own best schedules, with the bands and mixes of the nearest plan that was `solved`."""
        for prices in curves:
            self.check()
            if (schedule := self._stores.best_at(prices[:, 0])) is not None:
                near = solved[int(np.argmin([np.abs(plan.prices - prices).sum() for plan in solved]))]
                yield Plan(prices, schedule, near.bands, near.mixes, is_guess=True)

    @cached_property
    def box(self) -> PeriodRows:
        """The least and the most of each export, with every store and unit free."""
        axes = np.eye(len(self.layout.names) + 1)[:-1]
        return self._rows(lambda _: np.vstack([axes, -axes]), is_rough=self.layout.has_large_network)

    def may_stand_alone(self) -> bool:
        """False if some period has to trade, whatever the stores do."""
        traded = (self.box.A[:, :-1] != 0) @ self.layout.is_mw
        return bool((self.box.b[traded] >= -1e-9).all())

    def rows_around(self, plan: Plan, shadow: Floats | None, sizes: Floats) -> PeriodRows:
        """With `shadow` prices for all that couples the periods, each has a region. These rows hold it.

        Without them the plan's schedule must be the stores' own best. They then trade at its prices.
        """
        layout, values = self.layout, plan.values
        if shadow is None:
            shadow, values = np.zeros((2, layout.program.size))
            shadow[layout.stores] = np.array([plan.prices.T, -plan.prices.T]) - layout.costs[layout.stores]
            values[layout.stores] = plan.schedule
        assert values is not None
        width = len(layout.names)
        ways = np.vstack([layout.is_mw, np.eye(width)[: width if 1 < width <= 4 else 0]])
        moves = np.vstack(
            [0 * sizes, *(sign * step * ways * sizes for step in OUTER_STEPS for sign in (1, -1))]
        )
        rows = self._rows(lambda t: np.column_stack([plan.prices[t] + moves, -np.ones(len(moves))]), shadow)
        added = np.array([shadow[span] @ values[span] for span in map(layout.span, range(len(plan.prices)))])
        return PeriodRows(rows.periods, rows.A, rows.b + added[rows.periods])

    def _rows(
        self, directions: Callable[[int], Floats], shadow_costs: Floats | None = None, is_rough: bool = False
    ) -> PeriodRows:
        parts = []
        for t, period in self.periods():
            normals = directions(t)
            if is_rough:
                reach = period.reach_without_network(normals, self.solver.deadline)
            else:
                reach = period.reach(normals, self.solver.deadline, shadow_costs)
            if not np.isfinite(reach).all() and not normals[:, -1].any() and not np.isnan(reach).any():
                raise period.unbounded(self.solver.deadline)
            kept = np.isfinite(reach)
            parts.append(PeriodRows(np.full(kept.sum(), t), normals[kept], reach[kept]))
        return PeriodRows.joined(parts)

    def _alone(self, curves: Sequence[Floats]) -> dict[int, Optimum]:
        """By place, the optima that the network costs nothing."""
        schedules = {k: self._stores.best_at(prices[:, 0]) for k, prices in enumerate(curves)}
        left = {k: Plan(curves[k], s, self.layout.limits) for k, s in schedules.items() if s is not None}
        best = np.empty((len(curves), self.layout.periods.count, 2))
        for t, period in self.periods():
            if not left:
                break
            plans, places = list(left.values()), np.array(list(left))
            best[places, t] = points = self._best_in(period, t, plans)
            prices = np.array([plan.prices[t, 0] for plan in plans])
            most = period.profit_without_network(prices, np.array([plan.schedule[:, :, t] for plan in plans]))
            earned = prices * points[:, 0]
            is_best = most - (earned - points[:, 1]) <= OPTIMAL * (1 + np.abs(earned) + np.abs(points[:, 1]))
            left = {k: left[k] for k in places[is_best].tolist()}
        return {
            k: Optimum(plan, PeriodRows.cut(plan.prices, best[k, :, :1], best[k, :, 1]))
            for k, plan in left.items()
        }

    def _best_in(self, period: Period, t: int, plans: Sequence[Plan]) -> Floats:
        period.follow(plans)
        return period.best_at(np.array([plan.prices[t] for plan in plans]), self.solver.deadline)
