"""Checks that span fields. They read plain JSON in which any value may be missing, as faulty ones are."""

from collections.abc import Iterator, Mapping
from typing import Any

from gridhull.base.schema import Path, as_id, pointer
from gridhull.errors import Fault

Entry = Mapping[str, Any]


class Table:
    """A list of entries, and where each id first stands in it."""

    def __init__(self, owner: Entry, name: str, noun: str, key: str = "id", within: Path = ()) -> None:
        self.path, self.noun, self.key = (*within, name), noun, key
        self.entries: list[Entry] = [entry or {} for entry in owner.get(name) or []]
        self.ids: list[str | None] = self.column(key)
        self.places = {id_: i for i, id_ in reversed(list(enumerate(self.ids))) if id_ is not None}
        # A table that could not be read says nothing about which ids exist.
        self.unreadable = owner.get(name, []) is None

    def column(self, field: str) -> list[Any]:
        """The ids in one field of every entry."""
        values = [entry.get(field) for entry in self.entries]
        return values if set(map(type, values)) == {str} else [as_id(value) for value in values]

    def label(self, i: int) -> str:
        return f"{self.noun} {self.ids[i]!r}" if self.ids[i] is not None else f"this {self.noun}"

    def fault(self, i: int, field: str | Path, detail: str) -> Fault:
        return Fault(pointer(*self.path, i, *([field] if isinstance(field, str) else field)), detail)

    def lacks(self, id_: str | None) -> bool:
        return id_ is not None and id_ not in self.places and not self.unreadable

    def duplicates(self) -> Iterator[Fault]:
        for i, id_ in enumerate(self.ids):
            if id_ is not None and self.places[id_] != i:
                first = pointer(*self.path, self.places[id_])
                yield self.fault(i, self.key, f"duplicate {self.key}: {id_!r} is already used by {first}")

    def unknown(self, field: str, among: "Table") -> Iterator[Fault]:
        for i, id_ in enumerate(self.column(field)):
            if among.lacks(id_):
                yield self.fault(i, field, f"unknown {among.noun} {id_!r}")

    def crossed(self, lower: str, upper: str) -> Iterator[Fault]:
        for i, entry in enumerate(self.entries):
            low, high = entry.get(lower), entry.get(upper)
            if low is not None and high is not None and low > high:
                detail = f"{self.label(i)} has {lower} {low:.12g} above its {upper} {high:.12g}"
                yield self.fault(i, lower, detail)
