from typing import Annotated, Any, Literal

import pytest
from pydantic import Field, RootModel

from gridhull.base.schema import Document, Id, Number, parse
from gridhull.errors import InvalidInput


class Line(Document):
    kind: Literal["line"]
    rating_mw: Number | None = None


class Cable(Document):
    kind: Literal["cable"]
    depth_m: Annotated[Number, Field(gt=0)]


Tagged = Annotated[Line | Cable, Field(discriminator="kind")]


class Plan(Document):
    id: Id = "plan"
    note: str = ""
    extra: Any = None
    parts: list[Tagged] | None = None
    which: Literal["all"] | list[Id] = "all"
    spare: Line | None = None
    prices: dict[Id, Number] | None = None


def faults(data, document=Plan):
    with pytest.raises(InvalidInput) as caught:
        parse(document, data)
    str(caught.value.to_json()).encode()
    return {fault.pointer: fault.detail for fault in caught.value.faults}


@pytest.mark.parametrize(
    ("data", "pointer", "detail"),
    [
        ({"spare": {"kind": "line", "Rating_MVA": 1}}, "/spare/Rating_MVA", "did you mean 'rating_mw'?"),
        (
            {"parts": [{"kind": "cable", "depth_m": 1, "depth": 1}]},
            "/parts/0/depth",
            "did you mean 'depth_m'?",
        ),
        ({"zzz": 1}, "/zzz", "the known ones are id, note"),
        ({"parts": [{"kind": "cable", "depth_m": 0}]}, "/parts/0/depth_m", "must be above 0"),
        ({"parts": [{"kind": "cable"}]}, "/parts/0/depth_m", "is required"),
        ({"parts": [{"kind": "pipe"}]}, "/parts/0/kind", "must be one of 'line', 'cable'"),
        ({"parts": [{}]}, "/parts/0/kind", "is required"),
        ({"which": ["a", None]}, "/which/1", "must be text"),
        ({"which": 3}, "/which", "must be 'all', or must be a list"),
        ({"prices": {"a/b~": "1,5"}}, "/prices/a~1b~0", "must be a number"),
        ({"prices": {"a": True}}, "/prices/a", "must be a number"),
        ({"prices": {"a": float("inf")}}, "/prices/a", "must be a finite number"),
        ({"prices": {"a\0": 1}}, "/prices/a\ufffd", "NUL"),
        ({"id": "a\0b"}, "/id", "NUL"),
        ({"id": "\ud800"}, "/id", "surrogates"),
        ({"note": "\ud800"}, "/note", "surrogates"),
        ({"note": "a\0b"}, "/note", "NUL"),
        ({"extra": {"a": ["\ud800"]}}, "/extra/a/0", "surrogates"),
        ({"id": ""}, "/id", "must not be empty"),
        ({"id": float("nan")}, "/id", "must be text"),
        ([], "", "must be an object"),
    ],
)
def test_a_fault_has_a_clean_pointer_and_plain_words(data, pointer, detail):
    found = faults(data)
    assert list(found) == [pointer]
    assert detail in found[pointer]


def test_a_union_at_the_root_adds_nothing_to_the_pointer():
    assert faults({"kind": "cable"}, RootModel[Tagged]) == {"/depth_m": "is required"}


@pytest.mark.parametrize(
    ("given", "read"), [(7, "7"), (7.0, "7"), (7.5, "7.5"), ("07", "07"), ("Süd\n", "Süd\n")]
)
def test_a_number_is_read_as_its_string(given, read):
    assert parse(Plan, {"id": given}).id == read
