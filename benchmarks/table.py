"""A benchmark's result, as it is printed and as it stands in the docs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

Cell = str | int | float | None


@dataclass(frozen=True)
class Table:
    """`rows` may be a generator, so that each line can be printed once it is measured."""

    headers: Sequence[str]
    rows: Iterable[Sequence[Cell]]

    def lines(self) -> Iterator[str]:
        yield _line(self.headers)
        yield "|---" + "|--:" * (len(self.headers) - 1) + "|"
        yield from map(_line, self.rows)


def _line(cells: Sequence[Cell]) -> str:
    return f"| {' | '.join(map(text, cells))} |"


def text(cell: Cell) -> str:
    """A measured number has three significant digits, or two if it is tiny."""
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, int) or cell == 0 or abs(cell) >= 100:
        return f"{cell:,.0f}"
    return f"{cell:.3g}" if abs(cell) >= 1e-4 else f"{cell:.1e}".replace("e-0", "e-")
