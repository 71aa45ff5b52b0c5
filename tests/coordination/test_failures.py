"""Requests that are refused, and coordinations that have no solution."""

import json

import pytest

from gridhull.coordination.checks import check_coordination
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.joint import joint_optimum
from gridhull.coordination.refinement import Extension
from gridhull.coordination.requests import parse_request
from gridhull.errors import Infeasible, InvalidInput, RegionsTooCoarse, Unbounded
from gridhull.models.kinds import parse_model
from tests.coordination.studies import (
    close,
    macod,
    macod_request,
    one_bus_area,
    random_macod,
    tdcod,
    tdcod_request,
    tie,
    uploaded,
)
from tests.random_systems import random_feeder

SHORT, AMPLE = one_bus_area(200, 100, 30), one_bus_area(0, 500, 10)


def region_on(*coordinates):
    return uploaded(coordinates, [[1] * len(coordinates)])


def faults(call, *arguments):
    with pytest.raises(InvalidInput) as caught:
        call(*arguments)
    return {fault.pointer: fault.detail for fault in caught.value.faults}


def failure(kind, call):
    with pytest.raises(kind) as caught:
        call()
    return json.loads(json.dumps(caught.value.to_json(), allow_nan=False))


def test_a_request_of_the_wrong_shape_is_refused_in_its_own_terms():
    assert list(faults(parse_request, [])) == [""]
    assert "did you mean 'macod'" in faults(parse_request, {"kind": "MACOD"})["/kind"]
    found = faults(parse_request, macod_request([], [tie("t", "n:1", "s:1", max_mv=5, x_pu=True)]))
    assert set(found) == {"/areas", "/ties/0/max_mv", "/ties/0/x_pu"}
    assert "did you mean 'max_mw'" in found["/ties/0/max_mv"]


def test_every_fault_of_a_multi_area_request_is_listed():
    area = region_on("export_mw:1", "export_mw:3", "cost")
    regions = {"north": area, "south": area, "feeder": region_on("export_mw", "cost")}
    regions |= {"free": region_on("export_mw:1"), "leaky": region_on("export_mw:1", "angle_deg:3", "cost")}
    ties = [
        tie("a", "nort:1", "south:2"),
        tie("a", "north:1", "north:1"),
        tie("b", "north:1", "lost:9", -5, shift_deg=3),
    ]
    request = parse_request(macod_request([*regions, "lost", "south"], ties))
    found = faults(check_coordination, request, regions)
    expected = {
        "/areas/2/region_id": "an area trades through 'export_mw:BUS'",
        "/areas/3/region_id": "has no 'cost'",
        "/areas/4/region_id": "project it with 'export_mw:3'",
        "/areas/5/region_id": "unknown region 'lost'",
        "/areas/6/name": "already the name of /areas/1",
        "/ties/0/from_area": "did you mean 'north'",
        "/ties/0/to_bus": "its boundary buses are '1', '3'",
        "/ties/1/id": "already the id of /ties/0",
        "/ties/1/to_bus": "the same bus",
        "/ties/2/min_mw": "above max_mw",
        "/ties/2/shift_deg": "controllable",
    }
    assert set(found) == set(expected)
    assert [pointer for pointer, words in expected.items() if words not in found[pointer]] == []


def test_every_fault_of_a_feeder_request_is_listed():
    regions = {"f": region_on("export_mw", "cost"), "area": region_on("export_mw:1", "cost")}
    request = parse_request(tdcod_request({"f": "77", "area": "1"}))
    assert set(faults(coordinate, request, regions, parse_model(AMPLE))) == {
        "/feeders/0/bus",
        "/feeders/1/region_id",
    }
    assert (
        "not 'feeder'"
        in faults(coordinate, request, regions, parse_model(random_feeder(0)))["/transmission_model_id"]
    )
    assert set(faults(joint_optimum, request, {}, parse_model(AMPLE))) == {
        "/feeders/0/name",
        "/feeders/1/name",
    }


@pytest.mark.parametrize(
    ("angles", "values", "words"),
    [
        ([], [], "has none for '1', '3', '7'"),
        (["angle_deg:3"], [2], "has none for '1', '7'"),
        (["angle_deg:1", "angle_deg:3"], [0, 2], "with 'angle_deg:7' as well"),
    ],
)
def test_physical_ties_need_the_angles_of_their_buses(angles, values, words):
    region = uploaded(["export_mw:1", "export_mw:3", "export_mw:7", "cost", *angles], [[0, 0, 0, 0, *values]])
    regions = {"n": region, "s": region_on("export_mw:1", "export_mw:2", "cost")}
    ties = [tie("a", "n:3", "s:1", x_pu=0.1), tie("b", "n:7", "s:1", x_pu=0.1), tie("dc", "n:7", "s:2")]
    found = faults(
        check_coordination, parse_request(macod_request("ns", ties, tie_model="physical")), regions
    )
    assert list(found) == ["/areas/0/region_id"]
    assert words in found["/areas/0/region_id"]


def test_a_tie_that_is_too_small_is_named_with_the_area_behind_it():
    study = macod({"n": AMPLE, "s": SHORT}, [tie("t", "n:1", "s:1", 60, x_pu=0.1)]).project()
    error = failure(Infeasible, study.coordinate)
    assert error["shortfalls"] == [{"subsystems": ["s"], "bus": "1", "mw": close(40)}]
    assert error["ties"] == [{"id": "t", "mw": close(40)}]
    assert "'s' falls 40 MW short of supply at bus '1'" in error["detail"]
    assert "tie 't' would have to go 40 MW above its max_mw" in error["detail"]
    assert failure(Infeasible, study.joint)["code"] == "infeasible"


