"""The vertices or rows of many regions side by side, so that one product looks at them all."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Flags, Floats, Indices, runs

# From this many rows in the average block, a dense product for each beats building one sparse matrix.
TALL = 200


class BlockDiagonal:
    """A block-diagonal matrix: each owner's rows, over that owner's own coordinates."""

    def __init__(self, values: Floats, heights: Indices, widths: Indices) -> None:
        """`values` holds the blocks one after another, each row by row."""
        self.values, self.heights, self.widths = values, heights, widths
        self.owner = np.repeat(np.arange(len(heights)), heights)
        self.first_row = np.cumsum(heights) - heights
        self.first_column = np.cumsum(widths) - widths
        self._first_value = np.cumsum(heights * widths) - heights * widths

    @classmethod
    def of(cls, blocks: Sequence[Floats]) -> "BlockDiagonal":
        heights, widths = np.array([block.shape for block in blocks], dtype=np.int64).T
        return cls(np.concatenate(blocks, axis=None, dtype=np.float64), heights, widths)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        lengths = np.repeat(self.widths, self.heights)
        starts = np.concatenate([[0], np.cumsum(lengths)])
        columns = runs(np.repeat(self.first_column, self.heights), lengths)
        return sparse.csr_array((self.values, columns, starts), shape=(len(lengths), self.widths.sum()))

    def times(self, vector: Floats, squared: bool = False) -> Floats:
        """The matrix, or if `squared` that of its entries' squares, times the vector."""
        if len(self.owner) < TALL * len(self.heights):
            return (self.matrix.power(2) if squared else self.matrix) @ vector
        products = np.empty(len(self.owner))
        places = self._first_value, self.first_row, self.first_column, self.heights, self.widths
        for at, row, column, height, width in np.transpose(places).tolist():
            block = self.values[at : at + height * width].reshape(height, width)
            np.dot(
                block**2 if squared else block, vector[column : column + width], products[row : row + height]
            )
        return products

    def entries(self, rows: Indices) -> tuple[Indices, Indices, Floats]:
        """Each entry of these rows: its row's place in `rows`, its column and its value."""
        owners = self.owner[rows]
        widths = self.widths[owners]
        at = runs(self._first_value[owners] + (rows - self.first_row[owners]) * widths, widths)
        return (
            np.repeat(np.arange(len(rows)), widths),
            runs(self.first_column[owners], widths),
            self.values[at],
        )

    def mix(self, weights: Floats) -> Floats:
        """The rows' weighted sum. Few have a weight."""
        used = np.flatnonzero(weights)
        place, column, value = self.entries(used)
        return np.bincount(column, weights[used][place] * value, self.widths.sum()).astype(np.float64)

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
