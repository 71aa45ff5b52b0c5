"""Lower hulls against Qhull."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from gridhull.polytope.lower_hull import cost_floor, lower_hulls


def corners_by_qhull(x, y):
    hull = ConvexHull(np.column_stack([x, y]))
    return sorted(set(hull.simplices[hull.equations[:, 1] < 0].ravel()), key=x.__getitem__)


@pytest.mark.parametrize("seed", range(5))
def test_each_owner_gets_its_own_corners(seed):
    random = np.random.default_rng(seed)
    owner, x = np.repeat(np.arange(6), 50), random.uniform(-1, 1, 300)
    y = x**2 + random.uniform(0, 0.3, 300) * (owner % 2)
    # One low end hides a long convex run, which then goes only one point at a time.
    x[0], y[0] = 1.5, -5.0
    expected = [50 * k + i for k in range(6) for i in corners_by_qhull(x[owner == k], y[owner == k])]
    assert lower_hulls(owner, x, y).tolist() == expected
    assert cost_floor(x[:50], y[:50]).tolist() == corners_by_qhull(x[:50], y[:50])


def test_a_side_that_is_upright_but_for_rounding_is_no_part_of_the_floor():
    values, costs = np.array([-1e-7, 0, 1, 2, 2 + 1e-12]), np.array([1e4, 0, 1, 5, 1e4])
    assert cost_floor(values, costs).tolist() == [1, 2, 3]
