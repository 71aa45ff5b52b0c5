"""A dense simplex for a long run of objectives over one program.

A call to HiGHS costs more than the few pivots that separate neighbouring objectives. Every answer here is
checked against the original matrix, primal and dual; whatever fails that check is left to HiGHS.
"""

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.base.compiled import compiled
from gridhull.lp.simplex.basis import (
    FEASIBLE,
    SMALLEST_PIVOT,
    Basis,
    advance,
    exchange,
    express,
    follow,
    rebuild,
    settle,
)
from gridhull.lp.simplex.dual import leap

SOLVED, PAUSED, FAILED = 0, 1, 2

# A step may overshoot a bound by this much in order to pivot on a larger entry (Harris's ratio test).
OVERSHOOT = 1e-11
# A column is worth entering if it can add this much to an objective whose range is about 1.
WORTHWHILE = 1e-12
STALLS_BEFORE_RANDOM, STALLS_BEFORE_FAILURE = 40, 2000
# From this many variables that would gain by moving, the dual method is quicker.
FAR = 8


@compiled
def maximise(
    t: Basis, terms: Floats, weights: Floats, solutions: Floats, steps: int, longest_leap: int
) -> tuple[int, int]:
    """Maximise weights[k] · terms for k = 0, 1, … into solutions[k], within `steps` steps in all.

    A leap cannot be paused, so it may go on for up to `longest_leap` steps.
    Returns how many are solved, and what became of the next one.
    """
    (m, n), lower, upper, values = t.matrix.shape, t.lower, t.upper, t.values
    objective, repair, rates = np.empty(n), np.empty(n), np.empty(m + len(t.basic))
    gains, threshold, worthwhile = np.empty(n + m), np.empty(n + m), np.empty(n + m)
    for v in range(n + m):
        worthwhile[v] = WORTHWHILE / (upper[v] - lower[v])
    for k in range(len(weights)):
        objective[:] = 0.0
        for i in range(len(terms)):
            weight = weights[k, i]
            for j in range(n):
                objective[j] += weight * terms[i, j]
        largest = 0.0
        for j in range(n):
            largest = max(largest, abs(objective[j]))
        for v in range(n + m):
            threshold[v] = max(1e-13 * largest, min(1e-10 * largest, worthwhile[v]))
        for attempt in range(3):
            if attempt:
                rebuild(t)
            leap_steps = 0 if attempt else longest_leap
            status, steps = _solve(t, objective, threshold, leap_steps, steps, gains, repair, rates)
            if status == PAUSED:
                return k, PAUSED
            if status == SOLVED and settle(t, rates):
                break
        else:
            return k, FAILED
        for j in range(n):
            solutions[k, j] = min(max(values[j], lower[j]), upper[j])
    return len(weights), SOLVED


@compiled
def _solve(
    t: Basis,
    objective: Floats,
    threshold: Floats,
    leap_steps: int,
    steps: int,
    gains: Floats,
    repair: Floats,
    rates: Floats,
) -> tuple[int, int]:
    """First walk into the bounds, then up the objective. The last three arrays are scratch space."""
    lower, upper, values = t.lower, t.upper, t.values
    residual, eager = express(t, objective, gains), 0
    for v in range(len(gains) if leap_steps else 0):
        room = upper[v] - values[v] if gains[v] > 0 else values[v] - lower[v]
        eager += (room > 0) & (abs(gains[v]) > threshold[v])
    repairing, stale, stalls = True, eager >= FAR, 0
    if stale:
        steps -= leap(t, gains, threshold, repair, rates, leap_steps)
    for left in range(steps, 0, -1):
        repairing = repairing and _violations(t, repair)
        if repairing or stale:
            residual = express(t, repair if repairing else objective, gains)
        entering, best = -1, 0.0
        for v in range(len(gains)):
            room = upper[v] - values[v] if gains[v] > 0 else values[v] - lower[v]
            if (room > 0) & (abs(gains[v]) > (SMALLEST_PIVOT if repairing else threshold[v])):
                # A scrambled choice breaks a cycle.
                scrambled = stalls > STALLS_BEFORE_RANDOM
                score = 1.0 + (v + 1) * (stalls + 1) * 2654435761 % 1009 if scrambled else abs(gains[v])
                if score > best:
                    entering, best = v, score
        if entering < 0:
            return (SOLVED if not repairing and _is_accurate(t, residual, threshold) else FAILED), left
        distance, stale = step(t, entering, 1.0 if gains[entering] > 0 else -1.0, rates)
        stale |= repairing
        stalls = stalls + 1 if distance <= OVERSHOOT else 0
        if distance == np.inf or stalls > STALLS_BEFORE_FAILURE:
            return FAILED, left
    return PAUSED, 0


@compiled
def _is_accurate(t: Basis, residual: float, threshold: Floats) -> bool:
    """Whether the duals, put to the matrix, leave the basic variables no way uphill."""
    accurate = True
    for b in range(t.size[0]):
        accurate &= residual <= 10 * threshold[t.basic[b]]
    return accurate


@compiled
def _violations(t: Basis, form: Floats) -> bool:
    """Whether any variable is out of bounds. If so, raising form · x lessens the sum of violations."""
    (m, n), violated = t.matrix.shape, False
    for place in range(m + t.size[0]):
        v = n + place if place < m else t.basic[place - m]
        below = t.values[v] < t.lower[v] - FEASIBLE
        if below or t.values[v] > t.upper[v] + FEASIBLE:
            sign = 1.0 if below else -1.0
            for j in range(n):
                form[j] = (form[j] if violated else 0.0) + sign * (t.matrix[place, j] if v >= n else j == v)
            violated = True
    return violated


@compiled
def step(t: Basis, entering: int, sign: float, rates: Floats) -> tuple[float, bool]:
    """Move a nonbasic variable until something reaches a bound. Returns how far, and whether it pivoted."""
    (m, n), lower, upper, values, basic = t.matrix.shape, t.lower, t.upper, t.values, t.basic
    follow(t, entering, rates)
    end = upper[entering] if sign > 0 else lower[entering]
    own_room, reach = abs(end - values[entering]), np.inf
    for place in range(m + t.size[0]):
        rate, v = sign * rates[place], n + place if place < m else basic[place - m]
        if abs(rate) > SMALLEST_PIVOT:
            bound = _bound_ahead(values[v], lower[v], upper[v], rate)
            reach = min(reach, max((bound - values[v]) / rate, 0.0) + OVERSHOOT / abs(rate))
    leaving, stopped, distance, largest = -1, entering, own_room, SMALLEST_PIVOT
    for place in range(m + t.size[0] if reach < own_room else 0):
        rate, v = sign * rates[place], n + place if place < m else basic[place - m]
        if abs(rate) > largest:
            bound = _bound_ahead(values[v], lower[v], upper[v], rate)
            room = max((bound - values[v]) / rate, 0.0)
            if room <= reach:
                leaving, stopped, distance, end, largest = place, v, room, bound, abs(rate)
    if distance < np.inf:
        values[entering] += sign * distance
        advance(t, rates, sign * distance)
        values[stopped] = end
        if leaving >= 0:
            exchange(t, entering, leaving, rates)
    return distance, leaving >= 0


@compiled
def _bound_ahead(value: float, lower: float, upper: float, rate: float) -> float:
    """The bound that stops a variable: a violated one when moving towards it, none when moving away."""
    if rate > 0:
        return lower if value < lower - FEASIBLE else upper if value <= upper + FEASIBLE else np.inf
    return upper if value > upper + FEASIBLE else lower if value >= lower - FEASIBLE else -np.inf
