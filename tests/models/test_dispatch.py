import json
from pathlib import Path

import numpy as np
import pytest

from gridhull.cases import large_feeder, load_case
from gridhull.errors import Infeasible, InvalidInput, Unbounded
from gridhull.lp.solver import Solver
from gridhull.models.area.formulation import without_trade
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import check_setpoint, dispatch
from gridhull.models.results import DispatchResult, NetworkState
from tests import oracle
from tests.models.systems import changed, region_of, two_buses, zero_setpoint
from tests.random_systems import dc_power_flow, random_area, random_feeder

POINTS = json.loads((Path(__file__).parents[1] / "data" / "expected.json").read_text())["points"]


def cost_or_none(model, setpoint):
    try:
        return dispatch(model, setpoint).cost
    except Infeasible:
        return None


def least_cost_in(region, exports):
    lp = oracle.Lp()
    shares = [lp.variable(i, 0) for i in range(len(region.vertices))]
    *columns, costs = (dict(zip(shares, column, strict=True)) for column in region.vertices.T.tolist())
    lp.equal(dict.fromkeys(shares, 1), 1)
    for column, mw in zip(columns, exports, strict=True):
        lp.equal(column, mw)
    return lp.minimise(costs)[0]


@pytest.mark.parametrize("system", dict.fromkeys(point["model"] for point in POINTS))
def test_published_points_by_dispatch_and_by_region(system):
    name, points = system.split(",")[0], [point for point in POINTS if point["model"] == system]
    if name.startswith("dn"):
        document = large_feeder(int(name[2:]) // 12)
    else:
        document = load_case(name, None if name == "ieee13" else len(points[0]["exports_mw"]))
    model, region = parse_model(document), region_of(document, tolerance=0, time_limit_s=200)
    assert region.stopped_by == "exact"
    for point in points:
        setpoint = dict(zip(model.default_coordinates(), point["exports_mw"], strict=False))
        costs = cost_or_none(model, setpoint), least_cost_in(region, point["exports_mw"])
        assert costs == (pytest.approx(point["least_cost"], abs=6e-4),) * 2


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("make", "spread"), [(random_area, 25), (random_feeder, 0.4)])
def test_costs_agree_with_the_oracle(make, spread, seed, either_path):
    document, rng = make(seed, unusual=True), np.random.default_rng(seed)
    model, zero = parse_model(document), zero_setpoint(document)
    assert dispatch(model, zero).cost == pytest.approx(oracle.least_cost(document, zero), rel=1e-8)
    for _ in range(3):
        setpoint = {name: rng.normal(0, spread) for name in zero}
        assert cost_or_none(model, setpoint) == pytest.approx(oracle.least_cost(document, setpoint), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [random_area, random_feeder])
def test_prices_are_the_slopes_of_the_least_cost(make, seed, either_path):
    document, step = make(seed, unusual=True), 1e-4
    zero = zero_setpoint(document)
    result = dispatch(parse_model(document), zero)
    for bus, found in list(zip(document["buses"], result.buses, strict=True))[::2]:
        more = changed(document, "buses", bus["id"], load_mw=bus["load_mw"] + step)
        assert found.price == pytest.approx((oracle.least_cost(more, zero) - result.cost) / step, abs=1e-3)
    for name, price in result.prices.items():
        assert price == pytest.approx(
            (oracle.least_cost(document, zero | {name: step}) - result.cost) / step, abs=1e-3
        )


@pytest.mark.parametrize("seed", range(4))
def test_an_areas_flows_are_those_of_a_power_flow(seed):
    document = random_area(seed, unusual=True)
    result = dispatch(parse_model(document), zero_setpoint(document))
    injections = -np.array([bus["load_mw"] for bus in document["buses"]])
    pairs = list(zip(document["generators"], result.generators, strict=True))
    for generator, output in pairs:
        injections[int(generator["bus"])] += output.mw
    _, flows = dc_power_flow(document, injections)
    assert [branch.flow_mw for branch in result.branches] == pytest.approx(flows, abs=1e-7)
    ratings = [branch.get("rating_mw") for branch in document["branches"]]
    shares = [rating and abs(flow) / rating for flow, rating in zip(flows, ratings, strict=True)]
    assert [branch.loading for branch in result.branches] == pytest.approx(shares, abs=1e-7)
    assert result.cost == pytest.approx(sum(oracle.cost_at(g, output.mw) for g, output in pairs))


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_a_feeders_state_is_that_of_lindistflow(seed):
    document = random_feeder(seed, unusual=True)
    document["buses"].reverse()
    document["branches"].reverse()
    result, lp = dispatch(parse_model(document), {"export_mw": 0}), oracle.Lp()
    oracle.add_model(lp, document)
    for generator in result.generators:
        lp.equal({("", 0, "mw", generator.id): 1}, generator.mw)
        lp.equal({("", 0, "mvar", generator.id): 1}, generator.mvar)
    _, values = lp.minimise({})
    for bus in result.buses:
        assert bus.v_pu**2 == pytest.approx(values["", 0, "w", bus.id])
    for branch in result.branches:
        expected = values["", 0, "p", branch.id], values["", 0, "q", branch.id]
        assert (branch.flow_mw, branch.flow_mvar) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("make", [random_area, random_feeder])
