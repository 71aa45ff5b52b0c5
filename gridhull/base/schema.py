"""The base of every JSON document that users write, and its faults in their own terms."""

import gc
import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from functools import cache, lru_cache
from itertools import islice
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, RootModel, Strict, ValidationError
from pydantic_core import PydanticSerializationError, to_json

from gridhull.base import effort
from gridhull.base.descriptions import field_descriptions
from gridhull.errors import MAX_FAULTS, Fault, InvalidInput, refuse

Path = tuple[str | int, ...]

NAMES_LISTED = 12
# A list that may be this long is measured before its entries are read.
_LONG_LIST = 10_000
_FINDING_S = 4e-5

_NO_NUL = r"^[^\x00]*$"
_QUOTED_NUMBER = re.compile(r"\s*-?\d+([.,]\d+)?\s*")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


def as_id(value: Any) -> Any:
    """A number as the string that it stands for; anything else as it is."""
    if isinstance(value, str | bool):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return str(int(value) if value.is_integer() else value)
    return str(value) if isinstance(value, int) else value


def _as_whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


# Text that every database and JSON encoder can hold: no NUL, no lone surrogate.
Text = Annotated[str, Field(pattern=_NO_NUL)]
Id = Annotated[Text, Field(min_length=1, max_length=256), BeforeValidator(as_id)]
# Strict, so that `true` and "1,5" are refused instead of being read as numbers.
Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]


def whole(least: int, most: int) -> tuple[Any, ...]:
    """What to annotate an `int` with so that it takes 12 and 12.0, but not `true` or "12"."""
    return Field(ge=least, le=most, strict=True), BeforeValidator(_as_whole)


class Document(BaseModel):
    """Refuses unknown fields, so that a misspelt limit never means "no limit"."""

    # Any constraint on strings makes pydantic decode them, which finds lone surrogates.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=2**31)

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any, /) -> Any:
        schema = handler(core_schema)
        properties = handler.resolve_ref_schema(schema).get("properties", {})
        for name, text in field_descriptions(cls).items():
            if name in cls.model_fields and (key := cls.model_fields[name].alias or name) in properties:
                properties[key].setdefault("description", text)
        return schema


D = TypeVar("D", bound=BaseModel)


@contextmanager
def collector_paused() -> Iterator[None]:
    """For building very many small objects that all stay alive: tracing them doubles the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def pointer(*path: str | int) -> str:
    """An RFC 6901 pointer."""
    joined = "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path)
    return _UNSTORABLE.sub("\ufffd", joined)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known name, or "" if none is near."""
    by_lower_case = {other.lower(): other for other in known}
    effort.expect(effort.ELEMENT * len(by_lower_case))
    nearest = get_close_matches(name[:300].lower(), by_lower_case, n=1, cutoff=0.55)
    return f"; did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""


def listed(names: Collection[str]) -> str:
    more = f" and {len(names) - NAMES_LISTED} more" if len(names) > NAMES_LISTED else ""
    return ", ".join(map(repr, islice(names, NAMES_LISTED))) + more


def findings(error: ValidationError) -> Sequence[Mapping[str, Any]]:
    effort.expect(error.error_count() * _FINDING_S)
    return error.errors(include_url=False)


def refuse_long_lists(document: type[BaseModel], data: Any) -> None:
    """Pydantic would read a million entries before it found that there is one too many."""
    if isinstance(data, dict):
        refuse(
            [
                Fault(pointer(name), _PLAIN["too_long"].format(max_length=most))
                for name, most in _long_lists(document)
                if isinstance(data.get(name), list) and len(data[name]) > most
            ]
        )


@cache
def _long_lists(document: type[BaseModel]) -> list[tuple[str, int]]:
    return [
        (name, rule.max_length)
        for name, field in _fields(document).items()
        for rule in field.metadata
        if get_origin(field.annotation) is list and (getattr(rule, "max_length", None) or 0) >= _LONG_LIST
    ]


@collector_paused()
def located_faults(found: Iterable[Mapping[str, Any]], document: Any) -> dict[Path, str]:
    """Pydantic's findings on a value of the type `document`, in plain words, by their path in the JSON."""
    details: dict[Path, list[str]] = {}
    alternatives: set[Path] = set()
    # The entries of a table share the way to their faults.
    ways: dict[Path, tuple[list[int], Any, bool]] = {}
    # Unknown fields come first: a misspelt one explains a missing one.
    for finding in sorted(found, key=lambda each: each["type"] != "extra_forbidden"):
        location = finding["loc"]
        if (way := tuple([step if isinstance(step, str) else 0 for step in location])) not in ways:
            ways[way] = _locate(location, document)
        kept, owner, is_alternative = ways[way]
        path = tuple([location[k] for k in kept])
        if finding["type"].startswith("union_tag"):
            path = (*path, finding["ctx"]["discriminator"].strip("'"))
        details.setdefault(path, []).append(_wording(finding, owner if len(ways) <= MAX_FAULTS else None))
        if is_alternative:
            alternatives.add(path)
    # Where one member of a union fits but for a fault inside it, the other members' complaints are noise.
    entered = {path[:depth] for path in details for depth in range(len(path))} if alternatives else set()
    return {
        path: (", or " if path in alternatives else "; ").join(dict.fromkeys(said))
        for path, said in details.items()
        if path not in alternatives or path not in entered
    }


