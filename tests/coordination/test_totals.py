"""Totals against published figures and the oracle, and the promises that come with each."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks import plain_lp
from gridhull.cases import scaled
from gridhull.coordination.coordinate import coordinate
from gridhull.coordination.requests import parse_request
from gridhull.errors import RegionsTooCoarse
from gridhull.polytope.region import Halfspaces
from tests.coordination import studies
from tests.coordination.studies import bundled_macod, bundled_tdcod, close, random_macod, random_tdcod

EXPECTED = json.loads((Path(__file__).parents[1] / "data" / "expected.json").read_text())


def expected_total(system, ties, count):
    key = (system, ties, count)
    return next(
        e["total_cost"] for e in EXPECTED["macod"] if (e["area"], e["ties_per_area"], e["areas"]) == key
    )


@pytest.mark.parametrize("system", ["rts24", "activsg200", "activsg500"])
def test_exact_regions_give_the_published_multi_area_total(system):
    study, expected = bundled_macod(system, 2, 4).project(), close(expected_total(system, 2, 4))
    result = study.coordinate()
    assert (result.total_cost, result.lower_bound, study.joint()) == (expected,) * 3
    assert (
        plain_lp.least_cost(plain_lp.loaded(plain_lp.joint_macod_lp(study.documents, study.document["ties"])))
        == expected
    )
    assert sum(met.cost for met in study.dispatch(result).values()) == expected


@pytest.mark.parametrize("system", ["activsg200", "activsg500"])
@pytest.mark.parametrize(
    ("options", "within"), [({}, 1e-4), ({"tolerance": 0}, 1e-8)], ids=["default", "exact"]
)
def test_three_ties_give_the_published_total(system, options, within):
    study, expected = bundled_macod(system, 3, 20).project(**options), expected_total(system, 3, 20)
    result = study.coordinate()
    assert result.lower_bound - 1e-4 <= expected <= result.total_cost + 1e-4
    assert result.total_cost <= expected * (1 + within)
    study.dispatch(result)


@pytest.fixture(scope="module")
def feeders():
    return bundled_tdcod(400).project()


@pytest.mark.parametrize("entry", EXPECTED["tdcod"], ids=lambda entry: entry["feeders"])
def test_feeders_give_the_published_total(feeders, entry):
    result = feeders.coordinate(
        parse_request(feeders.document | {"feeders": feeders.document["feeders"][: entry["feeders"]]})
    )
    assert (result.total_cost, result.lower_bound) == (close(entry["total_cost"]),) * 2
    assert result.ties is None


def test_feeders_and_transmission_add_up(feeders):
    study = bundled_tdcod(50)
    result, grid = feeders.coordinate(study.request), study.transmission_document
    assert study.joint() == close(result.total_cost)
    buses = {feeder.name: feeder.bus for feeder in study.request.feeders}
    assert plain_lp.least_cost(
        plain_lp.loaded(plain_lp.joint_tdcod_lp(grid, study.documents, buses))
    ) == close(result.total_cost)
    assert result.transmission.cost + sum(met.cost for met in study.dispatch(result).values()) == close(
        result.total_cost
    )
    supply = sum(g.mw for g in result.transmission.generators) + sum(
        s.setpoint["export_mw"] for s in result.subsystems
    )
    assert supply == close(sum(bus["load_mw"] for bus in grid["buses"]))
    price = {bus.id: bus.price for bus in result.transmission.buses}
    assert [s.prices["export_mw"] for s in result.subsystems] == close([price[bus] for bus in buses.values()])


def test_ten_thousand_feeders_cost_what_their_sums_do(feeders):
    """500 copies of a region are worth one that is 500 times its size."""
    few = feeders.document["feeders"][:20]
    many = [entry | {"name": f"{entry['name']}/{k}"} for entry in few for k in range(500)]
    result = feeders.coordinate(parse_request(feeders.document | {"feeders": many}))
    large = {
        e["name"]: replace(r := feeders.regions[e["name"]], vertices=500 * r.vertices, outer=None)
        for e in few
    }
    summed = coordinate(parse_request(feeders.document | {"feeders": few}), large, feeders.transmission)
    assert len(result.subsystems) == 10_000
    assert (result.total_cost, result.lower_bound) == (close(summed.total_cost),) * 2


def assert_sound(study, result, joint):
    """The joint optimum is bracketed, setpoints can be met, and each is the best at its prices."""
    noise = 1e-8 * abs(joint)
    assert result.lower_bound - noise <= joint <= result.total_cost + noise
    study.dispatch(result)
    for subsystem in result.subsystems:
        region = study.regions[subsystem.name]
        worth = region.vertices @ [(subsystem.prices | {"cost": -1})[name] for name in region.coordinates]
        own = (
            sum(subsystem.prices[name] * value for name, value in subsystem.setpoint.items()) - subsystem.cost
        )
        assert own == pytest.approx(worth.max(), abs=noise)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("make", [random_macod, random_tdcod])
def test_the_joint_optimum_is_bracketed_at_every_tolerance(make, seed):
    study = make(seed)
    joint = study.oracle()
    assert study.joint() == close(joint)
    for tolerance in (0.3, 0.05, 0.005, 0):
        try:
            result = study.project(tolerance=tolerance).coordinate()
        except RegionsTooCoarse:
            assert tolerance
            assert study.refine().result.total_cost == close(joint, 1e-6)
        else:
            assert_sound(study, result, joint)
    assert (result.total_cost, result.lower_bound) == (close(joint),) * 2


@pytest.mark.parametrize("seed", range(3))
def test_many_ties_without_facets_are_bracketed(seed):
    study = random_macod(seed, boundary=5).project(max_vertices=150)
    assert_sound(study, study.coordinate(), study.oracle())


def as_linear_model(region, rows):
    names = region.coordinates
    return {
        "kind": "linear",
        "variables": [{"name": name} for name in names],
        "constraints": [
            {"terms": dict(zip(names, a, strict=True)), "max": b}
            for a, b in zip(rows.A.tolist(), rows.b.tolist(), strict=True)
        ],
        "coordinates": names,
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [random_macod, random_tdcod])
def test_the_bound_is_the_optimum_over_the_outer_rows_however_few(make, seed):
    study = make(seed).project(tolerance=0.005)
    whole, bounds = dict(study.regions), []
    for share in (0.1, 0.3, 0.6, 1):
        for name, region in whole.items():
            kept = np.random.default_rng(seed).random(len(region.outer.b)) < share
            study.regions[name] = replace(
                region, outer=Halfspaces(region.outer.A[kept], region.outer.b[kept])
            )
        relaxed = {name: as_linear_model(region, region.outer) for name, region in study.regions.items()}
        optimum = studies.Study(study.document, relaxed, study.transmission_document).oracle()
        bounds.append(study.coordinate().lower_bound)
        assert bounds[-1] == (None if optimum == -np.inf else close(optimum, 1e-7))
    known = [bound for bound in bounds if bound is not None]
    assert all(np.diff(known) >= -1e-6)


@pytest.mark.parametrize("money", [1e-5, 1e6])
@pytest.mark.parametrize("make", [lambda: bundled_macod("activsg200", 2, 4), lambda: bundled_tdcod(20)])
def test_the_currency_does_not_matter(make, money):
    study = make()
    documents = {name: scaled(document, 1, money) for name, document in study.documents.items()}
    grid = study.transmission_document and scaled(study.transmission_document, 1, money)
    result = studies.Study(study.document, documents, grid).project().coordinate()
    assert (result.total_cost / money, result.lower_bound / money) == (close(study.joint(), 1e-7),) * 2
