"""Whole numbers in many families of rows, such as a day's taps. A solve for each would be too slow."""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import NonlinearRows

if TYPE_CHECKING:
    from gridhull.lp.sequential.solver import LocalOptimum

# Up to this many families, each whole number gets solves of its own.
FEW_FAMILIES = 4
# Solves that try other sides: while rounding has lost little, and while it has lost over `MUCH` accuracies.
FEW_TRIALS, MOST_TRIALS, MUCH = 2, 16, 100
# A trial changes all that promise this share of the most that one does.
PROMISING = 0.2


def batches(families: Sequence[NonlinearRows], whole: Collection[int]) -> list[dict[int, int]]:
    """One column of each family at a time, with the family's place. None if there are few families."""
    if len(whole) <= FEW_FAMILIES:
        return []
    own = {
        k: columns
        for k, f in enumerate(families)
        if (columns := f.columns[np.isin(f.columns, whole)].tolist())
    }
    count = max(map(len, own.values())) if len(own) > FEW_FAMILIES else 0
    return [{columns[i]: k for k, columns in own.items() if i < len(columns)} for i in range(count)]


def rounded(
    relaxed: "LocalOptimum",
    batch: dict[int, int],
    solve: Callable[[Floats, dict[int, float]], "LocalOptimum"],
    accuracy: float,
) -> "LocalOptimum":
    """`solve` takes a start and the values to fix. Each column tries at most its two sides."""
    columns = np.array(list(batch))
    chosen, other = np.array([_sides(relaxed, column, k) for column, k in batch.items()]).T

    def at(start: "LocalOptimum", values: Floats) -> "LocalOptimum":
        return solve(start.values, dict(zip(batch, values.tolist(), strict=True)))

    best, most = at(relaxed, chosen), len(columns)
    for count in range(MOST_TRIALS):
        lost = best.objective - relaxed.objective if best.is_feasible else np.inf
        gains = best.reduced_costs[columns] * (chosen - other)
        if min(lost, gains.max()) <= accuracy or (count >= FEW_TRIALS and lost < MUCH * accuracy):
            break
        changed = np.argsort(-gains)[: min(most, np.count_nonzero(gains >= PROMISING * gains.max()))]
        values = chosen.copy()
        values[changed] = other[changed]
        trial = at(best, values)
        if trial.beats(best):
            best, chosen, most = trial, values, len(columns)
        elif not (most := len(changed) // 2):
            other[changed], most = chosen[changed], len(columns)
    return best


def _sides(relaxed: "LocalOptimum", column: int, k: int) -> tuple[float, float]:
    """First the one that breaks its family's rows the least, if nothing else moves."""
    value, family = float(relaxed.values[column]), relaxed.families[k]
    low, high = float(np.floor(value + 1e-6)), float(np.ceil(value - 1e-6))

    def broken(side: float) -> float:
        values = np.where(family.columns == column, side, relaxed.values[family.columns])
        found = family.evaluate(values, relaxed.nonlinear[k][0])
        return np.inf if found is None else float(found.excess.max())

    return (low, high) if low == high or broken(low) <= broken(high) else (high, low)
