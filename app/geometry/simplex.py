"""A dense primal simplex for a long run of objectives over one small program.

A call to HiGHS costs more than the few pivots that separate neighbouring objectives. Every answer here is
checked against the original matrix, primal and dual; whatever fails that check is left to HiGHS.

Variables 0 … n−1 are the program's, and n … n+m−1 the values of its rows.
"""

from typing import NamedTuple

import numpy as np

from app.geometry.arrays import Floats, Indices
from app.geometry.compiled import compiled

SOLVED, PAUSED, FAILED = 0, 1, 2

SMALLEST_PIVOT = 1e-9
# A step may overshoot a bound by this much in order to pivot on a larger entry (Harris's ratio test).
OVERSHOOT = 1e-11
FEASIBLE = 2e-10
# A column is worth entering if it can add this much to an objective whose range is about 1.
WORTHWHILE = 1e-12
STALLS_BEFORE_RANDOM, STALLS_BEFORE_FAILURE = 40, 2000


class Tableau(NamedTuple):
    matrix: Floats  # m × n, never changed
    lower: Floats
    upper: Floats
    values: Floats
    # (m + 1) × n: each basic variable in terms of the nonbasic ones, then the reduced costs.
    table: Floats
    basic: Indices
    nonbasic: Indices


def tableau(matrix: Floats, bounds: Floats, previous: Tableau | None = None) -> Tableau:
    """A tableau that starts from the basis of `previous`, whose rows come first in `matrix`."""
    m, n = matrix.shape
    lower, upper = np.ascontiguousarray(bounds)
    values = np.clip(0.0, lower, upper)
    basic, nonbasic = np.arange(n, n + m), np.arange(n)
    if previous is not None:
        values[: len(previous.values)] = previous.values
        basic[: len(previous.basic)] = previous.basic
    state = Tableau(matrix, lower, upper, values, np.zeros((m + 1, n)), basic, nonbasic)
    _rebuild(state)
    return state


@compiled
def maximise(t: Tableau, terms: Floats, weights: Floats, solutions: Floats, steps: int) -> tuple[int, int]:
    """Maximise weights[k] · terms for k = 0, 1, … into solutions[k], within `steps` steps in all.

    Returns how many are solved, and what became of the next one.
    """
    n = len(t.nonbasic)
    objective, threshold = np.empty(n), np.empty(len(t.values))
    for k in range(len(weights)):
        objective[:] = 0.0
        for i in range(len(terms)):
            _add(objective, weights[k, i], terms[i])
        for attempt in range(3):
            if attempt:
                _rebuild(t)
            status, steps = _solve(t, objective, threshold, steps)
            if status == PAUSED:
                return k, PAUSED
            if status == SOLVED and _is_feasible(t) and _is_optimal(t, objective, threshold):
                break
        else:
            return k, FAILED
        for j in range(n):
            solutions[k, j] = min(max(t.values[j], t.lower[j]), t.upper[j])
    return len(weights), SOLVED


@compiled
def _solve(t: Tableau, objective: Floats, threshold: Floats, steps: int) -> tuple[int, int]:
    """First walk into the bounds, then up the objective."""
    m, n = t.matrix.shape
    reduced = t.table[m]
    repairing, stalls = True, 0
    for left in range(steps, 0, -1):
        if repairing:
            repairing = _price_violations(t)
            if repairing:
                threshold[:] = SMALLEST_PIVOT
            else:
                _price(t, objective, threshold)
        column, best = -1, 0.0
        for j in range(n):
            v, gain = t.nonbasic[j], reduced[j]
            room = t.upper[v] - t.values[v] if gain > 0 else t.values[v] - t.lower[v]
            score = abs(gain) if (room > 0) & (abs(gain) > threshold[v]) else 0.0
            if stalls > STALLS_BEFORE_RANDOM and score > 0:  # A scrambled choice breaks a cycle.
                score = 1.0 + (j + 1) * (stalls + 1) * 2654435761 % 1009
            if score > best:
                column, best = j, score
        if column < 0:
            return (FAILED if repairing else SOLVED), left
        distance = _step(t, column)
        stalls = stalls + 1 if distance <= OVERSHOOT else 0
        if distance == np.inf or stalls > STALLS_BEFORE_FAILURE:
            return FAILED, left
    return PAUSED, 0


@compiled
def _price_violations(t: Tableau) -> bool:
    """Set the reduced costs to lessen the sum of violations. Returns whether there is any."""
    reduced = t.table[len(t.basic)]
    reduced[:] = 0.0
    violated = False
    for i in range(len(t.basic)):
        v = t.basic[i]
        below = t.values[v] < t.lower[v] - FEASIBLE
        if below or t.values[v] > t.upper[v] + FEASIBLE:
            _add(reduced, 1.0 if below else -1.0, t.table[i])
            violated = True
    return violated


@compiled
def _price(t: Tableau, objective: Floats, threshold: Floats) -> None:
    """Set the reduced costs for `objective`, and the size below which each counts as zero."""
    m, n = t.matrix.shape
    reduced = t.table[m]
    largest = 0.0
    for j in range(n):
        reduced[j] = objective[t.nonbasic[j]] if t.nonbasic[j] < n else 0.0
        largest = max(largest, abs(objective[j]))
    for i in range(m):
        if t.basic[i] < n:
            _add(reduced, objective[t.basic[i]], t.table[i])
    for v in range(n + m):
        threshold[v] = max(1e-13 * largest, min(1e-10 * largest, WORTHWHILE / (t.upper[v] - t.lower[v])))


