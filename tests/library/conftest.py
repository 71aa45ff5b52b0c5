import shutil
import warnings

import pytest

import gridhull
from tests.servers import ROOT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples/transmission-distribution", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    warnings.simplefilter("ignore", gridhull.GridhullWarning)
    return tmp_path


@pytest.fixture
def village(folder):
    return gridhull.read("village.m", tables=["ders.csv"])
