"""By how much a power flow breaks each limit, and how that changes with the injections.

The rows are each bus's upper voltage limit, each bus's lower one, each branch's rating at its from-bus and
at its to-bus, and then both sides of the equation of each export.
"""

from typing import NamedTuple

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices, Phasors
from gridhull.base.compiled import compiled
from gridhull.models.feeder.ac.elimination import Pattern
from gridhull.models.feeder.ac.newton import sensitivities

# A row is watched from this near its limit: in squared voltage, and as a share of a rating.
NEAR_V, NEAR_RATING = 0.015, 0.1
# Voltages move together, so holding the worst few of a subtree mends most of the others.
MOST_VOLTAGES = 8


class Limits(NamedTuple):
    # Squared voltages.
    highest: Floats
    lowest: Floats
    # At each end (2 × branches), in `rating_units`.
    ratings: Floats
    rating_units: Floats
    limits_current: Flags
    # Each export's direction in the P–Q plane, divided by the unit of its rows.
    exports: Phasors


@compiled
def excess_of(
    pattern: Pattern, admittances: Phasors, limits: Limits, voltages: Phasors, at_root: complex, asked: Floats
) -> Floats:
    """`at_root` is what the root's own devices feed in, and `asked` the values of the exports' variables."""
    size, branches, count = len(voltages), admittances.shape[2], len(asked)
    excess, export = np.empty(2 * (size + branches + count)), at_root
    for k in range(size):
        square = _square(voltages[k])
        excess[k], excess[size + k] = square - limits.highest[k], limits.lowest[k] - square
    for end in range(2):
        for branch in range(branches):
            bus, current = pattern.ends[end, branch], _current(pattern, admittances, voltages, end, branch)
            flow = np.sqrt(
                _square(current) * (1.0 if limits.limits_current[branch] else _square(voltages[bus]))
            )
            row = 2 * size + end * branches + branch
            excess[row] = flow / limits.rating_units[end, branch] - limits.ratings[end, branch]
            if bus == size - 1:
                export -= voltages[bus] * current.conjugate()
    for k in range(count):
        missed = (export * limits.exports[k].conjugate()).real - asked[k] * abs(limits.exports[k])
        excess[k - 2 * count], excess[k - count] = missed, -missed
    return excess


@compiled
def watched(pattern: Pattern, excess: Floats) -> Flags:
    """Along a line only the worst bus is watched, and of a branch only the worse end."""
    size, branches = pattern.spans.shape[1], pattern.ends.shape[1]
    near, is_peak = np.zeros(len(excess), np.bool_), np.ones(2 * size, np.bool_)
    for branch in range(branches):
        row, start, end = 2 * size + branch, pattern.ends[0, branch], pattern.ends[1, branch]
        row += branches * (excess[row + branches] > excess[row])
        near[row] = excess[row] > -NEAR_RATING
        for side in (0, size):
            is_peak[side + (start if excess[side + start] < excess[side + end] else end)] = False
    for side in (0, size):
        first = 0
        while first < size:
            last = max(pattern.spans[1, first], first + 1)
            for _ in range(MOST_VOLTAGES):
                worst, most = -1, -NEAR_V
                for row in range(side + first, side + last):
                    if is_peak[row] and not near[row] and excess[row] > most:
                        worst, most = row, excess[row]
                if worst < 0:
                    break
                near[worst] = True
            first = last
    for row in range(2 * (size + branches), len(excess)):
        near[row] = True
    return near


@compiled
def gradients(
    pattern: Pattern,
    flow: tuple[Phasors, Phasors, Phasors],
    limits: Limits,
    numbers: Indices,
    terms: tuple[Indices, Indices, Phasors],
    others: Floats,
) -> tuple[Indices, Indices, Floats]:
    """Sparse rows of sensitivities to the variables, each followed by its row of `others`.

    `flow` is a `PowerFlow`'s fields. `terms` has where each bus's variables start, and their buses and
    injections.
    """
    (voltages, admittances, factors), (firsts, at, injections), room = flow, terms, others.size
    for row in numbers:
        first, last = _span(pattern, row)
        room += firsts[last] - firsts[first]
    counts, places, weights = np.zeros(len(others), np.int64), np.empty(room, np.int64), np.empty(room)
    rates, filled = np.empty(len(voltages), dtype=np.complex128), 0
    for i in range(len(numbers)):
        (first, last), before = _span(pattern, numbers[i]), filled
        for k in range(first, last):
            rates[k] = 0j
        _seed(pattern, admittances, limits, voltages, numbers[i], rates)
        sensitivities(pattern, factors, voltages, rates, first, last)
        for term in range(firsts[first], firsts[last]):
            places[filled], weights[filled] = term, (rates[at[term]] * injections[term]).real
            filled += 1
        for other in range(others.shape[1]):
            places[filled], weights[filled] = len(at) + other, others[i, other]
            filled += others[i, other] != 0
        counts[i] = filled - before
    return counts, places[:filled], weights[:filled]


@compiled
def _span(pattern: Pattern, row: int) -> tuple[int, int]:
    """The range of buses whose injections affect the row."""
    size, branches = pattern.spans.shape[1], pattern.ends.shape[1]
    if row >= 2 * (size + branches):
        return 0, size
    bus = row % size
    if row >= 2 * size:
        branch = (row - 2 * size) % branches
        bus = min(pattern.ends[0, branch], pattern.ends[1, branch])
    return pattern.spans[0, bus], pattern.spans[1, bus]


@compiled
def _seed(
    pattern: Pattern, admittances: Phasors, limits: Limits, voltages: Phasors, row: int, seeds: Phasors
) -> None:
    """Add how the row changes with the voltages, as `sensitivities` takes it."""
    size, branches, count = len(voltages), admittances.shape[2], len(limits.exports)
    if row < 2 * size:
        seeds[row % size] += (2.0 if row < size else -2.0) * voltages[row % size]
    elif row < 2 * (size + branches):
        end, branch = (row - 2 * size) // branches, (row - 2 * size) % branches
        bus, unit = pattern.ends[end, branch], limits.rating_units[end, branch]
        current, held_at = _current(pattern, admittances, voltages, end, branch), 1.0
        if not limits.limits_current[branch]:
            held_at = abs(voltages[bus])
            seeds[bus] += voltages[bus] * (abs(current) / held_at / unit)
        along = current * (held_at / unit / max(abs(current), 1e-300))
        for other in range(2):
            seeds[pattern.ends[other, branch]] += admittances[end, other, branch].conjugate() * along
    else:
        # An export changes with the voltage of each bus beside the root, and with the root's own injection.
        k = row - 2 * (size + branches)
        along = (1.0 if k < count else -1.0) * limits.exports[k % count].conjugate() * voltages[-1]
        seeds[-1] += along
        for end in range(2):
            for branch in range(branches):
                if pattern.ends[end, branch] == size - 1:
                    seeds[pattern.ends[1 - end, branch]] -= (
                        along * admittances[end, 1 - end, branch].conjugate()
                    )


@compiled
def _current(pattern: Pattern, admittances: Phasors, voltages: Phasors, end: int, branch: int) -> complex:
    start, other = voltages[pattern.ends[0, branch]], voltages[pattern.ends[1, branch]]
    return admittances[end, 0, branch] * start + admittances[end, 1, branch] * other


@compiled
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag
