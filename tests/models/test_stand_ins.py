"""Huge numbers that stand in for "no limit" give the right region, or a refusal that names them."""

import numpy as np
import pytest

import gridhull
from gridhull.errors import Infeasible, SolverFailure
from gridhull.lp.simplex import precise
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.models.problems.review import region_warnings
from gridhull.polytope.day.schedules import least_cost
from gridhull.projection.options import ProjectionOptions
from tests.models.stand_ins import PLACES, check_region, with_stand_ins
from tests.models.systems import region_of, two_buses


def depot(most, price=1000.0, export=10.0):
    """Three units of 1 MW at 10, 11 and 12 per MWh, then a dear purchase. A surplus can be dumped."""
    units = [{"name": f"unit{i}", "min": 0, "max": 1} for i in range(3)]
    spare = [{"name": name, "min": 0, "max": most} for name in ("bought", "dumped")]
    balance = {"unit0": 1, "unit1": 1, "unit2": 1, "bought": 1, "dumped": -1, "export_mw": -1}
    return {
        "kind": "linear",
        "variables": [*units, *spare, {"name": "export_mw", "min": 0, "max": export}],
        "constraints": [{"terms": balance, "min": 0, "max": 0}],
        "coordinates": ["export_mw"],
        "cost": {"terms": {"unit0": 10, "unit1": 11, "unit2": 12, "bought": price}},
    }


def supplying(load, document):
    grid = {"kind": "area", "buses": [{"id": "1", "load_mw": load}], "branches": [], "boundary": []}
    feeder = {"name": "depot", "bus": "1", "region": gridhull.project(gridhull.read(document))}
    return gridhull.coordinate(transmission=gridhull.read(grid), feeders=[feeder])


@pytest.mark.parametrize("huge", [1e6, 1e10, 1e13])
@pytest.mark.parametrize("place", PLACES)
def test_random_models_keep_every_promise(place, huge):
    for seed in range(14):
        check_region(*with_stand_ins(seed, place, huge), tolerance=0.02 if seed % 7 == 3 else 0)


@pytest.mark.parametrize("seed", [2, 3, 7, 10, 11])
def test_the_largest_bound_that_a_model_may_have(seed):
    check_region(*with_stand_ins(seed, "bounds", 1e15))


@pytest.mark.parametrize("most", [1e6, 1e9, 1e15])
def test_a_limit_that_only_raises_the_cap_hides_no_least_cost(most):
    region = region_of(depot(most))
    floor = region.vertices[region.vertices[:, 1] < region.vertices[:, 1].max()]
    expected = [[0, 0], [1, 10], [2, 21], [3, 33], [10, 7033]]
    assert np.array(sorted(floor.tolist())) == pytest.approx(np.array(expected), abs=1e-9)
    again = project_model(parse_model(depot(most)), ProjectionOptions(), start=region)
    assert np.array(sorted(again.vertices.tolist())) == pytest.approx(
        np.array(sorted(region.vertices.tolist()))
    )


def test_nor_does_it_in_an_area():
    area = two_buses()
    reserve = {"id": "reserve", "bus": "b", "min_mw": 0, "max_mw": 1e9, "cost": {"polynomial": [0, 1e4]}}
    area["generators"].append(reserve)
    assert np.abs(region_of(area).vertices - [-40, 600]).max(axis=1).min() < 1e-9


@pytest.mark.parametrize("least", [-1e4, -1e6, -1e9])
def test_a_generator_that_may_take_any_power_keeps_its_digits(least):
    market = {"id": "market", "bus": "1", "min_mw": least, "max_mw": 1e9, "cost": {"polynomial": [0, 31.7]}}
    buses = [{"id": "1", "load_mw": 0.0012345}]
    area = {"kind": "area", "buses": buses, "branches": [], "generators": [market], "boundary": []}
    met = dispatch(parse_model(area), {})
    assert (met.generators[0].mw, met.cost) == pytest.approx((0.0012345, 0.0012345 * 31.7), rel=1e-8)


@pytest.mark.parametrize("most", [1e6, 1e9, 1e11])
def test_the_lower_bound_holds_where_the_export_runs_out_to_a_stand_in(most):
    for load, optimum in ((0.5, 5), (1.5, 15.5), (2.5, 27), (7, 4033)):
        result = supplying(load, depot(most, export=most))
        assert result.lower_bound <= optimum + 1e-9 <= result.total_cost + 2e-9


