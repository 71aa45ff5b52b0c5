"""What becomes of a dispatch when HiGHS gives no verdict."""

import highspy
import pytest

from gridhull.errors import SolverFailure
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from tests.models.systems import two_buses

VERTEX = {"export_mw:b": 50.0, "cost": 3300.0}


def fail_while(monkeypatch, is_hard):
    """HiGHS ends with "unknown" whenever the width of the row that holds the setpoint is hard."""
    status = highspy.Highs.getModelStatus

    def undecided(highs):
        lp = highs.getLp()
        widths = [high - low for low, high in zip(lp.row_lower_, lp.row_upper_, strict=True) if 49 < low < 51]
        return highspy.HighsModelStatus.kUnknown if is_hard(widths[0]) else status(highs)

    monkeypatch.setattr(highspy.Highs, "getModelStatus", undecided)


def test_a_vertex_is_dispatched_although_highs_cannot_tell_a_point_from_none(monkeypatch):
    fail_while(monkeypatch, lambda width: width == 0)
    met = dispatch(parse_model(two_buses()), VERTEX)
    assert (met.setpoint["export_mw:b"], met.cost) == pytest.approx((50, 3300), abs=1e-5)


def test_a_failure_that_no_slack_mends_is_not_called_infeasible(monkeypatch):
    fail_while(monkeypatch, lambda width: True)
    with pytest.raises(SolverFailure, match="Unknown"):
        dispatch(parse_model(two_buses()), VERTEX)