def faults_of(error: ValidationError, document: type[BaseModel]) -> list[Fault]:
    """Pydantic's findings as faults."""
    found = located_faults(findings(error), document)
    return [Fault(pointer(*path), detail) for path, detail in found.items()]


def parse(document: type[D], data: Any) -> D:
    """Decoded JSON as a `document`, or `InvalidInput` with every fault."""
    refuse_long_lists(document, data)
    try:
        parsed = document.model_validate(data)
    except ValidationError as error:
        raise InvalidInput(faults_of(error, document)) from None
    # Fields that are not `Text` can still hold what no database will. Encoding finds that fastest.
    with suppress(PydanticSerializationError):
        if b"\\u0000" not in to_json(parsed):
            return parsed
    refuse(list(_unstorable(data)))
    return parsed


def _unstorable(data: Any) -> Iterator[Fault]:
    queue: list[tuple[Path, Any]] = [((), data)]
    for path, value in queue:
        if any(isinstance(text, str) and _UNSTORABLE.search(text) for text in (value, *path[-1:])):
            yield Fault(pointer(*path), "must not contain the NUL character or lone surrogates")
        if isinstance(value, dict | list):
            inside = value.items() if isinstance(value, dict) else enumerate(value)
            queue += [((*path, step), entry) for step, entry in inside]


def _locate(location: Sequence[str | int], expected: Any) -> tuple[list[int], Any, bool]:
    """The steps that are not pydantic's labels, the type that holds the last, and if it ends in a union."""
    kept: list[int] = []
    owner, is_alternative = None, False
    for k, step in enumerate(location):
        members = _members(expected)
        is_alternative = len(members) > 1
        if is_alternative:
            expected = _member_labelled(str(step), members)
        elif step != "[key]":
            owner, expected = members[0], _inside(members[0], step)
            kept.append(k)
    return kept, owner, is_alternative


def _members(expected: Any) -> list[Any]:
    """The types that a value may have, null aside."""
    if get_origin(expected) is Annotated:
        return _members(get_args(expected)[0])
    if get_origin(expected) in (Union, UnionType):
        return [member for arg in get_args(expected) if arg is not NoneType for member in _members(arg)]
    if isinstance(expected, type) and issubclass(expected, RootModel):
        return _members(expected.model_fields["root"].annotation)
    return [expected]


def _member_labelled(label: str, members: list[Any]) -> Any:
    """Pydantic labels a member of a union with its tag, its class's name or its container's."""
    for member in members:
        tags = [tag for field in _fields(member).values() for tag in get_args(field.annotation)]
        name = getattr(get_origin(member) or member, "__name__", "")
        if label in tags or name == label.partition("[")[0] or f" {name}]" in label:
            return member
    return Any


def _fields(expected: Any) -> dict[str, Any]:
    if not (isinstance(expected, type) and issubclass(expected, BaseModel)):
        return {}
    return {field.alias or name: field for name, field in expected.model_fields.items()}


def _inside(expected: Any, step: str | int) -> Any:
    if field := _fields(expected).get(str(step)):
        return field.annotation
    return get_args(expected)[-1] if get_origin(expected) in (list, dict) else Any


_PLAIN = {
    "missing": "is required",
    "union_tag_not_found": "is required",
    "union_tag_invalid": "must be one of {expected_tags}",
    "finite_number": "must be a finite number",
    "float_type": "must be a number",
    "float_parsing": "must be a number",
    "int_type": "must be a whole number",
    "int_parsing": "must be a whole number",
    "int_from_float": "must be a whole number",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "string_type": "must be text",
    "string_unicode": "must be valid Unicode text, without lone surrogates",
    "string_too_long": "must have at most {max_length} characters",
    "list_type": "must be a list",
    "tuple_type": "must be a list",
    "dict_type": "must be an object",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "literal_error": "must be {expected}",
    "too_short": "must have at least {min_length} entries",
    "too_long": "must have at most {max_length} entries",
    "greater_than": "must be above {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be below {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "value_error": "{error}",
}


def _wording(finding: Mapping[str, Any], owner: Any) -> str:
    kind, facts = finding["type"], finding.get("ctx", {})
    if kind == "extra_forbidden":
        return _unknown_field(str(finding["loc"][-1]), owner)
    if facts.get("pattern") == _NO_NUL:
        return "must not contain the NUL character"
    given = finding.get("input")
    if kind in ("float_type", "int_type") and isinstance(given, str) and _QUOTED_NUMBER.fullmatch(given):
        return f"{_PLAIN[kind]}, without quotes{' and with a decimal point' if ',' in given else ''}"
    if facts.get("min_length") == 1:
        return "must not be empty"
    try:
        return _PLAIN[kind].format(**facts)
    except (KeyError, ValueError, TypeError):
        return str(finding["msg"])


@lru_cache(maxsize=256)
def _unknown_field(name: str, owner: Any) -> str:
    known = list(_fields(owner))
    listed = f"; the known ones are {', '.join(known)}" if known else ""
    return f"unknown field {name[:300]!r}{suggestion(name, known) or listed}"
