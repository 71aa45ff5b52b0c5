"""Commands run in a folder that holds a copy of the examples."""

import secrets
import shutil

import pytest

from tests.servers import ROOT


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
