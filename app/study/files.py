"""The user's files, with faults that say which file they are in."""

import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from app.errors import Fault, InvalidInput
from app.formats.text import decode, read_json
from app.geometry.region import Region
from app.geometry.region_document import parse_region
from app.schema import suggestion

NAMES_COMPARED = 1000


def invalid(detail: str, pointer: str = "") -> InvalidInput:
    return InvalidInput([Fault(pointer, detail)])


@contextmanager
def rewording(reword: Callable[[Fault], Fault]) -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise InvalidInput([reword(fault) for fault in error.faults]) from None


@contextmanager
def inside(file: object) -> Iterator[None]:
    with rewording(lambda fault: Fault("", f"{file}: {fault}")):
        yield


def located(name: str, folder: Path) -> Path:
    """A path as it was written, perhaps on Windows, against the folder of the file that holds it."""
    try:
        path = folder / Path(name).expanduser()
        return path if path.exists() else folder / Path(name.replace("\\", "/")).expanduser()
    except (OSError, RuntimeError):  # Reading it gives the reason.
        return folder / name


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise invalid(f"cannot read {path}: {error.strerror}{_neighbour(path)}") from None


def _neighbour(path: Path) -> str:
    try:
        names = [other.name for other in path.parent.iterdir()]
    except OSError:
        return ""
    return "" if path.name in names else suggestion(path.name, names[:NAMES_COMPARED])


def read_toml(data: bytes) -> dict[str, Any]:
    text = decode(data)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise invalid("the TOML is nested too deeply") from None
    except ValueError as error:
        hint = "; write a path with / or in 'single quotes'" if "\\" in text and "\\" in repr(error) else ""
        raise invalid(f"not valid TOML: {error}{hint}") from None


def read_document(path: Path) -> Any:
    """JSON, or TOML if the name says so."""
    data = read_bytes(path)
    with inside(path):
        return read_toml(data) if path.suffix.lower() == ".toml" else read_json(data)


def read_region(path: Path) -> Region:
    document = read_document(path)
    if isinstance(document, dict) and "kind" in document:
        raise invalid(f"{path} is a model, not a region; `gridhull project` makes its region")
    with inside(path):
        return parse_region(document)
