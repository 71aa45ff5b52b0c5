"""The user's files, with faults that say which file they are in."""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from gridhull.base.schema import suggestion
from gridhull.errors import Fault, InvalidInput
from gridhull.formats.files.archives import is_zip, packed_folder
from gridhull.formats.files.text import decode, read_json
from gridhull.polytope.day.formats import AnyRegion, parse_any_region

NAMES_COMPARED = 1000
LINE_SHOWN = 120
_TOML_SLIPS = {
    "^```": "take out the Markdown fence",
    "\xa0": "it has a no-break space in place of a plain one",
    r'"[^"]*\\': "write a path with / or in 'single quotes'",
    "[\u201c\u201d\u201e\u2018\u2019]": 'text needs straight quotes (")',
    r"=\s*-?\d+,\d": "write a decimal point, or put a list in [brackets]",
    r"=\s*(True|False|TRUE|FALSE|null|None)\b": "write true or false in lower case; for null, omit the key",
    r"=\s*-?[\d.]+\s*[A-Za-z%]+$": "write the number alone, in the unit that the key names",
    r"=\s*[A-Za-z.]": 'put text in "quotes"',
}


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


def at(key: str) -> AbstractContextManager[None]:
    """Whatever is refused within is a fault of this key."""
    return rewording(lambda fault: Fault(f"/{key}", str(fault)))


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
        raise _unreadable(path, error) from None


def read_file_or_folder(path: Path) -> bytes:
    """A folder is read as the zip archive that would be uploaded in its place."""
    try:
        return packed_folder(path) if path.is_dir() else read_bytes(path)
    except OSError as error:
        raise invalid(f"cannot read {error.filename or path}: {error.strerror}") from None


def is_zip_or_folder(path: Path) -> bool:
    """Reads only its first bytes."""
    try:
        if path.is_dir():
            return True
        with path.open("rb") as file:
            return is_zip(file.read(4))
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: OSError) -> InvalidInput:
    return invalid(f"cannot read {path}: {error.strerror}{_neighbour(path)}")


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
        raise invalid(f"not valid TOML: {error}{_toml_hint(text, str(error))}") from None


def _toml_hint(text: str, complaint: str) -> str:
    """The line at fault, and the usual cure."""
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip(" \t")[:LINE_SHOWN]
    cure = next((f"; {cure}" for slip, cure in _TOML_SLIPS.items() if re.search(slip, line)), "")
    return f": {line}{cure}" if line else ""


def read_document(path: Path) -> Any:
    """JSON, or TOML if the name says so."""
    data = read_bytes(path)
    with inside(path):
        return read_toml(data) if path.suffix.lower() == ".toml" else read_json(data)


def read_region(path: Path) -> AnyRegion:
    if path.suffix.lower() in (".csv", ".ine", ".ext", ".lp"):
        raise invalid(
            f"{path} is for other programs; give the region as `gridhull project` writes it to .json"
        )
    is_grid_file = path.suffix.lower() in (".m", ".mat", ".raw", ".mps", ".nc", ".zip", ".uct", ".xiidm")
    document = None if is_grid_file else read_document(path)
    if is_grid_file or (isinstance(document, dict) and document.keys() & {"kind", "_class"}):
        raise invalid(f"{path} is a model, not a region; `gridhull project` makes its region")
    with inside(path):
        return parse_any_region(document)
