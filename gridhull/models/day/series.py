"""The lists by period in a day's plain JSON, and the document that one period makes of it."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

from gridhull.base.schema import Path
from gridhull.models.quantities import BY_PERIOD

# Where a list by period stands, and the list.
Series = tuple[Path, list[Any]]
# Where a type allows such lists: here (True), in some of its fields, or in each of its entries (key None).
_Places = bool | dict[str | None, "_Places"]


def series_in(data: Any, document: type[BaseModel]) -> list[Series]:
    """Any value of `data` may be null, as faulty ones are."""
    return list(_found(data, _places_in(document), ()))


def at_period(data: Any, series: Sequence[Series], period: int) -> Any:
    """A copy with each list's entry in its place, or null if it has none. Only what changes is copied."""
    copy, copied = data.copy(), set()
    for path, values in series:
        owner = copy
        for step in path[:-1]:
            if id(owner[step]) not in copied:
                owner[step] = owner[step].copy()
                copied.add(id(owner[step]))
            owner = owner[step]
        owner[path[-1]] = values[period] if period < len(values) else None
    return copy


def _found(data: Any, places: _Places, path: Path) -> Iterator[Series]:
    if isinstance(places, bool):
        if isinstance(data, list):
            yield path, data
    elif None in places:
        for i, entry in enumerate(data if isinstance(data, list) else ()):
            yield from _found(entry, places[None], (*path, i))
    elif isinstance(data, dict):
        for name, value in data.items():
            if name in places and isinstance(value, list | dict):
                yield from _found(value, places[name], (*path, name))


@cache
def _places_in(document: type[BaseModel]) -> _Places:
    fields = document.model_fields.items()
    return {name: at for name, f in fields if (at := BY_PERIOD in f.metadata or _places(f.annotation))}


def _places(expected: Any) -> _Places:
    if BY_PERIOD in getattr(expected, "__metadata__", ()):
        return True
    if isinstance(expected, type) and issubclass(expected, BaseModel):
        # A region is a document of its own, which may hold itself.
        return {} if expected.__module__.startswith("gridhull.polytope") else _places_in(expected)
    inside = next(filter(None, map(_places, get_args(expected))), False)
    return {None: inside} if inside and getattr(expected, "__origin__", None) is list else inside
