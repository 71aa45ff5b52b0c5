"""A simplex basis over a dense matrix, for programs in which few rows bind at a time.

Variables 0 … n−1 are the program's, and n … n+m−1 the values of its rows. The k rows that are held at a bound
are *active*, and they determine k *basic* variables of the program. Only that k × k block is inverted, so a
pivot costs k × n however many rows there are.
"""

from typing import NamedTuple

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.compiled import compiled

SMALLEST_PIVOT = 1e-9
FEASIBLE = 2e-10


class Basis(NamedTuple):
    matrix: Floats  # m × n
    columns: Floats  # its transpose
    lower: Floats
    upper: Floats
    # Only the fields from here on change.
    values: Floats
    # inverse[b, r] is how basic[b] follows the value of the row active[r].
    inverse: Floats
    basic: Indices
    active: Indices
    size: Indices  # k, in an array so that it can change


def basis_of(matrix: Floats, bounds: Floats, previous: Basis | None = None) -> Basis:
    """It starts where `previous` stands, whose rows come first in `matrix`."""
    lower, upper = np.ascontiguousarray(bounds)
    most = min(matrix.shape) + 1
    basic, active = np.zeros((2, most), dtype=np.int64)
    values, size = np.clip(0.0, lower, upper), np.zeros(1, dtype=np.int64)
    inverse = np.empty((most, most))
    if previous is not None:
        k = previous.size[0]
        inverse[:k, :k] = previous.inverse[:k, :k]  # New rows are not active, so the block stays as it is.
        values[: len(previous.values)], size[0] = previous.values, k
        basic[: len(previous.basic)], active[: len(previous.active)] = previous.basic, previous.active
    basis = Basis(matrix, matrix.T.copy(), lower, upper, values, inverse, basic, active, size)
    settle(basis, np.empty(len(matrix) + most))
    return basis


def fork(t: Basis) -> Basis:
    """A copy that can move on its own."""
    return t._replace(**{name: getattr(t, name).copy() for name in Basis._fields[4:]})


@compiled
def express(t: Basis, form: Floats, slopes: Floats) -> float:
    """How form · x changes with each nonbasic variable. Returns what rounding left on the basic ones."""
    matrix, inverse, basic, active, k = t.matrix, t.inverse, t.basic, t.active, t.size[0]
    m, n = matrix.shape
    for j in range(n):
        slopes[j] = form[j]
    for i in range(n, n + m):
        slopes[i] = 0.0
    for r in range(k):
        dual, row = 0.0, active[r]
        for b in range(k):
            dual += form[basic[b]] * inverse[b, r]
        slopes[n + row] = dual
        for j in range(n):
            slopes[j] -= dual * matrix[row, j]
    residual = 0.0
    for b in range(k):
        residual = max(residual, abs(slopes[basic[b]]))
        slopes[basic[b]] = 0.0
    return residual


@compiled
def follow(t: Basis, entering: int, rates: Floats) -> None:
    """How each row (`rates[:m]`) and each basic variable (`rates[m:]`) follows a nonbasic variable."""
    m, n = t.matrix.shape
    for i in range(m):
        rates[i] = t.columns[entering, i] if entering < n else 0.0
    if entering >= n:
        rates[entering - n] = -1.0
    compensate(t, rates)


@compiled
def compensate(t: Basis, rates: Floats) -> None:
    """Given the rows' changes in `rates[:m]`, move the basic variables so that no active row changes."""
    columns, inverse, basic, active, k = t.columns, t.inverse, t.basic, t.active, t.size[0]
    m = len(t.matrix)
    for b in range(k):
        rate = 0.0
        for r in range(k):
            rate -= inverse[b, r] * rates[active[r]]
        rates[m + b] = rate
    for b in range(k):
        rate, column = rates[m + b], basic[b]
        for i in range(m):
            rates[i] += rate * columns[column, i]
    for r in range(k):
        rates[active[r]] = 0.0