@pytest.mark.parametrize("least", [0, -1e9])
def test_a_coordination_balances_a_small_load_with_an_export_that_runs_out_to_a_stand_in(least):
    model = depot(1e9, export=1e9)
    model["variables"][-1]["min"] = least
    model["cost"]["terms"]["dumped"] = -5
    for load, optimum in ((0.5, 5), (2.5, 27), (7, 4033)):
        result = supplying(load, model)
        assert (result.subsystems[0].setpoint["export_mw"], result.total_cost) == pytest.approx(
            (load, optimum)
        )


def test_a_polygon_that_runs_out_to_a_stand_in_keeps_its_small_corners():
    corners = region_of(depot(1e9, export=1e9)).vertices.tolist()
    assert all(corner in corners for corner in ([0, 0], [1, 10], [2, 21], [3, 33]))


def test_a_region_that_no_file_could_hold_is_refused_by_name():
    with pytest.raises(SolverFailure, match=r"'cost' reaches 1e\+18.* 'bought' has max = 1e\+15.*leave out"):
        region_of(depot(1e15, export=1e15))


def test_a_model_too_large_to_solve_precisely_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(precise, "MOST_WORK", 5)
    with pytest.raises(SolverFailure, match=r"too large.* 'bought' has a coefficient in the cost = 1e\+12"):
        region_of(depot(5, price=1e12))


def ring(most, big_m=None, size=60):
    """Units of 1 MW at 10, 11, … per MWh on a ring of links. With `big_m`, each has an on/off variable."""
    variables, constraints = [{"name": "export_mw", "min": 0, "max": 3}], []
    for i in range(size):
        variables += [
            {"name": f"unit{i}", "min": 0, "max": 1},
            {"name": f"link{i}", "min": -most, "max": most},
        ]
        terms = {f"unit{i}": 1, f"link{i}": 1, f"link{(i + 1) % size}": -1} | ({} if i else {"export_mw": -1})
        constraints.append({"terms": terms, "min": 0, "max": 0})
        if big_m:
            variables.append({"name": f"on{i}", "min": 0, "max": 1 if i else 0.5 / big_m})
            constraints.append({"terms": {f"unit{i}": 1, f"on{i}": -big_m}, "max": 0})
    cost = {"terms": {f"unit{i}": 10 + i for i in range(size)}}
    model = {"variables": variables, "constraints": constraints, "coordinates": ["export_mw"], "cost": cost}
    return {"kind": "linear"} | model


def test_huge_limits_that_never_bind_leave_a_large_model_to_doubles(monkeypatch):
    monkeypatch.setattr(precise, "MOST_WORK", 0)
    assert gridhull.project(gridhull.read(ring(1e9))).cost_at({"export_mw": 2.5}) == pytest.approx(27)


def test_so_do_big_m_rows_that_never_bind(monkeypatch):
    monkeypatch.setattr(precise, "MOST_WORK", 0)
    document = ring(5, big_m=1e9)
    document["variables"][3]["max"] = 1
    model = gridhull.read(document)
    assert gridhull.project(model).cost_at({"export_mw": 2.5}) == pytest.approx(27)
    assert gridhull.dispatch(model, {"export_mw": 2.5}).cost == pytest.approx(27)


@pytest.mark.parametrize(("huge", "seed"), [(1e9, 9), (1e12, 13), (1e12, 16), (1e12, 34)])
def test_big_m_rows_that_doubles_get_wrong_are_noticed_in_a_large_model(monkeypatch, huge, seed):
    monkeypatch.setattr("gridhull.lp.stand_ins.SMALL_PROGRAM", 0)
    check_region(*with_stand_ins(seed, "big_m", huge))


def test_a_big_m_row_that_binds_holds_in_a_large_model():
    model = gridhull.read(ring(5, big_m=1e9))
    assert gridhull.project(model).cost_at({"export_mw": 2.5}) == pytest.approx(28)
    assert gridhull.dispatch(model, {"export_mw": 2.5}).cost == pytest.approx(28)


def test_a_row_that_repeats_another_but_for_rounding_cuts_nothing_off():
    terms = {"x": 0.1, "y": 0.7, "z": -0.3}
    model = {
        "kind": "linear",
        "variables": [{"name": name, "min": -1e12, "max": 1e12} for name in "xy"] + [{"name": "z"}],
        "constraints": [
            {"terms": {n: k * w for n, w in terms.items()}, "min": 0, "max": 0} for k in (1, 3, 0.7)
        ],
        "coordinates": ["x", "y"],
    }
    assert np.abs(region_of(model).vertices) == pytest.approx(np.full((4, 2), 1e12))


