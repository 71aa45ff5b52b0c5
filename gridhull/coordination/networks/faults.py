"""What the checks of both kinds of network share."""

from collections.abc import Iterable, Iterator, Sequence

from gridhull.base.schema import listed, pointer, suggestion
from gridhull.errors import Fault

# Looking for a near name takes time in proportion to the names known, so only the first faults get one.
NAMES_COMPARED = 20_000

# Each subsystem's coordinates, in the request's order; None where they are not known.
Coordinates = Sequence[Sequence[str] | None]


class KnownNames:
    """Names that a request may refer to."""

    def __init__(self, what: str, known: Iterable[str]) -> None:
        self.what, self.known, self.budget = what, dict.fromkeys(known), NAMES_COMPARED

    def fault(self, name: str, *path: str | int) -> Fault:
        nearest = suggestion(name, self.known) if self.budget > 0 else ""
        self.budget -= len(self.known)
        known = f"; the known ones are {listed(self.known)}"
        return Fault(pointer(*path), f"unknown {self.what} {name!r}{nearest or known}")


def repeats(table: str, field: str, names: Iterable[str]) -> Iterator[Fault]:
    first: dict[str, int] = {}
    for i, name in enumerate(names):
        if first.setdefault(name, i) != i:
            yield Fault(
                pointer(table, i, field), f"{name!r} is already the {field} of /{table}/{first[name]}"
            )
