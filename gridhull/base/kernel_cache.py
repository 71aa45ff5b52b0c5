"""Where the kernels' machine code is kept, and the one process that compiles it."""

import hashlib
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

PACKAGE = Path(__file__).parent.parent
# The modules with kernels, and the one that says how they are compiled. A test keeps this list whole.
SOURCES = (
    "base/compiled.py",
    "lp/simplex/basis.py",
    "lp/simplex/dual.py",
    "lp/simplex/parametric.py",
    "lp/simplex/primal.py",
    "lp/simplex/rebounded.py",
    "models/day/plans/linear/thinning.py",
    "models/day/plans/stores_alone.py",
    "models/feeder/ac/excess.py",
    "models/feeder/ac/newton.py",
    "polytope/directions.py",
    "polytope/distance.py",
    "polytope/facets.py",
    "polytope/hull.py",
    "polytope/mesh.py",
    "projection/error_bound.py",
    "projection/placement/trial_clearing.py",
    "projection/selection.py",
)
# Its `warm_up` runs every kernel.
EXERCISE = "gridhull.models.problems.kernels"
LONGEST_WAIT_S = 900
WAITING = "Compiling the numerical kernels. This happens once, and takes about a minute."
_FILL = "from gridhull.base.kernel_cache import kernel_cache; kernel_cache().fill({})"
# A go-between that ends at once, so that the compiler is nobody's child: not reaped or killed with a worker.
_LAUNCH = ("-IS", "-c", "import subprocess, sys; subprocess.Popen(sys.argv[1:])")


class KernelCache:
    """With no folder, each process compiles what it needs for itself."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._mark = folder, f"compiled-for-{_processor()}"
        self._is_started = self._is_filling = False
        self._waiting = threading.RLock()

    def is_full(self) -> bool:
        return self._folder is not None and (self._folder / self._mark).exists()

    def copy_of(self, source: str) -> str | None:
        """A kernel's file in the cache, which every installation of the same kernels shares."""
        for name in SOURCES:
            if self._folder and PACKAGE / name == Path(source) and (self._folder / name).exists():
                return str(self._folder / name)
        return None

    def start_filling(self) -> None:
        """In a process that outlives this one. If another is at it already, that process ends at once."""
        was_started, self._is_started = self._is_started, True
        if not was_started and not self.is_full():
            self._run_python(*_LAUNCH, sys.executable, "-c", _FILL.format(0))

    def wait(self) -> None:
        """Until it is full. If no other process is filling it or can be started, this one does."""
        with self._waiting:
            if not self._is_filling and not self.is_full():
                logging.getLogger("gridhull").warning(WAITING)
                self._run_python("-c", _FILL.format(LONGEST_WAIT_S))
                self.fill(0)

    def fill(self, wait_s: float) -> None:
        """Compile, unless another process has done so, or is still at it after `wait_s`."""
        import sqlite3

        if self._folder is None:
            return
        # SQLite has a file lock that works on every system, and that ends with its process.
        with (
            suppress(sqlite3.Error, OSError),
            closing(sqlite3.connect(self._folder / "lock", wait_s)) as lock,
        ):
            lock.execute("BEGIN IMMEDIATE")
            if not self.is_full():
                self._is_filling = True
                import_module(EXERCISE).warm_up()
                (self._folder / self._mark).touch()

    def _run_python(self, *arguments: str) -> None:
        # Where a program embeds Python, `sys.executable` is that program.
        if self._folder and Path(sys.executable or "").name.lower().startswith("python"):
            with suppress(OSError):
                subprocess.run(
                    [sys.executable, *arguments],
                    cwd=self._folder,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    # Out of Ctrl-C's reach: the first on POSIX, and the second on Windows.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )


@cache
def kernel_cache() -> KernelCache:
    """In the first folder that can be written. A change to any kernel gives a new one."""
    digest = hashlib.sha256(f"{sys.version} {version('numba')}".encode())
    for name in SOURCES:
        with suppress(OSError):  # A frozen program has no sources.
            digest.update((PACKAGE / name).read_bytes())
    read_only = None
    for root in _roots():
        folder = root / f"kernels-{digest.hexdigest()[:16]}"
        try:
            if not folder.exists():
                _create(folder, read_only)
            tempfile.TemporaryFile(dir=folder).close()
            return KernelCache(folder)
        except OSError:
            read_only = folder if os.access(folder, os.R_OK | os.X_OK) else read_only
    return KernelCache(None)


def _roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if chosen := os.environ.get(variable):
            yield Path(chosen, "gridhull").absolute()
    with suppress(RuntimeError):  # The user has no home.
        yield Path.home() / ".cache" / "gridhull"
    with suppress(OSError):
        user = os.getuid() if hasattr(os, "getuid") else None
        root = Path(tempfile.gettempdir(), f"gridhull-cache-{user or 0}")
        root.mkdir(mode=0o700, exist_ok=True)
        # What lies there is run, so nobody else may write there. On Windows each user has a temporary folder.
        if user is None or (root.lstat().st_uid == user and not root.lstat().st_mode & 0o022):
            yield root


def _create(folder: Path, read_only: Path | None) -> None:
    """With the kernels' sources, or as a copy of a read-only cache, which Numba would not use."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    origin = read_only or PACKAGE
    files = filter(Path.is_file, origin.rglob("*")) if read_only else (origin / name for name in SOURCES)
    with tempfile.TemporaryDirectory(dir=folder.parent) as draft:
        for file in files:
            copy = Path(draft, folder.name, file.relative_to(origin))
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
            # Some versions of Numba know a source by its date.
            os.utime(copy, ns=(file.stat().st_atime_ns, file.stat().st_mtime_ns))
        with suppress(OSError):  # Another process was first.
            Path(draft, folder.name).rename(folder)


def _processor() -> str:
    """Machine code suits one kind of processor, and machines may share a home or an image."""
    kind = os.environ.get("PROCESSOR_IDENTIFIER", "")
    with suppress(OSError), Path("/proc/cpuinfo").open(encoding="utf-8") as facts:
        kind = "".join(re.findall(r"^(?:model|flags|Features|CPU part).*", facts.read(4000), re.M)[:3])
    return hashlib.sha256(kind.encode()).hexdigest()[:8]
