"""The units in which a linear model is written must not change its answers."""

import numpy as np
import pytest

from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from tests.models.systems import region_of
from tests.projection.polytopes import corners, excess, hausdorff


def in_odd_units(seed):
    """A model whose variables run from 1e-4 to 1e7 in size, and the true corners of its region."""
    random = np.random.default_rng(seed)
    A, b, onto = random.normal(size=(4, 5)), random.uniform(0.3, 1.5, 4), random.normal(size=(3, 5))
    sizes, extents = 10.0 ** random.integers(-4, 8, 5), 10.0 ** random.integers(-4, 8, (3, 1))
    truth = corners(np.vstack([A, np.eye(5), -np.eye(5)]), np.r_[b, np.ones(10)], 5) @ (onto * extents).T
    ranges = {f"y{j}": {"min": -size, "max": size} for j, size in enumerate(sizes.tolist())}
    *exports, cost = (dict(zip(ranges, row, strict=True)) for row in (onto * extents / sizes).tolist())
    rows = [
        {"terms": dict(zip(ranges, row, strict=True)), "max": most}
        for row, most in zip((A / sizes).tolist(), b.tolist(), strict=True)
    ]
    rows += [{"terms": terms | {f"x{i}": -1}, "min": 0, "max": 0} for i, terms in enumerate(exports)]
    if seed % 2:
        rows += [{"terms": {name: 1}} | limits for name, limits in ranges.items()]
    variables = [{"name": name} | ({} if seed % 2 else limits) for name, limits in ranges.items()]
    model = {
        "kind": "linear",
        "variables": [*variables, {"name": "x0"}, {"name": "x1"}],
        "constraints": rows,
        "coordinates": ["x0", "x1"],
        "cost": {"terms": cost},
    }
    return model, np.vstack([truth, np.c_[truth[:, :2], np.full(len(truth), truth[:, 2].max())]])


@pytest.mark.parametrize("seed", range(30))
def test_variables_of_very_different_size(seed):
    model, truth = in_odd_units(seed)
    region = region_of(model)
    scale = region.error.scale
    assert region.stopped_by == "exact"
    assert hausdorff(truth, region.vertices, scale) < 1e-8
    assert hausdorff(region.vertices, truth, scale) < 1e-8
    assert excess(truth, region.outer, scale) < 1e-8
    x0, x1, cost = truth[truth[:, 2].argmin()]
    met = dispatch(parse_model(model), {"x0": x0, "x1": x1})
    assert met.cost == pytest.approx(cost, rel=1e-6)
    assert sum(w * met.values[y] for y, w in model["cost"]["terms"].items()) == pytest.approx(cost, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("money", [1e-5, 1.0, 1e5])
def test_prices_come_in_the_model_s_own_units(unit, money):
    model = {
        "kind": "linear",
        "variables": [
            {"name": "cheap", "min": 0, "max": unit},
            {"name": "dear", "min": 0, "max": 5},
            {"name": "out", "min": 0, "max": 4 * unit},
        ],
        "constraints": [{"terms": {"cheap": 1, "dear": unit, "out": -1}, "min": 0, "max": 0}],
        "coordinates": ["out"],
        "cost": {"terms": {"cheap": 2 * money / unit, "dear": 7 * money}},
    }
    met = dispatch(parse_model(model), {"out": 3 * unit})
    assert met.cost == pytest.approx(16 * money, rel=1e-9)
    assert met.values == pytest.approx({"cheap": unit, "dear": 2, "out": 3 * unit}, rel=1e-9)
    assert met.prices["out"] == pytest.approx(7 * money / unit, rel=1e-9)
    (limit,) = (limit for limit in met.binding if limit.element == "variable")
    assert (limit.id, limit.price) == ("cheap", pytest.approx(5 * money / unit, rel=1e-9))


def test_a_huge_bound_that_stands_for_no_limit_costs_no_accuracy():
    model = {
        "kind": "linear",
        "variables": [{"name": name, "min": -1e9, "max": 1e9} for name in "xy"],
        "constraints": [{"terms": {"x": 1, "y": sign}, "min": -0.01, "max": 0.01} for sign in (1, -1)],
        "coordinates": ["x", "y"],
    }
    diamond = 0.01 * np.vstack([np.eye(2), -np.eye(2)])
    assert hausdorff(diamond, region_of(model).vertices, 0.02) < 1e-9


def test_a_variable_that_rows_hold_near_zero_stays_in_its_other_rows():
    model = {
        "kind": "linear",
        "variables": [{"name": "x", "min": 0}, {"name": "spare", "min": 0, "max": 200}],
        "constraints": [
            {"terms": {"spare": 1e-4, "x": 1}, "max": 1},
            {"terms": {"spare": 1}, "max": 1e-15},
        ],
        "coordinates": ["x", "spare"],
    }
    assert region_of(model).vertices.max(axis=0) == pytest.approx([1, 0], abs=1e-9)
