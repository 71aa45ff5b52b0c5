"""How much of a day's value one pass keeps, against the joint optimum of the tests' own LP."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from benchmarks.table import Cell, Table
from tests.coordination.days import DayStudy
from tests.coordination.test_day_reach import (
    hinted,
    seeded_ramps,
    seeded_storage,
    shared_ramps,
    shared_storage,
)

# These played no part in choosing the plans.
SEEDS = range(100, 110)


def _kept(system: Any, hints: Any, without: float, joint: float) -> list[float]:
    asked: list[Any] = [{}, hinted(hints)]
    totals = [DayStudy(**system, options=options).coordinate().total_cost for options in asked]
    return [100 * (without - total) / (without - joint) for total in totals]


def _row(name: str, cases: Sequence[Any], targets: tuple[int, int]) -> list[Cell]:
    kept = np.array([_kept(*case) for case in cases if case[2] - case[3] > 1e-6 * abs(case[3])])
    row: list[Cell] = [name, len(kept)]
    for own, target in zip(kept.T, targets, strict=True):
        row += [float(own.mean()), float(own.min()), int((own >= target).sum())]
    return row


def day_reach() -> Table:
    def rows() -> Iterator[list[Cell]]:
        def seeded(case: Callable[..., Any], count: int) -> list[Any]:
            return [case(seed, count) for seed in SEEDS]

        yield _row("Storage, seeded, 8 periods", seeded(seeded_storage, 8), (80, 95))
        yield _row("Storage, seeded, 24 periods", seeded(seeded_storage, 24), (80, 95))
        yield _row("Storage, IEEE 14", [shared_storage()], (80, 95))
        yield _row("Ramps, seeded", seeded(seeded_ramps, 6), (60, 60))
        yield _row("Ramps, IEEE RTS", [shared_ramps()], (60, 60))

    figures = ["Least", "On target"]
    return Table(["Days", "Cases", "No hint, mean", *figures, "Forecast, mean", *figures], rows())