def test_a_contradiction_beside_a_stand_in_is_still_named():
    model = depot(5, price=1e12)
    model["constraints"].append({"name": "contract", "terms": {"export_mw": 1}, "min": 9})
    with pytest.raises(Infeasible, match="contract"):
        region_of(model)


def test_prices_beside_a_huge_one():
    met = dispatch(parse_model(depot(5, price=1e12)), {"export_mw": 1.5})
    assert (met.cost, met.prices["export_mw"]) == pytest.approx((15.5, 11))
    assert {limit.id: limit.price for limit in met.binding}["unit0"] == pytest.approx(1)


HALF_HOURS = {"start": "2026-06-21T00:00:00Z", "minutes": 30, "count": 2}


def backed_feeder(mw, **fields):
    """Its load and three units have this size. An export of as much again costs 30 × mw per hour."""
    sizes = {10: mw, 20: mw, 30: mw, 80: 1e9}
    units = [
        {"id": f"at{price}", "bus": "r", "min_mw": 0, "max_mw": most, "min_mvar": -1, "max_mvar": 1}
        | {"cost": {"polynomial": [0, price]}}
        for price, most in sizes.items()
    ]
    feeder = {"kind": "feeder", "base_mva": 1, "root": "r", "buses": [{"id": "r", "load_mw": mw}]}
    return gridhull.read(feeder | {"generators": units} | fields)


def holding(region, mw, **fields):
    feeders = [{"name": "backed", "bus": "x", "region": region.to_dict()}]
    boundary = [{"bus": "x", "min_mw": mw / 2, "max_mw": mw}]
    return parse_model(
        {"kind": "area", "buses": [{"id": "x"}], "boundary": boundary, "feeders": feeders} | fields
    )


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
@pytest.mark.parametrize("mw", [0.002, 0.3])
def test_an_area_keeps_the_small_units_of_a_feeder_with_a_stand_in(mw):
    area = holding(gridhull.project(backed_feeder(mw)), mw)
    assert dispatch(area, {"export_mw:x": mw}).cost == pytest.approx(30 * mw)


def test_a_region_that_can_lack_small_corners_says_how_large():
    model = backed_feeder(3)._document
    for coordinates, told in ((["export_mw", "export_mvar", "cost"], 1), (["export_mw", "cost"], 0)):
        found = region_warnings(model, project_model(model, ProjectionOptions(coordinates=coordinates)))
        assert len(found) == told
        assert all(
            "'export_mw' spans 1e+09 MW" in text and "20 MW, 1.6e+03 per hour" in text for text in found
        )


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
def test_an_area_is_not_exact_if_its_feeders_region_lacks_small_corners():
    feeder = gridhull.project(backed_feeder(3), coordinates=["export_mw", "export_mvar", "cost"])
    assert feeder.stopped_by == "exact" and feeder.error.bound > 0
    region = project_model(holding(feeder, 3), ProjectionOptions())
    assert region.stopped_by != "exact" and region.error.bound != 0
    assert (region.outer.A @ [3, 90] - region.outer.b).max() <= 1e-6


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
@pytest.mark.parametrize("mw", [0.002, 3])
def test_a_days_region_with_a_stand_in_costs_no_less_than_its_model(mw):
    region = gridhull.project(backed_feeder(mw, periods=HALF_HOURS))
    assert region.cost_at({"export_mw": mw}) == pytest.approx(30 * mw, rel=1e-5)
    area = holding(region, mw, periods=HALF_HOURS)
    assert dispatch_day(area, {"export_mw:x": mw}).cost == pytest.approx(30 * mw, rel=1e-5)
    own = project_model(area, ProjectionOptions())
    assert least_cost(own, np.full((2, 1), mw)) == pytest.approx(30 * mw, rel=1e-5)


@pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")
def test_a_small_feeders_day_with_a_stand_in_opens_again(tmp_path):
    day = backed_feeder(0.002, periods=HALF_HOURS)
    region = gridhull.project(day, coordinates=["export_mw", "export_mvar", "cost"])
    region.save(tmp_path / "day.json")
    assert gridhull.read_region(tmp_path / "day.json").to_dict() == region.to_dict()
