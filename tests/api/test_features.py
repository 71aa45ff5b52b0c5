"""Each modelling feature through the API alone, on systems small enough to solve by hand."""

import math

import pytest

from gridhull.cases import examples
from tests.api.calls import created, project, result_of, run, upload


def generator(id_, bus, max_mw, price):
    cost = {"points": [[0, 0], [max_mw, max_mw * price]]}
    return {"id": id_, "bus": bus, "min_mw": 0, "max_mw": max_mw, "cost": cost}


def line(id_, **fields):
    return {"id": id_, "from_bus": "1", "to_bus": "2", "x_pu": 0.1} | fields


def variant(client, model_id, **changes):
    return created(client.post(f"/v1/models/{model_id}/variants", json=changes))["id"]


def extent(client, region_id, column=0):
    values = [vertex[column] for vertex in client.get(f"/v1/regions/{region_id}").json()["vertices"]]
    return pytest.approx([min(values), max(values)], abs=1e-6)


def dispatch(client, model_id, setpoint, **fields):
    return result_of(client, "dispatches", {"model_id": model_id, "setpoint": setpoint} | fields)


def test_a_p_q_region_follows_the_inverters_power_factor(client):
    inverter = {"id": "biogas", "rating_mva": 10, "min_power_factor": 0.8}
    feeder = variant(client, examples.FEEDER_ID, generators=[inverter])
    for coordinates in (["export_mw", "export_mvar"], ["export_mw", "export_mvar", "cost"]):
        assert extent(client, project(client, feeder, coordinates=coordinates), 1) == [-2.25, 2.25]
    (unit,) = dispatch(client, feeder, {"export_mw": 1, "export_mvar": 1.5})["generators"]
    assert (unit["mw"], unit["mvar"]) == pytest.approx((2, 1.5))
    small = variant(client, feeder, generators=[{"id": "biogas", "rating_mva": 2}])
    job = run(client, "dispatches", {"model_id": small, "setpoint": {"export_mw": 1, "export_mvar": 1.5}})
    assert job["error"]["code"] == "infeasible"


def test_a_feeders_dispatch_carries_its_ac_check(client):
    check = dispatch(client, examples.FEEDER_ID, {"export_mw": 2, "export_mvar": 0})["ac_check"]
    # Two buses, with p sent from the far one: v⁴ − (1 + 2rp)v² + |z|²p² = 0.
    p, r, x = 0.2, 0.01, 0.02
    half = 0.5 + r * p
    v_squared = half + math.sqrt(half**2 - (r**2 + x**2) * p**2)
    losses_mw = 10 * r * p**2 / v_squared
    assert check["buses"][1]["v_pu"] == pytest.approx(math.sqrt(v_squared))
    assert (check["losses_mw"], check["export_mw"]) == pytest.approx((losses_mw, 2 - losses_mw))


def test_physical_ties_split_the_flow_as_the_whole_network_would(client):
    area = {"kind": "area", "branches": [line("l")], "boundary": [{"bus": b, "max_mw": 99} for b in "12"]}
    north = area | {"buses": [{"id": "1"}, {"id": "2"}], "generators": [generator("g", "1", 90, 10)]}
    south = area | {"buses": [{"id": "1", "load_mw": 50}, {"id": "2"}]}
    coordinates = ["export_mw:1", "export_mw:2", "angle_deg:2", "cost"]
    areas = [
        {
            "name": name,
            "region_id": project(client, upload(client, model), coordinates=coordinates, tolerance=0),
        }
        for name, model in (("north", north), ("south", south))
    ]
    ties = [line(bus, from_area="north", to_area="south", from_bus=bus, to_bus=bus) for bus in "12"]
    request = {"kind": "macod", "areas": areas, "ties": ties, "tie_model": "physical"}
    # The direct path has one reactance, and the way round has three.
    assert [t["flow_mw"] for t in result_of(client, "coordinations", request)["ties"]] == pytest.approx(
        [37.5, 12.5]
    )


def test_outages_hold_a_region_to_the_emergency_rating(client):
    twins = [line(id_, rating_mw=40, emergency_rating_mw=55) for id_ in "ab"]
    area = {"kind": "area", "buses": [{"id": "1"}, {"id": "2"}], "branches": twins}
    intact = upload(client, area | {"generators": [generator("g", "2", 90, 10)], "boundary": [{"bus": "1"}]})
    assert extent(client, project(client, intact)) == [0, 80]
    for outages in ("all", ["a"]):
        assert extent(client, project(client, variant(client, intact, outages=outages))) == [0, 55]
    skipped = created(client.post(f"/v1/models/{examples.AREA_ID}/variants", json={"outages": "all"}))
    assert "'line'" in skipped["warnings"][0]
    splitting = client.post(f"/v1/models/{examples.AREA_ID}/variants", json={"outages": ["line"]})
    assert splitting.status_code == 422 and "'line'" in splitting.text


def test_scenarios_keep_what_each_can_meet_and_a_dispatch_names_its_own(client):
    scenarios = [{"name": "mild", "weight": 3}, {"name": "cold", "load_scale": 2}]
    feeder = variant(client, examples.FEEDER_ID, scenarios=scenarios)
    region = project(client, feeder)
    assert extent(client, region) == [-1, 1]
    assert min(cost for _, cost in client.get(f"/v1/regions/{region}").json()["vertices"]) == pytest.approx(5)
    costs = [dispatch(client, feeder, {"export_mw": 0}, scenario=s["name"])["cost"] for s in scenarios]
    assert costs == pytest.approx([20, 40])


def test_three_levels_coordinate_in_one_pass_up_and_one_down(client):
    feeders = [{"name": "village", "bus": "2", "region_id": project(client, examples.FEEDER_ID)}]
    north = variant(client, examples.AREA_ID, feeders=feeders)
    south = variant(client, examples.AREA_ID, generators=[generator("gas", "1", 90, 50)])
    areas = [{"name": n, "region_id": project(client, m)} for n, m in (("north", north), ("south", south))]
    result = result_of(client, "coordinations", examples.MACOD | {"areas": areas})
    # The village runs flat out, the north fills the tie, and the south makes up the rest.
    assert result["total_cost"] == pytest.approx(3 * 20 + 88 * 30 + 10 * 50)
    (village,) = dispatch(client, north, result["subsystems"][0]["setpoint"])["feeders"]
    assert dispatch(client, examples.FEEDER_ID, village["setpoint"])["cost"] == pytest.approx(60)
