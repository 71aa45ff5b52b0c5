from copy import deepcopy

import pytest

from gridhull.cases import large_feeder, load_case, scaled
from gridhull.errors import Infeasible
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from tests import oracle
from tests.models.systems import changed, region_of, two_buses
from tests.random_systems import random_area, random_feeder

TABLES = {"bus": "buses", "branch": "branches", "generator": "generators", "boundary": "boundary"}


def failure(document):
    with pytest.raises(Infeasible) as caught:
        region_of(document)
    return caught.value


def with_only(document, limits):
    """The document without any limit but these."""
    kept, bare = {(TABLES[x["element"]], x["id"], x["field"]) for x in limits}, deepcopy(document)
    for table in TABLES.values():
        for entry in bare.get(table, []):
            entry.pop("cost", None)
            for field in [f for f in entry if f.startswith(("min_", "max_", "rating_"))]:
                if (table, entry.get("id", entry.get("bus")), field) not in kept:
                    del entry[field]
    return bare


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("make", [random_area, random_feeder])
def test_the_limits_named_conflict_and_each_is_needed(make, seed, either_path):
    document = make(seed)
    document["buses"][5]["load_mw"] += 500 if make is random_area else 4
    limits = [limit for limit in failure(document).facts["conflict"] if limit["element"] != "island"]
    assert oracle.least_cost(with_only(document, limits), {}) is None
    for limit in limits:
        assert oracle.least_cost(with_only(document, [x for x in limits if x is not limit]), {}) is not None
    first = limits[0]
    for share, solvable in ((0.999, False), (1.001, True)):
        value = first["value"] + share * (first["needs"] - first["value"])
        eased = changed(
            with_only(document, limits), TABLES[first["element"]], first["id"], **{first["field"]: value}
        )
        assert (oracle.least_cost(eased, {}) is not None) == solvable


def test_a_voltage_that_cannot_be_reached_is_named_also_in_one_subtree_of_many():
    feeder = changed(large_feeder(3), "buses", "652/1", min_v_pu=1.2, max_v_pu=1.3)
    assert "voltage at bus '652/1' cannot reach 1.2 pu (at best 1.0" in failure(feeder).detail
    with pytest.raises(Infeasible, match="is infeasible: voltage at bus '652/1'") as caught:
        dispatch(parse_model(feeder), {"export_mw": 0})
    assert "nearest_setpoint" not in caught.value.facts


def test_a_root_voltage_outside_its_own_limits():
    error = failure(load_case("ieee13") | {"root_v_pu": 1.06})
    assert "voltage at bus '650' cannot come down to 1.05 pu (at best 1.06)" in error.detail


def test_a_shortage_is_given_in_mw_and_in_a_short_sentence():
    error = failure(scaled(load_case("rts24", ties=0), 1.3))
    assert "supply falls short of demand by 300 MW" in error.detail
    assert len(error.detail) < 250


def test_an_island_without_supply():
    area = two_buses()
    area["buses"].append({"id": "cut off", "load_mw": 7})
    assert "by 7 MW in the network around bus 'cut off'" in failure(area).detail


def test_an_angle_limit_that_contradicts_the_rating():
    error = failure(changed(two_buses(), "branches", "ab", min_angle_deg=5))
    assert {limit["field"] for limit in error.facts["conflict"]} == {"min_angle_deg", "rating_mw"}


def test_a_linear_models_conflict_has_its_own_names():
    rows = [({"x": 1, "y": 1}, "max", 1), ({"y": 1}, "max", 9), ({"x": 1, "y": 1}, "min", 2)]
    model = {
        "kind": "linear",
        "variables": [{"name": "x"}, {"name": "y"}],
        "constraints": [
            {"name": f"c{i}", "terms": terms, side: b} for i, (terms, side, b) in enumerate(rows)
        ],
        "coordinates": ["x"],
    }
    assert {(x["id"], x["needs"]) for x in failure(model).facts["conflict"]} == {("c0", 2), ("c2", 1)}


def test_a_setpoint_that_cannot_be_met_names_what_stops_it():
    area = changed(two_buses(), "generators", "dear", max_mw=50)
    with pytest.raises(
        Infeasible, match=r"branch 'ab' cannot keep to its rating_mw of 60 \(at best 80"
    ) as caught:
        dispatch(parse_model(area), {"export_mw:b": 30})
    assert caught.value.facts["nearest_setpoint"] == pytest.approx({"export_mw:b": 10})
    assert caught.value.facts["distance"] == pytest.approx(20)