@pytest.mark.parametrize(
    ("stuck", "other", "mw"),
    [(SHORT, one_bus_area(0, 75, 10), 25), (one_bus_area(0, 90, 5, least=80), one_bus_area(50, 75, 10), -30)],
)
def test_the_area_that_cannot_do_without_trade_is_the_one_named(stuck, other, mw):
    error = failure(
        Infeasible, macod({"n": other, "s": stuck}, [tie("t", "n:1", "s:1")]).project().coordinate
    )
    assert (error["shortfalls"], error["ties"]) == ([{"subsystems": ["s"], "bus": "1", "mw": close(mw)}], [])


def test_ties_that_contradict_each_other_are_infeasible_even_without_outer_regions():
    ties = [tie("a", "n:1", "s:1", x_pu=0.1, min_mw=50), tie("b", "n:1", "s:1", 10, x_pu=0.2)]
    region = uploaded(["export_mw:1", "cost"], [[-500, 0], [500, 0]])
    error = failure(
        Infeasible, lambda: coordinate(parse_request(macod_request("ns", ties)), dict.fromkeys("ns", region))
    )
    assert (error["shortfalls"], error["ties"]) == ([], [{"id": "b", "mw": close(15)}])


def test_without_an_outer_region_nothing_is_proven_against_a_subsystem():
    request, region = (
        parse_request(macod_request("n", [])),
        uploaded(["export_mw:1", "cost"], [[-9, 0], [-4, 1]]),
    )
    error = failure(RegionsTooCoarse, lambda: coordinate(request, {"n": region}))
    assert error["shortfalls"] == [{"subsystems": ["n"], "bus": "1", "mw": close(4)}]


def two_bus_grid(far_load):
    line = {"id": "l", "from_bus": "1", "to_bus": "2", "x_pu": 0.1, "rating_mw": 10}
    return AMPLE | {"buses": [{"id": "1"}, {"id": "2", "load_mw": far_load}], "branches": [line]}


def one_bus_feeder(load, capacity):
    return {"kind": "feeder", "base_mva": 1, "root": "1"} | {
        table: one_bus_area(load, capacity, 50)[table] for table in ("buses", "generators")
    }


@pytest.mark.parametrize(
    ("far_load", "bus", "names", "mw", "words"),
    [
        (0, "2", ["f", "g"], 4, "'f', 'g' together fall 4 MW"),
        (13, "1", [], 3, "the transmission model falls 3 MW"),
    ],
)
def test_a_shortfall_behind_a_transmission_line_is_named(far_load, bus, names, mw, words):
    feeders = dict.fromkeys("fg", one_bus_feeder(8, 1))
    error = failure(
        Infeasible, tdcod(two_bus_grid(far_load), feeders, dict.fromkeys("fg", bus)).project().coordinate
    )
    assert error["shortfalls"] == [{"subsystems": names, "bus": "2", "mw": close(mw)}]
    assert words in error["detail"]


def test_a_transmission_model_that_must_export_is_named():
    grid = AMPLE | {"boundary": [{"bus": "1", "min_mw": 5}]}
    error = failure(Infeasible, tdcod(grid, {"f": one_bus_feeder(8, 1)}, {"f": "1"}).project().coordinate)
    assert ("boundary", "1", "min_mw") in [(c["element"], c["id"], c["field"]) for c in error["conflict"]]


def test_a_transmission_cost_without_a_floor_is_unbounded():
    generators = [
        {"id": name, "bus": "1", "cost": {"polynomial": [0, price]}} for name, price in (("a", 1), ("b", 2))
    ]
    study = tdcod(AMPLE | {"generators": generators}, {"f": one_bus_feeder(8, 1)}, {"f": "1"}).project()
    assert (
        failure(Unbounded, study.coordinate)["coordinate"]
        == failure(Unbounded, study.joint)["coordinate"]
        == "cost"
    )


@pytest.mark.parametrize(
    "study",
    [
        macod({"n": AMPLE, "s": SHORT}, [tie("t", "n:1", "s:1", 120, x_pu=0.1)]),
        tdcod(two_bus_grid(0), {"f": one_bus_feeder(14, 6)}, {"f": "2"}),
    ],
)
def test_the_prices_of_a_coarse_failure_cure_it(study):
    study.project()
    for name, region in study.regions.items():
        cheapest = region.vertices[[region.vertices[:, -1].argmin()]]
        study.regions[name] = type(region)(
            **vars(region) | {"vertices": cheapest, "facets": None, "stopped_by": None}
        )
    for _ in range(2):
        try:
            result = study.coordinate()
        except RegionsTooCoarse as error:
            assert error.facts["shortfalls"]
            hints = error.facts["subsystems"]
            ids = study.extend(
                [Extension(entry["name"], entry["name"], [entry["prices"]]) for entry in hints]
            )
            study.regions |= {name: study.regions[id_] for name, id_ in ids.items()}
    assert ids
    assert result.total_cost >= study.oracle() - 1e-6
    study.dispatch(result)


@pytest.mark.parametrize("seed", range(8))
def test_a_verdict_on_coarse_regions_is_never_wrong(seed):
    """One tie is forced to carry a flow that may or may not be possible."""
    loose = random_macod(seed)
    ties = [
        loose.document["ties"][0] | {"min_mw": 15.0 * (1 + seed), "max_mw": None},
        *loose.document["ties"][1:],
    ]
    study = macod(loose.documents, ties).project(max_vertices=4)
    if (joint := study.oracle()) is None:
        error = failure(Infeasible, lambda: study.refine(rounds=20))
        assert error["shortfalls"] or error["ties"]
    else:
        assert study.refine(rounds=20).result.total_cost == close(joint, 1e-6)
