"""IEEE 13, radial and with a loop closed. The answers come from SLSQP over a nodal power flow."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from gridhull.formats.exports.bids import cost_curve
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions
from tests.ac_oracle import flow_of

CASES = json.loads((Path(__file__).parents[2] / "data/ac-feeders.json").read_text())
pytestmark = pytest.mark.parametrize("case", CASES, ids=["radial", "loop"])


def test_the_range_and_the_costs_are_the_true_ones_and_can_be_met(case):
    document = case["model"] | {"power_flow": "ac"}
    model = parse_model(document)
    region = project_model(model, ProjectionOptions())
    assert (region.outer, region.error.bound) == (None, None)
    curve, (exports, costs) = cost_curve(region, "export_mw"), np.transpose(case["least_cost"])
    assert curve[[0, -1], 0] == pytest.approx(case["export_mw"], abs=1e-3 * np.ptp(case["export_mw"]))
    assert np.interp(exports, *curve.T) == pytest.approx(costs, abs=5e-3 * np.ptp(curve[:, 1]))
    for mw, cost in [*curve[::2], curve[-1], *(curve[1:] + curve[:-1])[::2] / 2]:
        result = dispatch(model, {"export_mw": mw})
        flow = flow_of(document, result)
        assert flow.export.real == pytest.approx(mw, abs=1e-3 * np.ptp(curve[:, 0]))
        assert flow.voltage_room.min() > -1e-4 and flow.loadings.max() < 1.001
        assert result.cost <= cost * 1.001 + 1e-6 and not result.ac_check.violations


def test_the_flexibility_area_is_the_true_one(case):
    model = parse_model(case["model"] | {"power_flow": "ac"})
    region = project_model(model, ProjectionOptions(coordinates=["export_mw", "export_mvar"]))
    assert ConvexHull(region.vertices).volume > 0.95 * ConvexHull(case["pq_points"]).volume
