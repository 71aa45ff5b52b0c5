from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gridhull.cases import large_feeder, load_case
from gridhull.errors import InvalidInput, Unbounded
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import check_projection, project_model
from gridhull.projection.options import ProjectionOptions
from tests import oracle
from tests.models.systems import assert_is_the_region_of, changed, region_of, setpoints, two_buses
from tests.random_systems import dc_power_flow, random_area, random_feeder


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("make", [random_area, random_feeder])
def test_a_region_is_the_oracles_and_its_vertices_dispatch(make, seed, either_path):
    document = make(seed, unusual=True)
    region, model = region_of(document), parse_model(document)
    assert_is_the_region_of(document, region)
    for vertex in setpoints(region):
        assert dispatch(model, vertex).cost <= vertex["cost"] + 1e-7 * abs(vertex["cost"])


@pytest.mark.parametrize("coordinates", [["export_mw", "export_mvar"], ["export_mw", "export_mvar", "cost"]])
@pytest.mark.parametrize(
    "document", [load_case("ieee13"), random_feeder(4, unusual=True), random_feeder(5, unusual=True)]
)
def test_p_q_regions(document, coordinates):
    region = region_of(document, coordinates=coordinates)
    assert region.units[:2] == ["MW", "Mvar"]
    assert_is_the_region_of(document, region)
    p, q = region.vertices.mean(axis=0)[:2]
    result = dispatch(parse_model(document), {"export_mw": p, "export_mvar": q})
    assert result.cost == pytest.approx(oracle.least_cost(document, {"export_mw": p, "export_mvar": q}))
    load = sum(bus["load_mvar"] for bus in document["buses"])
    assert sum(generator.mvar for generator in result.generators) - load == pytest.approx(q)


def test_an_inverter_stays_within_its_circle_and_its_power_factor():
    inverter = {"id": "pv", "bus": 1, "min_mw": 0, "rating_mva": 2, "min_power_factor": 0.8}
    feeder = {"kind": "feeder", "base_mva": 1, "root": 1, "buses": [{"id": 1}], "generators": [inverter]}
    p, q = region_of(feeder | {"polygon_sides": 360}, coordinates=["export_mw", "export_mvar"]).vertices.T
    assert np.hypot(p, q).max() == pytest.approx(2)
    assert (p.min(), p.max(), q.min(), q.max()) == pytest.approx((0, 2, -1.2, 1.2), abs=1e-4)


def test_subtrees_add_up_to_the_whole():
    feeder = large_feeder(2)
    feeder["buses"][0]["load_mw"] = 0.4
    feeder["buses"].append({"id": "idle", "load_mw": 0.1})
    feeder["branches"].append({"id": "spur", "from_bus": "idle", "to_bus": "650", "r_pu": 0.01, "x_pu": 0.01})
    own = {"id": "own", "bus": "650", "min_mw": 0, "max_mw": 1, "cost": {"polynomial": [1, 20]}}
    feeder["generators"].append(own)
    assert len(parse_model(feeder).independent_parts()) == 3
    assert_is_the_region_of(feeder, region_of(feeder))
    feeder["root_v_pu"] = None
    assert_is_the_region_of(feeder, region_of(feeder))


@pytest.mark.parametrize("seed", range(3))
def test_angle_coordinates_are_those_of_a_power_flow(seed):
    document = random_area(seed, unusual=True)
    first, second = (entry["bus"] for entry in document["boundary"])
    region = region_of(
        document, coordinates=[f"export_mw:{first}", f"export_mw:{second}", f"angle_deg:{second}"]
    )
    assert region.units == ["MW", "MW", "deg"]
    assert_is_the_region_of(document, region)
    setpoint = dict(zip(region.coordinates, region.vertices.mean(axis=0), strict=True))
    result = dispatch(parse_model(document), setpoint)
    injections = -np.array([bus["load_mw"] for bus in document["buses"]])
    injections[[int(first), int(second)]] -= region.vertices.mean(axis=0)[:2]
    np.add.at(injections, [int(g["bus"]) for g in document["generators"]], [g.mw for g in result.generators])
    angles, _ = dc_power_flow(document, injections)
    assert angles[int(second)] - angles[int(first)] == pytest.approx(setpoint[f"angle_deg:{second}"])
    more = changed(document, "buses", "3", load_mw=document["buses"][3]["load_mw"] + 1e-4)
    assert result.buses[3].price == pytest.approx(
        (oracle.least_cost(more, setpoint) - result.cost) / 1e-4, abs=1e-3
    )


def test_an_angle_across_islands_is_refused():
    area = two_buses() | {"branches": [], "boundary": [{"bus": "a"}, {"bus": "b"}]}
    with pytest.raises(InvalidInput, match="different islands"):
        region_of(area, coordinates=["angle_deg:b"])


def test_a_generator_without_a_bound_goes_as_far_as_the_network_lets_it():
    area = changed(two_buses(), "generators", "cheap", min_mw=None, max_mw=None)
    area["generators"][0]["cost"] = {"points": [[-10, 50], [0, 0], [10, 100]]}
    region = region_of(area)
    assert sorted(region.vertices.tolist()) == [
        pytest.approx(vertex) for vertex in ([-50, 500], [-50, 6600], [-40, 600], [50, 3300], [50, 6600])
    ]


def test_a_region_without_an_end_names_its_coordinate():
    area = changed(two_buses(), "generators", "dear", max_mw=None) | {"boundary": [{"bus": "b"}]}
    with pytest.raises(Unbounded) as caught:
        region_of(area)
    assert caught.value.facts["coordinate"] == "export_mw:b"


def test_every_fault_of_a_projection_is_named():
    model = parse_model(load_case("ieee13"))
    start = project_model(model, ProjectionOptions(coordinates=["export_mvar", "cost"]))
    options = ProjectionOptions(coordinates=["export_mv", "cost", "cost"], price_hints=[{"cost": 1, "x": 2}])
    with pytest.raises(InvalidInput) as caught:
        check_projection(model, options, start)
    pointers = ["/coordinates/0", "/coordinates/2", "/coordinates", "/price_hints/0/cost", "/price_hints/0/x"]
    assert [fault.pointer for fault in caught.value.faults] == pointers
    assert project_model(model, ProjectionOptions(), start).coordinates == start.coordinates
    with pytest.raises(InvalidInput, match="not one of this model"):
        check_projection(parse_model(two_buses()), ProjectionOptions(), start)


@pytest.mark.parametrize(
    "document",
    [
        random_area(0, buses=60, unusual=True) | {"outages": "all"},
        random_feeder(1, 60, unusual=True),
        random_feeder(2, 60, unusual=True) | {"root": "30"},
        large_feeder(3),
    ],
)
def test_lazy_rows_evaluate_as_they_are_built_on_any_thread(document, either_path):
    for rows in parse_model(document).program().lazy:
        batches = np.random.default_rng(0).normal(size=(16, 20, len(rows.columns)))
        matrix = rows.build(np.arange(len(rows.lower)))
        with ThreadPoolExecutor(4) as pool:
            np.testing.assert_allclose(
                list(pool.map(rows.evaluate, batches)), [batch @ matrix.T for batch in batches], atol=1e-10
            )
