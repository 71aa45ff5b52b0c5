import pytest

from gridhull.lp import lazy
from gridhull.models.area import dc_flows
from gridhull.models.feeder import limits as feeder_limits


@pytest.fixture(params=["small", "large"])
def either_path(request, monkeypatch):
    """Large models keep no table of sensitivities and hold no row until it is violated."""
    if request.param == "large":
        monkeypatch.setattr(dc_flows, "MAX_TABLE", -1)
        monkeypatch.setattr(feeder_limits, "SMALL_FAMILY", -1)
        monkeypatch.setattr(lazy, "SMALL_FAMILY", -1)
