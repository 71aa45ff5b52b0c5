"""The base of every JSON document that users write, and its faults in their own terms."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, Strict, ValidationError

from app.errors import Fault, InvalidInput


def _as_id(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


Id = Annotated[str, Field(min_length=1, max_length=256), BeforeValidator(_as_id)]
# Strict, so that `true` and "1,5" are refused instead of being read as numbers.
Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]


class Document(BaseModel):
    """Refuses unknown fields, so that a misspelt limit never means "no limit"."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


D = TypeVar("D", bound=BaseModel)


def pointer(*path: str | int) -> str:
    """An RFC 6901 pointer."""
    return "".join("/" + str(step).replace("~", "~0").replace("/", "~1") for step in path)


def suggestion(name: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known name, or "" if none is near."""
    nearest = get_close_matches(name, list(known), n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""


def faults_of(error: ValidationError, document: type[BaseModel]) -> list[Fault]:
    """Pydantic's findings as faults."""
    return [Fault(pointer(*found["loc"]), found["msg"]) for found in error.errors()]


def parse(document: type[D], data: Any) -> D:
    """Decoded JSON as a `document`, or `InvalidInput` with every fault."""
    try:
        return document.model_validate(data)
    except ValidationError as error:
        raise InvalidInput(faults_of(error, document)) from None
