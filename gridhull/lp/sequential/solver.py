"""Linearise, step within a limit on each variable's move, and repeat.

Once a step gains too little, the next ones only mend the rows. They move little but the basic variables,
which is Newton's method, so two of them are usually enough.
"""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import cast

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible, OutOfTime, Unbounded
from gridhull.lp.program import Evaluation, Expression, Limit, NonlinearRows, Program, SparseRows
from gridhull.lp.sequential.families import families_of
from gridhull.lp.sequential.moves import MoveLimits
from gridhull.lp.sequential.ranges import implied_ranges
from gridhull.lp.sequential.rounding import batches, rounded
from gridhull.lp.sequential.start import starting_points
from gridhull.lp.sequential.step import Step, StepProgram
from gridhull.lp.solver import Solution

KEPT, ON_LIMIT = 1e-6, 1e-5
# What a unit of excess costs, as a multiple of the objective's range.
PENALTY = 1e4
# From this step on every limit shrinks, so that no cycle can last.
SETTLING, MAX_STEPS = 40, 150
# A step that mends moves this many times as far as the worst row needs, and then more until it is enough.
MENDING, MORE, MOST_MENDS = 3.0, 6.0, 6
# A variable without a bound that has gone this many large steps has none in effect either.
ENDLESS = 1e5
_KEY_BITS = 32


@dataclass(frozen=True)
class LocalOptimum(Solution):
    """The best point near the start. It keeps every row only if `is_feasible`."""

    excess: float = 0.0
    # For each family of rows: its evaluation here, the numbers of the rows held, and their prices.
    nonlinear: Sequence[tuple[Evaluation, Indices, Floats]] = ()
    families: Sequence[NonlinearRows] = ()

    @property
    def nonlinear_limits(self) -> list[tuple[Limit | None, float]]:
        return [
            (family.name(number)[0], max(price, 0.0))
            for family, (evaluation, numbers, prices) in zip(self.families, self.nonlinear, strict=True)
            for number, price in zip(numbers.tolist(), prices.tolist(), strict=True)
            if evaluation.excess[number] > -(ON_LIMIT if price <= 0 else 100 * ON_LIMIT)
        ]

    @property
    def is_feasible(self) -> bool:
        return self.excess <= KEPT

    def priced_as(self, near: "LocalOptimum") -> "LocalOptimum":
        """This point with the prices of one beside it."""
        rows = []
        for (evaluation, own, _), (_, numbers, prices) in zip(self.nonlinear, near.nonlinear, strict=True):
            both = np.union1d(own, numbers)
            merged = np.zeros(len(both))
            merged[np.searchsorted(both, numbers)] = prices
            rows.append((evaluation, both, merged))
        return replace(self, reduced_costs=near.reduced_costs, row_duals=near.row_duals, nonlinear=rows)

    def beats(self, other: "LocalOptimum") -> bool:
        return (max(self.excess, KEPT), self.objective) < (max(other.excess, KEPT), other.objective)


@dataclass(frozen=True)
class Goal:
    """When a solve ends, in the objective's own units."""

    # Once a step would gain less than this.
    accuracy: float
    # Once the rows are kept at an objective this low.
    enough: float = -math.inf
    # Once the tangents promise no objective this low. The point may then break rows.
    needed: float = math.inf


