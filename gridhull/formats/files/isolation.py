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
from typing import Any, NamedTuple

import psutil

from gridhull.base import effort
from gridhull.formats.files.findings import printable, refusal

TIME_LIMIT_S = 60.0
MEMORY_LIMIT_MB = 1500
READERS = Path(__file__).with_name("native_readers.py")


class _Reader(NamedTuple):
    file: str
    """What a refusal calls it."""
    allowance: float = 1.0
    """Multiplies both limits."""


_READERS = {
    "mat": _Reader("MATLAB"),
    "psse": _Reader("PSS/E"),
    "pypsa": _Reader("PyPSA"),
    "xlsx": _Reader("Excel"),
    # A CGMES model takes ten times the bytes of any other, and is held as a graph while it is read.
    "powsybl": _Reader("grid", allowance=4.0),
}
# Many uploads at once must not multiply the memory limit.
_SLOTS = threading.BoundedSemaphore(2)


def read_isolated(reader: str, data: bytes) -> Any:
    """What that function of `native_readers` returns, or `InvalidInput`."""
    file, allowance = _READERS[reader]
    seconds, megabytes = allowance * TIME_LIMIT_S, allowance * MEMORY_LIMIT_MB
    # -P keeps the script's folder off the import path.
    command = [sys.executable, "-P", str(READERS), reader, str(2 * seconds)]
    # Told of no limit, pypowsybl's Java would put off collecting its garbage until it is past ours.
    # It also leaves a temporary folder behind, so it gets one of ours to make that in.
    java = f"-Xmx{0.7 * megabytes:.0f}m -Djava.io.tmpdir=."
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "GRAALVM_OPTIONS": java}
    with (
        _SLOTS,
        tempfile.TemporaryDirectory() as scratch,
        tempfile.TemporaryFile() as source,
        tempfile.TemporaryFile() as sink,
    ):
        source.write(data)
        source.seek(0)
        with subprocess.Popen(
            command, stdin=source, stdout=sink, stderr=subprocess.DEVNULL, env=environment, cwd=scratch
        ) as child:
            try:
                failure = _watch(child, seconds, megabytes)
            finally:
                child.kill()
        effort.expect(effort.FILE_BYTE * sink.seek(0, os.SEEK_END))
        sink.seek(0)
        answer = {"error": failure} if failure else json.load(sink)
    if "error" in answer:
        raise refusal("", f"this {file} file cannot be read: {printable(answer['error'], 300)}")
    return answer["value"]


def _watch(child: subprocess.Popen[bytes], seconds: float, megabytes: float) -> str | None:
    """Why the child failed or must be stopped, if so."""
    deadline = time.monotonic() + seconds
    while child.poll() is None:
        if time.monotonic() > deadline:
            return f"reading it takes more than {seconds:g} s"
        with suppress(psutil.Error):
            if psutil.Process(child.pid).memory_info().rss > megabytes * 2**20:
                return f"reading it takes more than {megabytes:g} MB of memory"
        time.sleep(0.02)
    return "it is damaged in a way that stops its reader" if child.returncode else None
