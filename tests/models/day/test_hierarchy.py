"""Feeders' regions inside an area's day."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gridhull.errors import InvalidInput
from gridhull.lp.program import Program
from gridhull.lp.solver import Solver
from gridhull.models.kinds import parse_model
from gridhull.models.problems.day.dispatch import dispatch_day
from gridhull.models.problems.day.schedules import cheapest_day
from gridhull.models.problems.projection import project_model
from gridhull.polytope.day.formats import any_region_to_json
from gridhull.polytope.day.programs import add_outer
from gridhull.projection.options import ProjectionOptions
from tests import day_oracle
from tests.oracle import Lp
from tests.random_days import periods_of, random_area_day, random_feeder_day, random_prices
from tests.random_systems import random_area, random_feeder

AREA = random_area_day(1, buses=5, minutes=30, ties=1)
FEEDERS = [
    {"bus": "1", "model": random_feeder_day(0, minutes=30)},
    {"bus": "2", "model": random_feeder(1)},
    {"bus": "3", "model": random_feeder_day(2, minutes=30, ramps=0.3)},
]
EXPORT = f"export_mw:{AREA['boundary'][0]['bus']}"


@pytest.fixture(scope="module")
def regions():
    return [
        project_model(parse_model(feeder["model"]), ProjectionOptions(time_limit_s=600)) for feeder in FEEDERS
    ]


def holding(area, regions):
    held = zip(FEEDERS, map(any_region_to_json, regions), strict=False)
    return area | {
        "feeders": [{"name": f"f{k}", "bus": f["bus"], "region": r} for k, (f, r) in enumerate(held)]
    }


def joint(prices=0, setpoint=None):
    """The least cost less earnings of all the models as one."""
    lp = Lp()
    names, cost = day_oracle.add_hierarchy(lp, AREA, FEEDERS)
    for t, variable in enumerate(names[EXPORT]):
        cost[variable] = -0.5 * day_oracle.at(prices, t)
        if setpoint is not None:
            lp.between({variable: 1}, setpoint[t] - 1e-7, setpoint[t] + 1e-7)
    return lp.minimise(cost)[0]


def test_each_feeder_can_meet_its_part(regions):
    area, prices = parse_model(holding(AREA, regions)), random_prices(5, 6)
    result = cheapest_day(area, {EXPORT: prices})
    assert [part.name for part in result.feeders] == ["f0", "f1", "f2"]
    for feeder, part in zip(FEEDERS, result.feeders, strict=True):
        model = {"periods": AREA["periods"]} | feeder["model"]
        assert day_oracle.least_cost(model, part.setpoint, 1e-7) <= part.cost + 1e-5
    bound, best = cheapest_day(area.relaxed(), {EXPORT: prices}).net_cost, joint(prices)
    assert bound - 1e-5 <= best <= result.net_cost + 1e-5
    assert result.net_cost == approx(best, rel=1e-3)
    assert bound == approx(best, rel=0.01)
    assert dispatch_day(area, result.setpoint).cost == approx(result.cost)


def test_the_areas_region_keeps_each_mix_for_the_whole_day(regions):
    area = parse_model(holding(AREA, regions))
    hints = [{EXPORT: random_prices(5, 6)}]
    region = project_model(area, ProjectionOptions(price_hints=hints, time_limit_s=600))
    for seed in range(4):
        prices = np.random.default_rng(seed).uniform(-20, 100, (6, 1))
        point = region.with_plans([seed * 3 % region.plan_count]).best_at(prices)
        assert dispatch_day(area, region.by_name(point.setpoint)).cost <= point.cost + 1e-4
        true = joint(setpoint=point.setpoint[:, 0])
        assert true <= point.cost + 1e-4
        program = Program()
        outer = add_outer(program, region)
        solver = Solver(program)
        solver.set_bounds(outer.exports, point.setpoint - 1e-7, point.setpoint + 1e-7)
        assert solver.minimise(outer.cost).objective <= true + 1e-4


def test_an_outer_region_that_says_nothing_of_cost_gives_no_bound(regions):
    box = replace(regions[0], outer=regions[0].outer[:1])
    assert parse_model(holding(AREA, [box])).relaxed() is None


def test_a_region_of_other_periods_is_refused(regions):
    for area, place, words in (
        (AREA | {"periods": periods_of(6)}, "/feeders/0/region/periods", "'f0' has 6 periods of 30 minutes"),
        (random_area(1), "/feeders/0/region", "a day's region, which needs `periods`"),
    ):
        with pytest.raises(InvalidInput) as caught:
            parse_model(holding(area, regions[:1]))
        (fault,) = caught.value.faults
        assert fault.pointer == place
        assert words in fault.detail
