"""What a whole process costs: with its kernels compiled, and just after installing."""

import os
import resource
import sqlite3
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import psutil

from benchmarks.table import Cell, Table
from gridhull.base.kernel_cache import kernel_cache
from gridhull.cases import load_case
from tests.api.calls import project, upload
from tests.servers import BIN, ROOT, embedded_deployment

RUNS = 9
BASELINE = [sys.executable, "-c", "import numpy, scipy.sparse, highspy"]
PROJECT = [BIN / "gridhull", "project"]
VILLAGE, DAY = ROOT / "examples/transmission-distribution", ROOT / "examples/day"
TABLES = (VILLAGE / "ders.csv", DAY / "batteries.csv", DAY / "village-profiles.csv")
LIBRARY = "import gridhull; gridhull.project(gridhull.read('bundled:ieee13'))"
COMMANDS = {
    "`gridhull project`, `ieee13`": [*PROJECT, "bundled:ieee13"],
    "The same in AC": [*PROJECT, "bundled:ieee13", "--ac"],
    "An area of 24 buses, one tie": [*PROJECT, "bundled:rts24", "--boundary", "1"],
    "A day of a feeder with a battery": [*PROJECT, VILLAGE / "village.m", *(f"--table={t}" for t in TABLES)],
    "The library, `ieee13`": [sys.executable, "-c", LIBRARY],
}


def cpu_seconds(command: Sequence[str | Path]) -> float:
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = spent()
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    return spent() - before


@contextmanager
def just_installed() -> Iterator[None]:
    """An empty cache, whose lock is held as if by a compiler that never ends. So nothing can wait for it."""
    before = dict(os.environ)
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        try:
            kernel_cache.__wrapped__()
            (cache,) = Path(folder).glob("gridhull/kernels-*")
            with closing(sqlite3.connect(cache / "lock")) as lock:
                lock.execute("BEGIN IMMEDIATE")
                yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def service_seconds() -> float:
    """The CPU time of `gridhull serve` and its workers, from its start to its first region."""
    with (
        tempfile.TemporaryDirectory() as folder,
        embedded_deployment(Path(folder)) as deployment,
        deployment.client() as client,
    ):
        project(client, upload(client, load_case("ieee13")))
        family = [psutil.Process(deployment.api.popen.pid), *deployment.api.descendants()]
        return sum(sum(process.cpu_times()[:4]) for process in family)


def startup() -> Table:
    def rows() -> Iterator[list[Cell]]:
        kernel_cache().wait()
        for k, (name, command) in enumerate(COMMANDS.items()):
            # The two take turns, so that both meet the same load.
            pairs = [(cpu_seconds(command), cpu_seconds(BASELINE)) for _ in range(3 if k else RUNS)]
            with just_installed():
                first = cpu_seconds(command)
            seconds = statistics.median(own for own, _ in pairs)
            yield [name, first, seconds, statistics.median(own / baseline for own, baseline in pairs)]
        with just_installed():
            first = service_seconds()
        yield ["`gridhull serve`, from its start, `ieee13`", first, service_seconds(), None]

    return Table(["A region from", "Just installed", "Once compiled", "Times the imports"], rows())
