"""Curved costs without a number of chords, against the polynomials themselves."""

import pickle
import re

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.matpower_oracle import package_folder, pypower_cost, read_tables
from gridhull.coordination.joint import joint_optimum
from gridhull.coordination.requests import parse_request
from gridhull.errors import InvalidInput
from gridhull.formats.cut import cut_by_area
from gridhull.lp.solver import Solver
from gridhull.models.area.formulation import without_trade
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.models.variants import Variant, apply_variant
from gridhull.projection.options import ProjectionOptions


def unit(id_="wide", polynomial=(0, 10, 0.1), low=0, high=9999, bus="1", **cost):
    return {
        "id": id_,
        "bus": bus,
        "min_mw": low,
        "max_mw": high,
        "cost": {"polynomial": [*polynomial], **cost},
    }


def area(*units, load=50, **fields):
    buses = [{"id": "1", "load_mw": load}]
    return parse_model({"kind": "area", "buses": buses, "generators": [*units], **fields})


def stated_error(model):
    (warning,) = model.cost_warnings()
    return float(re.search(r"at most ([\d.]+)%", warning)[1]) / 100


@pytest.mark.parametrize("high", [200, 9999, 1e6])
def test_a_stand_in_limit_does_not_change_the_cost(high):
    model = area(unit(high=high))
    assert 0 <= dispatch(model, {}).cost / 750 - 1 <= stated_error(model) <= 1e-3


@pytest.mark.parametrize(
    "how", [{}, {"exclude_unset": True}, {"exclude_defaults": True}, {"exclude_none": True}], ids=str
)
@pytest.mark.parametrize(("given", "cost"), [({}, 750), ({"segments": 4}, 12_998.75)])
def test_whether_a_number_was_given_survives_every_dump(how, given, cost):
    model = area(unit(**given))
    again = parse_model(model.model_dump(mode="json", **how))
    assert again == model == pickle.loads(pickle.dumps(model))
    assert dispatch(again, {}).cost == pytest.approx(cost, rel=1e-12 if given else 1e-3)


@pytest.mark.parametrize(
    ("units", "load"),
    [
        ([{"polynomial": (0, 10, 1e-6)}], 50),
        ([{"high": 10}, {"id_": "base", "polynomial": (0, 9), "high": 1000}], 1003),
    ],
    ids=["nearly straight", "a small share of the cost"],
)
def test_four_chords_that_are_close_enough_stay(units, load):
    model, told = (area(*(unit(**u, **given) for u in units), load=load) for given in ({}, {"segments": 4}))
    assert dispatch(model, {}).cost == dispatch(told, {}).cost
    assert model.cost_warnings() == []


@pytest.mark.parametrize("seed", range(25))
def test_random_units_meet_the_dispatch_at_equal_marginal_cost(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 30))
    c1, c2 = rng.uniform(0, 40, count) * (seed % 3 > 0), 10 ** rng.uniform(-4, 0, count)
    high = rng.choice([30.0, 400.0, 9999.0], count)
    load = 25 * count * 10 ** rng.uniform(-2, 0)
    model = area(*(unit(f"g{i}", (0, c1[i], c2[i]), high=high[i]) for i in range(count)), load=load)

    def outputs(price):
        return np.clip((price - c1) / (2 * c2), 0, high)

    mw = outputs(brentq(lambda price: outputs(price).sum() - load, 0, 1e5, xtol=1e-14))
    assert -1e-7 <= dispatch(model, {}).cost / (c1 @ mw + c2 @ mw**2) - 1 <= 1e-3


@pytest.mark.parametrize(("polynomial", "low", "load"), [((5, 1, 0, 0.01), 0, 7), ((0, 30, 0.2), -9999, -20)])
def test_cubic_costs_and_flexible_loads(polynomial, low, load):
    cost = dispatch(area(unit(polynomial=polynomial, low=low), load=load), {}).cost
    assert cost == pytest.approx(np.polyval(polynomial[::-1], load), rel=1e-3)


