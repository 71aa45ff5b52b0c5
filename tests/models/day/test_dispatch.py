"""A day's dispatch and its owner's schedules, against the oracle and against sums done on paper."""

import copy

import numpy as np
import pytest
from pytest import approx

from gridhull.errors import Infeasible
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.problems.day.schedules import cheapest_day, lowest_peak
from gridhull.models.problems.dispatch import dispatch
from tests import day_oracle
from tests.models.day.systems import battery, dispatched, line_day, traded
from tests.random_days import day_case, periods_of, random_area_day, random_feeder_day, random_prices
from tests.random_systems import random_area, random_feeder


def random_day(seed):
    options = {"minutes": (60, 15, 120)[seed % 3], "unusual": seed % 4 > 1}
    if seed % 2:
        return random_area_day(seed, **options)
    return random_feeder_day(seed, ramps=0.3 * (seed % 3 > 0), **options)


def prices_for(model, seed):
    count = model.periods.count
    return {name: random_prices([seed, k], count) for k, name in enumerate(model.required_setpoint())}


def check_against_the_oracle(document, seed):
    model = parse_model(document)
    ends = []
    for prices in (prices_for(model, seed), prices_for(model, seed + 100)):
        result = cheapest_day(model, prices)
        assert result.net_cost == approx(day_oracle.cheapest(document, prices)[0], rel=1e-7)
        ends.append(result.setpoint)
    setpoint = {name: np.mean([end[name] for end in ends], axis=0).tolist() for name in prices}
    result = dispatch_day(model, setpoint)
    assert result.cost == approx(day_oracle.least_cost(document, setpoint, 1e-9), rel=1e-6)
    assert result.cost == approx(day_oracle.cost_of_result(document, result.model_dump(), 1e-7), rel=1e-5)
    assert result.cost == approx(sum(result.cost_by_period))


@pytest.mark.parametrize("seed", range(12))
def test_random_days(seed):
    check_against_the_oracle(random_day(seed), seed)


@pytest.mark.parametrize("seed", [2, 3])
def test_days_that_hold_no_row_until_it_breaks(seed, either_path):
    check_against_the_oracle(random_day(seed), seed)


def test_the_reference_cases():
    check_against_the_oracle(day_case("tdcod")["feeders"][0]["model"], 0)
    case = day_case("macod")
    alone = [parse_model(area) for area in case["areas"].values()]
    costs = [dispatch_day(area, dict.fromkeys(area.required_setpoint(), 0)).cost for area in alone]
    assert sum(costs) == approx(case["cost_without_trade"], rel=1e-8)


@pytest.mark.parametrize(
    ("seed", "peak", "signs"), [(0, "import", [-1]), (1, "both", [-1, 1]), (2, "export", [1])]
)
def test_the_lowest_peak(seed, peak, signs):
    document = random_day(seed)
    for generator in document["generators"]:
        generator["max_mw"] = (
            np.multiply(generator["max_mw"], 0.5).tolist() if seed < 2 else generator["max_mw"]
        )
        generator["min_mw"] = 0
    for part in (*document["buses"], *document["branches"]):
        part |= {name: None for name in ("min_v_pu", "max_v_pu", "rating_mva", "rating_mw") if name in part}
    document["buses"][1]["load_mw"] = [0, 0, (9, 300, -9)[seed], 0, 0, 0]
    if "boundary" in document:
        document["boundary"] = [{"bus": entry["bus"]} for entry in document["boundary"]]
    result = lowest_peak(parse_model(document), peak)
    assert result.peak_mw == approx(day_oracle.lowest_peak(document, signs), rel=1e-6)
    assert result.peak_mw > 0.01
    assert result.cost == approx(
        day_oracle.cost_of_result(document, result.model_dump(), 1e-7), rel=1e-5, abs=1e-3
    )


@pytest.mark.parametrize("seed", [1, 4, 7, 10])
def test_prices_are_per_mwh_in_each_period(seed):
    """Each lies between the oracle's slopes on its two sides."""
    document = random_day(seed)
    model, h, step = parse_model(document), day_oracle.hours_of(document), 1e-3
    names = model.required_setpoint()
    ends = [cheapest_day(model, prices_for(model, seed + k)).setpoint for k in range(3)]
    setpoint = {name: np.mean([end[name] for end in ends], axis=0).tolist() for name in names}
    result = dispatch_day(model, setpoint)

    def slope(change, sign):
        other, held = copy.deepcopy((document, setpoint))
        change(other, held)[t] += sign * step
        cost = day_oracle.least_cost(other, held, 1e-10)
        return sign * (np.inf if cost is None else (cost - result.cost) / step / h)

    for t in (1, 4):
        for price, change in (
            (result.prices[names[0]][t], lambda _, held: held[names[0]]),
            (result.buses[-1].price[t], lambda other, _: other["buses"][-1]["load_mw"]),
        ):
            assert slope(change, -1) - 0.01 <= price <= slope(change, 1) + 0.01
            assert np.isfinite([slope(change, -1), slope(change, 1)]).any()


