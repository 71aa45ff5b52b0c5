"""The sweep of distribution networks confirms a right region, and no other."""

import pandapower
import pandapower.networks
import pytest

from benchmarks import distribution_sweep as sweep


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("networks") / "rural.json"
    pandapower.to_json(pandapower.networks.create_synthetic_voltage_control_lv_network("rural_1"), str(path))
    return path


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ({}, sweep.REGION),
        ({"curtail": False}, sweep.POINT),
        ({"min_v_pu": 1.02}, sweep.INFEASIBLE),
        # pandapower's net keeps its own loads, ratings and outputs, so these regions are wrong for it.
        ({"load_scale": 0.999}, sweep.UNCONFIRMED),
        ({"variant": {"branches": [{"id": "trafo0", "rating_mva": 0.05}]}}, sweep.UNCONFIRMED),
        ({"variant": {"generators": [{"id": "sgen0", "max_mw": 0.001}]}}, sweep.UNCONFIRMED),
    ],
)
def test_the_verdict(file, options, outcome):
    check = sweep.check_network(file, options)
    assert check.outcome == outcome, check.messages[-1]
