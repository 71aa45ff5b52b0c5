"""Whole numbers in many families of rows, such as a day's taps. A solve for each would be too slow."""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.lp.program import NonlinearRows, Program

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
        if (columns := f.columns[np.isin(f.columns, list(whole))].tolist())
    }
    count = max(map(len, own.values())) if len(own) > FEW_FAMILIES else 0
    return [{columns[i]: k for k, columns in own.items() if i < len(columns)} for i in range(count)]


def rounded(
    relaxed: "LocalOptimum",
    batch: dict[int, int],
    program: Program,
    solve: Callable[[Floats, dict[int, float]], "LocalOptimum"],
    accuracy: float,
) -> "LocalOptimum":
    """`solve` takes a start and the values to fix. Each column tries at most its two sides."""
    columns, room = np.array(list(batch)), program.bounds() - relaxed.values
    room[:, program.whole] = 0.0
    chosen, other = np.array([_sides(relaxed, column, k, room) for column, k in batch.items()]).T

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
        elif best.is_feasible and not trial.is_feasible:
            break  # A solve that cannot keep the rows takes every step that it may.
        elif not (most := len(changed) // 2):
            other[changed], most = chosen[changed], len(columns)
    return best


def _sides(relaxed: "LocalOptimum", column: int, k: int, room: Floats) -> tuple[float, float]:
    """First the one whose rows are easier to mend, or else the nearer.

    A voltage that is too high may be curtailed away, where little can lift one that is too low.
    """
    value, family = float(relaxed.values[column]), relaxed.families[k]
    low, high = float(np.floor(value + 1e-6)), float(np.ceil(value - 1e-6))

    def effort(side: float) -> tuple[float, float]:
        """The largest share that a broken row needs of all that the variables can do for it."""
        values = np.where(family.columns == column, side, relaxed.values[family.columns])
        if (found := family.evaluate(values, relaxed.nonlinear[k][0])) is None:
            return np.inf, 0.0
        watched = found.watched()
        counts, places, weights = found.gradients(watched)
        moves = np.abs(room[(weights < 0).astype(np.int64), family.columns[places]]).clip(max=1e12)
        relief = np.bincount(np.arange(len(counts)).repeat(counts), np.abs(weights) * moves, len(counts))
        share = float((found.excess[watched] / (relief + 1e-12)).max(initial=0.0))
        return round(share, 4), abs(side - value)

    return (low, high) if low == high or effort(low) <= effort(high) else (high, low)
