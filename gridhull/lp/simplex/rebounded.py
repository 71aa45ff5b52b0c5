"""A run of objectives over one dense matrix, whose bounds change from one to the next."""

import numpy as np

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.compiled import compiled
from gridhull.lp.simplex.basis import Basis, rebuild, settle
from gridhull.lp.simplex.primal import maximise

STEPS_PER_VARIABLE = 20


@compiled
def maximise_cases(
    t: Basis, terms: Floats, weights: Floats, cases: Indices, lower: Floats, upper: Floats, solutions: Floats
) -> Flags:
    """Maximise weights[k] · terms within the bounds of `cases[k]`. Says which are solved."""
    m, n = t.matrix.shape
    solved, scratch = np.zeros(len(cases), dtype=np.bool_), np.empty(m + len(t.basic))
    steps, first = STEPS_PER_VARIABLE * (m + n), 0
    while first < len(cases):
        case, last = cases[first], first + 1
        while last < len(cases) and cases[last] == case:
            last += 1
        move_bounds(t, lower[case], upper[case], scratch)
        count, _ = maximise(
            t, terms, weights[first:last], solutions[first:last], steps * (last - first), steps
        )
        solved[first : first + count] = True
        if first + count < last:
            rebuild(t)
        first = last
    return solved


@compiled
def move_bounds(t: Basis, lower: Floats, upper: Floats, scratch: Floats) -> None:
    """What stood on a bound moves with it, which keeps the basis near its optimum."""
    values = t.values
    for v in range(len(values)):
        low, high = lower[v], upper[v]
        if values[v] == t.lower[v] and low > -np.inf:
            values[v] = low
        elif values[v] == t.upper[v] and high < np.inf:
            values[v] = high
        t.lower[v], t.upper[v], values[v] = low, high, min(max(values[v], low), high)
    settle(t, scratch)
