"""The vertices or rows of many regions side by side, so that one product looks at them all."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Flags, Floats, Indices, runs


class BlockDiagonal:
    """A block-diagonal matrix: each owner's rows, over that owner's own coordinates."""

    def __init__(self, entries: Floats, heights: Indices, widths: Indices) -> None:
        """`entries` holds the blocks one after another, each row by row."""
        self.owner = np.repeat(np.arange(len(heights)), heights)
        self.first_row = np.cumsum(heights) - heights
        self.first_column = np.cumsum(widths) - widths
        lengths = np.repeat(widths, heights)
        starts = np.concatenate([[0], np.cumsum(lengths)])
        columns = runs(np.repeat(self.first_column, heights), lengths)
        self.matrix = sparse.csr_array((entries, columns, starts), shape=(len(lengths), widths.sum()))

    @classmethod
    def of(cls, blocks: Sequence[Floats]) -> "BlockDiagonal":
        heights, widths = np.array([block.shape for block in blocks], dtype=np.int64).T
        return cls(np.concatenate(blocks, axis=None, dtype=np.float64), heights, widths)

    def entries(self, rows: Indices) -> tuple[Indices, Indices, Floats]:
        """Each entry of these rows: its row's place in `rows`, its column and its value."""
        starts = self.matrix.indptr[rows]
        lengths = self.matrix.indptr[rows + 1] - starts
        at = runs(starts, lengths)
        return np.repeat(np.arange(len(rows)), lengths), self.matrix.indices[at], self.matrix.data[at]

    def best(self, scores: Floats, each: int) -> Indices:
        """For each owner, up to `each` of its rows with the highest scores above 0."""
        rows = np.flatnonzero(scores > 0)
        left, starts = scores[rows], np.flatnonzero(begins(self.owner[rows]))
        for _ in range(each if len(rows) else 0):
            left[first_highest(left, starts)] = 0.0
        return rows[left == 0]

    def highest(self, scores: Floats) -> Indices:
        """Each owner's row with the highest score. Every owner must have a row."""
        return first_highest(scores, self.first_row)


def first_highest(scores: Floats, starts: Indices) -> Indices:
    """The place of the highest score in each of the runs that begin at `starts`."""
    tops = np.repeat(np.maximum.reduceat(scores, starts), np.diff(starts, append=len(scores)))
    at_top = np.flatnonzero(scores == tops)
    return at_top[np.searchsorted(at_top, starts)]


def begins(groups: Indices) -> Flags:
    """Which entries are the first of a run of equal numbers."""
    first = np.ones(len(groups), dtype=bool)
    first[1:] = groups[1:] != groups[:-1]
    return first
