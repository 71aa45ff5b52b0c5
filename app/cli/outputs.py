"""The files that commands write. No name from a model or a study becomes part of a path."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.terminal import tell
from gridhull.errors import GridhullError
from gridhull.formats.exports.regions import REGION_FORMATS, export_region
from gridhull.formats.exports.tables import coordination_tables, dispatch_tables
from gridhull.formats.files.disk import invalid
from gridhull.models.results import DispatchResult

if TYPE_CHECKING:
    from gridhull.studies.steps import Finished

RESULT = "result.json"
Files = Mapping[str, bytes]


def check_file(path: Path | None, flag: str, inputs: Iterable[str | Path | None] = ()) -> None:
    """Before the work whose result would be lost."""
    if path is None:
        return
    if os.path.isdir(path):  # noqa: PTH112 - unlike Path.is_dir, it never raises
        raise invalid(f"{flag}: {path} is a folder")
    if any(each and os.path.realpath(each) == os.path.realpath(path) for each in inputs):
        raise invalid(f"{flag}: {path} is also an input, and would be overwritten")
    if not os.access(path if os.path.lexists(path) else path.parent, os.W_OK):
        raise invalid(f"{flag}: cannot write {path}; its folder must exist and be writable")


def check_folder(folder: Path | None) -> None:
    """Results of two runs must not mix, and nothing that is already there may be lost."""
    if folder is None:
        return
    try:
        if folder.exists() and any(folder.iterdir()):
            raise invalid(f"--output: {folder} is not empty; name a new folder")
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise invalid(f"--output: cannot use {folder}: {error.strerror}") from None
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise invalid(f"--output: cannot write in {nearest}")


def region_format(path: Path) -> str:
    fitting = [name for name, each in REGION_FORMATS.items() if path.name.lower().endswith(each.ending)]
    if not fitting:
        endings = ", ".join(each.ending for each in REGION_FORMATS.values())
        raise invalid(f"--output: {path} must end in one of {endings}, unless --format is given")
    return max(fitting, key=lambda name: len(REGION_FORMATS[name].ending))


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GridhullError(f"cannot write {path}: {error.strerror}") from None
    tell(f"Wrote {path}")


def write_file(path: Path, content: bytes) -> None:
    """A file that is there stays whole if the disk is full."""
    with _writing(path):
        if not path.is_file() or path.is_symlink():
            path.write_bytes(content)
            return
        draft = path.with_name(f".gridhull-{secrets.token_hex(4)}")
        try:
            draft.write_bytes(content)
            shutil.copymode(path, draft)
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def write_folder(folder: Path, files: Files) -> None:
    with _writing(folder):
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)


def dispatch_files(result: DispatchResult) -> Files:
    return {RESULT: result.model_dump_json(indent=1).encode(), **_csv_files("", dispatch_tables(result))}


def study_files(finished: "Finished") -> Files:
    """Subsystems go by their number in the result, and their dispatches likewise."""
    result = finished.result
    files = {RESULT: result.model_dump_json(indent=1).encode()}
    files |= _csv_files("", coordination_tables(result.coordination))
    for number, subsystem in enumerate(result.subsystems, 1):
        folder = f"subsystem-{number}/"
        files[folder + "region.json"] = export_region(finished.regions[subsystem.name], "json")
        for k, dispatched in enumerate(subsystem.dispatches, 1):
            scenario = "" if dispatched.scenario is None else f"scenario-{k}/"
            files |= _csv_files(folder + scenario, dispatch_tables(dispatched))
    return files


def _csv_files(prefix: str, tables: Files) -> Files:
    return {f"{prefix}{name}.csv": content for name, content in tables.items()}
