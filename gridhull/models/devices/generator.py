"""Generators in a program: one bounded variable for each segment of their costs."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.errors import Infeasible, Unbounded
from gridhull.lp.program import Expression, Limit, Namer, Program, Side
from gridhull.lp.solver import Solver
from gridhull.models.devices.costs import Curve, chords
from gridhull.models.documents import Generator


def or_else(values: Iterable[float | None], missing: float) -> Floats:
    """Optional limits as an array."""
    return np.array([missing if value is None else value for value in values], dtype=np.float64)


def bound_of(element: str, id_: str, owner: object, suffix: str, side: Side, rate: float = 1.0) -> Limit:
    """The name of the owner's field `min` or `max` with that suffix."""
    field = ("min" if side == "lower" else "max") + suffix
    return Limit(element, id_, field, getattr(owner, field), rate=rate)


def curve_of(generator: Generator) -> Curve:
    low = -math.inf if generator.min_mw is None else generator.min_mw
    high = math.inf if generator.max_mw is None else generator.max_mw
    cost = generator.cost
    if cost is None:
        return Curve([(0.0, 0.0)], low, high)
    return Curve(cost.points or chords(cost.polynomial or [], cost.segments, low, high), low, high)


@dataclass(frozen=True)
class Generation:
    """Generator i produces `base[i]` plus the variables that it owns."""

    curves: Sequence[Curve]
    base: Floats
    columns: Indices
    owners: Indices
    cost: Expression

    def outputs(self, values: Floats) -> Floats:
        return self.base + np.bincount(self.owners, values[self.columns], minlength=len(self.base))

    def output(self, generator: int) -> Expression:
        first, last = np.searchsorted(self.owners, [generator, generator + 1])
        return Expression(self.columns[first:last], np.ones(last - first), float(self.base[generator]))


def add_generation(
    program: Program, curves: Sequence[Curve], name: Callable[[int, Side], Limit | None]
) -> Generation:
    """`name` names the bounds of a curve's whole range."""
    owners = [i for i, curve in enumerate(curves) for _ in curve.segments]
    least, most, prices = np.array([s for curve in curves for s in curve.segments]).reshape(-1, 3).T

    def outermost(segment: int, side: Side) -> Limit | None:
        beyond = segment + (1 if side == "upper" else -1)
        inner = 0 <= beyond < len(owners) and owners[beyond] == owners[segment]
        return None if inner else name(owners[segment], side)

    columns = program.add_variables(least, most, outermost)
    cost = Expression(columns, prices, sum(curve.cost for curve in curves))
    base = np.array([curve.mw for curve in curves], dtype=np.float64)
    return Generation(curves, base, columns, np.array(owners, dtype=np.int64), cost)


def generator_namer(generators: Sequence[Generator], suffix: str = "_mw") -> Namer:
    return lambda i, side: bound_of("generator", generators[i].id, generators[i], suffix, side)


def set_cost(program: Program, weighted: Sequence[tuple[float, Generation]]) -> None:
    """The expected cost, and its cap if every generator's cost has a highest value."""
    costs = [generation.cost.times(weight) for weight, generation in weighted]
    program.cost = costs[0] if len(costs) == 1 else Expression.total(costs)
    cap = sum(weight * curve.highest for weight, generation in weighted for curve in generation.curves)
    program.cost_cap = cap if cap < math.inf else None


def reachable_cap(
    program: Program, weighted: Sequence[tuple[float, Generation]], deadline: float
) -> float | None:
    """The cap where a bound is missing: such a generator's range is as far as the other limits let it go."""
    solver = Solver(program, primal=True, deadline=deadline)

    def highest(generation: Generation, i: int) -> float:
        curve, output = generation.curves[i], generation.output(i)
        if curve.highest < math.inf:
            return curve.highest
        ends = [
            end if curve.at(end) < math.inf else output.at(solver.minimise(output.times(sign)).values)
            for sign, end in ((1.0, curve.low), (-1.0, curve.high))
        ]
        return max(map(curve.at, ends))

    try:
        return sum(weight * highest(g, i) for weight, g in weighted for i in range(len(g.curves)))
    except (Infeasible, Unbounded):
        return None  # Whoever solves the program meets the same verdict, and can explain it.
