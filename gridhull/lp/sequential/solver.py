"""Linearise, step within a limit on each variable's move, and repeat.

A variable that turns back has passed its best value, so its limit halves. That finds optima that lie
between the bounds, as reactive power's do where losses count, and needs no second derivatives.
"""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import cast

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible, OutOfTime, Unbounded
from gridhull.lp.program import Evaluation, Expression, Limit, NonlinearRows, Program, SparseRows
from gridhull.lp.sequential.families import families_of
from gridhull.lp.sequential.start import starting_points
from gridhull.lp.sequential.step import StepProgram
from gridhull.lp.solver import Solution

KEPT, ON_LIMIT = 1e-6, 1e-5
# What a unit of excess costs, as a multiple of the objective's range.
PENALTY = 1e4
# From this step on every limit shrinks, so that no cycle can last.
SETTLING, MAX_STEPS = 25, 120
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

    def beats(self, other: "LocalOptimum") -> bool:
        return (max(self.excess, KEPT), self.objective) < (max(other.excess, KEPT), other.objective)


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
        ranges = np.minimum(self._bounds[1] - self._bounds[0], np.where(self.is_curved, large, usual))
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
        accuracy: float,
        fixed: Mapping[int, float] | None = None,
        enough: float = -math.inf,
        reach: float = 1.0,
    ) -> LocalOptimum:
        """It ends when a step would gain less than `accuracy`, or once the objective is down to `enough`.

        `reach` is the first step's limit, as a share of a large one.
        """
        fixed = dict(fixed or {})
        best = self._descend(objective, start, accuracy, fixed, enough, reach)
        # Whole numbers are fixed one at a time, each on the better side, while the others make up for it.
        for column in (column for column in self.program.whole if column not in fixed):
            value, trials = float(best.values[column]), []
            for whole in sorted(
                {math.floor(value + 1e-6), math.ceil(value - 1e-6)}, key=lambda w: abs(w - value)
            ):
                if abs(whole - value) > 1e-12:
                    trial = self._descend(
                        objective, best.values, accuracy, fixed | {column: whole}, enough, 0.25
                    )
                trials.append(trial if abs(whole - value) > 1e-12 else best)
                if trials[-1].is_feasible and trials[-1].objective <= max(best.objective + accuracy, enough):
                    break
            best = trials[-1] if trials[-1].beats(trials[0]) else trials[0]
            fixed[column] = round(float(best.values[column]))
        return best

    def _descend(
        self,
        objective: Expression,
        start: Floats,
        accuracy: float,
        fixed: Mapping[int, float],
        enough: float,
        reach: float,
    ) -> LocalOptimum:
        bounds, costs = self._bounds.copy(), objective.dense(self.program.size)
        bounds[:, list(fixed)] = list(fixed.values())
        values = np.clip(start, *bounds)
        if not self._evaluate(values):
            values = np.clip(self.cold_start(), *bounds)
            if not self._evaluate(values):
                return LocalOptimum(math.inf, values, costs, costs[:0], [], math.inf)
        penalty = PENALTY * (float(np.abs(costs) @ self.units) or 1.0)
        limits, before = np.where(self.is_curved, reach, np.inf), np.zeros(len(values))
        held, best = self._step.tight_keys(), None
        for count in range(MAX_STEPS):
            if time.monotonic() > self.deadline:
                raise OutOfTime("The time limit passed before the solver had an answer.")
            evaluations = cast(list[Evaluation], self._last)
            held, numbers = self._watch(held, evaluations)
            excess = np.concatenate([e.excess[own] for e, own in zip(evaluations, numbers, strict=True)])
            room = np.clip((bounds - values) / self.units, -limits, limits)
            step = self._step.solve(
                values, costs, penalty, room, held, self._tangents(evaluations, numbers), excess
            )
            self.steps += 1
            worst = max(float(excess.max(initial=0.0)), self._step.own_excess)
            prices = np.split(step.tangent_prices, np.cumsum([len(own) for own in numbers[:-1]]))
            here = LocalOptimum(
                *(objective.at(values), values, step.reduced_costs, step.row_duals, [], worst),
                list(zip(evaluations, numbers, prices, strict=True)),
                self.families,
            )
            best = here if best is None or here.beats(best) else best
            # What the step gains beyond the price of mending the rows that are broken.
            mending = step.tangent_prices @ np.maximum(excess - step.slack, 0.0)
            is_stuck = step.slack > KEPT and step.slack > (1 - 1e-4) * worst
            is_settled = mending - (costs * self.units) @ step.moves < accuracy
            if is_stuck or (here.is_feasible and (is_settled or here.objective <= enough)):
                return here if here.objective <= best.objective + accuracy or not best.is_feasible else best
            values, moves = self._advance(values, step.moves, bounds)
            at_limit = np.abs(moves) > 0.99 * limits
            turned = self.is_curved & (moves * before < -1e-4 * limits.clip(max=1.0) ** 2)
            limits = np.where(turned, 0.5 * np.minimum(limits, np.abs(moves) + np.abs(before)), limits)
            if step.slack > KEPT:
                limits[at_limit & ~turned] *= 3.0
            elif is_settled:
                limits *= 0.1
            elif count >= SETTLING:
                limits *= 0.6
            else:
                limits[at_limit & (moves * before > 0)] *= 1.5
            if moves is not step.moves:
                limits = np.where(
                    self.is_curved,
                    np.minimum(limits, np.abs(moves).max(where=self.is_curved, initial=0.0)),
                    limits,
                )
            before = moves
        assert best is not None
        return best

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


class NoValue(Infeasible):
    """The nonlinear rows could not be evaluated at any starting point. `detail` is a clause that says why."""