@pytest.mark.parametrize("seed", range(4))
def test_the_edge_and_noise_dispatch_but_nothing_beyond(make, seed):
    document = make(seed, unusual=True)
    model, (name, *others) = parse_model(document), zero_setpoint(document)
    edge, free = oracle.support(document, {name: 1}), dict.fromkeys(others)
    least = oracle.least_cost(document, {name: edge - 1e-9})
    for noise in (0, 1e-9, 9e-7):
        result = dispatch(model, {name: edge + noise} | free)
        assert result.cost <= least + 1e-6 * abs(least)
        assert result.setpoint[name] == pytest.approx(edge, abs=2e-5)
    with pytest.raises(Infeasible) as caught:
        dispatch(model, {name: edge + 1e-4} | free)
    assert caught.value.facts["nearest_setpoint"] == pytest.approx({name: edge}, abs=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_the_nearest_setpoint_is_the_nearest(seed):
    document, rng = random_area(seed, ties=3), np.random.default_rng(seed)
    model, names = parse_model(document), list(zero_setpoint(document))
    target = rng.normal(0, 1, 3)
    target *= 300 * 10 ** (seed % 3) / np.linalg.norm(target)
    with pytest.raises(Infeasible, match="The nearest one that can is export_mw") as caught:
        dispatch(model, dict(zip(names, target, strict=True)))
    nearest = caught.value.facts["nearest_setpoint"]
    assert dispatch(model, nearest).setpoint == pytest.approx(nearest, abs=1e-5)
    point = np.array([nearest[name] for name in names])
    away = (target - point) / caught.value.facts["distance"]
    assert oracle.support(document, dict(zip(names, away, strict=True))) == pytest.approx(
        away @ point, abs=1e-5
    )


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [random_area, random_feeder])
def test_a_binding_limits_price_lies_between_the_slopes_of_the_least_cost(make, seed, either_path):
    document, step = make(seed, unusual=True), 1e-6
    name, *others = zero_setpoint(document)
    setpoint = {name: 0.9 * oracle.support(document, {name: 1})}
    result = dispatch(parse_model(document), setpoint | dict.fromkeys(others))
    priced = [limit for limit in result.binding if limit.price]
    assert priced
    for limit in priced:
        table = {"bus": "buses", "branch": "branches", "generator": "generators"}.get(
            limit.element, "boundary"
        )
        slopes = []
        for easing in (step, -step):
            value = limit.value - easing if "min" in limit.field else limit.value + easing
            moved = changed(document, table, limit.id, **{limit.field: value})
            # Chords would move with the bound.
            for generator, before in zip(moved["generators"], document["generators"], strict=True):
                generator["cost"] = {"points": oracle.cost_points(before)}
            slopes.append((result.cost - (oracle.least_cost(moved, setpoint) or np.inf)) / easing)
        assert slopes[0] * 0.99 - 0.01 <= limit.price <= slopes[1] * 1.01 + 0.01, limit


@pytest.mark.parametrize("asked", [10, 1e9, 1e15, -1e15])
def test_the_nearest_setpoint_from_any_distance(asked):
    feeder, sign = load_case("ieee13"), np.sign(asked)
    with pytest.raises(Infeasible) as caught:
        dispatch(parse_model(feeder), {"export_mw": asked})
    edge = sign * oracle.support(feeder, {"export_mw": sign})
    assert caught.value.facts["nearest_setpoint"] == pytest.approx({"export_mw": edge})


def test_a_congested_line_and_the_idle_generator_bind():
    result = dispatch(parse_model(two_buses()), {"export_mw:b": 0})
    assert [(b.element, b.id, b.field, b.price) for b in result.binding] == [
        ("branch", "ab", "rating_mw", 20)
    ]
    result = dispatch(parse_model(two_buses()), {"export_mw:b": -50})
    assert [(b.id, b.field, b.price) for b in result.binding] == [("dear", "min_mw", 20), ("b", "min_mw", 0)]
    assert result.prices == {"export_mw:b": 10}


