"""A day in one program: each period's own physics, linked by the stores' levels and the ramps."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Generic, TypeVar, cast

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.periods import Periods
from gridhull.base.schema import collector_paused
from gridhull.errors import OutOfTime
from gridhull.lp.program import Coordinate, Expression, Limit, Namer, NonlinearRows, Program, Side
from gridhull.lp.sequential.solver import LocalOptimum
from gridhull.lp.solver import Solution
from gridhull.models.day.reach import check_levels
from gridhull.models.day.results import by_element
from gridhull.models.day.warnings import burning_warnings
from gridhull.models.devices.day_feeder import DayAreaFeeder, FeedersInjection
from gridhull.models.devices.feeder_region import AreaFeeder
from gridhull.models.devices.ramps import Ramps
from gridhull.models.devices.storage import Levels
from gridhull.models.grid.formulation import GridFormulation
from gridhull.models.protocol import Formulation
from gridhull.models.quantities import by_period
from gridhull.polytope.day.formats import is_day

F = TypeVar("F", bound=GridFormulation[Any])

# Of each period's network limits. Neighbours break together, and a few of them mend the rest.
ROWS_AT_A_TIME = 6


def period_coordinate(name: str, period: int) -> str:
    """Its name among `program.coordinates`."""
    return f"{name}[{period}]"


class DayFormulation(Formulation, Generic[F]):
    """`program.cost` is the total over the horizon, so a dual divided by `periods.hours` is per MWh."""

    # Each period's one-period formulation, and where its columns start in `program`.
    parts: list[F]
    offsets: list[int]
    # Each coordinate's column in each period.
    columns: dict[str, Indices]
    # Stores × periods: columns.
    charge: Indices
    discharge: Indices
    level: Indices
    # Ramped units × periods: the output.
    ramped_outputs: list[list[Expression]]
    # For each feeder whose region has several plans, their weights (periods × plans). Rows keep them equal.
    mixes: list[Indices]

    @collector_paused()
    def __init__(
        self,
        name: str,
        periods: Periods,
        levels: Levels,
        ramps: Ramps,
        formulate: Callable[[int, F | None], F],
        feeders: Sequence[AreaFeeder],
        deadline: float = math.inf,
    ) -> None:
        """`formulate` takes a period, and the first period's formulation, whose network it may share.

        Raises `Infeasible`, explained, for a store that cannot keep its level whatever the network does.
        """
        check_levels(name, levels, periods)
        self.periods, self.levels, self.ramps, self.program = periods, levels, ramps, Program()
        self.parts, self.offsets = [], []
        # Where each period's rows, lazy families and nonlinear families start.
        self._starts: list[tuple[int, int, int]] = []
        for period in range(periods.count):
            if time.monotonic() > deadline:
                raise OutOfTime("The time limit passed while the periods were being set up.")
            self._include(period, formulate(period, self.parts[0] if period else None))
        program, placed = self.program, list(zip(self.parts, self.offsets, strict=True))
        costs = [(part.program.cost or Expression()).shifted(offset) for part, offset in placed]
        program.cost = Expression.total(costs).times(periods.hours)
        self._add_coordinates()
        count = 2 * len(levels.stores)
        powers = [p.injection_of("storage").columns[:count] + at for p, at in placed] if count else []
        self.charge, self.discharge = np.array(powers, dtype=np.int64).T.reshape(2, -1, periods.count)
        self.level = levels.add(program, periods, self.charge, self.discharge)
        self.ramped_outputs = [
            [part.injection_of("generators").mw_of(unit).shifted(offset) for part, offset in placed]
            for unit in ramps.units
        ]
        ramps.add(program, periods, self.ramped_outputs)
        self._feeders = [feeder.name for feeder in feeders]
        self._link([f for f in feeders if isinstance(f, DayAreaFeeder) and is_day(f.region)])

    def cost_cap(self, deadline: float) -> float | None:
        caps = [part.cost_cap(deadline) for part in self.parts]
        return None if None in caps else self.periods.hours * sum(cap or 0.0 for cap in caps)

    def period_programs(self) -> list[Program]:
        """Each period by itself, without levels or ramps. The names of its limits say the period."""
        return [_named_in(part.program, t, self.periods.label(t)) for t, part in enumerate(self.parts)]

    def solution_in(self, period: int, solution: Solution) -> Solution:
        """The period's share of a solution, as one of its own program: its cost and duals are per hour."""
        own, h = self.parts[period].program, self.periods.hours
        (row, lazy, family), offset = self._starts[period], self.offsets[period]
        values = solution.values[offset : offset + own.size]
        part = replace(
            solution,
            objective=own.cost.at(values) if own.cost else 0.0,
            values=values,
            reduced_costs=solution.reduced_costs[offset : offset + own.size] / h,
            row_duals=solution.row_duals[row : row + own.row_count] / h,
            lazy_duals=[
                (rows, duals / h) for rows, duals in solution.lazy_duals[lazy : lazy + len(own.lazy)]
            ],
        )
        if not isinstance(part, LocalOptimum):
            return part
        span = slice(family, family + len(own.nonlinear))
        priced = [(point, rows, prices / h) for point, rows, prices in part.nonlinear[span]]
        return replace(part, nonlinear=priced, families=part.families[span])

    @collector_paused()
    def net_cost(self, prices: Mapping[str, Any]) -> Expression:
        """Each price is per MWh: one number, or a list by period."""
        earnings = by_period(list(prices.values()), self.periods.count, 0.0) * self.periods.hours
        paid = [Expression(self.columns[name], -own) for name, own in zip(prices, earnings, strict=True)]
        return Expression.total([self.program.cost or Expression(), *paid])

    def read(self, solution: Solution) -> dict[str, Any]:
        """The fields of a `DayState`, and for a feeder its taps and AC checks."""
        solution = replace(solution, values=self._netted(solution.values))
        results = (part.read(self.solution_in(t, solution)) for t, part in enumerate(self.parts))
        found = by_element(results, self.periods.hours)
        for store, level in zip(found.get("storage", []), solution.values[self.level] + 0.0, strict=True):
            store["level_mwh"] = level.tolist()
        found.get("feeders", []).sort(key=lambda feeder: self._feeders.index(feeder.name))
        return found

    def costs(self, values: Floats) -> Floats:
        """Each period's share of the total."""
        parts = zip(self.parts, self.offsets, strict=True)
        hourly = [(part.program.cost or Expression()).at(values[offset:]) for part, offset in parts]
        return np.array(hourly) * self.periods.hours

    def warnings(self, values: Floats) -> list[str]:
        """What a solution's owner should know, beside the model's own warnings."""
        return list(burning_warnings(self.levels, values[self.charge], values[self.discharge], self.periods))

    def _netted(self, values: Floats) -> Floats:
        """To a store without losses or wear, doing both at once is the same as doing only the difference."""
        wear = (self.program.cost or Expression()).dense(self.program.size)[self.discharge]
        both = np.minimum(values[self.charge], values[self.discharge])
        both *= (self.levels.gained == self.levels.spent) & (wear == 0)
        values = values.copy()
        values[self.charge] -= both
        values[self.discharge] -= both
        return values

    def _include(self, period: int, part: F) -> None:
        program = self.program
        self._starts.append((program.row_count, len(program.lazy), len(program.nonlinear)))
        self.parts.append(part)
        self.offsets.append(program.include(_named_in(part.program, period, self.periods.label(period))))

    def _link(self, feeders: Sequence[DayAreaFeeder]) -> None:
        self.mixes = []
        for i, feeder in enumerate(feeders):
            injections = (cast(FeedersInjection, part.injection_of("day_feeders")) for part in self.parts)
            shares = [each.shares[i].shifted(at) for each, at in zip(injections, self.offsets, strict=True)]
            feeder.held.link(self.program, shares)
            if len(shares[0].weights):
                self.mixes.append(np.array([share.weights for share in shares]))

    def _add_coordinates(self) -> None:
        self.columns = {}
        for name, first in self.parts[0].program.coordinates.items():
            own = [part.program.coordinates[name].expression.columns[0] for part in self.parts]
            self.columns[name] = np.add(own, self.offsets)
            for period, column in enumerate(self.columns[name].tolist()):
                coordinate = Coordinate(Expression.of(column), first.unit)
                self.program.coordinates[period_coordinate(name, period)] = coordinate


def _named_in(program: Program, period: int, label: str) -> Program:
    """A copy whose limits' names say the period."""

    def dated(limit: Limit | None) -> Limit | None:
        return limit and limit.in_period(period, label)

    def naming(name: Namer | None) -> Namer | None:
        return name and (lambda i, side: dated(name(i, side)))

    def renamed(rows: NonlinearRows) -> NonlinearRows:
        def name(row: int) -> tuple[Limit | None, Side]:
            limit, side = rows.name(row)
            return dated(limit), side

        return replace(rows, name=name, failure=lambda values: f"in {label}, {rows.failure(values)}")

    copy = Program()
    copy.include(program)
    copy.variable_blocks = [replace(block, name=naming(block.name)) for block in copy.variable_blocks]
    copy.row_blocks = [replace(block, name=naming(block.name)) for block in copy.row_blocks]
    copy.lazy = [replace(rows, name=naming(rows.name), at_a_time=ROWS_AT_A_TIME) for rows in copy.lazy]
    copy.nonlinear = [renamed(rows) for rows in copy.nonlinear]
    copy.circles = [replace(circle, limit=circle.limit.in_period(period, label)) for circle in copy.circles]
    return copy
