"""The one question that projection asks of a model: which of its points lies farthest in a direction?"""

from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from typing import Protocol

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.threads import INLINE
from gridhull.errors import Infeasible, OutOfTime, Unbounded
from gridhull.lp.maximiser import Maximiser
from gridhull.lp.program import COST, Expression, Program
from gridhull.lp.solver import Solver
from gridhull.lp.stand_ins import WideProgram

ENDS = np.array([[-1.0], [1.0]])


class Support(Protocol):
    def farthest(self, directions: Floats, deadline: float) -> Floats:
        """A farthest point for each direction, or for the first few if time runs out."""

    @property
    def solves(self) -> int:
        """Linear programs solved so far."""


class ProgramSupport:
    """A program seen on some of its coordinates. `cost` runs from the program's cost up to its cap."""

    def __init__(self, program: Program, coordinates: Sequence[str], pool: Executor = INLINE) -> None:
        self.program = program
        self.coordinates = list(coordinates)
        self._cost_axis = self.coordinates.index(COST) if COST in self.coordinates else None
        self._expressions = [
            (program.cost or Expression()) if name == COST else program.coordinates[name].expression
            for name in coordinates
        ]
        self._constants = np.array([expression.constant for expression in self._expressions])
        terms = np.array([expression.dense(program.size) for expression in self._expressions])
        self._maximiser = Maximiser(program, terms, pool=pool)
        self._cap = program.cost_cap

    @property
    def solves(self) -> int:
        return self._maximiser.solves

    @property
    def is_congested(self) -> bool:
        """Whether so many rows have been seen to bind that solves make use of their leeway."""
        return self._maximiser.congested is not None

    def farthest(self, directions: Floats, deadline: float, leeway: float = 0.0) -> Floats:
        """If congested, a point may fall short by `leeway`, in units of the coordinates' extents."""
        axis = self._cost_axis
        if axis is None:
            return self._solve(directions, deadline, leeway)
        if self._cap is None:
            self._cap = self._highest_cost(axis, deadline)
            if self._cap is None:
                return directions[:0]
        # Any feasible point may be raised to the cap, so a direction that is not downward ignores cost.
        weights = directions.copy()
        weights[:, axis] = np.minimum(weights[:, axis], 0.0)
        points = self._solve(weights, deadline, leeway)
        points[directions[: len(points), axis] >= 0, axis] = self._cap
        return points

    def cheapest_at_zero(self, axes: Sequence[int], deadline: float) -> Floats:
        """The cheapest point whose coordinates on `axes` are 0, as an array of one point or of none."""
        pinned, congested = Program(), self._maximiser.congested
        pinned.include(congested.program if congested else self.program)
        for axis in axes:
            pinned.constrain(self._expressions[axis], 0.0, 0.0)
        cost = Expression() if self._cost_axis is None else self._expressions[self._cost_axis]
        try:
            values = Solver(pinned, tolerance=1e-9, deadline=deadline).minimise(cost).values
        except (Infeasible, OutOfTime):
            return np.empty((0, len(self.coordinates)))
        point = np.array([expression.at(values) for expression in self._expressions])
        point[list(axes)] = 0.0
        return point[None]

    def _highest_cost(self, axis: int, deadline: float) -> float | None:
        """None if time runs out."""
        if isinstance(self.program, WideProgram):
            # The dearest point often lies at stand-ins that no other solve need reach, so it is found apart.
            cost = self._expressions[axis]
            with suppress(Unbounded):
                ends = Maximiser(self.program, cost.dense(self.program.size)[None]).maximise(ENDS, deadline)
                return float(ends[1, 0] + cost.constant) if len(ends) == len(ENDS) else None
        dearest = self._solve(np.eye(len(self.coordinates))[[axis]], deadline)
        return float(dearest[0, axis]) if len(dearest) else None

    def _solve(self, weights: Floats, deadline: float, leeway: float = 0.0) -> Floats:
        try:
            return self._maximiser.maximise(np.ascontiguousarray(weights), deadline, leeway) + self._constants
        except Unbounded:
            raise self._unbounded(deadline) from None

    def _unbounded(self, deadline: float) -> Unbounded:
        for name, axis in zip(self.coordinates, np.eye(len(self.coordinates)), strict=True):
            for sign, side in ((1.0, "upper"), (-1.0, "lower")):
                try:
                    if (name, side) != (COST, "upper") or self._cap is None:
                        self._maximiser.maximise(sign * axis[None], deadline)
                except Unbounded:
                    return Unbounded(
                        f"The region is unbounded: the coordinate {name!r} has no {side} end. "
                        "Give a limit to the quantities that it depends on.",
                        coordinate=name,
                        side=side,
                    )
        return Unbounded("The region is unbounded.")


class SumSupport:
    """Independent parts whose coordinates add."""

    def __init__(self, parts: Sequence[Support]) -> None:
        self._parts = parts

    @property
    def solves(self) -> int:
        return sum(part.solves for part in self._parts)

    def farthest(self, directions: Floats, deadline: float) -> Floats:
        total = np.zeros_like(directions)
        for part in self._parts:
            points = part.farthest(directions[: len(total)], deadline)
            total = total[: len(points)] + points
        return total
