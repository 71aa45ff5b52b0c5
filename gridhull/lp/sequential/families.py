"""A program's circles and lazy rows in the form of nonlinear rows, so that one loop holds them all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices, runs
from gridhull.lp.program import Circle, LazyRows, Limit, NonlinearRows, Program, Side, SparseRows

# A row is watched from this share of its limit.
NEAR = 0.9


def families_of(program: Program) -> list[NonlinearRows]:
    """The program's own come first, in their order."""
    circles = [_circles(program.circles)] if program.circles else []
    return [*program.nonlinear, *circles, *(_lazy(rows) for rows in program.lazy if len(rows.lower))]


@dataclass
class _Evaluated:
    excess: Floats
    gradients: Callable[[Indices], SparseRows]

    def watched(self) -> Indices:
        return np.flatnonzero(self.excess > NEAR - 1)


def _circles(circles: Sequence[Circle]) -> NonlinearRows:
    columns = np.concatenate([side.columns for c in circles for side in (c.x, c.y)])
    weights = np.concatenate([side for c in circles for side in (c.x.weights, 1j * c.y.weights)])
    counts = np.array([len(c.x.columns) + len(c.y.columns) for c in circles])
    owners, firsts = np.arange(len(circles)).repeat(counts), np.cumsum(counts) - counts
    centres = np.array([complex(c.x.constant, c.y.constant) for c in circles])
    radii = np.array([circle.limit.value or 0.0 for circle in circles])
    units = np.where(radii > 0, radii, 1.0)

    def evaluate(values: Floats, _: object) -> _Evaluated:
        points = centres.copy()
        np.add.at(points, owners, weights * values)

        def gradients(numbers: Indices) -> SparseRows:
            at = runs(firsts[numbers], counts[numbers])
            inward = np.exp(-1j * np.angle(points)) / units
            return counts[numbers], at, (inward[owners[at]] * weights[at]).real

        return _Evaluated((np.abs(points) - radii) / units, gradients)

    def name(row: int) -> tuple[Limit, Side]:
        return replace(circles[row].limit, rate=float(1 / units[row])), "upper"

    return NonlinearRows(columns, np.full(len(columns), np.inf), evaluate, name)


def _lazy(rows: LazyRows) -> NonlinearRows:
    """Every upper side, then every lower side."""
    count, limits = len(rows.lower), np.concatenate([rows.upper, -rows.lower])
    signs = np.repeat([1.0, -1.0], count)
    units = np.where(np.isfinite(limits), np.maximum(np.abs(limits), 1.0), 1.0)

    def gradients(numbers: Indices) -> SparseRows:
        matrix = sparse.csr_array(rows.build(numbers % count))
        counts = np.diff(matrix.indptr).astype(np.int64)
        return counts, matrix.indices, matrix.data * (signs / units)[numbers].repeat(counts)

    def evaluate(values: Floats, _: object) -> _Evaluated:
        return _Evaluated((np.tile(rows.evaluate(values[None])[0], 2) * signs - limits) / units, gradients)

    def name(row: int) -> tuple[Limit | None, Side]:
        side: Side = "upper" if row < count else "lower"
        limit = rows.name(row % count, side) if rows.name else None
        return limit and replace(limit, rate=limit.rate and float(limit.rate / units[row])), side

    return NonlinearRows(rows.columns, np.full(len(rows.columns), np.inf), evaluate, name)
