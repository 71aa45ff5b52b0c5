"""Hulls and distances against Qhull and non-negative least squares."""

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from gridhull.polytope.distance import graph_of, largest_distance
from gridhull.polytope.facets import merged
from gridhull.polytope.hull import HullTooLarge, hull_of
from tests.projection.polytopes import hausdorff


def cloud(seed, dimension):
    """By seed: in a ball, on a sphere, or on a grid, which is full of coplanar and repeated points."""
    random = np.random.default_rng(seed)
    points = random.normal(size=(150, dimension))
    if seed % 3 == 1:
        return points / np.linalg.norm(points, axis=1, keepdims=True)
    return points if seed % 3 == 0 else random.integers(0, 4, points.shape) / 3


@pytest.mark.parametrize("dimension", [2, 3, 4])
@pytest.mark.parametrize("seed", range(9))
def test_vertices_and_facets_are_those_of_qhull(seed, dimension):
    points = cloud(seed, dimension)
    hull, numbers = hull_of(points)
    polytope, expected = merged(points[numbers], hull), ConvexHull(points)
    assert sorted(points[numbers[polytope.vertices]].tolist()) == sorted(points[expected.vertices].tolist())
    planes = np.column_stack([polytope.normals, -polytope.offsets])
    same = np.abs(planes[:, None] - expected.equations).max(axis=2) < 1e-8
    assert (same.sum(axis=0) == 1).all() and same.any(axis=1).all()


@pytest.mark.parametrize("walking", [False, True])
@pytest.mark.parametrize("dimension", [2, 3, 4])
@pytest.mark.parametrize("seed", range(6))
def test_the_largest_distance_is_the_true_one(seed, dimension, walking):
    hull, numbers = hull_of(cloud(seed, dimension))
    points = cloud(seed, dimension)[numbers]
    targets = points.mean(axis=0) + 1.3 * (cloud(seed + 3, dimension)[:40] - points.mean(axis=0))
    graph = graph_of(hull.corners(hull.living()), len(points)) if walking else None
    expected = hausdorff(targets, points, np.ones(dimension))
    assert largest_distance(targets, points, 0.0, graph) == pytest.approx(expected, abs=1e-9)


def test_a_hull_stops_at_its_size_limit():
    with pytest.raises(HullTooLarge):
        hull_of(cloud(1, 6), most_simplices=2000)
