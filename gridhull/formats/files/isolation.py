"""Native readers run in a process of their own, so that a malformed file costs only that process."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import psutil

from gridhull.formats.files.findings import printable, refusal

TIME_LIMIT_S = 60.0
MEMORY_LIMIT_MB = 1500
READERS = Path(__file__).with_name("native_readers.py")

_FILES = {"mat": "MATLAB", "psse": "PSS/E", "pypsa": "PyPSA", "xlsx": "Excel"}
# Many uploads at once must not multiply the memory limit.
_SLOTS = threading.BoundedSemaphore(2)


def read_isolated(reader: Literal["mat", "psse", "pypsa", "xlsx"], data: bytes) -> Any:
    """What that function of `native_readers` returns, or `InvalidInput`."""
    # -P keeps the script's folder off the import path.
    command = [sys.executable, "-P", str(READERS), reader, str(2 * TIME_LIMIT_S)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with _SLOTS, tempfile.TemporaryFile() as source, tempfile.TemporaryFile() as sink:
        source.write(data)
        source.seek(0)
        with subprocess.Popen(
            command, stdin=source, stdout=sink, stderr=subprocess.DEVNULL, env=environment
        ) as child:
            try:
                failure = _watch(child)
            finally:
                child.kill()
        sink.seek(0)
        answer = {"error": failure} if failure else json.load(sink)
    if "error" in answer:
        raise refusal("", f"this {_FILES[reader]} file cannot be read: {printable(answer['error'], 300)}")
    return answer["value"]


def _watch(child: subprocess.Popen[bytes]) -> str | None:
    """Why the child failed or must be stopped, if so."""
    deadline = time.monotonic() + TIME_LIMIT_S
    while child.poll() is None:
        if time.monotonic() > deadline:
            return f"reading it takes more than {TIME_LIMIT_S:g} s"
        with suppress(psutil.Error):
            if psutil.Process(child.pid).memory_info().rss > MEMORY_LIMIT_MB * 2**20:
                return f"reading it takes more than {MEMORY_LIMIT_MB} MB of memory"
        time.sleep(0.02)
    return "it is damaged in a way that stops its reader" if child.returncode else None
