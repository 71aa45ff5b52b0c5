"""Python's values as the JSON that the API's checks take, and the packages that only some calls need."""

import os
import sys
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from gridhull.errors import MissingPackage
from gridhull.formats.files.disk import invalid

FilePath = str | os.PathLike[str]
T = TypeVar("T")


def plain(value: Any) -> Any:
    """Paths, tuples, NumPy's numbers, DataFrames and regions become text, lists, numbers and dicts."""
    if value is None or type(value) in (str, float, int, bool):
        return value
    if isinstance(value, Mapping):
        return {key: plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_from("pandas", "DataFrame", value):
        rows = value.astype(object).where(value.notna(), None).to_dict("records")
        return [{key: plain(cell) for key, cell in row.items() if cell is not None} for row in rows]
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    return value.tolist() if hasattr(value, "tolist") else value


def given(**values: Any) -> dict[str, Any]:
    """The keywords that are not None, as plain values."""
    return {name: plain(value) for name, value in values.items() if value is not None}


def is_from(package: str, name: str, value: object) -> bool:
    """A value cannot come from a package that was never imported, so this imports nothing."""
    return package in sys.modules and isinstance(value, getattr(sys.modules[package], name, ()))


def expect(value: object, wanted: type[T], maker: str, pointer: str) -> T:
    if not isinstance(value, wanted):
        detail = f"must be a {wanted.__name__} from `gridhull.{maker}`, not a {type(value).__name__}"
        raise invalid(detail, pointer)
    return value


def as_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise invalid(f"must be a path, not a {type(value).__name__}", "/path")
    return Path(os.path.expanduser(value))  # noqa: PTH111 - unlike Path's, it never raises


def needed(package: str) -> Any:
    try:
        return import_module(package)
    except ModuleNotFoundError as error:
        if error.name != package:
            raise
        raise MissingPackage(f"this needs {package}; install it with `pip install {package}`") from None
