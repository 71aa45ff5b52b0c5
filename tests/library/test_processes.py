"""The library in a script, a terminal and a notebook of its own."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import nbformat
from nbclient import NotebookClient

from tests.servers import ROOT

ENDLESS = """
import signal
# A test run in the background inherits a Ctrl-C that is ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
import gridhull
from gridhull.cases import load_case

gridhull.project(gridhull.read(load_case("rts24", ties=6)), tolerance=0, time_limit_s=200)
"""


def test_a_script_loads_nothing_of_the_service(folder):
    (folder / "app.py").write_text("raise ImportError")
    cheap = "import sys, gridhull\nassert not {'numpy', 'pydantic'} & set(sys.modules)\n"
    script = cheap + (ROOT / ".ci/use_library.py").read_text()
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "\r" not in run.stderr and not run.stdout


def test_a_terminal_shows_progress_and_ctrl_c_stops_it():
    ours, theirs = pty.openpty()
    with (
        subprocess.Popen([sys.executable, "-c", ENDLESS], stderr=theirs) as process,
        os.fdopen(ours, "rb", 0) as screen,
    ):
        os.close(theirs)
        try:
            shown = b""
            while b"vertices, error bound" not in shown:
                shown += screen.read(1000)
            process.send_signal(signal.SIGINT)
            with suppress(OSError):  # That is how a terminal ends.
                while more := screen.read(1000):
                    shown += more
            assert process.wait(60) == -signal.SIGINT, shown.decode()
        finally:
            process.kill()


def test_the_notebook_runs(folder, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(folder / "ipython"))
    notebook = nbformat.read(ROOT / "examples/pandapower.ipynb", as_version=4)
    last = notebook.cells[-1]
    waiting = "from gridhull.library import reporting\nimport time\nreporting.QUIET_S = 0\n"
    waiting += "with reporting.reporter().status('Working'):\n    time.sleep(0.3)"
    notebook.cells.append(nbformat.v4.new_code_cell(waiting))
    NotebookClient(notebook, timeout=250).execute()
    printed = "".join(output.text for output in last.outputs if output.get("name") == "stdout")
    exports = dict(line.split(": ") for line in printed.splitlines())
    assert exports["pandapower"] == exports["AC check"] == exports["Setpoint"]
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("Region of cigre" in data.get("text/html", "") for data in shown)
    assert "Working" in notebook.cells[-1].outputs[0].text