@compiled
def advance(t: Basis, rates: Floats, distance: float) -> None:
    values, (m, n) = t.values, t.matrix.shape
    for i in range(m):
        values[n + i] += distance * rates[i]
    for b in range(t.size[0]):
        values[t.basic[b]] += distance * rates[m + b]


@compiled
def exchange(t: Basis, entering: int, leaving: int, rates: Floats) -> None:
    """`rates` are those of the entering variable, and `leaving` is a place in them. They are overwritten.

    A variable on its bound is an active row too, a trivial one. So the block takes in that of an entering
    variable, replaces one row by another, and gives up that of a leaving variable.
    """
    inverse, basic, active, k = t.inverse, t.basic, t.active, t.size[0]
    m, n = t.matrix.shape
    place = k
    if entering < n:
        for b in range(k):
            inverse[b, k], inverse[k, b] = rates[m + b], 0.0
        inverse[k, k], basic[k] = 1.0, entering
        k += 1
    else:
        for r in range(k):
            place = r if active[r] == entering - n else place
    for r in range(k):
        rates[r] = inverse[leaving - m, r] if leaving >= m else 0.0
    for b in range(k if leaving < m else 0):
        weight = t.matrix[leaving, basic[b]]
        for r in range(k):
            rates[r] += weight * inverse[b, r]
    for b in range(k):
        factor = inverse[b, place] / rates[place]
        for r in range(k):
            inverse[b, r] -= factor * rates[r]
        inverse[b, place] = factor
    active[place] = leaving
    if leaving >= m:
        k -= 1
        basic[leaving - m], active[place] = basic[k], active[k]
        for r in range(k + 1):
            inverse[leaving - m, r] = inverse[k, r]
        for b in range(k):
            inverse[b, place] = inverse[b, k]
    t.size[0] = k


@compiled
def rebuild(t: Basis) -> None:
    """Invert the block anew, which sheds the rounding of earlier pivots."""
    m, n = t.matrix.shape
    basic, active = t.basic[: t.size[0]].copy(), t.active[: t.size[0]].copy()
    rates = np.empty(m + len(t.basic))
    t.size[0] = 0
    for entering in basic:
        follow(t, entering, rates)
        leaving, largest = -1, SMALLEST_PIVOT
        for i in active:
            if abs(rates[i]) > largest:
                leaving, largest = i, abs(rates[i])
        if leaving >= 0:
            exchange(t, entering, leaving, rates)
    for j in range(n):
        t.values[j] = min(max(t.values[j], t.lower[j]), t.upper[j])
    settle(t, rates)


@compiled
def settle(t: Basis, scratch: Floats) -> bool:
    """Refine the values against the matrix. Returns whether they keep every row and bound."""
    matrix, values, lower, upper, active, k = t.matrix, t.values, t.lower, t.upper, t.active, t.size[0]
    m, n = matrix.shape
    for r in range(k):
        scratch[m + r] = values[n + active[r]]
        scratch[r] = values[n + active[r]] - _row_value(matrix, active[r], values)
    for b in range(k):
        for r in range(k):
            values[t.basic[b]] += t.inverse[b, r] * scratch[r]
    size, rows = 0.0, values[n:]
    rows[:] = 0.0
    # Column by column, the processor adds to several rows at once, and each sum keeps its order.
    for j in range(n):
        value = values[j]
        size += abs(value)
        for i in range(m if value != 0 else 0):
            rows[i] += value * t.columns[j, i]
    slack, kept = FEASIBLE + 1e-14 * size, True
    for v in range(n + m):
        kept &= (lower[v] - slack <= values[v]) & (values[v] <= upper[v] + slack)
    for r in range(k):
        kept &= abs(values[n + active[r]] - scratch[m + r]) <= slack
        values[n + active[r]] = scratch[m + r]
    return kept


@compiled
def _row_value(matrix: Floats, row: int, values: Floats) -> float:
    total = 0.0
    for j in range(matrix.shape[1]):
        total += matrix[row, j] * values[j]
    return total
