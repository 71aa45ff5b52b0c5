import itertools
import json

import numpy as np
import pytest
from scipy.optimize import linprog

from gridhull.base.periods import Periods
from gridhull.errors import InvalidInput
from gridhull.lp.program import Expression, Program
from gridhull.lp.solver import Solver
from gridhull.polytope.day.formats import any_region_to_json, parse_any_region
from gridhull.polytope.day.programs import add_outer, add_region
from gridhull.polytope.day.region import DayRegion, PeriodRows, repeated
from gridhull.polytope.day.schedules import least_cost, lowest_peak

PERIODS = Periods(start="2026-06-21T00:00:00Z", minutes=30, count=3)
TRIANGLE = {
    "coordinates": [{"name": "cost"}, {"name": "export_mw", "unit": "MW"}],
    "vertices": [[0, -1], [10, 0], [40, 1], [40, -1]],
    "outer": {"A": [[-1, 10], [-1, 30], [0, -1], [0, 1], [1, 0]], "b": [-10, -10, 1, 1, 40]},
}


def random_day(seed, width):
    rng = np.random.default_rng(seed)
    shapes = [rng.normal(size=(size, width + 1)) for size in (1, 3, 4)]
    names = [f"x{axis}" for axis in range(width)]
    plans, shifts = rng.integers(0, 3, (4, 3)), rng.normal(size=(4, 3, width + 1))
    return DayRegion("day", PERIODS, [*names, "cost"], ["MW"] * width + [""], shapes, plans, shifts)


def corners(day):
    """Every choice of one vertex in each period of each plan: setpoints and total costs."""
    choices = (itertools.product(*(day.vertices(p, t) for t in range(3))) for p in range(day.plan_count))
    points = np.array(list(itertools.chain(*choices)))
    return points[:, :, :-1], points[:, :, -1].sum(axis=1) / 2


def least_net_cost(add, day, prices):
    program = Program()
    columns = add(program, day)
    paid = Expression(columns.exports.ravel(), -prices.ravel() / 2)
    return Solver(program).minimise(Expression.total([columns.cost, paid])).objective


@pytest.mark.parametrize(("seed", "width"), list(itertools.product(range(4), (1, 2))))
def test_answers_agree_with_a_list_of_all_corners(seed, width):
    day, rng = random_day(seed, width), np.random.default_rng(seed)
    setpoints, costs = corners(day)
    prices = rng.normal(size=(3, width))
    best = pytest.approx((costs - (setpoints * prices).sum(axis=(1, 2)) / 2).min())
    assert day.best_at(prices).net_cost(prices, 0.5) == best
    assert least_net_cost(add_region, day, prices) == best
    assert np.allclose(day.band(), [setpoints.min(axis=0), setpoints.max(axis=0)])

    inside, ones = setpoints.mean(axis=0), np.ones(len(costs))
    rows = np.vstack([setpoints.reshape(len(costs), -1).T, ones])
    assert least_cost(day, inside) == pytest.approx(linprog(costs, A_eq=rows, b_eq=[*inside.ravel(), 1]).fun)
    assert least_cost(day, day.band()[1] + 0.001) is None

    totals = setpoints.sum(axis=2).T
    rows = np.column_stack([np.vstack([totals, -totals]), -np.ones(6)])
    flattest = linprog([*0 * ones, 1], rows, np.zeros(6), [[*ones, 0]], [1]).fun
    point, peak = lowest_peak(day, "both")
    assert peak == pytest.approx(flattest, abs=1e-8)
    assert np.abs(point.setpoint.sum(axis=1)).max() == pytest.approx(flattest, abs=1e-7)
    assert point.cost == pytest.approx(least_cost(day, point.setpoint))


def test_a_repeated_region_and_its_outer_cost_the_same_in_each_period():
    day, prices = repeated(parse_any_region(TRIANGLE), PERIODS), np.array([[5.0], [20.0], [50.0]])
    assert day.by_name(day.best_at(prices).setpoint) == {"export_mw": [-1, 0, 1]}
    assert least_net_cost(add_outer, day, prices) == pytest.approx((5 + 10 - 10) / 2)


def test_a_repeated_side_that_is_nearly_upright_limits_the_export_alone():
    outer = {"A": [*TRIANGLE["outer"]["A"], [-7e-12, 0.1]], "b": [*TRIANGLE["outer"]["b"], 0.1 - 40 * 7e-12]}
    (rows,) = repeated(parse_any_region(TRIANGLE | {"outer": outer}), PERIODS).outer
    assert rows.A[-1].tolist() == [0.1, 0] and rows.b[-1] == pytest.approx(0.1, abs=1e-14)


def document():
    day = repeated(parse_any_region(TRIANGLE), PERIODS)
    day.outer.append(PeriodRows.cut(np.full((3, 1), 20.0), np.zeros((3, 1)), np.array([0.0, 10.0, 20.0])))
    return json.loads(json.dumps(any_region_to_json(day)))


def test_a_document_comes_back_unchanged():
    assert any_region_to_json(parse_any_region(document())) == document()


@pytest.mark.parametrize(
    ("path", "value", "said"),
    [
        (["format"], 3, "/format: must be 1, or 2"),
        (["coordinates", 1, "name"], "price", "/coordinates: the last coordinate"),
        (["shapes", 0, 1], [1], "/shapes/0/1: has 1 numbers"),
        (["plans", 0, "shapes"], [0, 0], "/plans/0/shapes: has 2 entries, but there are 3 periods"),
        (["plans", 0, "shapes", 2], 1, "/plans/0/shapes/2: is 1, but the shapes count from 0 to 0"),
        (["plans", 0, "shifts", 1], [0, -1], "/plans/0: costs less than is allowed by entry 0"),
        (["outer", 1, "b", 0], -4, "/plans/0: costs less than is allowed by entry 1 of `outer`, by 2"),
        (["outer", 0, "b", 7], 0.5, "/plans/0: breaks row 7 of entry 0"),
        (["outer", 0, "periods", 0], 3, "/outer/0/periods/0: is 3"),
        (["outer", 0, "A", 0, 1], 1, "/outer/0/A/0: must end in 0"),
    ],
)
def test_a_faulty_document_is_refused_at_its_place(path, value, said):
    place = data = document()
    for step in path[:-1]:
        place = place[step]
    place[path[-1]] = value
    with pytest.raises(InvalidInput, match=said):
        parse_any_region(data)
