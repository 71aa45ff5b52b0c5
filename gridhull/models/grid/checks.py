"""Checks that span fields. They read plain JSON in which any value may be missing, as faulty ones are."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from gridhull.base.schema import Path, as_id, pointer
from gridhull.errors import Fault
from gridhull.models.devices.costs import Points, chords, first_bulge, is_curved, lower_hull, slopes
from gridhull.models.documents import MAX_MONEY, MAX_POWER

Entry = Mapping[str, Any]
MAX_PRICE = 1e9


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


def generator_faults(label: str, generator: Entry) -> Iterator[tuple[Path, str]]:
    """What is wrong with one generator's cost and power factor, by path within it."""
    low, high = generator.get("min_mw"), generator.get("max_mw")
    if (
        generator.get("min_power_factor") is not None
        and (low is None or low < 0)
        and (high is None or high > 0)
    ):
        detail = (
            f"{label} can both produce and consume, so a power factor limit is not convex; "
            "give it a min_mw of at least 0 or a max_mw of at most 0"
        )
        yield ("min_power_factor",), detail
    if generator.get("cost") is not None:
        yield from _cost_faults(label, generator["cost"], low, high)


def _cost_faults(
    label: str, cost: Entry, low: float | None, high: float | None
) -> Iterator[tuple[Path, str]]:
    points, polynomial = cost.get("points") or [], cost.get("polynomial") or []
    if bool(points) == bool(polynomial):
        yield ("cost",), f"the cost of {label} needs either `points` or `polynomial`"
        return
    if is_curved(polynomial):
        if low is None or high is None:
            missing = "min_mw" if low is None else "max_mw"
            yield (
                (missing,),
                f"{label} needs {missing}: its curved cost is cut into chords between its bounds",
            )
        if low is None or high is None or low > high:
            return
    line = points or chords(polynomial, int(cost.get("segments", 4)), low or 0.0, high or 0.0)
    if detail := _points_fault(line, fixed=low == high and low is not None):
        yield ("cost", "points" if points else "polynomial"), f"the cost of {label} {detail}"


def _points_fault(points: Points, fixed: bool) -> str | None:
    for before, after in pairwise(points):
        if after[0] < before[0]:
            return f"must list its points by rising MW, but {after[0]:g} follows {before[0]:g}"
        if after[0] == before[0] and after[1] != before[1]:
            return f"has two values at {after[0]:g} MW"
    if points[0][0] == points[-1][0] and not fixed:
        return "needs points at two outputs or more, unless min_mw equals max_mw"
    if any(abs(mw) > MAX_POWER or abs(cost) > MAX_MONEY for mw, cost in points):
        return f"is too large to solve: keep within {MAX_POWER:g} MW and {MAX_MONEY:g} per hour"
    hull = lower_hull(points)
    if (bulge := first_bulge(points, hull)) is not None:
        return f"is not convex: its price per MWh must never fall, but does after {points[bulge][0]:g} MW"
    if any(abs(price) > MAX_PRICE for price in slopes(hull)):
        return f"is too steep to solve: keep its price within {MAX_PRICE:g} per MWh"
    return None
