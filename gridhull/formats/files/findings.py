"""Refusals and warnings that name their place in the user's file."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, TypeVar, cast

from gridhull.errors import MAX_FAULTS, Fault, InvalidInput, refuse
from gridhull.models.kinds import Model, parse_model
from gridhull.models.notes import MAX_LISTED, MAX_NOTES, Condition, Note, sentence

M = TypeVar("M", bound=Model)

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f\ud800-\udfff]")


def printable(text: str, most: int = 80) -> str:
    """Words from a file, fit to stand in a message."""
    return _UNPRINTABLE.sub("\ufffd", text[:most]) + ("…" if len(text) > most else "")


def fault_at(place: str, detail: str) -> Fault:
    """A file has no JSON pointers, so its line or row leads the sentence."""
    return Fault("", f"{place}: {detail}" if place else detail)


def refusal(place: str, detail: str) -> InvalidInput:
    return InvalidInput([fault_at(place, detail)])


def needs_extra(extra: str) -> str:
    """The end of a message. Asked for by its name alone, pip would fetch whatever has that name on PyPI."""
    return (
        f"needs the extra gridhull[{extra}], which is not on PyPI; "
        f"run pip install '.[{extra}]' in the checkout, or give pip the wheel's path with [{extra}] after it"
    )


def refuse_first(faults: Iterable[Fault]) -> None:
    """One slip in a column repeats in every row, so the list has an end."""
    refuse(list(islice(faults, MAX_FAULTS)))


def listed(names: Iterable[str], most: int = MAX_LISTED) -> str:
    unique = list(dict.fromkeys(names))
    more = f" and {len(unique) - most} more" if len(unique) > most else ""
    return ", ".join(map(printable, unique[:most])) + more


class Warnings:
    """One sentence for each thing that an import changed or left out, with the elements it concerns."""

    def __init__(self) -> None:
        self._elements: dict[str, list[str]] = {}
        self._conditions: dict[str, Condition] = {}
        # How to show an id that tells a reader nothing.
        self.labels: Mapping[str, str] = {}

    def add(self, text: str) -> None:
        self._elements.setdefault(text, [])

    def about(self, text: str, elements: Iterable[str], condition: Condition | None = None) -> None:
        """Says nothing if there are no elements. With a `condition` they are generators, as in a `Note`."""
        for element in elements:
            self._elements.setdefault(text, []).append(element)
        if condition:
            self._conditions[text] = condition

    def include(self, other: "Warnings") -> None:
        for text, ids in other._elements.items():
            self._elements.setdefault(text, []).extend(ids)
        self._conditions |= other._conditions

    def without(self, elements: Collection[str]) -> "Warnings":
        """A copy that is silent on these."""
        rest = Warnings()
        rest.labels = self.labels
        for text, ids in self._elements.items():
            rest.about(text, (id_ for id_ in ids if id_ not in elements), self._conditions.get(text))
            if not ids:
                rest.add(text)
        return rest

    def notes(self) -> list[Note]:
        return [self._note(text, list(dict.fromkeys(ids))) for text, ids in self._elements.items()]

    def _note(self, text: str, ids: list[str]) -> Note:
        if text in self._conditions:
            return Note(text=text, generators=ids, condition=self._conditions[text])
        return Note(
            text=sentence(printable(text, 10_000), [printable(self.labels.get(id_, id_)) for id_ in ids])
        )

    def noted(self, model: M) -> M:
        """The model with these among its notes."""
        notes = [note for note in self.notes() if note not in model.notes]
        return (
            cast(M, model.model_copy(update={"notes": [*model.notes, *notes][:MAX_NOTES]}))
            if notes
            else model
        )


def located_model(document: dict[str, Any], places: Mapping[str, Sequence[str]]) -> Model:
    """The model, or its faults at the places that the entries of its tables came from."""
    try:
        return parse_model(document)
    except InvalidInput as error:
        raise InvalidInput([_located(fault, places) for fault in error.faults]) from None


def _located(fault: Fault, places: Mapping[str, Sequence[str]]) -> Fault:
    table, *steps = fault.pointer.lstrip("/").split("/")
    if table in ("boundary", "coordinates", "root"):
        return Fault(f"/{table}", fault.detail)
    place = ""
    if table in places and steps:
        place = places[table][int(steps.pop(0))]
    else:
        steps.insert(0, table)
    # A check of one field leaves the field's name to the pointer.
    subject = " ".join(printable(step) for step in steps if not step.isdigit())
    is_bare = fault.detail.startswith(("must ", "is "))
    return fault_at(place, f"{subject} {fault.detail}" if is_bare else fault.detail)
