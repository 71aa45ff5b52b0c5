import json

import pytest

from gridhull.formats.files.archives import pack
from gridhull.formats.files.native_readers import READERS
from gridhull.formats.powsybl import tables
from tests.powsybl_oracle import create, with_boundary_apart


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Starting pypowsybl takes far longer than reading these files."""
    monkeypatch.setattr(
        tables, "read_isolated", lambda name, data: json.loads(json.dumps(READERS[name](data)))
    )


@pytest.fixture(scope="session")
def micro():
    """The profiles of the Belgian and the Dutch micro grid, and of their boundary set."""
    be, boundary = with_boundary_apart(create("micro_grid_be_network"))
    nl, dutch = with_boundary_apart(create("micro_grid_nl_network"))
    return {"be": be, "nl": nl, "be-boundary": boundary, "nl-boundary": dutch}


@pytest.fixture
def folder(micro, tmp_path):
    for name, files in micro.items():
        (tmp_path / f"{name}.zip").write_bytes(pack(files))
    return tmp_path
