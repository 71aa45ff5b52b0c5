import numpy as np
import pytest

from gridhull.cases import copy_of, load_case
from gridhull.errors import Infeasible, RegionsTooCoarse
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.polytope.document import parse_region, region_to_json
from tests import oracle
from tests.models.systems import region_of, setpoints
from tests.random_systems import random_area

FEEDERS = {f"f{k}": copy_of(load_case("ieee13"), k) for k in range(3)}


def holding(area, **options):
    regions = [region_to_json(region_of(feeder, **options)) for feeder in FEEDERS.values()]
    return area | {
        "feeders": [{"name": f"f{k}", "bus": str(2 * k), "region": r} for k, r in enumerate(regions)]
    }


def add_in_full(lp, area, tag=""):
    """The area and its feeders' own models. Returns the area's coordinates and the form of the total cost."""
    feeders = [oracle.add_model(lp, feeder, (tag, name)) for name, feeder in FEEDERS.items()]
    names = oracle.add_model(lp, area, tag, [(str(2 * k), f["export_mw"]) for k, f in enumerate(feeders)])
    return names, {part["cost"]: 1.0 for part in (names, *feeders)}


@pytest.mark.parametrize("coordinates", [None, ["export_mvar", "cost", "export_mw"]])
def test_one_pass_up_and_one_down_reach_the_three_level_optimum(coordinates):
    areas = [random_area(seed, ties=1) for seed in (0, 1)]
    joint, total, exports = oracle.Lp(), {}, {}
    for area in areas:
        names, cost = add_in_full(joint, area, area["name"])
        total, exports = total | cost, exports | {names[f"export_mw:{area['boundary'][0]['bus']}"]: 1}
    joint.equal(exports)
    optimum, _ = joint.minimise(total)

    models = [holding(area, coordinates=coordinates) for area in areas]
    regions, top = [region_of(model) for model in models], oracle.Lp()
    mixes = [{top.variable((a, i), 0): v for i, v in enumerate(r.vertices)} for a, r in enumerate(regions)]
    for mix in mixes:
        top.equal(dict.fromkeys(mix, 1), 1)
    top.equal({share: vertex[0] for mix in mixes for share, vertex in mix.items()})
    coordinated, shares = top.minimise({share: vertex[1] for mix in mixes for share, vertex in mix.items()})
    assert coordinated == pytest.approx(optimum, rel=1e-8)

    spent = 0.0
    for model, region, mix in zip(models, regions, mixes, strict=True):
        export = sum(shares[share] * vertex[0] for share, vertex in mix.items())
        result = dispatch(parse_model(model), {region.coordinates[0]: export})
        spent += sum(
            oracle.cost_at(g, r.mw) for g, r in zip(model["generators"], result.generators, strict=True)
        )
        for part in result.feeders:
            assert ("export_mvar" in part.setpoint) == bool(coordinates)
            spent += (cost := dispatch(parse_model(FEEDERS[part.name]), part.setpoint).cost)
            assert cost == pytest.approx(part.cost, abs=1e-5)
    assert spent == pytest.approx(optimum, rel=1e-8)


def test_inexact_feeders_leave_the_outer_region_and_the_bound_true():
    area = random_area(0, ties=1)
    coarse, exact = region_of(holding(area, tolerance=0.05)), region_of(holding(area))
    assert (coarse.stopped_by, exact.stopped_by) == ("tolerance", "exact")
    parse_region(region_to_json(coarse))
    assert (exact.vertices @ coarse.outer.A.T <= coarse.outer.b + 1e-6).all()
    sizes = np.linalg.norm(coarse.facets.A * coarse.error.scale, axis=1)
    missed = ((exact.vertices @ coarse.facets.A.T - coarse.facets.b) / sizes).max()
    assert 1e-5 < missed <= coarse.error.bound < 0.05
    for vertex in setpoints(coarse, 3):
        dispatch(parse_model(holding(area)), vertex)


def test_feeders_known_by_their_vertices_alone_prove_nothing():
    area = holding(random_area(0, ties=1))
    area["feeders"][0]["region"] = {
        key: area["feeders"][0]["region"][key] for key in ("coordinates", "vertices")
    }
    region = region_of(area)
    assert (region.outer, region.error.bound, region.stopped_by) == (None, None, None)


@pytest.mark.parametrize(("load", "error"), [(1.5, RegionsTooCoarse), (2.5, Infeasible)])
def test_coarse_feeders_are_told_from_an_infeasible_area(load, error):
    region = {
        "coordinates": [{"name": "export_mw"}, {"name": "cost"}],
        "vertices": [[0, 0], [1, 10]],
        "outer": {"A": [[1, 0], [-1, 0], [0, 1], [0, -1]], "b": [2, 0, 10, 0]},
    }
    feeders = [{"name": "town", "bus": 1, "region": region}]
    with pytest.raises(error, match="'town'"):
        region_of({"kind": "area", "buses": [{"id": 1, "load_mw": load}], "feeders": feeders})
