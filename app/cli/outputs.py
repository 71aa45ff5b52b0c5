"""The files that commands write."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from app.cli.options import at_flags
from app.cli.terminal import tell
from gridhull.formats.files import writing
from gridhull.formats.files.disk import invalid

if TYPE_CHECKING:
    from gridhull import DayDispatch, Dispatch, Offers, Schedule
    from gridhull.library.results import Result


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
    if folder:
        with at_flags():
            writing.check_folder(folder, "/output")


def write_file(path: Path, content: bytes) -> None:
    writing.write_file(path, content)
    tell(f"Wrote {path}")


def write_figures(path: Path, title: str, result: "Dispatch | DayDispatch | Schedule | Offers") -> None:
    from gridhull.figures.report import page

    write_file(path, page(title, result._facts(), result._panels()).encode())


def write_result(folder: Path, result: "Result") -> None:
    """The folder was checked before the work. Whatever has come into it since must not cost the result."""
    result._write(folder)
    tell(f"Wrote {folder}")