class SequentialSolver:
    """Use one per thread."""

    def __init__(self, program: Program, deadline: float = math.inf) -> None:
        self.program, self.deadline, self.steps = program, deadline, 0
        self.families, self._bounds = families_of(program), program.bounds()
        large = np.full(program.size, np.inf)
        for family in self.families:
            np.minimum.at(large, family.columns, family.steps)
        self.is_curved = np.isfinite(large)
        usual = float(large[self.is_curved].max(initial=0.0)) or 1.0
        ranges = np.minimum(implied_ranges(program), np.where(self.is_curved, large, usual))
        self.units = np.where(ranges > 0, ranges, usual)
        self._step = StepProgram(program, self.units)
        self._last: Sequence[Evaluation | None] = [None] * len(self.families)

    def cold_start(self) -> Floats:
        """Raises `Infeasible` with the reason if the rows have a value nowhere that it looks."""
        tried = []
        for values in starting_points(self.program, self.is_curved):
            if self._evaluate(values):
                return values
            tried.append(values)
        failed = next(f for f in self.families if f.evaluate(tried[0][f.columns], None) is None)
        raise NoValue(failed.failure(tried[0][failed.columns]))

    def minimise(
        self,
        objective: Expression,
        start: Floats,
        goal: Goal | float,
        fixed: Mapping[int, float] | None = None,
        reach: Floats | float = 1.0,
    ) -> LocalOptimum:
        """A number as the `goal` is its accuracy.

        `reach` is the first step's limit, as a share of a large one: for all variables, or for each.
        """
        goal, fixed = goal if isinstance(goal, Goal) else Goal(goal), dict(fixed or {})
        best = self._descend(objective, start, goal, fixed, reach)
        for batch in batches(self.families, [c for c in self.program.whole if c not in fixed]):
            if best.objective > goal.needed or not best.nonlinear:
                break
            best = rounded(
                best,
                batch,
                self.program,
                lambda at, more: self._descend(objective, at, goal, fixed | more, 0.25),
                goal.accuracy,
            )
            fixed.update({column: round(float(best.values[column])) for column in batch})
        # Any others are fixed one at a time, each on the better side, while the others make up for it.
        for column in (column for column in self.program.whole if column not in fixed):
            value, relaxed = float(best.values[column]), best
            if best.objective > goal.needed:
                return replace(best, excess=math.inf)
            sides = sorted({math.floor(value + 1e-6), math.ceil(value - 1e-6)}, key=lambda w: abs(w - value))
            for whole in sides if value != sides[0] else ():
                trial = self._descend(objective, relaxed.values, goal, fixed | {column: whole}, 0.25)
                best = trial if best is relaxed or trial.beats(best) else best
                if best.is_feasible and best.objective <= max(relaxed.objective + goal.accuracy, goal.enough):
                    break
            fixed[column] = round(float(best.values[column]))
        return best

    def _descend(
        self,
        objective: Expression,
        start: Floats,
        goal: Goal,
        fixed: Mapping[int, float],
        reach: Floats | float,
    ) -> LocalOptimum:
        bounds, costs = self._bounds.copy(), objective.dense(self.program.size)
        bounds[:, list(fixed)] = list(fixed.values())
        values = np.clip(start, *bounds)
        if not self._evaluate(values) and not self._evaluate(values := np.clip(self.cold_start(), *bounds)):
            return LocalOptimum(math.inf, values, costs, costs[:0], [], math.inf)
        penalty, gains = PENALTY * (float(np.abs(costs) @ self.units) or 1.0), -costs * self.units
        limits, held = MoveLimits(self.is_curved, reach), self._step.tight_keys()
        step, numbers, best, promised = None, list[Indices](), None, -math.inf
        # How many steps in a row have been asked only to mend, and how far they reach.
        is_settled, mends, boost = False, int(objective.at(values) <= goal.enough), MENDING
        for count in range(MAX_STEPS):
            if time.monotonic() > self.deadline:
                raise OutOfTime("The time limit passed before the solver had an answer.")
            evaluations, own_room = self._evaluations, self._step.own_room(values)
            own_excess = float(np.maximum(own_room[0], -own_room[1]).max(initial=0.0))
            worst = max(own_excess, *(float(each.excess.max()) for each in evaluations))
            value, is_kept = objective.at(values), worst <= KEPT
            # Mending can cost more than the tangents said, and then the solve is not over.
            if is_kept and value <= max(goal.enough, promised if is_settled else -math.inf):
                return _better(self._point(value, values, worst, step, numbers), best, goal)
            if is_kept or mends > MOST_MENDS:
                is_settled, mends = False, 0
            held, numbers = self._watch(held, evaluations)
            excess = np.concatenate([e.excess[own] for e, own in zip(evaluations, numbers, strict=True)])
            tangents, sizes = self._tangents(evaluations, numbers), limits.sizes
            if mends:
                is_free = ~self.is_curved | (step.is_basic if step else False)
                least = boost * max(self._needed_move(tangents, excess), own_excess)
                sizes = np.where(is_free, np.maximum(sizes, least), least)
            room = np.minimum(np.maximum((bounds - values) / self.units, -sizes), sizes)
            step = self._step.solve(own_room, costs, penalty, room, held, tangents, excess)
            self.steps += 1
            is_short, gain = step.slack > KEPT, float(gains @ step.moves)
            if best is None or (max(worst, KEPT), value) < (max(best.excess, KEPT), best.objective):
                best = self._point(value, values, worst, step, numbers)
            if not mends:
                # What the limits on the moves held back, if as much again were to be had.
                withheld = 2 * float(
                    np.abs(step.reduced_costs * self.units * step.moves) @ (np.abs(step.moves) > 0.99 * sizes)
                )
                is_settled = (
                    not is_short and gain + step.tangent_prices @ np.maximum(excess, 0.0) < goal.accuracy
                )
                is_settled &= own_excess <= KEPT
                if step.slack > max(KEPT, (1 - 1e-4) * worst) or (is_settled and is_kept):
                    return _better(self._point(value, values, worst, step, numbers), best, goal)
                if not is_short and value - gain - withheld > goal.needed:
                    return self._point(value - gain, values, math.inf, step, numbers)
            values, moves = self._advance(values, step.moves, bounds)
            if mends:
                mends, boost = mends + 1, boost * MORE if is_short else MENDING
            else:
                limits.follow(moves, is_short=is_short, is_late=count >= SETTLING)
                if not is_short and moves is step.moves:
                    after = np.concatenate(
                        [e.excess[own] for e, own in zip(self._evaluations, numbers, strict=True)]
                    )
                    bent = float(step.tangent_prices @ np.abs(after))
                    is_settled |= withheld + bent < goal.accuracy
                    promised = value - gain + bent + goal.accuracy
                    mends, boost = int(is_settled or value - gain + bent <= goal.enough), MENDING
            if moves is not step.moves:
                limits.cut_to(moves)
        assert best is not None
        return best

    @property
    def _evaluations(self) -> list[Evaluation]:
        return cast(list[Evaluation], self._last)

    def _point(
        self, objective: float, values: Floats, excess: float, step: Step | None, numbers: Sequence[Indices]
    ) -> LocalOptimum:
        """The point last evaluated, with the prices of the step from it or to it."""
        if step is None:
            return LocalOptimum(objective, values, 0 * values, np.zeros(self.program.row_count), [], excess)
        ends = accumulate(map(len, numbers), initial=0)
        prices = [step.tangent_prices[first:last] for first, last in pairwise(ends)]
        rows = list(zip(self._evaluations, numbers, prices, strict=True))
        return LocalOptimum(
            objective, values, step.reduced_costs, step.row_duals, [], excess, rows, self.families
        )

    def _needed_move(self, tangents: SparseRows, excess: Floats) -> float:
        """How far all curved variables together must move to mend the row that is hardest to mend."""
        counts, columns, weights = tangents
        rates = np.abs(weights) * (self.units * self.is_curved)[columns]
        total = np.bincount(np.arange(len(counts)).repeat(counts), rates, len(counts))
        return min(float((excess / (total + 1e-9)).max(initial=1e-7)), 0.1)

    def _advance(self, values: Floats, moves: Floats, bounds: Floats) -> tuple[Floats, Floats]:
        """As far along the step as the rows have a value."""
        for _ in range(40):
            moved = np.clip(values + moves * self.units, *bounds)
            if (np.abs(moved) > ENDLESS * self.units)[self.is_curved & np.isinf(bounds).any(axis=0)].any():
                raise Unbounded("The objective has no least value.")
            if self._evaluate(moved):
                return moved, moves
            moves = 0.4 * moves
        return values, 0 * moves

    def _evaluate(self, values: Floats) -> bool:
        """Whether every family has a value there. If so, those become the last evaluations."""
        found = []
        for family, last in zip(self.families, self._last, strict=True):
            if (evaluation := family.evaluate(values[family.columns], last)) is None:
                return False
            found.append(evaluation)
        self._last = found
        return True

    def _watch(self, held: Indices, evaluations: Sequence[Evaluation]) -> tuple[Indices, list[Indices]]:
        """The keys of the rows to hold from here on, and their numbers within each family."""
        watched = [(k << _KEY_BITS) + each.watched() for k, each in enumerate(evaluations)]
        held = np.unique(np.concatenate([held, *watched]))
        cuts = np.searchsorted(held, np.arange(len(evaluations) + 1) << _KEY_BITS).tolist()
        return held, [held[first:last] & ((1 << _KEY_BITS) - 1) for first, last in pairwise(cuts)]

    def _tangents(self, evaluations: Sequence[Evaluation], numbers: Sequence[Indices]) -> SparseRows:
        rows = [
            (counts, family.columns[places], weights)
            for family, evaluation, own in zip(self.families, evaluations, numbers, strict=True)
            if len(own)
            for counts, places, weights in [evaluation.gradients(own)]
        ]
        counts, columns, weights = (np.concatenate(part) for part in zip(*rows, strict=True))
        return counts, columns, weights


def _better(last: LocalOptimum, best: LocalOptimum | None, goal: Goal) -> LocalOptimum:
    """The last point has the truer prices, so an earlier one must be clearly better."""
    if (
        best
        and best.is_feasible
        and (not last.is_feasible or best.objective < last.objective - goal.accuracy)
    ):
        return best
    return last


class NoValue(Infeasible):
    """The nonlinear rows could not be evaluated at any starting point. `detail` is a clause that says why."""
