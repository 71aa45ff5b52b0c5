"""The command line, run in this process, in a folder that holds a copy of the examples."""

import json
import secrets
import shlex
import shutil
import signal
import sys
from dataclasses import dataclass

import pytest

from app.cli.main import main
from tests.servers import ROOT


@dataclass
class CommandRun:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The examples' grid files and tables also stand at the top."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for file in (tmp_path / "examples").glob("*/*"):
        if file.suffix in (".m", ".csv", ".lp"):
            shutil.copy(file, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys, monkeypatch):
    """Runs a command, and checks its exit code."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGHUP)}

    def command(line, code=0):
        monkeypatch.setattr(sys, "argv", ["gridhull", *shlex.split(line)])
        with pytest.raises(SystemExit) as ending:
            main()
        outcome = CommandRun(ending.value.code, *capsys.readouterr())
        assert outcome.code == code, outcome.err
        return outcome

    yield command
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def act_as(embedded_service, monkeypatch):
    """Gives the commands the key of an organisation of this test's own, and answers its full name."""
    suffix = secrets.token_hex(4)

    def switch(organisation):
        monkeypatch.setenv("GRIDHULL_KEY", embedded_service.new_key(f"{organisation}-{suffix}"))
        return f"{organisation}-{suffix}"

    return switch


@pytest.fixture
def url(embedded_service, act_as):
    act_as("operator")
    return embedded_service.url