def test_variants_and_scenarios_get_chords_of_their_own():
    base = unit("base", (0, 9), high=1000)
    scenarios = [{"name": "calm"}, {"name": "wide", "generators": [{"id": "wide", "max_mw": 9999}]}]
    narrow = area(unit(high=10), base, load=1003, scenarios=scenarios)
    assert dispatch(narrow, {}, "wide").cost == pytest.approx(9030.9, rel=1e-3)
    assert stated_error(narrow) <= 1e-3
    wide = apply_variant(narrow, Variant(scenarios=[], generators=[{"id": "wide", "max_mw": 9999}]))
    assert dispatch(wide, {}).cost == dispatch(narrow, {}, "wide").cost
    scenarios = [{"name": "narrow", "generators": [{"id": "wide", "max_mw": 10}]}]
    back = apply_variant(wide, Variant(scenarios=scenarios))
    assert dispatch(back, {}, "narrow").cost == dispatch(narrow, {}, "calm").cost


@pytest.mark.parametrize("drawn", [-40, 333, 7000])
def test_the_chords_hold_whatever_feeders_inject(drawn):
    closed = without_trade(area(unit()), ["1"])
    solver = Solver(closed.program)
    solver.set_bounds(closed.injections, [-drawn], [-drawn])
    mw = 50 + drawn
    assert solver.minimise(closed.program.cost).objective == pytest.approx(10 * mw + 0.1 * mw**2, rel=1e-3)


def test_a_feeder_projected_in_parts_has_the_chords_of_its_dispatch():
    # Alone, the part with the small unit would get more chords.
    feeder = {"kind": "feeder", "base_mva": 1, "root": "0"}
    feeder["buses"] = [{"id": "0"}, {"id": "1"}, {"id": "2", "load_mw": 1000}]
    feeder["branches"] = [{"id": b, "from_bus": "0", "to_bus": b, "r_pu": 0, "x_pu": 1e-6} for b in "12"]
    feeder["generators"] = [unit(high=10), unit("base", (0, 9), high=1000, bus="2")]
    for load in (1000, 1):
        feeder["buses"][2]["load_mw"] = load
        model = parse_model(feeder)
        assert len(model.independent_parts()) == 2
        assert bool(model.cost_warnings()) == (load == 1)
        vertices = project_model(model, ProjectionOptions(tolerance=0)).vertices
        for mw, cost in vertices[vertices[:, 1] < vertices[:, 1].max() - 1e-6]:
            assert dispatch(model, {"export_mw": mw}).cost == pytest.approx(cost, rel=1e-8, abs=1e-6)


@pytest.mark.parametrize(
    "faulty",
    [
        {"high": None},
        {"low": 5, "high": 1},
        {"polynomial": (0, 1, -1)},
        {"polynomial": [1e13] * 10, "high": 1e9},
        {"points": [[5, 0], [1, 1], [5, 3], [1, 0]]},
    ],
)
def test_a_faulty_cost_beside_a_curved_one_is_refused(faulty):
    with pytest.raises(InvalidInput, match="faulty"):
        area(unit(), unit("faulty", **faulty))


@pytest.mark.parametrize("name", ["case30", "case39"])
def test_the_areas_of_a_cut_meet_pypower_on_the_polynomials(name):
    path = package_folder("matpower") / "data" / f"{name}.m"
    cut = cut_by_area(path.read_bytes())
    areas = [{"name": area, "region_id": area} for area in cut.areas]
    request = {"kind": "macod", "areas": areas, "ties": cut.ties, "base_mva": cut.base_mva}
    cost = joint_optimum(parse_request(request | {"tie_model": "physical"}), cut.areas)
    assert cost == pytest.approx(pypower_cost(read_tables(path), as_chords=False), rel=1e-3)


def test_the_cost_of_curtailment_counts_in_the_models_cost():
    curtailed = unit(polynomial=(0, 0, 0.1), high=100) | {"curtail_cost_per_mwh": 5}
    assert dispatch(area(curtailed, load=40), {}).cost == pytest.approx(160 + 300, rel=1e-3)
