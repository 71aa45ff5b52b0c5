"""The real service, for as long as a demonstration lasts."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from gridhull.errors import GridhullError

START_S, STOP_S = 120, 5
# -P keeps the working folder off the import path, where a user's own `app` would hide ours.
SERVE = [sys.executable, "-P", "-m", "app.cli", "serve", "--port", "0"]


@contextmanager
def scratch_service() -> Iterator[str]:
    """The address of `gridhull serve` on a free loopback port. It leaves no process and no file behind."""
    with TemporaryDirectory(prefix="gridhull-demo-") as folder:
        log = Path(folder, "service.log")
        inherited = {
            name: value for name, value in os.environ.items() if not name.upper().startswith("GRIDHULL_")
        }
        settings = {"GRIDHULL_DATA_DIR": folder, "GRIDHULL_LOG_LEVEL": "warning"}
        with log.open("wb") as output:
            # In a session of its own it does not hear Ctrl-C, and so can still cancel the jobs under way.
            process = subprocess.Popen(
                SERVE,
                env=inherited | settings,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        try:
            yield _address(process, log)
        finally:
            _stop(process)


def _address(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + START_S
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"(http://127\.0\.0\.1:\d+) ", log.read_text("utf-8", "replace")):
            return found[1]
        time.sleep(0.05)
    last_words = log.read_text("utf-8", "replace").strip().rpartition("\n")[2]
    raise GridhullError(f"the service did not start: {last_words or 'it said nothing'}")


def _stop(process: subprocess.Popen[bytes]) -> None:
    workers = []
    try:
        with suppress(psutil.Error):
            workers = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_S)
    finally:
        for member in (process, *workers):
            with suppress(psutil.Error):
                member.kill()
        process.wait()
        if sys.platform == "win32":  # It cannot delete the database while a worker has it open.
            psutil.wait_procs(workers, STOP_S)
