"""A linear day's region against the oracle, and how its projection ends."""

import itertools
import json
import time

import numpy as np
import pytest
from pytest import approx

from gridhull.cases import large_feeder
from gridhull.errors import Infeasible, InvalidInput, OutOfTime
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solver
from gridhull.models.day.plans.linear import period, projection, tracing
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.problems.review import review
from gridhull.polytope.day.formats import any_region_to_json, parse_any_region
from gridhull.polytope.day.programs import add_outer
from gridhull.polytope.day.schedules import least_cost
from tests import day_oracle
from tests.models.day.projection.regions import points_of, project_day
from tests.models.day.systems import battery, line_day
from tests.random_days import periods_of, random_area_day, random_feeder_day, random_prices, random_store


def with_island(load_mw, storage=True):
    """Bus `b` has no branch, so only a store can meet its load."""
    return {
        "kind": "area",
        "periods": periods_of(2),
        "buses": [{"id": "a"}, {"id": "b", "load_mw": load_mw}],
        "generators": [{"id": "g", "bus": "a", "min_mw": 0, "max_mw": 1}],
        "storage": [battery(bus="b" if storage else "a", cost_per_mwh=3)],
        "boundary": [{"bus": "a", "min_mw": 0.1}],
    }


DAYS = {
    "stores": lambda: (random_feeder_day(1), {}),
    "stores and ramps": lambda: (random_feeder_day(2, minutes=30, ramps=0.2, unusual=True), {}),
    "reactive": lambda: (
        random_feeder_day(3, count=4),
        {"coordinates": ["export_mw", "export_mvar", "cost"]},
    ),
    "area": lambda: (random_area_day(4, minutes=120), {}),
    "N-1": lambda: (random_area_day(2, count=4, unusual=True), {}),
    "few vertices": lambda: (random_feeder_day(5), {"max_vertices": 3}),
    "an inverter that limits only MW": lambda: (
        line_day([battery(rating_mva=0.4, min_mvar=0, max_mvar=0)]),
        {},
    ),
    "a store alone on an island": lambda: (with_island([0.5, -0.5]), {}),
}


def outer_net_cost(region, prices):
    program = Program()
    day = add_outer(program, region)
    earned = Expression(day.exports.ravel(), -prices.ravel() * region.periods.hours)
    return Solver(program).minimise(Expression.total([day.cost, earned])).objective


@pytest.mark.parametrize("name", DAYS)
def test_every_point_is_met_and_nothing_lies_outside_outer(name):
    document, options = DAYS[name]()
    region = parse_any_region(json.loads(json.dumps(any_region_to_json(project_day(document, **options)))))
    for setpoint, cost in points_of(region, 0, 4):
        assert day_oracle.least_cost(document, setpoint, 1e-7) <= cost + 1e-6 * (1 + abs(cost))
    for seed in range(2):
        prices = np.random.default_rng(seed).uniform(-10, 70, (region.periods.count, len(region.exports)))
        best = day_oracle.cheapest(document, region.by_name(prices))[0]
        room = 1e-7 * (1 + abs(best))
        assert outer_net_cost(region, prices) - room <= best <= region.plans_at(prices)[1].min() + room
    assert max(map(len, region.shapes)) <= options.get("max_vertices", np.inf)


@pytest.mark.parametrize("seed", range(4))
def test_a_hint_gets_the_true_optimum_and_proves_it(seed):
    """Without a network the stores are solved on their own. The prices go below 0, where burning pays."""
    rng = np.random.default_rng(seed)
    alone = {
        "kind": "feeder",
        "base_mva": 1,
        "root": "0",
        "buses": [{"id": "0"}],
        "periods": periods_of(8, 30),
    }
    alone["storage"] = [random_store(rng, f"s{k}", "0", 1.0, 8, 0.5) for k in range(8)]
    document = alone if seed % 2 else random_feeder_day(seed, count=8, ramps=0.1 * seed)
    hint = {"export_mw": (np.array(random_prices(seed, 8)) - 30).tolist()}
    region, best = project_day(document, price_hints=[hint]), day_oracle.cheapest(document, hint)[0]
    assert region.plans_at(region.as_array(hint))[1].min() == approx(best, abs=1e-6)
    assert outer_net_cost(region, region.as_array(hint)) == approx(best, abs=1e-6)


