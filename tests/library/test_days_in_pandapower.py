"""One period of a day's dispatch, written into a net and solved by pandapower."""

import copy

import pandapower
import pandapower.networks
import pandas as pd
import pytest

import gridhull

TIMES = pd.date_range("2026-06-21", periods=4, freq="6h", tz="Europe/Berlin", name="time")
PRICES = [10, 60, 5, 90]


@pytest.fixture(scope="module")
def net():
    """CIGRE's medium-voltage network, with its solar plants and wind turbine, and a battery."""
    net = pandapower.networks.create_cigre_network_mv(with_der="pv_wind")
    net.load.scaling = 0.8
    limits = {"controllable": True, "min_p_mw": -0.6, "max_p_mw": 0.6}
    pandapower.create_storage(net, 5, 0.0, max_e_mwh=4, soc_percent=25, **limits)
    return net


def day_of(net, power_flow):
    profile = pd.DataFrame({"loads (%)": [50, 90, 0, 100], "load3 (kW)": [0, 300, 50, 200]}, index=TIMES)
    profile["sgen8 (MW)"] = [1.2, 0.0, 0.4, 0.8]
    profile["Bus 2 (kW)"] = [0, 150, 0, 70]
    stores = pd.DataFrame([{"id": "hired", "bus": 10, "max_charge_kw": 200, "max_discharge_kw": 200}])
    stores = stores.assign(capacity_kwh=1500, soc_percent=0)
    return gridhull.read(net, tables=[profile, stores], power_flow=power_flow, curtail=True)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_pandapower_shows_each_period_written_in_turn_into_one_net(net, power_flow, recwarn):
    best, net = gridhull.schedule(day_of(net, power_flow), prices=PRICES), copy.deepcopy(net)
    battery = next(store for store in best.storage if store.id == "storage0")
    assert min(battery.mw) < -0.1 < 0.1 < max(battery.mw)
    recwarn.clear()
    for period in (1, 2, 3, 0):
        best.write_to(net, TIMES[period] + pd.Timedelta(hours=1) if period % 2 else period)
        pandapower.runpp(net, numba=False)
        shown = best.setpoint["export_mw"][period] if power_flow == "ac" else best.ac_check[period].export_mw
        assert -net.res_ext_grid.p_mw[0] == pytest.approx(shown, abs=1e-5)
        assert net.res_bus.vm_pu.min() == pytest.approx(min(b.v_pu for b in best.ac_check[period].buses))
        assert -net.res_storage.p_mw[0] == pytest.approx(battery.mw[period])
        assert net.storage.soc_percent[0] == pytest.approx(25 * battery.level_mwh[period])
    assert (net.sgen.name == "hired").sum() == (net.load.name == "other load").sum() == 1
    assert not [each for each in recwarn if each.category is gridhull.GridhullWarning]


def test_a_period_outside_the_day_is_refused_before_any_change(net):
    best, written = gridhull.schedule(day_of(net, "linear"), prices=PRICES), copy.deepcopy(net)
    for period in (4, -1, True, 1.0, "noon", "2026-06-22T00:00"):
        with pytest.raises(gridhull.InvalidInput, match="a number from 0 to 3, or a time within"):
            best.write_to(written, period)
    assert written.load.equals(net.load)


def test_free_storage_gives_a_held_battery_the_day_of_a_controllable_one(net):
    held, profile = copy.deepcopy(net), pd.DataFrame({"loads (%)": [50, 90, 20, 100]}, index=TIMES)
    held.storage["controllable"], held.storage["max_p_mw"] = False, 0.0
    still = gridhull.read(held, tables=[profile])
    assert any("--free-storage" in warning for warning in still.warnings)
    with pytest.warns(gridhull.GridhullWarning, match="a single schedule"):
        gridhull.project(still)
    expected = gridhull.schedule(gridhull.read(net, tables=[profile]), prices=PRICES).net_cost
    assert expected < gridhull.schedule(still, prices=PRICES).net_cost - 100
    for source, tables in ((held, [profile]), (still.to_dict(), None)):
        freed = gridhull.read(source, tables=tables, free_storage=True)
        assert gridhull.schedule(freed, prices=PRICES).net_cost == pytest.approx(expected)
        assert not any("--free-storage" in warning or "power alone" in warning for warning in freed.warnings)
