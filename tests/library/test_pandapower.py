"""A dispatch that is written into a net is what pandapower's own power flow then shows."""

import copy

import pandapower as pp
import pandapower.networks
import pandas
import pytest

import gridhull


def limits(least, most, mvar):
    return {
        "min_p_mw": least,
        "max_p_mw": most,
        "min_q_mvar": -mvar,
        "max_q_mvar": mvar,
        "controllable": True,
    }


@pytest.fixture(scope="module")
def feeder():
    net = pandapower.networks.case33bw()
    pp.create_sgen(net, 17, 0.1, scaling=0.5, **limits(0, 0.6, 0.2))
    pp.create_sgen(net, 10, 0.2, q_mvar=0.05, scaling=0.5)
    pp.create_gen(net, 30, 0.1, **limits(0.1, 0.8, 0.3))
    pp.create_storage(net, 8, 0, 1, scaling=0, **limits(-0.3, 0.2, 0.1))
    pp.create_load(net, 24, 0.1, **limits(0.05, 0.4, 0.1))
    return net


def test_a_grid_connection_behind_a_switch_gets_its_voltage(feeder):
    net = copy.deepcopy(feeder)
    net.ext_grid["bus"] = busbar = pp.create_bus(net, net.bus.vn_kv[0])
    pp.create_switch(net, busbar, 0, "b")
    gridhull.dispatch(gridhull.read(net, root_v_pu=1.02), {"export_mw": -3}).write_to(net)
    assert net.ext_grid.vm_pu[0] == pytest.approx(1.02)


def test_a_feeder(feeder, recwarn):
    net = copy.deepcopy(feeder)
    added = pandas.DataFrame(
        [{"id": "chp", "bus": 5, "min_mw": 0.1, "max_mw": 0.3, "min_mvar": 0, "max_mvar": 0.1}]
    )
    model = gridhull.read(net, tables=[added], root_v_pu=1.02)
    exports = gridhull.project(model).vertices[:, 0]
    for export in (exports.min(), exports.max()):
        dispatched = gridhull.dispatch(model, {"export_mw": export})
        recwarn.clear()
        dispatched.write_to(net)
        assert not [each for each in recwarn if each.category is gridhull.GridhullWarning]
        pp.runpp(net, numba=False)
        flexible = f"load{net.load.index[-1]}"
        rows = {"sgen0": net.res_sgen.loc[0], "sgen1": net.res_sgen.loc[1], "chp": net.res_sgen.loc[2]}
        rows |= {
            "gen0": net.res_gen.loc[0],
            "storage0": -net.res_storage.loc[0],
            flexible: -net.res_load.iloc[-1],
        }
        assert {unit.id for unit in dispatched.generators} == set(rows) and len(net.sgen) == 3
        for unit in dispatched.generators:
            assert (rows[unit.id].p_mw, rows[unit.id].q_mvar) == pytest.approx((unit.mw, unit.mvar), abs=1e-5)
        assert -net.res_ext_grid.p_mw[0] == pytest.approx(dispatched.ac_check.export_mw, abs=1e-5)


def test_an_area_with_an_export_and_a_feeder(village):
    net = pandapower.networks.case9()
    model = gridhull.read(net, boundary=[4]).variant(
        feeders=[{"bus": 6, "region": gridhull.project(village)}]
    )
    dispatched = gridhull.dispatch(model, {"export_mw:4": 40})
    dispatched.write_to(net)
    pp.rundcpp(net, numba=False)
    flows = dispatched.to_frame("branches").flow_mw
    assert net.res_line.p_from_mw.tolist() == pytest.approx(flows.tolist(), abs=1e-6)


def test_other_loads_are_warned_of_and_another_net_is_refused(feeder):
    dispatched = gridhull.dispatch(gridhull.read(feeder, load_scale=0.5), {"export_mw": None})
    with pytest.warns(gridhull.GridhullWarning, match="fixed load is not the model's"):
        dispatched.write_to(copy.deepcopy(feeder))
    other = copy.deepcopy(feeder)
    other.storage.bus = 9
    with pytest.raises(gridhull.InvalidInput, match="at other buses"):
        dispatched.write_to(other)
    assert other.sgen.equals(feeder.sgen)


def test_a_branch_that_the_model_has_opened_is_warned_of():
    net = pandapower.networks.case9()
    model = gridhull.read(net).variant(branches=[{"id": "line2", "remove": True}])
    with pytest.warns(gridhull.GridhullWarning, match="only one of the net and the model.*'line2'"):
        gridhull.dispatch(model, {}).write_to(net)


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
def test_a_root_that_nothing_holds_at_its_voltage_is_warned_of(feeder):
    dispatched = gridhull.dispatch(gridhull.read(feeder, root="1"), {"export_mw": None})
    with pytest.warns(gridhull.GridhullWarning, match="no grid connection at the root"):
        dispatched.write_to(copy.deepcopy(feeder))


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
def test_grid_connections_that_the_boundary_replaced_still_share_by_their_angles():
    net = pp.create_empty_network()
    for bus in pp.create_buses(net, 2, 110):
        pp.create_ext_grid(net, bus)
    pp.create_line(net, 0, 1, 10, "149-AL1/24-ST1A 110.0")
    dispatched = gridhull.dispatch(gridhull.read(net, boundary=[0, 1]), {"export_mw:0": 5, "export_mw:1": -5})
    with pytest.warns(gridhull.GridhullWarning, match="share their power by their angles"):
        dispatched.write_to(net)