def test_a_day_whose_island_has_no_supply_has_no_region():
    with pytest.raises(Infeasible, match="around bus 'b'"):
        project_day(with_island(1, storage=False))


@pytest.mark.parametrize("min_mw", [0, -1e9])
def test_a_stand_in_for_no_limit_costs_the_other_vertices_no_digits(min_mw):
    units = [(0, 0.043, 11.1), (min_mw, 1e9, 37.3)]
    generators = [{"min_mw": a, "max_mw": b, "cost": {"polynomial": [0, price]}} for a, b, price in units]
    document = line_day(generators=generators, load_mw=[1.006, 0.5], count=2)
    region = parse_any_region(any_region_to_json(project_day(document)))
    for setpoint in ([-1.006, -0.5], [-0.963, -0.457], [0.3, 0]):
        true = day_oracle.least_cost(document, {"export_mw": setpoint})
        assert least_cost(region, np.c_[setpoint]) == approx(true, abs=1e-4)


def test_an_extension_keeps_the_plans_and_adds_the_hints():
    document, hint = random_feeder_day(6), {"export_mw": [90, 5, 70, 10, 80, 0]}
    first = project_day(document)
    second = project_day(document, first, price_hints=[hint])
    before, after = (region.plans_at(first.as_array(hint))[1] for region in (first, second))
    assert after[: first.plan_count] == approx(before)
    assert after.min() == approx(day_oracle.cheapest(document, hint)[0], abs=1e-6)
    assert after.min() < before.min() - 0.01


def test_standing_alone_and_idle_stores_are_always_there():
    area = random_area_day(1, stores=0)
    region, none = project_day(area, price_hints=[{}]), np.zeros((6, 2))
    assert least_cost(region, none) == approx(day_oracle.least_cost(area, region.by_name(none)), rel=1e-7)
    feeder = random_feeder_day(1)
    feeder["storage"] = [store for store in feeder["storage"] if "discharge_efficiency" in store]
    region, prices = project_day(feeder), {"export_mw": random_prices(1, 6)}
    idle = day_oracle.cheapest(feeder | {"storage": []}, prices)[0]
    assert region.plans_at(region.as_array(prices))[1][0] == approx(idle, abs=1e-6)


def test_periods_that_nothing_couples_are_exact():
    document, prices = random_feeder_day(2, stores=0), {"export_mw": random_prices(2, 6)}
    region, best = project_day(document), day_oracle.cheapest(document, prices)[0]
    assert (region.plan_count, region.is_exact) == (1, True)
    assert outer_net_cost(region, region.as_array(prices)) == approx(best, abs=1e-6)
    assert region.plans_at(region.as_array(prices))[1][0] == approx(best, abs=1e-6)


@pytest.mark.parametrize("most_walked", [0, 10**9])
def test_a_congested_feeder_in_parts_has_exact_curves(most_walked, monkeypatch):
    """By walking them, and by the search that a network too large for that gets."""
    monkeypatch.setattr(period, "MOST_WALKED", most_walked)
    document = large_feeder(2) | {"periods": periods_of(2)}
    region = project_day(document)
    for prices in ([-5, 9], [14, 22], [31, 400]):
        best = day_oracle.cheapest(document, {"export_mw": prices})[0]
        assert region.plans_at(region.as_array({"export_mw": prices}))[1] == approx([best], abs=1e-6)


def test_schedules_that_the_network_refuses_are_solved_with_it(monkeypatch):
    monkeypatch.setattr(projection, "SOLVING_EFFORT", 0)
    store = {"id": "s", "bus": "1", "max_charge_mw": 3, "max_discharge_mw": 3, "max_mwh": 6, "initial_mwh": 3}
    line = {"id": "l", "from_bus": "0", "to_bus": "1", "r_pu": 0.01, "x_pu": 0.01, "rating_mva": 1}
    document = {"kind": "feeder", "base_mva": 1, "root": "0", "buses": [{"id": "0"}, {"id": "1"}]}
    document |= {"branches": [line], "storage": [store], "periods": periods_of(2)}
    region = project_day(document)
    for prices in ([10, 50], [50, 10]):
        best = day_oracle.cheapest(document, {"export_mw": prices})[0]
        assert region.best_at(np.c_[prices]).net_cost(np.c_[prices], 1) == approx(best)


