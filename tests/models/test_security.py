import numpy as np
import pytest

from gridhull.cases import load_case
from gridhull.errors import Infeasible, InvalidInput
from gridhull.models.area import formulation as area_module
from gridhull.models.area.outages import secured_outages
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from tests import oracle
from tests.models.systems import assert_is_the_region_of, changed, region_of, setpoints, two_buses
from tests.random_systems import dc_power_flow, random_area


def secure_area(seed):
    area = random_area(seed, unusual=True) | {"outages": "all"}
    for i, branch in enumerate(area["branches"]):
        if "rating_mw" in branch:
            branch["rating_mw"] += 40
            branch["emergency_rating_mw"] = branch["rating_mw"] * 1.3 if i % 2 else None
    return area


def double_circuit():
    area = two_buses()
    area["branches"].append(area["branches"][0] | {"id": "ab2", "emergency_rating_mw": 70})
    return area | {"outages": ["ab"]}


def worst_loading(area, result, outages):
    """By taking each branch out and running a power flow."""
    place = {bus["id"]: i for i, bus in enumerate(area["buses"])}
    injections = -np.array([bus["load_mw"] for bus in area["buses"]])
    np.add.at(injections, [place[g["bus"]] for g in area["generators"]], [g.mw for g in result.generators])
    for name, mw in result.setpoint.items():
        injections[place[name.removeprefix("export_mw:")]] -= mw
    worst = 0.0
    for lost in outages:
        rest = [branch for branch in area["branches"] if branch["id"] != lost]
        ratings = [branch.get("emergency_rating_mw") or branch.get("rating_mw", np.inf) for branch in rest]
        worst = max(worst, np.abs(dc_power_flow(area | {"branches": rest}, injections)[1] / ratings).max())
    return worst


@pytest.mark.parametrize("seed", [0, 3, 5])
def test_every_vertex_survives_every_outage_and_no_secure_point_is_missed(seed, either_path):
    area = secure_area(seed)
    region, model, outages = region_of(area), parse_model(area), oracle.outages_of(area)
    assert_is_the_region_of(area, region, directions=5)
    worst = max(
        worst_loading(area, dispatch(model, vertex), outages)
        for vertex in setpoints(region, len(region.vertices))
    )
    assert worst == pytest.approx(1, abs=1e-7)


def test_the_500_bus_area_under_all_its_outages():
    area = load_case("activsg500", ties=2) | {"outages": "all"}
    model, region = parse_model(area), region_of(area)
    outages = [area["branches"][i]["id"] for i in secured_outages(model)]
    assert (len(outages), region.stopped_by) == (343, "exact")
    result = dispatch(model, max(setpoints(region, 1000), key=lambda vertex: vertex["export_mw:7"]))
    assert worst_loading(area, result, outages) == pytest.approx(1, abs=1e-7)
    assert result.warnings[0].count("'l") == 597 - 343


def test_an_emergency_rating_binds_and_sets_the_prices():
    result = dispatch(parse_model(double_circuit()), {"export_mw:b": 0})
    (limit,) = result.binding
    assert (limit.id, limit.field, limit.context) == (
        "ab2",
        "emergency_rating_mw",
        "after losing branch 'ab'",
    )
    assert (result.cost, limit.price, *(bus.price for bus in result.buses)) == pytest.approx(
        (1600, 20, 10, 30)
    )


def test_a_conflict_names_the_outage():
    area = changed(double_circuit(), "generators", "dear", max_mw=0) | {"boundary": []}
    with pytest.raises(Infeasible, match=r"emergency_rating_mw of 70 after losing branch 'ab' \(at best 100"):
        region_of(area)


def test_a_listed_outage_that_splits_the_network_is_refused():
    with pytest.raises(InvalidInput, match="/outages/0: losing branch 'ab' splits the network"):
        parse_model(two_buses() | {"outages": ["ab"]})


def test_more_outage_limits_than_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr(area_module, "MAX_PAIRS", 3)
    with pytest.raises(InvalidInput, match="list fewer"):
        region_of(secure_area(0))
