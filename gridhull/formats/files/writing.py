"""Writing files without losing what is already there."""

import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from gridhull.errors import GridhullError
from gridhull.formats.files.disk import invalid

RESULT = "result.json"


def names_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def check_folder(folder: Path, pointer: str) -> None:
    """Or the workbook in its place. Results of two runs must not mix, and nothing there may be lost."""
    try:
        if names_workbook(folder) and folder.exists():
            raise invalid(f"{folder} is there already; name a new workbook", pointer)
        if folder.exists() and any(folder.iterdir()):
            raise invalid(f"{folder} is not empty; name a new folder", pointer)
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    except OSError as error:
        raise invalid(f"cannot use {folder}: {error.strerror}", pointer) from None
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise invalid(f"cannot write in {nearest}", pointer)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GridhullError(f"cannot write {path}: {error.strerror}") from None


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


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    with _writing(folder):
        for name, content in files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
