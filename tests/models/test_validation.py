import json
import random
from copy import deepcopy

import pytest

from gridhull.cases import load_case
from gridhull.errors import GridhullError, InvalidInput
from gridhull.models.grid.graph import bridges
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from tests import oracle
from tests.models.systems import changed, two_buses
from tests.random_systems import random_area, random_feeder

LINEAR = {
    "kind": "linear",
    "variables": [{"name": "x", "min": 0, "max": 1}, {"name": "y"}],
    "constraints": [{"name": "c", "terms": {"x": 1, "y": -1}, "min": 0, "max": 1}],
    "coordinates": ["x"],
    "cost": {"terms": {"y": 2}, "constant": 1},
}


def faults(document):
    with pytest.raises(InvalidInput) as caught:
        parse_model(document)
    return {fault.pointer: fault.detail for fault in caught.value.faults}


def rich_area():
    region = {"coordinates": [{"name": "export_mw"}, {"name": "cost"}], "vertices": [[0, 0], [1, 5]]}
    return random_area(3, buses=4, unusual=True) | {
        "outages": "all",
        "scenarios": [
            {"name": "s", "buses": [{"id": 0, "load_mw": 1}], "generators": [{"id": "g0", "max_mw": 900}]}
        ],
        "feeders": [{"name": "f", "bus": 1, "region": region}],
    }


@pytest.mark.parametrize("document", [load_case("rts24"), load_case("ieee13"), rich_area(), LINEAR])
def test_a_model_survives_both_ways_of_writing_it(document):
    model = parse_model(document)
    for options in ({}, {"exclude_unset": True}):
        assert parse_model(json.loads(json.dumps(model.model_dump(mode="json", **options)))) == model


def test_faults_of_type_and_of_meaning_come_together():
    area = load_case("rts24")
    area["buses"][0]["load_mv"] = 1
    area["buses"].append({"id": 24})
    area["branches"][1]["x_pu"] = float("nan")
    area["branches"][1]["to_bus"] = 99
    area["branches"][2]["x_pu"] = 0
    area["branches"][3]["to_bus"] = area["branches"][3]["from_bus"]
    area["branches"][4] |= {"min_angle_deg": 5, "max_angle_deg": -5, "rating_mw": 1e30}
    area["generators"][0]["min_mw"] = 21
    area["generators"][1]["cost"] = {"points": [[16, 0], [18, 50], [20, 60]]}
    area["generators"][2] = "g3"
    area["boundary"][1]["bus"] = "1"
    area["outages"] = ["l11", "l99", "l10"]
    found = faults(area)
    assert set(found) == {
        "/buses/0/load_mv",
        "/buses/24/id",
        "/branches/1/x_pu",
        "/branches/1/to_bus",
        "/branches/2/x_pu",
        "/branches/3/to_bus",
        "/branches/4/min_angle_deg",
        "/branches/4/rating_mw",
        "/generators/0/min_mw",
        "/generators/1/cost/points",
        "/generators/2",
        "/boundary/1/bus",
        "/outages/1",
    }
    assert "'g2' is not convex" in found["/generators/1/cost/points"]


def test_a_feeders_loop_and_unreached_bus_come_with_its_other_faults():
    feeder = load_case("ieee13")
    feeder["buses"] += [{"id": "far"}, {"id": "farther", "min_v_pu": 1.1, "max_v_pu": 1}]
    feeder["branches"] += [
        {"id": "tie", "from_bus": 652, "to_bus": 634, "r_pu": "0.1", "x_pu": 0.1},
        {"id": "cut", "from_bus": "far", "to_bus": "farther", "r_pu": 0, "x_pu": 0},
    ]
    feeder["generators"][0] |= {"min_mw": -1, "min_power_factor": 0.9, "min_mvar": 1}
    found = faults(feeder)
    assert set(found) == {
        "/branches/12",
        "/branches/12/r_pu",
        "/buses/13",
        "/buses/14/min_v_pu",
        "/generators/0/min_power_factor",
        "/generators/0/min_mvar",
    }
    assert "closes a loop" in found["/branches/12"]
    assert "'far' cannot be reached" in found["/buses/13"]


def test_a_linear_models_faults():
    model = deepcopy(LINEAR) | {"coordinates": ["x", "x", "z", "cost"]}
    model["variables"] += [{"name": "x", "min": 2, "max": 1}, {"name": "cost"}]
    model["constraints"][0]["terms"] |= {"w": 1, "y": 1e30}
    model["cost"]["terms"]["v"] = 1
    assert set(faults(model)) == {
        "/variables/2/name",
        "/variables/2/min",
        "/variables/3/name",
        "/constraints/0/terms/w",
        "/constraints/0/terms/y",
        "/cost/terms/v",
        "/coordinates/1",
        "/coordinates/2",
    }


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"cost": {}}, "either `points` or `polynomial`"),
        ({"cost": {"points": [[0, 0], [1, 1]], "polynomial": [1]}}, "either `points` or `polynomial`"),
        ({"cost": {"points": [[5, 0], [1, 1]]}}, "rising MW"),
        ({"cost": {"points": [[0, 0], [1, 1], [1, 2]]}}, "two values at 1 MW"),
        ({"cost": {"points": [[0, 0]]}}, "two outputs or more"),
        ({"cost": {"points": [[0, 0], [50, 1001], [100, 2000]]}}, "not convex"),
        ({"cost": {"points": [[0, 0], [1e-9, 1e6]]}}, "too steep"),
        ({"cost": {"polynomial": [0, 10, -0.01]}}, "not convex"),
        ({"cost": {"polynomial": [0, 10, 1e12]}}, "too large"),
        ({"cost": {"polynomial": [0, 10, 1]}, "max_mw": None}, "needs max_mw"),
    ],
)
def test_a_bad_cost_is_refused_by_name(fields, said):
    (detail,) = faults(changed(two_buses(), "generators", "cheap", **fields)).values()
    assert said in detail
    assert "'cheap'" in detail


