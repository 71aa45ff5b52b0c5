"""pandapower's own networks: points of a region in `runpp`, and its size and costs against SLSQP."""

import copy
from pathlib import Path

import numpy as np
import pandapower
import pandapower.networks
import pytest

import gridhull
from benchmarks.ac_sweep import OPTIONS, with_units
from tests.ac_oracle import Optimum
from tests.ac_regions import P_Q, area_share, cost_excess, points_of, range_share

pytestmark = pytest.mark.filterwarnings("ignore")
FLEXIBLE = {"power_flow": "ac", "curtail": True, "curtail_cost_per_mwh": 50, "min_power_factor": 0.9}


def cigre(closed, prices=()):
    """Its wind turbine is large enough to meet a cable's limit on current."""
    net = pandapower.networks.create_cigre_network_mv("pv_wind")
    net.switch["closed"] |= closed
    net.sgen = net.sgen.iloc[[0, 4, -1]].assign(p_mw=[1.0, 1.5, 8.0], sn_mva=[1.0, 1.6, 8.5])
    document = gridhull.read(net, min_v_pu=0.93, max_v_pu=1.05, **FLEXIBLE).to_dict()
    for unit, price in zip(document["generators"], prices, strict=False):
        unit |= {"curtail_cost_per_mwh": 0, "cost": {"points": [[0, 0], [1, price]]}}
    return net, gridhull.read(document)


def oberrhein():
    """Its generation case, without the power flow that `mv_oberrhein` ends with."""
    net = pandapower.from_json(Path(pandapower.networks.__file__).with_name("mv_oberrhein.json"))
    net.load["scaling"], net.sgen["scaling"], net.trafo["tap_pos"] = 0.1, 0.8, 0
    return net, gridhull.read(net, root="318", min_v_pu=0.95, max_v_pu=1.02, **FLEXIBLE)


def assert_points_hold(net, model, region, count):
    document, ranges, net = model.to_dict(), np.ptp(region.vertices, axis=0), copy.deepcopy(net)
    limited = [bus for bus in document["buses"] if bus["id"].isdigit() and "max_v_pu" in bus]
    lowest, highest = np.transpose([(bus["min_v_pu"], bus["max_v_pu"]) for bus in limited])
    ends = region.vertices[[region.vertices[:, 0].argmin(), region.vertices[:, 0].argmax()]]
    for point in [*ends, *points_of(region, count)]:
        result = gridhull.dispatch(model, dict(zip(region.coordinates, point.tolist(), strict=True)))
        result.write_to(net)
        pandapower.runpp(net, numba=False)
        v_pu = net.res_bus.vm_pu[[int(bus["id"]) for bus in limited]]
        assert (lowest - 1e-4 <= v_pu).all() and (v_pu <= highest + 1e-4).all()
        assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) <= 100.1
        ((mw, mvar),) = -net.res_ext_grid[net.ext_grid.bus == int(model.root)][["p_mw", "q_mvar"]].to_numpy()
        assert mw == pytest.approx(point[0], abs=1e-3 * ranges[0])
        if region.coordinates == P_Q:
            assert mvar == pytest.approx(point[1], abs=1e-3 * ranges[1])
        else:
            assert result.cost <= point[1] + 1e-3 * ranges[1]


@pytest.mark.parametrize("closed", [False, True], ids=["radial", "rings closed"])
def test_cigre_mv_has_its_true_size_and_costs_and_holds_in_pandapower(closed):
    net, model = cigre(closed, prices=(40, 25, 10))
    costed, area = gridhull.project(model), gridhull.project(model, coordinates=P_Q)
    optimum = Optimum(model.to_dict())
    assert range_share(costed, optimum) > 0.98
    assert cost_excess(costed._region, optimum) < 5e-3
    assert area_share(area, optimum, 5, (0.5,)) > 0.95
    for region in (costed, area):
        assert_points_hold(net, model, region, 1)


def test_a_cost_that_bends_the_wrong_way_is_raised_by_its_dent_and_the_user_is_told():
    """Losses use up curtailed power, so the cost is concave. No convex floor is nearer than its dent."""
    net, model = cigre(closed=True)
    with pytest.warns(gridhull.GridhullWarning, match="least cost is not convex"):
        region = gridhull.project(model)
    optimum, ranges = Optimum(model.to_dict()), np.ptp(region.vertices, axis=0)
    # The last few percent of the range cost nothing, as reactive power alone changes the losses.
    exports = region.vertices[:, 0].min() + np.linspace(0.002, 0.96, 5) * ranges[0]
    costs = np.array([optimum.least_cost(mw, (0.0, 1.0)) for mw in exports])
    dent = (costs - np.linspace(costs[0], costs[-1], len(costs))).max() / ranges[1]
    assert 5e-3 < cost_excess(region._region, optimum) < dent + 5e-3
    assert_points_hold(net, model, region, 1)


def test_mv_oberrhein_holds_in_pandapower_at_the_regions_cost():
    net, model = oberrhein()
    assert_points_hold(net, model, gridhull.project(model), 1)


def test_vertices_that_only_one_of_several_local_optima_reaches_are_met():
    """At the power factor's limit, the units with the most losses give the most Mvar for an export."""
    file = Path(pandapower.networks.__file__).with_name("lv_schutterwald.json")
    model = gridhull.read(with_units(gridhull.read(file, root="2996", **OPTIONS).to_dict()))
    vertices = gridhull.project(model, coordinates=P_Q).vertices
    for mw, mvar in vertices[(vertices[:, 0] < 0) & (vertices[:, 1] > 0)]:
        met = gridhull.dispatch(model, {"export_mw": mw, "export_mvar": mvar}).setpoint
        assert (met["export_mw"], met["export_mvar"]) == pytest.approx((mw, mvar), abs=1e-4)
