"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
from subprocess import PIPE, Popen

import pytest

from tests.servers import BIN, ROOT, embedded_deployment, environment, missing

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ADDRESS = "http://127.0.0.1:8000"
# The shell hands each `gridhull` command to the test, which has its imports already, and waits.
HAND_OVER = r"""gridhull() { printf '\0'; printf '%q ' "$PWD" "$@"; echo; read -r; }"""
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def blocks(page, language):
    return [code for own, code in BLOCK.findall(page.read_text(encoding="utf-8")) if own == language]


@pytest.fixture(scope="module")
def open_service(tmp_path_factory):
    with embedded_deployment(tmp_path_factory.mktemp("docs")) as deployment:
        yield deployment


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda page: page.name)
def test_the_python_examples_run(page, open_service, tmp_path, monkeypatch):
    """Each stands alone."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for code in blocks(page, "python"):
        exec(code.replace(ADDRESS, open_service.url), {"__name__": "__main__"})


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda page: page.name)
def test_the_shell_examples_run(page, open_service, tmp_path, run, monkeypatch):
    """In order and in one shell, as a reader would type them."""
    script = "\n".join([HAND_OVER, *blocks(page, "sh")]).replace(ADDRESS, open_service.url)
    for program in ("curl", "jq"):
        if f"{program} " in script and not shutil.which(program):
            missing(program)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    variables, output = environment() | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}, ""
    variables["NUMBA_DISABLE_JIT"] = "1"  # pandapower would compile for longer than the page takes.
    command = ["bash", "-euo", "pipefail", "-c", script]
    with Popen(command, cwd=tmp_path, env=variables, stdin=PIPE, stdout=PIPE, text=True) as shell:
        for line in shell.stdout:
            own, _, handed = line.partition("\0")
            output += own
            if handed:
                folder, *arguments = shlex.split(handed)
                monkeypatch.chdir(folder)
                output += run(shlex.join(arguments)).out
                print(file=shell.stdin, flush=True)
    assert shell.returncode == 0
    assert '"status":"failed"' not in output
    printed = [line.split() for line in output.splitlines()]
    for shown in blocks(page, "text") if page.name == "tutorial.md" else []:
        assert [line for line in shown.splitlines() if line.split() not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                link
            )
