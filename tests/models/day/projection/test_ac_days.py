"""Points of an AC day's region, dispatched and run in an independent power flow."""

import numpy as np
import pytest

from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.problems.day.schedules import cheapest_day
from tests.models.ac.feeders import meshed
from tests.models.day.projection.regions import points_of, project_day
from tests.models.day.test_ac import check_in_ac, over_a_day
from tests.random_days import periods_of, random_feeder_day, random_prices


def vehicles():
    """They take a fixed energy and no unit can give way, so the losses that a mix saves are left over."""
    car = {"id": "cars", "bus": "1", "max_charge_mw": 2, "max_discharge_mw": 0, "initial_mwh": 0}
    return {
        "kind": "feeder",
        "base_mva": 1,
        "root": "0",
        "periods": periods_of(4),
        "buses": [{"id": "0"}, {"id": "1", "load_mw": [0.3, 0.5, 0.6, 0.4]}],
        "branches": [{"id": "line", "from_bus": "0", "to_bus": "1", "r_pu": 0.01, "x_pu": 0.01}],
        "generators": [],
        "storage": [car | {"max_mwh": 3, "final_mwh": 3}],
    }


DAYS = {
    "ramps": lambda: random_feeder_day(2, 6, 3, 2, ramps=0.2),
    "meshed": lambda: over_a_day(meshed(0), 0, 3),
    "vehicles": vehicles,
}


@pytest.mark.parametrize("name", DAYS)
def test_vertices_and_mixes_hold_in_ac(name):
    document = DAYS[name]() | {"power_flow": "ac"}
    model, hint = parse_model(document), {"export_mw": random_prices(1, document["periods"]["count"])}
    region = project_day(document, price_hints=[hint])
    assert (region.power_flow, region.outer) == ("ac", None)
    for setpoint, cost in points_of(region, 1, 4):
        result = dispatch_day(model, setpoint)
        check_in_ac(document, result, setpoint["export_mw"])
        assert result.cost <= cost + 1e-3 * abs(cost) + 1e-9
    net_costs, best = region.plans_at(region.as_array(hint))[1], cheapest_day(model, hint).net_cost
    assert net_costs[0] - net_costs.min() >= (0.1 if name == "vehicles" else 0.95) * (net_costs[0] - best)


def test_a_part_of_a_priced_curtailment_costs_no_more_than_the_region_says():
    """The line holds the sun back unless the battery charges, so that plan has the widest range."""
    sun = {"id": "sun", "bus": "1", "min_mw": 0, "max_mw": [3, 0], "min_mvar": 0, "max_mvar": 0}
    battery = {"id": "battery", "bus": "1", "max_charge_mw": 1, "max_discharge_mw": 1, "initial_mwh": 0}
    document = vehicles() | {
        "power_flow": "ac",
        "periods": periods_of(2),
        "buses": [{"id": "0"}, {"id": "1", "load_mw": 0.1}],
        "generators": [sun | {"curtail_cost_per_mwh": 80}],
        "storage": [battery | {"max_mwh": 1}],
    }
    document["branches"][0] |= {"r_pu": 0.02, "rating_mva": 1.5}
    region = project_day(document, price_hints=[{"export_mw": [10, 90]}])
    best = region.plans_at(region.as_array({"export_mw": [10, 90]}))[1].argmin()
    most, least = (region.farthest(np.array([[price, -1.0], [1e4, -1.0]]))[best] for price in (1e4, -1e4))
    for share in (0.0, 0.2, 0.5):
        point = (1 - share) * most + share * least
        cost = point[:, -1].sum() * region.periods.hours
        met = dispatch_day(parse_model(document), region.by_name(point[:, :-1])).cost
        assert 0.9 * cost < met <= cost + 1e-6


def test_a_dispatch_at_full_output_is_priced_by_its_last_unit():
    unit = {"id": "unit", "bus": "1", "min_mw": 0, "max_mw": 1, "min_mvar": 0, "max_mvar": 0}
    generators = [unit | {"cost": {"points": [[0, 0], [1, 30]]}}]
    model = parse_model(vehicles() | {"power_flow": "ac", "generators": generators, "storage": []})
    most = cheapest_day(model, {"export_mw": [90] * 4}).setpoint
    assert dispatch_day(model, most).prices["export_mw"] == pytest.approx([30] * 4, rel=0.02)


def test_an_extension_adds_the_hints_plan():
    document, hint = random_feeder_day(1, 6, 3, 2) | {"power_flow": "ac"}, {"export_mw": [90, 5, 70]}
    first = project_day(document, price_hints=[{"export_mw": [5, 90, 70]}])
    second = project_day(document, first, price_hints=[hint])
    before, after = (region.plans_at(first.as_array(hint))[1] for region in (first, second))
    assert np.array_equal(after[: first.plan_count], before)
    assert after.min() == pytest.approx(cheapest_day(parse_model(document), hint).net_cost, rel=1e-3)


def test_a_day_with_reactive_export_holds_in_ac():
    document = random_feeder_day(1, 6, 3, 2) | {"power_flow": "ac"}
    region = project_day(document, coordinates=["export_mw", "export_mvar", "cost"])
    assert region.plan_count > 1
    for setpoint, cost in points_of(region, 1, 2):
        result = dispatch_day(parse_model(document), setpoint)
        check_in_ac(document, result, setpoint["export_mw"])
        assert result.setpoint["export_mvar"] == pytest.approx(setpoint["export_mvar"], abs=1e-6)
        assert result.cost <= cost + 1e-3 * abs(cost)
