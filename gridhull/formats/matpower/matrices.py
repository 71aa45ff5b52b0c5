"""MATLAB's values, and how its tables are joined, grown and cut. Each row remembers its line."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.formats.files.findings import refusal


@dataclass
class Matrix:
    cells: Floats
    lines: list[int] | None = None
    """The line of each row, if the file spells the rows out."""


# The texts of a cell array.
Names = tuple[str, ...]
# None stands for a value that holds nothing of use.
Value = Matrix | str | Names | None


def scalar(number: float) -> Matrix:
    return Matrix(np.array([[number]], dtype=np.float64))


def beside(entries: Sequence[Matrix], line: int) -> Matrix:
    """`[a, b]`. Empty tables count for nothing."""
    filled = [entry for entry in entries if entry.cells.size]
    if len({len(entry.cells) for entry in filled}) > 1:
        raise refusal(f"line {line}", "tables that stand side by side must have the same number of rows")
    if not filled:
        return Matrix(np.empty((0, 0)))
    return Matrix(np.hstack([entry.cells for entry in filled]), filled[0].lines)


def stacked(parts: Sequence[tuple[int, list[float] | Matrix]]) -> Matrix:
    """`[a; b]`, of rows and tables, each with its line."""
    rows: list[list[float]] = []
    lines: list[int] = []
    for line, part in parts:
        if isinstance(part, Matrix):
            rows += part.cells.tolist()
            lines += part.lines or [line] * len(part.cells)
        else:
            rows.append(part)
            lines.append(line)
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    for row, line in zip(rows, lines, strict=True):
        if len(row) != width:
            raise refusal(f"line {line}", f"this row has {len(row)} columns, and others have {width}")
    return Matrix(np.array(rows, dtype=np.float64).reshape(len(rows), width), lines)


def grown(table: Matrix, shape: tuple[int, int], line: int) -> Matrix:
    """A copy, filled out with zeros."""
    more_rows, more_columns = np.subtract(shape, table.cells.shape).tolist()
    lines = None if table.lines is None else table.lines + [line] * more_rows
    return Matrix(np.pad(table.cells, ((0, more_rows), (0, more_columns))), lines)


def without(table: Matrix, rows: Indices, columns: Indices, line: int) -> Matrix:
    """`table(rows, :) = []`, or likewise for columns."""
    height, width = table.cells.shape
    if rows.max(initial=-1) < height and columns.max(initial=-1) < width:
        if len(np.unique(columns)) == width:
            lines = table.lines and np.delete(table.lines, rows.ravel()).tolist()
            return Matrix(np.delete(table.cells, rows.ravel(), axis=0), lines)
        if len(np.unique(rows)) == height:
            return Matrix(np.delete(table.cells, columns.ravel(), axis=1), table.lines)
    raise refusal(f"line {line}", "only whole rows or columns that the table has can be deleted")
