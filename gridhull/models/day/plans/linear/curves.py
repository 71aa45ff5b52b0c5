"""With one export: a period's whole cost curve under each of many plans.

At a given price, parts of the network that share no limit do not affect each other. So each part's curve is
walked on its own, and their sides are merged by price.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.lp.lazy import PendingRows
from gridhull.lp.program import Program
from gridhull.lp.simplex.basis import basis_of
from gridhull.lp.simplex.parametric import walk_cases

# Sides whose slopes differ by less than this share are one.
SAME_SLOPE = 1e-12


@dataclass(frozen=True, eq=False)
class Rows:
    """All that can bind: some of the program's `own`, and then its lazy ones, which have these bounds."""

    matrix: sparse.csr_array
    own: Indices
    lazy_bounds: Floats
    # The export as a sum of the other variables, where the power balance is all that holds it.
    export: Floats
    fixed_export: float

    @classmethod
    def of(cls, program: Program, export: int, implied: Flags) -> "Rows":
        """`implied` marks the rows that need not be held."""
        own, (lazy, lazy_bounds) = np.flatnonzero(~implied), PendingRows(program).that_can_bind()
        matrix = sparse.vstack([program.matrix()[own], lazy], format="csr")
        matrix.sum_duplicates()
        weights = np.zeros(program.size)
        weights[export] = 1.0
        holding = np.flatnonzero(matrix @ weights)
        if len(holding) == 1 and holding[0] < len(own) and np.isinf(program.bounds()[:, export]).all():
            low, high = program.row_bounds()[:, own[holding[0]]]
            if low == high:
                balance = np.zeros(program.size)
                span = slice(*matrix.indptr[holding[0] : holding[0] + 2])
                balance[matrix.indices[span]] = matrix.data[span]
                others, scale = np.delete(np.arange(matrix.shape[0]), holding), balance[export]
                return cls(
                    matrix[others],
                    np.delete(own, holding),
                    lazy_bounds,
                    weights - balance / scale,
                    low / scale,
                )
        return cls(matrix, own, lazy_bounds, weights, 0.0)


class Curves:
    """The `pinned` variables have one value in each case, so they only move the rows' bounds."""

    def __init__(self, rows: Rows, pinned: Indices) -> None:
        self._rows, self._pinned = rows, pinned
        (count, size), matrix = rows.matrix.shape, rows.matrix
        is_free = np.ones(size, dtype=bool)
        is_free[pinned] = False
        used = is_free[matrix.indices] & (matrix.data != 0)
        row, column, weight = (
            np.arange(count).repeat(np.diff(matrix.indptr))[used],
            matrix.indices[used],
            matrix.data[used],
        )
        self._sizes = np.zeros(count)
        np.maximum.at(self._sizes, row, np.abs(weight))
        self._sizes[self._sizes < 1e-12] = 1.0
        # Variables, then rows. Those that nothing joins make one part together.
        starts = np.searchsorted(row, np.arange(-size, count + 1))
        links = sparse.csr_array((np.ones(len(row)), column, starts), shape=(size + count,) * 2)
        labels = connected_components(links, directed=False)[1]
        labels[np.bincount(labels)[labels] == 1] = size + count
        labels[pinned] = -1
        self._parts, places = [], np.empty(size + count, dtype=np.int64)
        for label in np.unique(labels[labels >= 0]).tolist():
            members = np.flatnonzero(labels == label)
            width = int(np.searchsorted(members, size))
            places[members] = np.arange(len(members))
            own, block = labels[column] == label, np.zeros((len(members) - width, width))
            block[places[size + row[own]] - width, places[column[own]]] = weight[own] / self._sizes[row[own]]
            self._parts.append((members, block))

    def under(
        self, costs: Floats, bounds: Floats, row_bounds: Floats, known: Floats
    ) -> tuple[Indices, Floats]:
        """The vertices by case and by rising export. A case that is infeasible, or is not solved, has none.

        The arguments after the variables' `costs` are those of `PeriodSolver.set_cases`.
        """
        rows, count = self._rows, len(known)
        terms, pinned = np.array([rows.export, costs]), np.zeros(known.shape)
        pinned[:, self._pinned] = bounds[0][:, self._pinned]
        lazy = np.broadcast_to(rows.lazy_bounds[:, None], (2, count, rows.lazy_bounds.shape[1]))
        limits = np.concatenate([row_bounds[:, :, rows.own], lazy], axis=2)
        if not np.isnan(known[:, 0]).all():
            reached = (rows.matrix @ known.T).T
            limits = np.array([np.fmin(limits[0], reached), np.fmax(limits[1], reached)])
        limits = np.concatenate([bounds, (limits - (rows.matrix @ pinned.T).T) / self._sizes], axis=2)
        starts, counts = pinned @ terms.T + [rows.fixed_export, 0.0], np.zeros(count, dtype=np.int64)
        sides, solved = (
            np.zeros((count, 3 * (len(costs) - len(self._pinned)) + 64, 2)),
            np.ones(count, dtype=bool),
        )
        for members, block in self._parts:
            own = limits.take(members, axis=2)
            weights = terms.take(members[: block.shape[1]], axis=1)
            basis = basis_of(block, own[:, 0].copy())
            solved &= walk_cases(basis, weights, own[0], own[1], starts, sides, counts)
        return _merged(starts, sides[:, : counts.max()], solved)


def _merged(starts: Floats, sides: Floats, solved: Flags) -> tuple[Indices, Floats]:
    is_side = sides[:, :, 0] > 0
    slopes = np.divide(sides[:, :, 1], sides[:, :, 0], out=np.full(is_side.shape, 1e300), where=is_side)
    cases, order = np.arange(len(starts))[:, None], slopes.argsort(axis=1)
    slopes, points = slopes[cases, order], np.zeros((len(starts), order.shape[1] + 1, 2))
    np.cumsum(sides[cases, order], axis=1, out=points[:, 1:])
    is_corner = np.ones(points.shape[:2], dtype=bool)
    is_corner[:, 1:] = is_side[cases, order]
    is_corner[:, 1:-1] &= np.diff(slopes, axis=1) > SAME_SLOPE * np.abs(slopes[:, :-1])
    is_corner &= solved[:, None]
    return np.nonzero(is_corner)[0], (points + starts[:, None])[is_corner]
