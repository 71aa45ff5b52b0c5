"""Newton's method on the buses' current balance, and the sensitivities of its solution.

At each bus, Y·V − conj(S / V) = 0. A change dV changes that by a·dV + b·conj(dV), so each entry of the
Jacobian is a pair (a, b). Such pairs multiply and invert as 2 × 2 real blocks do.
"""

import numpy as np

from gridhull.base.arrays import Phasors
from gridhull.base.compiled import compiled
from gridhull.models.feeder.ac.elimination import Pattern

MAX_ITERATIONS = 25
# The error after a step this small is about its square.
LAST_STEP_PU = 3e-6

Pair = tuple[complex, complex]


@compiled
def solve(
    pattern: Pattern,
    admittances: Phasors,
    shunts: Phasors,
    power: Phasors,
    voltages: Phasors,
    factors: Phasors,
) -> bool:
    """Move `voltages` to the solution, whose Jacobian is left in `factors`. The root's voltage stays.

    `admittances` (2 × 2 × branches) give the current into each end from the voltage at each.
    False if it does not converge, or only to a solution past voltage collapse.
    """
    size = len(voltages)
    mismatch = np.empty(size, dtype=np.complex128)
    for _ in range(MAX_ITERATIONS):
        factors[:] = 0j
        for k in range(size):
            inverse = _inverse(voltages[k])
            drawn = power[k] * inverse
            mismatch[k] = shunts[k] * voltages[k] - drawn.conjugate()
            factors[k, 0], factors[k, 1] = shunts[k], (drawn * inverse).conjugate()
        for branch in range(admittances.shape[2]):
            for i in range(2):
                for j in range(2):
                    y, entry = admittances[i, j, branch], pattern.entries[i, j, branch]
                    mismatch[pattern.ends[i, branch]] += y * voltages[pattern.ends[j, branch]]
                    if entry >= 0:
                        factors[entry, 0] += y
        is_stable, largest = _factorise(pattern, factors), 0.0
        _substitute(pattern, factors, mismatch)
        for k in range(size - 1):
            voltages[k] -= mismatch[k]
            square = mismatch[k].real * mismatch[k].real + mismatch[k].imag * mismatch[k].imag
            if not (square < 1e4 and voltages[k] != 0):
                return False
            largest = max(largest, square)
        if largest < LAST_STEP_PU * LAST_STEP_PU:
            return is_stable
    return False


@compiled
def sensitivities(
    pattern: Pattern, factors: Phasors, voltages: Phasors, seeds: Phasors, first: int, last: int
) -> None:
    """For a quantity that changes by Re(conj(seeds)·dV), put in `seeds` the g of its change Re(g·dS).

    Only the buses from `first` up to `last` are looked at.
    """
    starts, later, size = pattern.starts, pattern.later, len(voltages)
    for k in range(first, min(last, size - 1)):
        seeds[k] = _transposed(factors, k, seeds[k])
        for e in range(starts[k], starts[k + 1]):
            seeds[later[e]] -= _transposed(factors, size + 2 * e, seeds[k])
    for k in range(min(last, size - 1) - 1, first - 1, -1):
        for e in range(starts[k], starts[k + 1]):
            seeds[k] -= _transposed(factors, size + 2 * e + 1, seeds[later[e]])
    for k in range(first, last):
        seeds[k] *= _inverse(voltages[k])


@compiled
def _factorise(pattern: Pattern, factors: Phasors) -> bool:
    """L·U in place, with each pivot inverted. Past voltage collapse a pivot's determinant changes sign."""
    starts, size, update, is_stable = pattern.starts, len(pattern.starts) - 1, 0, True
    for k in range(size - 1):
        a, b = factors[k, 0], factors[k, 1]
        determinant = a.real * a.real + a.imag * a.imag - b.real * b.real - b.imag * b.imag
        is_stable &= determinant > 0
        factors[k, 0], factors[k, 1] = a.conjugate() * (1 / determinant), b * (-1 / determinant)
        for e in range(starts[k], starts[k + 1]):
            below = size + 2 * e + 1
            factors[below, 0], factors[below, 1] = _product(factors, below, k)
            for f in range(starts[k], starts[k + 1]):
                a, b = _product(factors, below, size + 2 * f)
                factors[pattern.updates[update], 0] -= a
                factors[pattern.updates[update], 1] -= b
                update += 1
    return is_stable


@compiled
def _substitute(pattern: Pattern, factors: Phasors, vector: Phasors) -> None:
    starts, later, size = pattern.starts, pattern.later, len(vector)
    for k in range(size - 1):
        for e in range(starts[k], starts[k + 1]):
            vector[later[e]] -= _applied(factors, size + 2 * e + 1, vector[k])
    for k in range(size - 2, -1, -1):
        for e in range(starts[k], starts[k + 1]):
            vector[k] -= _applied(factors, size + 2 * e, vector[later[e]])
        vector[k] = _applied(factors, k, vector[k])


@compiled
def _inverse(value: complex) -> complex:
    """Quicker than a complex division, which guards against overflow."""
    return value.conjugate() * (1 / (value.real * value.real + value.imag * value.imag))


@compiled
def _product(factors: Phasors, left: int, right: int) -> Pair:
    a, b, c, d = factors[left, 0], factors[left, 1], factors[right, 0], factors[right, 1]
    return a * c + b * d.conjugate(), a * d + b * c.conjugate()


@compiled
def _applied(factors: Phasors, entry: int, value: complex) -> complex:
    return factors[entry, 0] * value + factors[entry, 1] * value.conjugate()


@compiled
def _transposed(factors: Phasors, entry: int, value: complex) -> complex:
    return factors[entry, 0].conjugate() * value + factors[entry, 1] * value.conjugate()