def test_guessed_plans_alone_can_be_met_and_bound_the_cost(monkeypatch):
    monkeypatch.setattr(projection, "SOLVING_EFFORT", 0)
    monkeypatch.setattr(tracing, "VERTEX_BUDGET", 300)
    document, prices = random_feeder_day(1), {"export_mw": random_prices(3, 6)}
    region = project_day(document)
    for setpoint, cost in points_of(region, 0, 3):
        assert day_oracle.least_cost(document, setpoint, 1e-7) <= cost + 1e-6 * (1 + abs(cost))
    assert outer_net_cost(region, region.as_array(prices)) <= day_oracle.cheapest(document, prices)[0] + 1e-6


def test_a_linear_day_says_how_it_fares_in_ac():
    document = random_feeder_day(1, count=2)
    (warning,) = review(parse_model(document), project_day(document)).warnings
    assert "the export is missed by up to" in warning
    lossless = document | {"branches": [], "generators": [], "buses": [{"id": document["root"]}]}
    lossless["storage"] = [store | {"bus": document["root"]} for store in document["storage"]]
    assert review(parse_model(lossless), project_day(lossless)).warnings == []


def test_the_document_names_no_device():
    document = random_feeder_day(1)
    for k, unit in enumerate([*document["generators"], *document["storage"]]):
        unit["id"] = f"secret{k}"
    assert "secret" not in json.dumps(any_region_to_json(project_day(document)))


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_a_time_limit_leaves_a_region_that_can_be_met(power_flow, monkeypatch):
    document, now = random_feeder_day(1, count=3) | {"power_flow": power_flow}, time.monotonic()
    monkeypatch.setattr(time, "monotonic", lambda: now)

    def watch(latest):
        nonlocal now
        now += 601 * (latest.round > 0)

    region = project_day(document, watch=watch)
    assert region.stopped_by == "time_limit"
    for setpoint, cost in points_of(region, 0, 2):
        assert dispatch_day(parse_model(document), setpoint).cost <= cost + 1e-3 * abs(cost)


def test_too_little_time_for_any_plan_says_so(monkeypatch):
    ticks = itertools.count(time.monotonic())
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    with pytest.raises(OutOfTime, match="Raise `time_limit_s`"):
        project_day(random_feeder_day(1), time_limit_s=10)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_a_watcher_can_cancel(power_flow):
    def watch(latest):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        project_day(random_feeder_day(1, count=2) | {"power_flow": power_flow}, watch=watch)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_an_infeasible_day_is_explained_as_its_dispatch_is(power_flow, monkeypatch):
    document = random_feeder_day(1, count=3) | {"power_flow": power_flow}
    document["buses"][-1]["load_mw"][1] += 8
    with pytest.raises(Infeasible) as dispatched:
        dispatch_day(parse_model(document), {"export_mw": None})
    with pytest.raises(Infeasible, match="period 2") as projected:
        project_day(document)
    assert projected.value.detail == dispatched.value.detail
    monkeypatch.setattr("gridhull.models.problems.advice.SEARCH_S", -1.0)
    with pytest.raises(Infeasible) as hurried:
        project_day(document)
    assert projected.value.detail.startswith(f"{hurried.value.detail} It is feasible with")


@pytest.mark.parametrize(
    ("options", "place"),
    [
        ({"price_hints": [{"export_mw": [1, 2]}]}, "/price_hints/0/export_mw"),
        ({"price_hints": [{"export_mw": 1e12}]}, "/price_hints/0/export_mw"),
        ({"coordinates": ["export_mw"]}, "/coordinates"),
    ],
)
def test_a_request_that_does_not_suit_the_day_is_refused(options, place):
    with pytest.raises(InvalidInput) as refusal:
        project_day(random_feeder_day(1), **options)
    assert [fault.pointer for fault in refusal.value.faults] == [place]


def test_a_region_of_other_periods_cannot_be_extended():
    with pytest.raises(InvalidInput, match="project afresh"):
        project_day(random_feeder_day(1, count=3), project_day(random_feeder_day(1, count=2)))
