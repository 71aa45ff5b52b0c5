"""`ImportOptions` as query parameters. A new option needs no change here."""

from collections.abc import Iterable
from inspect import Parameter, Signature
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from fastapi import Depends, Query

from gridhull.base.descriptions import field_descriptions
from gridhull.base.names import split_names
from gridhull.formats.options import ImportOptions, TimeOptions


def _plain(annotation: Any) -> Any:
    """Without None and without limits, which `ImportOptions` checks in its own words."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return _plain(next(arg for arg in get_args(annotation) if arg is not NoneType))
    return list[str] if get_origin(annotation) is list else annotation


# Each is bool, int, float, str, list[str] or a Literal.
OPTION_TYPES: dict[str, Any] = {name: _plain(f.annotation) for name, f in ImportOptions.model_fields.items()}


def _taking(names: Iterable[str]) -> Any:
    async def given(**query: Any) -> dict[str, Any]:
        return {
            name: [entry for text in value for entry in split_names(text)]
            if isinstance(value, list)
            else value
            for name, value in query.items()
            if value is not None
        }

    # FastAPI's own query models would refuse the route's other parameters, and numbers that come as text.
    given.__signature__ = Signature(  # type: ignore[attr-defined]
        [
            Parameter(
                name,
                Parameter.KEYWORD_ONLY,
                default=Query(None, description=field_descriptions(ImportOptions).get(name)),
                annotation=OPTION_TYPES[name] | None,
            )
            for name in names
        ]
    )
    return Depends(given)


GivenOptions = Annotated[dict[str, Any], _taking(OPTION_TYPES)]
GivenTimes = Annotated[dict[str, Any], _taking(TimeOptions.model_fields)]
