from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).parent.glob("v[0-9]*"))
assert RELEASES, "no release is recorded; run `python -m tests.compatibility.write`"


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    """The folder that each release wrote."""
    return request.param
