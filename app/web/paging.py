"""One page of a long list that is in memory, and the search in it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

ROWS = 100
# A form may show this many rows at once, so that a column can be pasted into them.
MOST_AT_ONCE, ALL = 2000, "all"
# The attributes by which an entry is found.
_NAMES = ("id", "name", "bus", "element", "field", "result")


@dataclass(frozen=True)
class Window:
    """`rows` are the entries shown, each with its place in the whole list."""

    rows: list[tuple[int, Any]]
    total: int
    found: int
    q: str = ""
    page: int = 1
    last_page: int = 1

    @property
    def is_long(self) -> bool:
        return self.total > ROWS or bool(self.q)

    @property
    def caption(self) -> str:
        if not self.found:
            return "Nothing found"
        first = (self.page - 1) * ROWS + 1
        return f"{first:,} to {first + len(self.rows) - 1:,} of {self.found:,}{' found' if self.q else ''}"

    @property
    def turns(self) -> list[tuple[str, int]]:
        """The other pages that are a click away."""
        back = [("First", 1), ("Previous", self.page - 1)] if self.page > 1 else []
        return back + (
            [("Next", self.page + 1), ("Last", self.last_page)] if self.page < self.last_page else []
        )


def slug(label: str) -> str:
    """A list's name in an address."""
    return label.lower().replace(" ", "-")


def window(entries: Sequence[Any], q: str = "", page: str = "") -> Window:
    """A `page` past the end is the last one, and any other text the first."""
    wanted = q.strip().casefold()
    places = [k for k, entry in enumerate(entries) if not wanted or wanted in _words(entry).casefold()]
    last = max(1, math.ceil(len(places) / ROWS))
    number = min(max(1, int(page)), last) if page.isdecimal() and len(page) < 10 else 1
    rows = [(k, entries[k]) for k in places[(number - 1) * ROWS : number * ROWS]]
    return Window(rows, len(entries), len(places), q.strip(), number, last)


def whole(entries: Sequence[Any]) -> Window:
    return Window(list(enumerate(entries)), len(entries), len(entries))


def _words(entry: Any) -> str:
    if isinstance(entry, str | float | int):
        return str(entry)
    if isinstance(entry, Mapping):
        # A form's row. Any digit would be found in a region's id.
        return "\n".join(str(value) for name, value in entry.items() if name != "region_id")
    if isinstance(entry, tuple | list):
        labels = [part for part in entry if not isinstance(part, float | Mapping)]
        return "\n".join(map(_words, labels or entry))
    return "\n".join(_words(value) for name in _NAMES if (value := getattr(entry, name, None)) is not None)