@pytest.mark.parametrize(
    ("cost", "at_60_mw"),
    [
        ({"points": [[0, 0], [33.33, 333.33], [66.67, 666.67], [100, 1000]]}, 600),
        ({"points": [[10, 100], [10, 100], [20, 200]]}, 600),
        ({"points": [[70, 700], [80, 800], [90, 1000]]}, 600),
        ({"points": [[-50, 0], [-10, 0], [30, 40], [300, 580], [400, 900]]}, 100),
        ({"polynomial": [7]}, 7),
        ({"polynomial": [0, 0, 0.01], "segments": 2.0}, 60),
        (None, 0),
    ],
)
def test_a_cost_runs_on_to_the_bounds_and_forgives_rounding(cost, at_60_mw):
    model = parse_model(changed(two_buses(), "generators", "cheap", cost=cost))
    assert dispatch(model, {"export_mw:b": 0}).cost == pytest.approx(at_60_mw + 40 * 30, abs=0.03)


def test_reactances_that_cancel_are_refused():
    area = two_buses()
    for x_pu in (-0.1, -0.1 * (1 + 1e-13)):
        area["branches"][1:] = [{"id": "series", "from_bus": "a", "to_bus": "b", "x_pu": x_pu}]
        assert "singular" in faults(area)["/branches/1/x_pu"]


def test_faults_of_scenarios_and_feeders():
    area = rich_area()
    area["scenarios"].append(
        {"name": "s", "buses": [{"id": "x"}], "generators": [{"id": "g0", "max_mw": -1}]}
    )
    wrong = {"coordinates": [{"name": "export_mw"}], "vertices": [[0]]}
    area["feeders"] += [
        {"name": "by id", "bus": 9, "region_id": "r1"},
        {"name": "none", "bus": 1},
        {"name": "no cost", "bus": 1, "region": wrong},
        {"name": "ragged", "bus": 1, "region": wrong | {"vertices": [[0, 1]]}},
    ]
    assert set(faults(area)) == {
        "/scenarios/1/name",
        "/scenarios/1/buses/0/id",
        "/scenarios/1/generators/0/min_mw",
        "/feeders/1/bus",
        "/feeders/1/region_id",
        "/feeders/2/region",
        "/feeders/3/region/coordinates",
        "/feeders/4/region/vertices/0",
    }


@pytest.mark.parametrize("document", [None, [], {}, {"kind": "areas"}, {"kind": ["area"]}])
def test_a_document_of_no_kind(document):
    assert set(faults(document)) <= {"", "/kind"}


def _slots(value):
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from _slots(value[key])


@pytest.mark.parametrize("document", [rich_area(), random_feeder(1, buses=4, unusual=True), LINEAR])
def test_a_mangled_document_is_refused_or_solved_and_never_crashes(document):
    rng, outcomes = random.Random(0), set()
    junk = [
        None,
        True,
        0,
        -1,
        1,
        1e-300,
        1e9,
        10**400,
        float("nan"),
        "",
        "1",
        "\ud800",
        [],
        [[]],
        {},
        {"\0": 1},
    ]
    for _ in range(400):
        mangled = deepcopy(document)
        for _ in range(rng.choice([1, 1, 3])):
            owner, key = rng.choice(list(_slots(mangled)))
            owner[key] = deepcopy(rng.choice(junk))
            if rng.random() < 0.2:
                del owner[key]
        try:
            model = parse_model(mangled)
            scenario = next((s.name for s in getattr(model, "scenarios", [])), None)
            answer = dispatch(
                model, dict.fromkeys(model.default_coordinates()[:-1], 0), scenario
            ).model_dump()
        except GridhullError as error:
            answer = error.to_json()
        json.dumps(answer, allow_nan=False, ensure_ascii=False).encode()
        outcomes.add(answer.get("code"))
    assert {None, "invalid_input"} <= outcomes
    assert "solver_failure" not in outcomes


@pytest.mark.parametrize("seed", range(10))
def test_bridges_are_the_branches_whose_loss_adds_an_island(seed):
    area = random_area(seed, buses=14) | {"outages": "all"}
    del area["branches"][seed : seed + 3]
    starts, ends = ([int(branch[end]) for branch in area["branches"]] for end in ("from_bus", "to_bus"))
    found = {area["branches"][i]["id"] for i in bridges(14, starts, ends)}
    assert found == {branch["id"] for branch in area["branches"]} - set(oracle.outages_of(area))


def test_a_very_deep_feeder_needs_no_recursion():
    count = 5000
    feeder = {
        "kind": "feeder",
        "base_mva": 1,
        "root": 0,
        "buses": [{"id": i} for i in range(count)] + [{"id": count, "load_mw": 1}],
        "branches": [
            {"id": i, "from_bus": i, "to_bus": i + 1, "r_pu": 0.095 / count, "x_pu": 0} for i in range(count)
        ],
    }
    assert dispatch(parse_model(feeder), {"export_mw": -1}).buses[-1].v_pu == pytest.approx(0.9)


def test_a_misspelt_field_comes_before_the_one_that_it_leaves_missing():
    with pytest.raises(InvalidInput) as caught:
        parse_model({"kind": "area", "busses": [{"id": "1"}]})
    assert [fault.pointer for fault in caught.value.faults] == ["/busses", "/buses"]
