"""Coordination over days against a joint LP that shares no code with it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.day.wired_days import wired_days
from gridhull.coordination.networks.coupling import coupling_of
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solver
from gridhull.polytope.day.formats import any_region_to_json
from gridhull.polytope.day.programs import add_outer, add_region
from tests import day_oracle
from tests.coordination.days import DayStudy, random_macod, random_tdcod
from tests.random_days import day_case, random_area_day, random_feeder_day
from tests.random_systems import random_area, random_feeder

STUDIES = {
    "feeders": lambda: random_tdcod(1),
    "unusual feeders, N-1, 15 minutes": lambda: random_tdcod(2, minutes=15, unusual=True),
    "areas": lambda: random_macod(1),
    "controllable ties, 15 minutes": lambda: random_macod(2, minutes=15, x_pu=None),
    "physical ties": lambda: random_macod(3, count=3, tie_model="physical"),
}
each_study = pytest.mark.parametrize("name", STUDIES)


@cache
def solved(name):
    study = STUDIES[name]()
    # The first coordination that has an answer.
    return study, study.refine(gap=1).result, study.oracle()


@each_study
def test_the_joint_optimum_lies_between_the_bound_and_the_total(name):
    study, result, optimum = solved(name)
    slack = 1e-8 * abs(optimum)
    assert result.lower_bound - slack <= optimum <= result.total_cost + slack
    assert result.gap == pytest.approx(1 - result.lower_bound / result.total_cost)
    assert study.joint() == pytest.approx(optimum, rel=1e-8)
    own = result.transmission.cost if result.transmission else 0
    assert result.total_cost == pytest.approx(own + sum(each.cost for each in result.subsystems))


@each_study
def test_each_setpoint_is_met_at_no_more_than_its_cost(name):
    study, result, _ = solved(name)
    for each in result.subsystems:
        cost = day_oracle.least_cost(study.documents[each.name], each.setpoint, slack=1e-7)
        assert cost <= each.cost + 1e-6 * (1 + abs(each.cost))


@each_study
def test_the_total_and_the_bound_are_the_optima_of_the_whole_programs(name):
    """Column and row generation must end where a solve with every plan and every outer row does."""
    study, result, _ = solved(name)
    regions = list(study.regions.values())
    network = coupling_of(study.request, study.grid).network([r.coordinates for r in regions], result.periods)
    for add, found in ((add_region, result.total_cost), (add_outer, result.lower_bound)):
        program, wired = network.copy_program(), wired_days(regions, network)
        days = [add(program, region) for region in regions]
        ports = np.concatenate([day.ports for day in wired], axis=None)
        columns = [day.exports[:, each.is_wired] for day, each in zip(days, wired, strict=True)]
        zeros = np.zeros(network.port_count)
        network.link(program, (ports, np.concatenate(columns, axis=None), np.ones(len(ports))), zeros, zeros)
        # The hints that cure coarse regions leave steep rows, on which the solver needs its finest tolerance.
        whole = Solver(program, tolerance=1e-10).minimise(
            Expression.total([network.cost, *(day.cost for day in days)])
        )
        assert found == pytest.approx(whole.objective, rel=1e-8)


def with_load(area, bus, period, mw, count):
    def changed(entry):
        loads = np.broadcast_to(entry.get("load_mw", 0.0), count) + mw * (np.arange(count) == period)
        return entry | {"load_mw": loads.tolist()}

    return area | {"buses": [changed(entry) if entry["id"] == bus else entry for entry in area["buses"]]}


def test_prices_are_the_slopes_of_the_joint_optimum_per_mwh():
    study, step = random_tdcod(2, minutes=15, unusual=True), 1e-2
    result, grid = study.refine(gap=1e-10, rounds=20).result, study.transmission
    optimum, by_bus = study.oracle(), {bus.id: bus.price for bus in result.transmission.buses}
    assert result.total_cost == pytest.approx(optimum, rel=1e-9)
    for feeder, bus, period in zip(result.subsystems, study.buses, (0, 3, 2), strict=True):
        less, more = (
            (replace(study, transmission=with_load(grid, bus, period, mw, 4)).oracle() - optimum) / (mw / 4)
            for mw in (-step, step)
        )
        assert less - 1e-3 <= feeder.prices["export_mw"][period] <= more + 1e-3
        assert more - less < 0.1 * more
        assert feeder.prices["export_mw"] == pytest.approx(by_bus[bus])


def test_a_ties_limits_hold_by_period_and_their_price_is_per_mwh():
    study, step = random_macod(2, minutes=15, x_pu=None), 1e-2
    study.ties = study.ties[:1]
    result, ratings = study.refine(gap=1e-10, rounds=30).result, study.ties[0]["rating_mw"]
    (tie,), (first, second) = result.ties, result.subsystems
    assert tie.loading == pytest.approx(np.abs(tie.flow_mw) / ratings)
    assert max(tie.loading) == pytest.approx(1)
    assert first.setpoint[f"export_mw:{study.ties[0]['from_bus']}"] == pytest.approx(tie.flow_mw)
    assert second.setpoint[f"export_mw:{study.ties[0]['to_bus']}"] == pytest.approx(-np.array(tie.flow_mw))
    wider = replace(study, ties=[study.ties[0] | {"rating_mw": [ratings[0] + step, *ratings[1:]]}])
    saved = (study.oracle() - wider.oracle()) / (step / 4)
    assert saved > 0.1
    assert tie.congestion_price[0] == pytest.approx(saved, rel=1e-3)


@pytest.mark.parametrize("one_period", ["transmission", "feeders"])
def test_one_period_is_the_same_in_each(one_period):
    study = random_tdcod(5, count=3, minutes=20, unusual=True)
    if one_period == "transmission":
        study.transmission = day_oracle.period_of(study.transmission, 0)
    else:
        study.documents = {name: day_oracle.period_of(each, 0) for name, each in study.documents.items()}
    result = study.refine(gap=1e-8).result
    assert result.periods.count == 3
    assert result.total_cost == pytest.approx(study.oracle(), rel=1e-8)
    assert result.lower_bound == pytest.approx(study.oracle(), rel=1e-8)
    assert study.joint() == pytest.approx(study.oracle(), rel=1e-8)


@pytest.mark.parametrize("grid_is_a_day", [True, False])
def test_a_transmission_model_dispatches_its_own_feeders_too(grid_is_a_day):
    grid = random_area_day(1, 5, 3, ramps=0.5, ties=1) if grid_is_a_day else random_area(1, 5, 1)
    inside = random_feeder_day(2, 5, 3, 2) if grid_is_a_day else random_feeder(2, 5)
    listed = random_feeder_day(3, 5, 3, 2)
    region = any_region_to_json(DayStudy({"inside": inside}).regions["inside"])
    holding = grid | {"feeders": [{"name": "inside", "bus": "1", "region": region}]}
    result = DayStudy({"listed": listed}, transmission=holding, buses=["2"]).coordinate()
    optimum = day_oracle.tdcod_cost(grid, [{"bus": "1", "model": inside}, {"bus": "2", "model": listed}])
    assert result.lower_bound - 1e-6 <= optimum <= result.total_cost + 1e-6
    (part,) = result.transmission.feeders
    own = day_oracle.least_cost({"periods": listed["periods"]} | inside, part.setpoint, slack=1e-7)
    assert own <= part.cost + 1e-5


def test_a_region_without_outer_leaves_no_bound():
    study, result, _ = solved("feeders")
    regions = study.regions | {"f1": replace(study.regions["f1"], outer=None)}
    unbounded = coordinate(study.request, regions, study.grid)
    assert (unbounded.total_cost, unbounded.lower_bound, unbounded.gap) == (result.total_cost, None, None)


def test_the_shared_feeders_bracket_their_joint_cost():
    case = day_case("tdcod")
    documents = {f"f{k}": feeder["model"] for k, feeder in enumerate(case["feeders"])}
    hints = [{"price_hints": [{"export_mw": prices}]} for prices in case["forecast_prices"]]
    study = DayStudy(
        documents,
        transmission=case["transmission"],
        buses=[feeder["bus"] for feeder in case["feeders"]],
        options=dict(zip(documents, hints, strict=True)),
    )
    result = study.coordinate()
    assert result.lower_bound <= case["joint_cost"] <= result.total_cost < case["cost_with_steady_storage"]
