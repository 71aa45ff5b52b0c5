"""An AC feeder's day, in power flows that share no code with the product."""

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pytest import approx

import gridhull
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.problems.day.schedules import cheapest_day, lowest_peak
from tests import ac_oracle, day_oracle
from tests.models.ac.feeders import line, meshed, with_free_tap
from tests.models.day.systems import battery, traded
from tests.random_days import periods_of, random_feeder_day, random_prices, random_store


def over_a_day(feeder, seed, count, stores=3):
    rng, phase = np.random.default_rng(seed), 2 * np.pi * np.arange(count) / count
    shape, ids = 0.75 - 0.25 * np.cos(phase), [bus["id"] for bus in feeder["buses"]]
    buses = [
        bus | {name: (bus.get(name, 0) * shape).tolist() for name in ("load_mw", "load_mvar")}
        for bus in feeder["buses"]
    ]
    storage = [
        random_store(rng, f"s{i}", str(rng.choice(ids[1:])), 0.4, count, 24 / count) for i in range(stores)
    ]
    storage[0]["rating_mva"] = 0.5
    return feeder | {"periods": periods_of(count, 1440 // count), "buses": buses, "storage": storage}


def check_in_ac(document, result, setpoint):
    """Voltages within 1e-4 pu, branches within 0.1%, the export to a kW, and the levels by their equation."""
    units, h = [*result.generators, *result.storage], day_oracle.hours_of(document)
    for t, check in enumerate(result.ac_check):
        one = day_oracle.period_of(document, t)
        one["generators"] = one["generators"] + [
            {"id": s["id"], "bus": s["bus"]} for s in document["storage"]
        ]
        taps = {tap.id: tap.position[t] for tap in result.taps or []}
        flow = ac_oracle.power_flow(one, {unit.id: complex(unit.mw[t], unit.mvar[t]) for unit in units}, taps)
        assert flow.voltage_room.min() > -1e-4
        assert flow.loadings.max() < 1.001
        assert flow.export.real == approx(setpoint[t], abs=1e-3)
        assert (check.violations, check.export_mw) == ([], approx(flow.export.real, abs=1e-6))
    assert len(result.ac_check) == document["periods"]["count"]
    for store, done in zip(document["storage"], result.storage, strict=True):
        level = store["initial_mwh"]
        for t, (charge, discharge) in enumerate(zip(done.charge_mw, done.discharge_mw, strict=True)):
            gain = charge * store.get("charge_efficiency", 1) - discharge / store.get(
                "discharge_efficiency", 1
            )
            level = level * (1 - store.get("loss_per_hour", 0)) ** h + h * (
                gain - day_oracle.at(store.get("drain_mw", 0), t)
            )
            assert done.level_mwh[t] == approx(level, abs=1e-5)
            assert store.get("min_mwh", 0) - 1e-5 <= level <= store["max_mwh"] + 1e-5
        assert level >= store.get("final_mwh", store["initial_mwh"]) - 1e-5


def check_all_three(document):
    model, count = parse_model(document), document["periods"]["count"]
    cheapest, flattest = (
        cheapest_day(model, {"export_mw": random_prices(0, count)}),
        lowest_peak(model, "both"),
    )
    ends = np.array([cheapest.setpoint["export_mw"], flattest.setpoint["export_mw"]])
    assert flattest.peak_mw == approx(np.abs(ends[1]).max())
    assert flattest.peak_mw < np.abs(ends[0]).max()
    for result, setpoint in zip((cheapest, flattest), ends, strict=True):
        check_in_ac(document, result, setpoint)
    for setpoint in (ends.mean(axis=0), ends[0]):
        result = dispatch_day(model, {"export_mw": setpoint.tolist()})
        check_in_ac(document, result, setpoint)
    assert result.cost == approx(cheapest.cost, rel=1e-3)
    return cheapest


@pytest.mark.parametrize("seed", range(2))
def test_a_meshed_day(seed):
    check_all_three(over_a_day(meshed(seed), seed, 6))


def test_each_period_has_whole_tap_positions():
    fixed = over_a_day(meshed(2), 2, 12)
    fixed["root_v_pu"] = (1 + 0.015 * np.sin(np.arange(12))).tolist()
    for bus in fixed["buses"][1:]:
        bus["max_v_pu"] = 1.025
    free = check_all_three(with_free_tap(fixed, positions=3, step=0.0125))
    assert len(set(free.taps[0].position)) > 1
    assert free.net_cost < traded(fixed, random_prices(0, 12)).net_cost


def test_the_cheapest_day_against_every_schedule():
    """Losses put the optimum between the battery's limits."""
    document = line(load_mw=0.3, r_pu=0.08) | {"periods": periods_of(2), "storage": [battery()]}
    flow, mw = ac_oracle.network(line([{}], load_mw=0.3, r_pu=0.08)), np.linspace(0, 1, 501)[:, None]
    net_costs = -40 * flow(-mw + 0j, 1.0).export.real - 48 * flow(mw + 0j, 1.0).export.real
    assert 0 < net_costs.argmin() < 500
    assert traded(document, [40, 48]).net_cost == approx(net_costs.min(), rel=2e-4)


def test_a_linear_day_shows_its_miss_in_ac():
    document = random_feeder_day(0)
    result = traded(document, random_prices(0, 6))
    for t, check in enumerate(result.ac_check):
        assert check.losses_mw > 0
        assert check.export_mw == approx(result.setpoint["export_mw"][t] - check.losses_mw)
    assert len(result.ac_check) == 6


def cigre_day(count):
    net = pandapower.networks.create_cigre_network_mv(with_der="pv_wind")
    feeder = gridhull.read(
        net, power_flow="ac", curtail=True, min_v_pu=0.95, max_v_pu=1.05, load_scale=0.85
    ).to_dict()
    day = over_a_day(feeder | {"notes": []}, 0, count, 1)
    day["storage"] = [
        battery(id=f"s{bus}", bus=str(bus), max_mwh=4, charge_efficiency=0.9) for bus in (5, 10, 14)
    ]
    return net, day


def check_in_pandapower(net, document, result, periods):
    net.load.drop(net.load.index, inplace=True)
    net.sgen.drop(net.sgen.index, inplace=True)
    for bus in document["buses"]:
        pp.create_load(net, int(bus["id"]), 0)
    for unit in (*document["generators"], *document["storage"]):
        pp.create_sgen(net, int(unit["bus"]), 0)
    for t in periods:
        net.load[["p_mw", "q_mvar"]] = [[bus["load_mw"][t], bus["load_mvar"][t]] for bus in document["buses"]]
        net.sgen[["p_mw", "q_mvar"]] = [[u.mw[t], u.mvar[t]] for u in (*result.generators, *result.storage)]
        pp.runpp(net, numba=False)
        assert -net.res_ext_grid.p_mw.sum() == approx(result.setpoint["export_mw"][t], abs=1e-3)
        assert net.res_bus.vm_pu.between(0.95 - 1e-4, 1.05 + 1e-4).all()
        assert max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max()) < 100.1


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
def test_cigre_mv_in_pandapower():
    net, document = cigre_day(24)
    result = check_all_three(document)
    binding = sorted({limit.period for limit in result.binding if limit.element in ("bus", "branch")})
    assert binding
    check_in_pandapower(net, document, result, binding[:3])
