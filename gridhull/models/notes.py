"""What an import found in a file. It stays in the model's document, so that no later reader misses it."""

from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from gridhull.base.schema import Document, Id, Text
from gridhull.models.quantities import MAX_ENTRIES

MAX_LISTED = 10
MAX_NOTES = 1000

Condition = Literal["present", "fixed_mw", "fixed_mvar", "unlimited_mw", "unlimited_mvar", "unrated"]


def _is_rated(generator: Any) -> bool:
    return getattr(generator, "rating_mva", None) is not None


def _mvar_range(generator: Any) -> tuple[float | None, float | None]:
    return getattr(generator, "min_mvar", 0.0), getattr(generator, "max_mvar", 0.0)


_HOLDS: dict[Condition, Callable[[Any], bool]] = {
    "present": lambda _: True,
    "fixed_mw": lambda g: g.min_mw == g.max_mw is not None,
    "fixed_mvar": lambda g: _mvar_range(g)[0] == _mvar_range(g)[1] not in (None, 0),
    "unlimited_mw": lambda g: None in (g.min_mw, g.max_mw) and not _is_rated(g),
    "unlimited_mvar": lambda g: None in _mvar_range(g) and not (_is_rated(g) or g.min_power_factor),
    "unrated": lambda g: not _is_rated(g),
}


class Note(Document):
    """A warning that the model carries. It changes no result."""

    text: Annotated[Text, Field(min_length=1, max_length=20_000)]
    """Without its full stop."""
    generators: Annotated[list[Id], Field(max_length=MAX_ENTRIES)] = []
    """If any, the warning names those that still meet `condition`, and goes when none does."""
    condition: Condition = "present"


Notes = Annotated[list[Note], Field(max_length=MAX_NOTES)]


def sentence(text: str, names: Sequence[str]) -> str:
    """Without its full stop."""
    more = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    return f"{text}: {', '.join(names[:MAX_LISTED])}{more}" if names else text


def standing(notes: Sequence[Note], generators: Sequence[Any] = ()) -> Iterator[str]:
    """The warnings that still hold for these generators."""
    by_id = {generator.id: generator for generator in generators} if notes else {}
    for note in notes:
        left = [id_ for id_ in note.generators if id_ in by_id and _HOLDS[note.condition](by_id[id_])]
        if left or not note.generators:
            yield sentence(note.text, left) + "."