def test_a_cost_in_the_setpoint_is_a_budget():
    model = parse_model(two_buses())
    assert dispatch(model, {"export_mw:b": 0, "cost": 1800}).cost == pytest.approx(1800)
    assert dispatch(model, {"export_mw:b": 0, "cost": 5000}).cost == pytest.approx(1800)
    with pytest.raises(Infeasible, match="costs at least 1800 per hour, not 1700") as caught:
        dispatch(model, {"export_mw:b": 0, "cost": 1700})
    assert caught.value.facts["nearest_setpoint"] == pytest.approx({"export_mw:b": 0, "cost": 1800})


def test_every_fault_of_a_setpoint_is_named():
    with pytest.raises(InvalidInput) as caught:
        check_setpoint(parse_model(two_buses()), {"export_mw:B": 1, "cost": float("nan")}, "dry")
    faults = {fault.pointer: fault.detail for fault in caught.value.faults}
    assert list(faults) == ["/setpoint/export_mw:B", "/setpoint/cost", "/setpoint/export_mw:b", "/scenario"]
    assert "did you mean 'export_mw:b'" in faults["/setpoint/export_mw:B"]


def test_islands_balance_on_their_own():
    document = two_buses() | {"branches": []}
    document["buses"].append({"id": "empty"})
    result = dispatch(parse_model(document), {"export_mw:b": 10})
    assert [generator.mw for generator in result.generators] == [0, 110]


def test_a_model_without_variables_dispatches():
    feeder = {"kind": "feeder", "base_mva": 1, "root": 1, "buses": [{"id": 1, "load_mw": 2}]}
    assert dispatch(parse_model(feeder), {"export_mw": -2}).ac_check.export_mw == -2
    assert dispatch(parse_model({"kind": "area", "buses": [{"id": 1}]}), {}).cost == 0


def test_a_linear_model_gives_its_values():
    document = {
        "kind": "linear",
        "variables": [{"name": "x"}, {"name": "a", "min": 0, "max": 2}, {"name": "b", "min": 0}],
        "constraints": [{"terms": {"a": 1e-10, "b": 1e-10, "x": -1e-10}, "min": 0, "max": 0}],
        "coordinates": ["x"],
        "cost": {"terms": {"a": 1, "b": 3}, "constant": 5},
    }
    result = dispatch(parse_model(document), {"x": 3})
    assert (result.cost, result.values, result.prices) == (
        10,
        pytest.approx({"x": 3, "a": 2, "b": 1}),
        {"x": pytest.approx(3)},
    )
    with pytest.raises(Infeasible) as caught:
        dispatch(parse_model(document), {"x": -1})
    assert caught.value.facts["nearest_setpoint"] == {"x": 0}
    with pytest.raises(Unbounded, match="no least value"):
        dispatch(parse_model(document | {"cost": {"terms": {"b": -1}}}), {})


def test_a_result_is_plain_json_without_the_other_kinds_fields():
    result = dispatch(parse_model(two_buses()), {"export_mw:b": 0})
    written = json.loads(json.dumps(result.model_dump(), allow_nan=False))
    assert written["generators"][0] == {"id": "cheap", "mw": 60}
    assert not {"values", "ac_check", "feeders"} & set(written)
    assert DispatchResult.model_validate(written) == result


def test_an_injection_enters_an_area_whose_boundary_is_closed():
    area = without_trade(parse_model(two_buses()), ["b"])
    solver = Solver(area.program)
    solver.set_bounds(area.injections, 25, 25)
    state = NetworkState(**area.read(solver.minimise(area.program.cost)))
    assert [generator.mw for generator in state.generators] == pytest.approx([60, 15])
    assert [bus.price for bus in state.buses] == pytest.approx([10, 30])


def test_the_prices_of_a_coordination_settle_those_of_a_corner():
    unit = {"id": "cheap", "bus": "a", "min_mw": 0, "max_mw": 100, "cost": {"polynomial": [0, 20]}}
    line = {"id": "line", "from_bus": "a", "to_bus": "b", "x_pu": 0.1, "rating_mw": 60}
    network = {"buses": [{"id": "a"}, {"id": "b"}], "branches": [line], "boundary": [{"bus": "b"}]}
    model = parse_model({"kind": "area", "generators": [unit], **network})

    def at(mw, price):
        result = dispatch(model, {"export_mw:b": mw}, prices={"export_mw:b": price})
        assert (result.cost, result.generators[0].mw) == pytest.approx((20 * mw, mw))
        return [*(bus.price for bus in result.buses), *(limit.price for limit in result.binding)]

    assert at(60, 45) == pytest.approx([20, 45, 25])
    assert at(60, 30) == pytest.approx([20, 30, 10])
    # At this price it would export more, so the price is not that of the setpoint.
    assert at(50, 45) == pytest.approx([20, 20])
    with pytest.raises(InvalidInput, match="'export_mw' is not in the setpoint"):
        dispatch(model, {"export_mw:b": 60}, prices={"export_mw": 45})
