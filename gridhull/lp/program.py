"""A sparse linear program, built block by block, whose limits keep their owners' names."""

import dataclasses
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gridhull.base.arrays import Floats, Indices

COST = "cost"
COST_UNIT = "per hour"

Side = Literal["lower", "upper"]


@dataclass(frozen=True)
class Limit:
    """One side of a bound or row, as its owner wrote it: bus "652", field "min_v_pu", value 0.95."""

    element: str
    id: str
    field: str
    value: float | None = None
    context: str | None = None
    # How far the bound moves for one unit of `value`; None if that is not a fixed amount.
    rate: float | None = dataclasses.field(default=1.0, compare=False)
    period: int | None = None

    def in_period(self, period: int, label: str) -> "Limit":
        return replace(self, period=period, context=", ".join(filter(None, [self.context, f"in {label}"])))

    def undated(self) -> tuple[str | None, str]:
        """The context without its period, and the period's label if it has one."""
        if self.period is None or self.context is None:
            return self.context, ""
        context, _, label = self.context.rpartition("in ")
        return context.removesuffix(", ") or None, label


# Names entry i of a block. Called only to explain, so large models build no strings.
Namer = Callable[[int, Side], Limit | None]


@dataclass(frozen=True)
class Expression:
    """constant + weights · variables[columns]. A column may repeat."""

    columns: Indices = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    weights: Floats = field(default_factory=lambda: np.empty(0))
    constant: float = 0.0

    @classmethod
    def of(cls, column: int) -> "Expression":
        return cls(np.array([column], dtype=np.int64), np.ones(1))

    @classmethod
    def total(cls, terms: "list[Expression]") -> "Expression":
        terms = [term for term in terms if len(term.columns) or term.constant] or [cls()]
        if len(terms) == 1:
            return terms[0]
        columns = np.concatenate([term.columns for term in terms])
        return cls(columns, np.concatenate([term.weights for term in terms]), sum(t.constant for t in terms))

    def times(self, factor: float) -> "Expression":
        return (
            self if factor == 1 else Expression(self.columns, self.weights * factor, self.constant * factor)
        )

    def shifted(self, offset: int) -> "Expression":
        """The same expression in a program that included this one's at `offset`."""
        return replace(self, columns=self.columns + offset)

    def dense(self, size: int) -> Floats:
        return np.bincount(self.columns, self.weights, minlength=size).astype(np.float64)

    def at(self, values: Floats) -> float:
        return float(self.weights @ values[self.columns] + self.constant)


@dataclass(frozen=True)
class Coordinate:
    """A quantity on which a program can be projected."""

    expression: Expression
    unit: str


@dataclass(frozen=True, eq=False)
class SparseForm:
    """A family's rows through new variables. The matrices have the family's columns, and then those."""

    # One for each new variable, and what it equals.
    equations: sparse.csr_array
    values: Floats
    # A dense row equals the one that this builds, plus its offset.
    build: Callable[[Indices], sparse.sparray]
    offsets: Floats


@dataclass(frozen=True, eq=False)
class LazyRows:
    """Many rows, lower ≤ R · variables[columns] ≤ upper, of which few ever bind.

    R is never built in full unless it is small: a solver asks for a row once a solution violates it.
    """

    columns: Indices
    lower: Floats
    upper: Floats
    # Values of `columns`, one solution a row (k × columns) → R times each (k × rows).
    evaluate: Callable[[Floats], Floats]
    # Row numbers → those rows of R (rows asked × columns), dense or sparse.
    build: Callable[[Indices], "Floats | sparse.sparray"]
    name: Namer | None = None
    # The most entries that `build` spends on a row, if that is fewer than `columns`.
    width: int | None = None
    # For one of very many families: the most rows that come in at a time, however small the family is.
    at_a_time: int | None = None
    # For dense rows, another way to write them, which pays once hundreds bind.
    sparse_form: Callable[[], SparseForm] | None = None


# How many entries each row has, and their columns and weights.
SparseRows = tuple[Indices, Indices, Floats]


class Evaluation(Protocol):
    """Nonlinear rows at one point."""

    # By how much each row is broken; negative where it has room. Up to 1e-6 counts as kept.
    excess: Floats

    def watched(self) -> Indices:
        """The rows that are broken or near it, but for those that a worse one stands for."""

    def gradients(self, numbers: Indices) -> SparseRows:
        """Those rows' gradients, by place in the family's columns."""


@dataclass(frozen=True, eq=False)
class NonlinearRows:
    """Smooth limits on variables[columns], which only `SequentialSolver` can hold."""

    columns: Indices
    # For each column, a large step; infinity where the rows are linear in it.
    steps: Floats
    # From the columns' values and an earlier evaluation to start from. None where the rows have no value.
    evaluate: Callable[[Floats, Any], Evaluation | None]
    name: Callable[[int], tuple[Limit | None, Side]]
    # Says why the rows have no value at these values.
    failure: Callable[[Floats], str] = lambda _: "its equations have no solution"


@dataclass(frozen=True)
class Circle:
    """x² + y² ≤ the square of the limit's value."""

    x: Expression
    y: Expression
    limit: Limit


@dataclass(frozen=True)
class Block:
    """Variables or rows that were added together."""

    start: int
    count: int
    name: Namer | None