def test_every_term_of_the_level():
    fields = {
        "charge_efficiency": 0.9,
        "discharge_efficiency": 0.8,
        "loss_per_hour": 0.19,
        "drain_mw": [0.2, 0],
    }
    document = line_day([battery(final_mwh=0, cost_per_mwh=7, **fields)], count=2, minutes=30)
    result = dispatched(document, export_mw=[-1, 0.4])
    assert result.storage[0].level_mwh == approx([0.9 + 0.5 * (0.9 - 0.2), 1.25 * 0.9 - 0.5 * 0.4 / 0.8])
    assert result.storage[0].mw == approx([-1, 0.4])
    assert result.cost == approx(7 * 0.4 * 0.5)


@pytest.mark.parametrize(("final", "last"), [({}, 1), ({"final_mwh": 0.25}, 0.25), ({"final_mwh": 2}, 2)])
def test_a_store_ends_at_its_final_level(final, last):
    assert traded(line_day([battery(**final)]), [10, 30, 20]).storage[0].level_mwh[-1] == approx(last)


def test_a_binding_level_has_its_period_and_price():
    result = traded(line_day([battery(max_mwh=[1.2, 2])], count=2, minutes=30), [10, 30])
    prices = {
        (limit.field, limit.period): limit.price for limit in result.binding if limit.element == "storage"
    }
    assert prices == approx({("max_mwh", 0): 20, ("final_mwh", 1): 30})


def test_burning_energy_is_limited_by_the_split_and_told():
    store = battery(max_mwh=1, max_discharge_mw=2, charge_efficiency=0.8, discharge_efficiency=0.5)
    result = traded(line_day([store], count=1), [-10])
    # 0.8 c = d / 0.5, and c + d / 2 = 1.
    assert [*result.storage[0].charge_mw, *result.storage[0].discharge_mw] == approx([5 / 6, 1 / 3])
    assert (
        "within a period: battery. That burns 0.4 MWh, in period 1 (2026-06-21 00:00)." in result.warnings[0]
    )


def test_a_store_without_losses_never_shows_both_at_once():
    for prices in ([-10, -10, -10], [0, 0, 0], [5, -5, 5]):
        result = traded(line_day([battery(), battery(id="other", max_mwh=1)]), prices)
        assert all(np.minimum(s.charge_mw, s.discharge_mw).max() == 0 for s in result.storage)
        assert not any("burns" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("fields", "most"),
    [
        ({}, [0, 0]),
        ({"max_mvar": [0.1, 0.3]}, [0.1, 0.3]),
        ({"rating_mva": [0.5, 0.7]}, [0.5, 0.7]),
        ({"max_discharge_mw": 0, "min_power_factor": 0.8, "max_mwh": 9}, [0.75, 0.75]),
    ],
)
def test_a_stores_reactive_power(fields, most):
    model = parse_model(line_day([battery(**fields)], count=2))
    assert cheapest_day(model, {"export_mw": 0, "export_mvar": 1}).storage[0].mvar == approx(most)


@pytest.mark.parametrize(
    ("initial", "mw"),
    [({}, [1, 1, 1, 1]), ({"initial_mw": 0.2}, [0.3, 0.4, 0.5, 0.6]), ({"initial_mw": 0}, None)],
)
def test_ramps_are_per_hour_and_start_from_the_initial_output(initial, mw):
    unit = {"min_mw": 0, "max_mw": 1, "ramp_up_mw_per_h": 0.4 if mw else [0, None, 0, 0]} | initial
    assert traded(line_day(generators=[unit], count=4, minutes=15), 10).generators[0].mw == approx(
        mw or [0, 1, 1, 1]
    )


def test_each_period_survives_an_outage():
    ends = {"from_bus": "hill", "to_bus": "town", "x_pu": 0.1, "rating_mw": 60}
    area = {
        "kind": "area",
        "periods": periods_of(3),
        "buses": [{"id": "hill"}, {"id": "town", "load_mw": 100}],
        "branches": [{"id": id_, "emergency_rating_mw": [70, 90, None]} | ends for id_ in ("east", "west")],
        "generators": [
            {"id": id_, "bus": id_, "min_mw": 0, "max_mw": 200, "cost": {"polynomial": [0, price]}}
            for id_, price in (("hill", 10), ("town", 30))
        ],
        "outages": "all",
    }
    result = dispatched(area)
    assert result.generators[0].mw == approx([70, 90, 60])
    assert {(limit.period, limit.value) for limit in result.binding} == {(0, 70), (1, 90), (2, 60)}


@pytest.mark.parametrize("document", [random_area(3, unusual=True), random_feeder(4, unusual=True)])
def test_periods_that_nothing_links_are_each_the_one_period_model(document):
    model = parse_model(document | {"periods": None})
    setpoint = dict.fromkeys(model.required_setpoint(), 0.0)
    one, day = dispatch(model, setpoint), dispatched(document | {"periods": periods_of(3, 20)}, **setpoint)
    assert day.cost == approx(one.cost)
    assert day.period(2).prices == approx(one.prices)
    assert [bus.price for bus in day.period(1).buses] == approx([bus.price for bus in one.buses])


def test_a_free_period_and_a_budget():
    document = line_day([battery(cost_per_mwh=4)], count=2)
    result = dispatched(document, export_mw=[1, None], cost=4)
    assert result.setpoint["export_mw"] == approx([1, -1])
    assert result.prices["export_mw"][1] is None
    with pytest.raises(Infeasible, match="costs at least 4 over the horizon, not 3"):
        dispatched(document, export_mw=[1, None], cost=3)
