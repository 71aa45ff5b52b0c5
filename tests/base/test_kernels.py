"""Kernels as plain Python and as machine code, and the cache between them."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import orjson
import pytest

import gridhull
from gridhull.base import compiled, kernel_cache
from gridhull.base.kernel_cache import PACKAGE, SOURCES, KernelCache
from gridhull.cases import load_case
from gridhull.polytope.directions import DirectionIndex
from tests.servers import ROOT, eventually

VILLAGE = ROOT / "examples/transmission-distribution"
DAY = [ROOT / "examples/day" / name for name in ("batteries.csv", "village-profiles.csv")]
MODELS = {
    "feeder": lambda: gridhull.read("bundled:ieee13"),
    "AC feeder": lambda: gridhull.read("bundled:ieee13", power_flow="ac"),
    "area": lambda: gridhull.read(load_case("rts24", ties=1)),
    "day": lambda: gridhull.read(VILLAGE / "village.m", tables=[VILLAGE / "ders.csv", *DAY]),
}
SLOW_COMPILER = """
import pathlib, time
def warm_up():
    with open("{folder}/compilers", "a") as log:
        log.write("x")
    while not pathlib.Path("{folder}/go").exists():
        time.sleep(0.02)
"""


@pytest.fixture
def new_process(monkeypatch):
    """Makes the kernels forget that they have machine code, and answers their new state."""

    def forget(plain_s):
        monkeypatch.setattr(compiled, "_process", compiled._Process())
        monkeypatch.setattr(compiled, "PLAIN_S", plain_s)
        monkeypatch.setattr(compiled, "PLAIN_WHILE_COMPILING_S", 1000)
        return compiled._process

    return forget


@pytest.fixture
def cache_in(monkeypatch, tmp_path):
    """The cache that a new process would find, with this home."""
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def find(home):
        monkeypatch.setenv("HOME", str(home))
        return kernel_cache.kernel_cache.__wrapped__()

    return find


def saved(region, path):
    region.save(path)
    return {key: value for key, value in orjson.loads(path.read_bytes()).items() if key != "stats"}


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
@pytest.mark.parametrize("name", MODELS)
def test_plain_kernels_give_the_same_region_to_the_last_bit(name, new_process, tmp_path):
    fast = saved(gridhull.project(MODELS[name]()), tmp_path / "fast.json")
    process = new_process(plain_s=1000)
    assert saved(gridhull.project(MODELS[name](), time_limit_s=1000), tmp_path / "plain.json") == fast
    assert process.plain_s > 0 and not process.has_machine_code


def test_a_process_changes_to_machine_code_in_the_middle_of_a_region(new_process):
    model = gridhull.read(load_case("rts24", ties=2))
    fast = gridhull.project(model)
    process = new_process(plain_s=0.1)
    np.testing.assert_array_equal(gridhull.project(model).vertices, fast.vertices)
    assert process.plain_s > 0 and process.has_machine_code


@pytest.mark.parametrize("is_waiting", [False, True])
def test_work_starts_again_if_slow_kernels_or_the_compiler_take_its_time(
    is_waiting, new_process, monkeypatch
):
    process, attempts = new_process(plain_s=0 if is_waiting else 1000), []
    normals = np.random.default_rng(0).normal(size=(20_000, 3))

    def work():
        attempts.append(process.has_machine_code)
        return len(DirectionIndex().number(normals)[1])

    if is_waiting:
        monkeypatch.setattr(KernelCache, "wait", lambda _: time.sleep(1))
    assert compiled.at_full_speed(work, 1000 if is_waiting else 0.1) == len(normals)
    assert attempts == [False, True]


def test_a_small_command_never_loads_numba():
    script = "import sys\nfrom app.cli.main import cli\nfrom gridhull.base import compiled\n"
    script += "compiled.PLAIN_S *= 4\ncli(['project', 'bundled:ieee13'], standalone_mode=False)\n"
    script += "assert not {'numba', 'scipy.spatial'} & set(sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0 and "19 vertices" in run.stdout, run.stderr


def test_the_cache_knows_every_file_with_a_kernel():
    found = {file for file in PACKAGE.rglob("*.py") if b"\n@compiled" in file.read_bytes()}
    assert found == {PACKAGE / name for name in SOURCES}


def test_one_process_compiles_and_nobody_waits_for_it_unasked(cache_in, tmp_path, monkeypatch):
    (tmp_path / "slow.py").write_text(SLOW_COMPILER.format(folder=tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    fill = "from gridhull.base import kernel_cache as k; k.EXERCISE = 'slow'; k.kernel_cache().fill({})"
    monkeypatch.setattr(kernel_cache, "_FILL", fill)
    caches = [cache_in(tmp_path / "home") for _ in range(3)]
    try:
        for cache in caches:
            cache.start_filling()
        eventually((tmp_path / "compilers").exists)
        assert not caches[0].is_full()
    finally:
        (tmp_path / "go").touch()
    caches[0].wait()
    assert caches[1].is_full() and (tmp_path / "compilers").read_text() == "x"


def test_a_read_only_cache_is_copied_to_a_private_folder(cache_in, tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_cache, "import_module", lambda _: SimpleNamespace(warm_up=lambda: None))
    original = cache_in(tmp_path / "home")
    original.fill(0)

    def unless_at_home(dir, real=tempfile.TemporaryFile):
        if dir.is_relative_to(tmp_path / "home"):  # No permission would stop root.
            raise PermissionError
        return real(dir=dir)

    monkeypatch.setattr("tempfile.TemporaryFile", unless_at_home)
    copy = cache_in(tmp_path / "home")
    before, after = (Path(cache.copy_of(str(PACKAGE / SOURCES[1]))) for cache in (original, copy))
    assert copy.is_full() and after.stat().st_mtime_ns == before.stat().st_mtime_ns
    assert after.is_relative_to(tmp_path / f"gridhull-cache-{os.getuid()}")


def test_without_a_home_the_cache_is_kept_only_where_nobody_else_can_write(cache_in, tmp_path):
    (home := tmp_path / "a file").touch()
    source = str(PACKAGE / SOURCES[1])
    assert cache_in(home).copy_of(source) == cache_in(home).copy_of(source) is not None
    (tmp_path / f"gridhull-cache-{os.getuid()}").chmod(0o777)
    assert cache_in(home).copy_of(source) is None
