"""Physical ties against the whole network: its DC optimal power flow, and its DC power flow."""

import numpy as np
import pytest

from gridhull.errors import Infeasible
from tests import oracle
from tests.coordination.studies import close, macod, tie
from tests.random_systems import dc_power_flow, random_area


def whole_network(study):
    """The areas and their ties as one area. Ids become "AREA:ID"."""
    whole = {"kind": "area", "base_mva": 100.0, "buses": [], "branches": [], "generators": []}
    for name, area in study.documents.items():
        for table in ("buses", "branches", "generators"):
            for entry in area[table]:
                ids = {f: f"{name}:{entry[f]}" for f in ("id", "bus", "from_bus", "to_bus") if f in entry}
                whole[table].append(entry | ids)
    for line in study.request.ties:
        ends = {"from_bus": f"{line.from_area}:{line.from_bus}", "to_bus": f"{line.to_area}:{line.to_bus}"}
        x_pu = line.x_pu * 100 / study.request.base_mva
        whole["branches"].append(
            {"id": line.id, "x_pu": x_pu, "rating_mw": line.max_mw, "shift_deg": line.shift_deg} | ends
        )
    return whole


def assert_flows_are_physical(study, result):
    whole = whole_network(study)
    injections = {bus["id"]: -bus.get("load_mw", 0) for bus in whole["buses"]}
    outputs = {f"{name}:{g.id}": g.mw for name, met in study.dispatch(result).items() for g in met.generators}
    for generator in whole["generators"]:
        injections[generator["bus"]] += outputs[generator["id"]]
    _, flows = dc_power_flow(whole, np.array([*injections.values()]))
    assert [line.flow_mw for line in result.ties] == pytest.approx(flows[-len(result.ties) :], abs=1e-4)


def ring(seed, boundary):
    """Three areas in a ring, with a chord if they have a third boundary bus. Only the ties limit trade."""
    areas = {name: random_area(10 * seed + k, ties=boundary) for k, name in enumerate("abc")}
    for area in areas.values():
        area["boundary"] = [{"bus": entry["bus"]} for entry in area["boundary"]]
    ends = [("a", 0, "b", 1), ("b", 0, "c", 1), ("c", 0, "a", 1), ("a", 2, "b", 2)][: boundary + 1]
    ties = [
        tie(
            f"t{k}",
            *(f"{n}:{areas[n]['boundary'][i]['bus']}" for n, i in ((a, at), (b, to))),
            60,
            x_pu=0.1 + k / 20,
        )
        for k, (a, at, b, to) in enumerate(ends)
    ]
    ties[0]["shift_deg"] = 0.5
    return macod(areas, ties, tie_model="physical", base_mva=200)


@pytest.mark.parametrize("seed", range(4))
def test_exact_regions_give_the_whole_networks_optimum_and_flows(seed):
    study = ring(seed, 2).project(angles=True, tolerance=0)
    result, optimum = study.coordinate(), oracle.least_cost(whole_network(study), {})
    assert (result.total_cost, result.lower_bound, study.joint()) == (close(optimum),) * 3
    assert_flows_are_physical(study, result)


def test_one_angle_for_each_area_gives_another_answer():
    study = ring(1, 2)
    assert study.oracle() != close(study.joint(), 1e-5)


@pytest.mark.parametrize("seed", [1, 2])
def test_coarse_regions_are_refined_to_the_whole_networks_optimum(seed):
    study = ring(seed, 3).project(angles=True, max_vertices=20)
    result = study.refine().result
    assert result.total_cost == close(oracle.least_cost(whole_network(study), {}), 1e-6)
    assert_flows_are_physical(study, result)


def test_loop_flows_that_the_whole_network_cannot_carry_are_infeasible():
    study = ring(0, 3).project(angles=True, max_vertices=20)
    assert oracle.least_cost(whole_network(study), {}) is None
    with pytest.raises(Infeasible, match="would have to go"):
        study.refine()
