"""Each remedy is applied to the document, and judged by the oracle."""

from copy import deepcopy

import pytest

from gridhull.errors import Infeasible
from gridhull.models.kinds import parse_model
from gridhull.models.problems.advice import single_point_advice
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions
from tests import oracle
from tests.random_systems import random_area, random_feeder


def feeder(load_mw=0.0, rating_mva=None, r_pu=0.001, **unit):
    return {
        "kind": "feeder",
        "base_mva": 1,
        "root": "1",
        "buses": [{"id": "1"}, {"id": "2", "load_mw": load_mw, "min_v_pu": 0.95, "max_v_pu": 1.05}],
        "branches": [
            {"id": "a", "from_bus": "1", "to_bus": "2", "r_pu": r_pu, "x_pu": 0.001, "rating_mva": rating_mva}
        ],
        "generators": [{"id": "pv", "bus": "2", "min_mvar": 0, "max_mvar": 0, **unit}] if unit else [],
    }


def failure(document):
    with pytest.raises(Infeasible) as caught:
        project_model(parse_model(document), ProjectionOptions())
    return caught.value


def remedied(document, remedy):
    document = deepcopy(document)
    for bus in document["buses"]:
        if bus["id"] != document.get("root"):
            bus |= {name: remedy[name] for name in ("min_v_pu", "max_v_pu") if name in remedy}
        bus |= {key: bus[key] * remedy.get("load_scale", 1) for key in ("load_mw", "load_mvar") if key in bus}
    for unit in document["generators"] if remedy.get("curtail") else []:
        if unit["min_mw"] == unit["max_mw"] > 0:
            unit["min_mw"] = 0
    for change in remedy.get("branches", []):
        next(branch for branch in document["branches"] if branch["id"] == change["id"]).update(change)
    return document


@pytest.mark.parametrize(
    ("document", "remedies"),
    [
        # V² = 1 − 2·0.1·1, so V = 0.8944; and 0.95² = 1 − 2·0.1·0.4875.
        (feeder(1.0, r_pu=0.1), [{"min_v_pu": 0.894}, {"load_scale": 0.48}]),
        (feeder(r_pu=0.1, min_mw=1, max_mw=1), [{"curtail": True}, {"max_v_pu": 1.096}]),
        # A side of the polygon is at cos 15° = 0.966 of the rating.
        (feeder(2.0, 1.0), [{"load_scale": 0.48}, {"branches": [{"id": "a", "rating_mva": 2.08}]}]),
        (feeder(0.985, 1.0), [{"polygon_sides": 24}]),
    ],
)
def test_the_remedies_are_the_least_that_work(document, remedies):
    error = failure(document)
    assert error.facts["remedies"] == remedies
    assert all(name in error.detail for remedy in remedies for name in remedy if name != "branches")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [random_area, random_feeder])
def test_every_remedy_works(make, seed):
    document = make(seed)
    document["buses"][5]["load_mw"] += 500 if make is random_area else 4
    for remedy in failure(document).facts["remedies"]:
        assert oracle.least_cost(remedied(document, remedy), {}) is not None, remedy


@pytest.mark.parametrize(
    ("document", "cause", "remedies"),
    [
        (feeder(1.0), "has no generator", []),
        (feeder(1.0, min_mw=2, max_mw=2), "fixed output, 2 MW in all: 'pv'", [{"curtail": True}]),
        (feeder(1.0, min_mw=0, max_mw=0), "none at an output that can be curtailed: 'pv'", []),
        (feeder(0.0, 0.0, min_mw=0, max_mw=2), "the network's limits", []),
    ],
)
def test_a_single_point_says_why(document, cause, remedies):
    model = parse_model(document)
    advice = single_point_advice(model, project_model(model, ProjectionOptions()))
    assert cause in advice.text
    assert advice.remedies == remedies


def test_a_wider_region_needs_no_advice():
    model = parse_model(feeder(1.0, min_mw=0, max_mw=2))
    assert single_point_advice(model, project_model(model, ProjectionOptions())) is None
