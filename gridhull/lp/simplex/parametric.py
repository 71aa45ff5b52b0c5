"""The least cost of each amount of one quantity, in one walk along that curve: a parametric simplex."""

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.compiled import compiled
from gridhull.lp.simplex.basis import Basis, express, rebuild, settle
from gridhull.lp.simplex.primal import maximise, step
from gridhull.lp.simplex.rebounded import STEPS_PER_VARIABLE, move_bounds

# As shares of a term's largest weight: a rate that is only rounding, and how far a walk may drift.
FLAT, DRIFT = 1e-11, 1e-10


@compiled
def walk_cases(
    t: Basis, terms: Floats, lower: Floats, upper: Floats, starts: Floats, sides: Floats, counts: Indices
) -> Flags:
    """`terms` are the amount and the cost. Says which cases, each with its own bounds, are solved.

    Adds each curve's point of least amount to `starts`, and appends its sides to `sides`, after `counts`.
    """
    m, n = t.matrix.shape
    solved, way, most = np.zeros(len(lower), dtype=np.bool_), 1.0, STEPS_PER_VARIABLE * (m + n + 1)
    slopes, rates = np.empty((2, n + m)), np.empty(m + len(t.basic))
    weights, solution, flat, ends = np.zeros((1, 2)), np.empty((1, n)), np.zeros(2), np.empty((2, 2))
    for j in range(n):
        flat[0], flat[1] = max(flat[0], FLAT * abs(terms[0, j])), max(flat[1], FLAT * abs(terms[1, j]))
    for case in range(len(lower)):
        move_bounds(t, lower[case], upper[case], rates)
        weights[0, 0] = -way
        if maximise(t, terms, weights, solution, most, most)[0]:
            first = counts[case]
            _terms_at(t, terms, ends[0])
            found = _walk(t, terms, way, flat, ends[0], sides[case, first:], slopes, rates)
            solved[case] = found >= 0 and settle(t, rates)
            size = _terms_at(t, terms, ends[1])
            for axis in range(2):
                drift = ends[0, axis] - ends[1, axis]
                for side in range(first, first + found):
                    drift += way * sides[case, side, axis]
                solved[case] &= abs(drift) <= DRIFT / FLAT * flat[axis] * (1 + size)
                starts[case, axis] += ends[0 if way > 0 else 1, axis]
            counts[case] += max(found, 0)
        # Up one curve and down the next, so that each starts next to its answer.
        way = -way
        if not solved[case]:
            rebuild(t)
    return solved


@compiled
def _walk(
    t: Basis,
    terms: Floats,
    way: float,
    flat: Floats,
    start: Floats,
    sides: Floats,
    slopes: Floats,
    rates: Floats,
) -> int:
    """From one end to the other, always by the cheapest way. Returns how many sides there are, or −1."""
    lower, upper, values = t.lower, t.upper, t.values
    count, is_stale = 0, True
    for _ in range(STEPS_PER_VARIABLE * (len(values) + 1)):
        if is_stale and not _priced(t, terms, flat, slopes):
            rebuild(t)
            if not _priced(t, terms, flat, slopes):
                return -1
        entering, sign, cheapest = -1, 0.0, np.inf
        for v in range(len(values)):
            gain, cost = way * slopes[0, v], slopes[1, v]
            if abs(gain) > flat[0]:
                is_up, price = gain > 0, cost / gain
            elif abs(cost) > flat[1]:
                is_up, price = cost < 0, -np.inf
            else:
                continue
            if price < cheapest and (values[v] < upper[v] if is_up else values[v] > lower[v]):
                entering, sign, cheapest = v, 1.0 if is_up else -1.0, price
        if entering < 0:
            return count
        distance, is_stale = step(t, entering, sign, rates)
        if distance == np.inf or count == len(sides):
            return -1
        if cheapest > -np.inf and distance > 0:
            sides[count, 0] = way * sign * distance * slopes[0, entering]
            sides[count, 1] = way * sign * distance * slopes[1, entering]
            count += 1
        elif not count:
            # The cost falls at no change of the amount. Later on, only rounding can do that.
            start[1] += sign * distance * slopes[1, entering]
    return -1


@compiled
def _priced(t: Basis, terms: Floats, flat: Floats, slopes: Floats) -> bool:
    """Sets how both terms change with each nonbasic variable. False if rounding has spoilt that."""
    return express(t, terms[0], slopes[0]) <= flat[0] and express(t, terms[1], slopes[1]) <= flat[1]


@compiled
def _terms_at(t: Basis, terms: Floats, point: Floats) -> float:
    """Returns the size of the values."""
    point[0] = point[1] = size = 0.0
    for j in range(terms.shape[1]):
        point[0] += terms[0, j] * t.values[j]
        point[1] += terms[1, j] * t.values[j]
        size += abs(t.values[j]) + min(t.upper[j] - t.lower[j], 1.0)
    return size