@compiled
def _step(t: Tableau, column: int) -> float:
    """Move a nonbasic variable uphill until something reaches a bound. Returns how far."""
    m = len(t.basic)
    entering = t.nonbasic[column]
    sign = 1.0 if t.table[m, column] > 0 else -1.0
    end = t.upper[entering] if sign > 0 else t.lower[entering]
    own_room = abs(end - t.values[entering])
    reach = np.inf
    for i in range(m):
        rate, v = sign * t.table[i, column], t.basic[i]
        if abs(rate) > SMALLEST_PIVOT:
            bound = _bound_ahead(t.values[v], t.lower[v], t.upper[v], rate)
            reach = min(reach, max((bound - t.values[v]) / rate, 0.0) + OVERSHOOT / abs(rate))
    row, distance, stop, largest = -1, own_room, end, SMALLEST_PIVOT
    if reach < own_room:
        for i in range(m):
            rate, v = sign * t.table[i, column], t.basic[i]
            if abs(rate) > largest:
                bound = _bound_ahead(t.values[v], t.lower[v], t.upper[v], rate)
                room = max((bound - t.values[v]) / rate, 0.0)
                if room <= reach:
                    row, distance, stop, largest = i, room, bound, abs(rate)
    if distance == np.inf:
        return distance
    t.values[entering] += sign * distance
    for i in range(m):
        t.values[t.basic[i]] += sign * distance * t.table[i, column]
    t.values[entering if row < 0 else t.basic[row]] = stop
    if row >= 0:
        _pivot(t, row, column)
    return distance


@compiled
def _bound_ahead(value: float, lower: float, upper: float, rate: float) -> float:
    """The bound that stops a variable: a violated one when moving towards it, none when moving away."""
    if rate > 0:
        return lower if value < lower - FEASIBLE else upper if value <= upper + FEASIBLE else np.inf
    return upper if value > upper + FEASIBLE else lower if value >= lower - FEASIBLE else -np.inf


@compiled
def _pivot(t: Tableau, row: int, column: int) -> None:
    table = t.table
    inverse = 1.0 / table[row, column]
    solved = table[row] * -inverse
    solved[column] = inverse
    for i in range(len(table)):
        factor = 1.0 if i == row else table[i, column]
        if i == row:
            table[i, :] = 0.0
        if factor != 0.0:
            table[i, column] = 0.0
            for j in range(len(solved)):
                table[i, j] += factor * solved[j]
    t.basic[row], t.nonbasic[column] = t.nonbasic[column], t.basic[row]


@compiled
def _rebuild(t: Tableau) -> None:
    """Derive the table for the current basis anew, which sheds the rounding of earlier pivots."""
    m, n = t.matrix.shape
    wanted = np.zeros(n + m, dtype=np.bool_)
    for i in range(m):
        wanted[t.basic[i]] = True
        t.basic[i] = n + i
        for j in range(n):
            t.table[i, j] = t.matrix[i, j]
    for j in range(n):
        t.nonbasic[j], t.table[m, j] = j, 0.0
    for j in range(n):
        row, largest = -1, SMALLEST_PIVOT
        for i in range(m if wanted[j] else 0):
            if not wanted[t.basic[i]] and abs(t.table[i, j]) > largest:
                row, largest = i, abs(t.table[i, j])
        if row >= 0:
            _pivot(t, row, j)
    resting = np.empty(n)
    for j in range(n):
        v = t.nonbasic[j]
        t.values[v] = resting[j] = min(max(t.values[v], t.lower[v]), t.upper[v])
    for i in range(m):
        t.values[t.basic[i]] = _dot(t.table[i], resting)


@compiled
def _is_feasible(t: Tableau) -> bool:
    """Refine the values against the original matrix once, then check every row and bound by it."""
    m, n = t.matrix.shape
    own = t.values[:n]
    residuals = np.empty(n)
    for j in range(n):
        v = t.nonbasic[j]
        residuals[j] = t.values[v] - _dot(t.matrix[v - n], own) if v >= n else 0.0
    for i in range(m):
        if t.basic[i] < n:
            own[t.basic[i]] += _dot(t.table[i], residuals)
    size = 0.0
    for j in range(n):
        size += abs(own[j])
    slack = FEASIBLE + 1e-14 * size
    feasible = True
    for v in range(n + m):
        value = own[v] if v < n else _dot(t.matrix[v - n], own)
        feasible &= t.lower[v] - slack <= value <= t.upper[v] + slack
    return feasible


@compiled
def _is_optimal(t: Tableau, objective: Floats, threshold: Floats) -> bool:
    """Whether the rows' duals, put to the original matrix, leave no variable a way uphill."""
    m, n = t.matrix.shape
    reduced = objective.copy()
    for j in range(n):
        v = t.nonbasic[j]
        if v >= n:
            _add(reduced, -t.table[m, j], t.matrix[v - n])
    optimal = True
    for j in range(n):
        room = t.upper[j] - t.values[j] if reduced[j] > 0 else t.values[j] - t.lower[j]
        optimal &= (room <= 0) | (abs(reduced[j]) <= 10 * threshold[j])
    return optimal


@compiled
def _add(target: Floats, factor: float, source: Floats) -> None:
    if factor != 0.0:
        for j in range(len(target)):
            target[j] += factor * source[j]


@compiled
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for j in range(len(first)):
        total += first[j] * second[j]
    return total
