"""The dual simplex with long steps, for an objective whose optimum is far from the last one.

A new price moves hundreds of generators from one bound to the other. The primal method spends a pivot on
each. This one moves them all at once, and then spends a pivot on each row that is broken. It only has to come
near: the primal method finishes.
"""

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.compiled import compiled
from gridhull.lp.simplex.basis import FEASIBLE, Basis, advance, compensate, exchange, express, follow

SAFE_PIVOT = 1e-7
# Reduced costs are spread by this many thresholds, so that equal ones cannot make a cycle.
SPREAD = 100.0
# A row's edge costs k² to measure. Past this k only a few rows are measured, all nearly as violated as any.
LARGE_BLOCK, MOST_MEASURED, CONTENDER = 64, 8, 0.5


@compiled
def leap(t: Basis, gains: Floats, threshold: Floats, form: Floats, rates: Floats, most: int) -> int:
    """Move towards the optimum of the reduced costs `gains`, which are spoilt. Returns the pivots made."""
    (m, n), lower, upper, values = t.matrix.shape, t.lower, t.upper, t.values
    slopes, ratios, amounts = np.empty(n + m), np.empty(n + m), np.empty(n + m)
    movers, count = np.empty(n + m, dtype=np.int64), 0
    for v in range(n + m):
        room = upper[v] - values[v] if gains[v] > 0 else values[v] - lower[v]
        gain = gains[v] if (abs(gains[v]) > threshold[v]) & (room < np.inf) else 0.0
        up = gain > 0 if gain != 0 else values[v] > 0.5 * (lower[v] + upper[v])
        gains[v] = gain + (SPREAD if up else -SPREAD) * threshold[v] * (1 + (v * 40503 & 0xFFFF) / 0x10000)
        movers[count] = v
        count += (gain != 0) & (room > 0)
    _flip(t, movers[:count], gains, 1.0, rates)
    most = min(most, 4 * m + 50)
    for done in range(most):
        place = _worst(t, slopes)
        if place < 0:
            return done
        leaving = n + place if place < m else t.basic[place - m]
        bound = lower[leaving] if values[leaving] < lower[leaving] else upper[leaving]
        sign, count = (1.0 if bound > values[leaving] else -1.0), 0
        for j in range(n):
            form[j] = t.matrix[place, j] if place < m else j == leaving
        express(t, form, slopes)
        for v in range(n + m):
            rate = sign * slopes[v]
            room = upper[v] - values[v] if rate > 0 else values[v] - lower[v]
            movers[count], ratios[count], amounts[count] = v, -gains[v] / rate, abs(rate) * room
            count += (abs(rate) > SAFE_PIVOT) & (room > 0)
        # The variables that mend the row most cheaply go all the way, and the next one enters.
        last = _cheapest(ratios[:count], amounts, movers, abs(bound - values[leaving]))
        if last == count:
            return done
        _flip(t, movers[:last], slopes, sign, rates)
        entering = movers[last]
        follow(t, entering, rates)
        distance, price = (bound - values[leaving]) / slopes[entering], gains[entering] / slopes[entering]
        values[entering] += distance
        advance(t, rates, distance)
        for v in range(n + m):
            gains[v] -= price * slopes[v]
        values[leaving], gains[leaving] = bound, price
        exchange(t, entering, place, rates)
    return most


@compiled
def _flip(t: Basis, movers: Indices, slopes: Floats, sign: float, rates: Floats) -> None:
    """Move nonbasic variables to the bounds that their slopes point to, and the basic ones with them."""
    (m, n), columns, values = t.matrix.shape, t.columns, t.values
    rates[:m] = 0.0
    for v in movers:
        bound = t.upper[v] if sign * slopes[v] > 0 else t.lower[v]
        distance, values[v] = bound - values[v], bound
        if v >= n:
            rates[v - n] -= distance
        for i in range(m if v < n else 0):
            rates[i] += distance * columns[v, i]
    compensate(t, rates)
    advance(t, rates, 1.0)


@compiled
def _worst(t: Basis, duals: Floats) -> int:
    """The place of the variable that is farthest out of bounds by steepest edge, or −1. Spoils `duals`."""
    (m, n), inverse, k = t.matrix.shape, t.inverse, t.size[0]
    worst, largest, least, left = -1, 0.0, FEASIBLE, MOST_MEASURED if k > LARGE_BLOCK else m
    for i in range(n, n + m if k > LARGE_BLOCK else n):
        least = max(least, CONTENDER * max(t.lower[i] - t.values[i], t.values[i] - t.upper[i]))
    for place in range(m + k):
        v = n + place if place < m else t.basic[place - m]
        excess = max(t.lower[v] - t.values[v], t.values[v] - t.upper[v])
        if excess > FEASIBLE and (place >= m or (left > 0 and excess >= least and excess * excess > largest)):
            left -= 1
            for r in range(k):
                duals[r] = 0.0 if place < m else inverse[place - m, r]
            for b in range(k if place < m else 0):
                entry = t.matrix[place, t.basic[b]]
                for r in range(k):
                    duals[r] += entry * inverse[b, r]
            weight = 1.0 if place < m else 0.0
            for r in range(k):
                weight += duals[r] * duals[r]
            if excess * excess > largest * weight:
                worst, largest = place, excess * excess / weight
    return worst


@compiled
def _cheapest(ratios: Floats, amounts: Floats, movers: Indices, need: float) -> int:
    """Put the lowest ratios first, as far as their amounts stay below `need`, and return how many they are.

    The next lowest follows them. This is quickselect: nothing is sorted.
    """
    low, high = 0, len(ratios)
    while low < high:
        _swap(ratios, amounts, movers, (low + high) // 2, high - 1)
        split, total = low, 0.0
        for i in range(low, high - 1):
            if ratios[i] < ratios[high - 1]:
                total += amounts[i]
                _swap(ratios, amounts, movers, i, split)
                split += 1
        _swap(ratios, amounts, movers, split, high - 1)
        if total >= need:
            high = split
        elif total + amounts[split] >= need:
            return split
        else:
            low, need = split + 1, need - total - amounts[split]
    return low


@compiled
def _swap(ratios: Floats, amounts: Floats, movers: Indices, a: int, b: int) -> None:
    ratios[a], ratios[b] = ratios[b], ratios[a]
    amounts[a], amounts[b] = amounts[b], amounts[a]
    movers[a], movers[b] = movers[b], movers[a]