class Program:
    """Bounded variables, rows, a cost, and the coordinates on offer besides `cost`."""

    def __init__(self) -> None:
        self.size = 0
        self.row_count = 0
        self.variable_blocks: list[Block] = []
        self.row_blocks: list[Block] = []
        self.lazy: list[LazyRows] = []
        self.nonlinear: list[NonlinearRows] = []
        self.circles: list[Circle] = []
        # The columns that take only whole numbers. Only a program with nonlinear rows has any.
        self.whole: list[int] = []
        self.coordinates: dict[str, Coordinate] = {}
        self.cost: Expression | None = None
        # The roof that closes a region above; None stands for the highest cost that can be reached.
        self.cost_cap: float | None = None
        self._bounds: list[Floats] = [np.empty((2, 0))]
        self._row_bounds: list[Floats] = [np.empty((2, 0))]
        self._entries: list[tuple[Indices, Indices, Floats]] = []

    def add_variables(self, lower: ArrayLike, upper: ArrayLike, name: Namer | None = None) -> Indices:
        """One variable for each pair of bounds (±inf for none). Returns their columns."""
        bounds = _paired(lower, upper)
        count = bounds.shape[1]
        self._bounds.append(bounds)
        self.variable_blocks.append(Block(self.size, count, name))
        self.size += count
        return np.arange(self.size - count, self.size)

    def add_rows(
        self,
        rows: ArrayLike,
        columns: ArrayLike,
        weights: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        name: Namer | None = None,
    ) -> Indices:
        """One row for each pair of bounds, from triplets whose `rows` count from 0. Repeats add up."""
        bounds = _paired(lower, upper)
        count = bounds.shape[1]
        at, on, by = np.broadcast_arrays(
            np.asarray(rows, dtype=np.int64) + self.row_count,
            np.asarray(columns, dtype=np.int64),
            np.asarray(weights, dtype=np.float64),
        )
        self._entries.append((at.ravel(), on.ravel(), by.ravel()))
        self._row_bounds.append(bounds)
        self.row_blocks.append(Block(self.row_count, count, name))
        self.row_count += count
        return np.arange(self.row_count - count, self.row_count)

    def constrain(self, expression: Expression, lower: float, upper: float, name: Namer | None = None) -> int:
        """The row lower ≤ expression ≤ upper."""
        lower, upper = lower - expression.constant, upper - expression.constant
        rows = np.zeros(len(expression.columns), dtype=np.int64)
        return int(self.add_rows(rows, expression.columns, expression.weights, lower, upper, name)[0])

    def add_lazy_rows(self, rows: LazyRows) -> int:
        """Returns the family's place in `lazy`, and so in a solution's `lazy_duals`."""
        self.lazy.append(rows)
        return len(self.lazy) - 1

    def include(self, other: "Program") -> int:
        """Take in another program's variables and rows, but not its cost or coordinates.

        Returns the offset of its columns.
        """
        offset, row_offset = self.size, self.row_count
        self._bounds += other._bounds
        self._row_bounds += other._row_bounds
        self._entries += [(at + row_offset, on + offset, by) for at, on, by in other._entries]
        self.variable_blocks += [replace(b, start=b.start + offset) for b in other.variable_blocks]
        self.row_blocks += [replace(b, start=b.start + row_offset) for b in other.row_blocks]
        self.lazy += [replace(rows, columns=rows.columns + offset) for rows in other.lazy]
        self.nonlinear += [replace(rows, columns=rows.columns + offset) for rows in other.nonlinear]
        self.circles += [Circle(c.x.shifted(offset), c.y.shifted(offset), c.limit) for c in other.circles]
        self.whole += [column + offset for column in other.whole]
        self.size += other.size
        self.row_count += other.row_count
        return offset

    def with_bounds(self, bounds: Floats) -> "Program":
        """A copy, with its cost and coordinates, whose variables have these bounds (2 × size)."""
        copy = Program()
        copy.include(self)
        copy._bounds, copy.coordinates = [bounds], self.coordinates
        copy.cost, copy.cost_cap = self.cost, self.cost_cap
        return copy

    def linear_part(self) -> "Program":
        """A copy without the rows that a linear solver cannot hold, which therefore allows more."""
        copy = Program()
        copy.include(self)
        copy.nonlinear, copy.circles, copy.whole = [], [], []
        return copy

    def require_linear(self) -> None:
        """For a solver that would drop the other rows unseen."""
        if self.nonlinear or self.circles or self.whole:
            raise TypeError("A program with nonlinear rows needs `SequentialSolver`.")

    def bounds(self) -> Floats:
        """Lower and upper bounds of the variables (2 × size)."""
        return np.concatenate(self._bounds, axis=1)

    def row_bounds(self) -> Floats:
        return np.concatenate(self._row_bounds, axis=1)

    def entries(self) -> tuple[Indices, Indices, Floats]:
        """Row, column and weight of every entry, lazy rows aside."""
        none = (np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))
        rows, columns, weights = (np.concatenate(part) for part in zip(none, *self._entries, strict=True))
        return rows, columns, weights

    def matrix(self) -> sparse.csr_array:
        rows, columns, weights = self.entries()
        return sparse.csr_array((weights, (rows, columns)), shape=(self.row_count, self.size))


def limit_at(blocks: list[Block], index: int, side: Side) -> Limit | None:
    """The name of one side of a variable's or a row's bounds, if it was given one."""
    block = blocks[bisect_right(blocks, index, key=lambda block: block.start) - 1]
    return block.name(index - block.start, side) if block.name else None


def _paired(lower: ArrayLike, upper: ArrayLike) -> Floats:
    bounds = np.empty((2, *np.broadcast(lower, upper).shape))
    bounds[0], bounds[1] = lower, upper
    return bounds.reshape(2, -1)


def or_else(values: Iterable[float | None], missing: float) -> Floats:
    """Optional limits as an array."""
    return np.array([missing if value is None else value for value in values], dtype=np.float64)


def bound_of(element: str, id_: str, owner: object, suffix: str, side: Side, rate: float = 1.0) -> Limit:
    """The name of the owner's field `min` or `max` with that suffix."""
    field = ("min" if side == "lower" else "max") + suffix
    return Limit(element, id_, field, getattr(owner, field), rate=rate)
