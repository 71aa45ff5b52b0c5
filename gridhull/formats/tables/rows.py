"""A table as rows of values by field, each of which remembers where it stood."""

from dataclasses import dataclass, replace
from typing import Any

from gridhull.errors import Fault

# The line on which a record starts, and its cells.
Record = tuple[int, list[str]]


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    # The heading of each field, as the file has it.
    headings: dict[str, str]
    # For a column of a profile table, the line of each period.
    lines: tuple[int, ...] = ()

    def in_period(self, period: int) -> "Place":
        return replace(self, line=self.lines[period]) if period < len(self.lines) else self

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def fault(self, field: str | None, detail: str) -> Fault:
        column = f", column {self.headings[field][:100]!r}" if field in self.headings else ""
        return Fault("", f"{self}{column}: {detail}")


@dataclass(frozen=True)
class Row:
    place: Place
    # Empty cells are left out; None lifts a limit.
    values: dict[str, Any]
    faults: list[Fault]

    def fail(self, field: str | None, detail: str) -> None:
        self.faults.append(self.place.fault(field, detail))

    def has(self, *fields: str) -> bool:
        """Whether these cells are filled. It is a fault if not."""
        missing = [field for field in fields if field not in self.values]
        for field in missing:
            self.fail(field, "must not be empty")
        return not missing


@dataclass(frozen=True)
class Sheet:
    header: Place
    rows: list[Row]

    def cells(self, field: str) -> list[Any]:
        return [row.values[field] for row in self.rows if field in row.values]
