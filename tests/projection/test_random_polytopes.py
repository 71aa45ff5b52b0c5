"""Projection against brute force."""

import numpy as np
import pytest

from tests.projection.polytopes import (
    corners,
    distance,
    excess,
    hausdorff,
    program_of,
    random_polytope,
    reach,
    region_of,
)

NOISE = 2e-8


def check_sandwich(region, truth):
    scale = region.error.scale
    extent = np.ptp(truth, axis=0)
    assert scale == pytest.approx(np.where(extent > 1e-10, extent, 1.0), rel=1e-7)
    assert hausdorff(region.vertices, truth, scale) <= NOISE, "a vertex is not feasible"
    assert excess(truth, region.outer, scale) <= NOISE, "the outer region cuts the true one"
    assert hausdorff(truth, region.vertices, scale) <= max(region.error.bound, NOISE)
    if region.facets is not None:
        assert excess(region.vertices, region.facets, scale) <= NOISE
        for direction in np.random.default_rng(0).normal(size=(2, len(scale))):
            expected = (region.vertices / scale @ direction).max()
            assert reach(region.facets, direction, scale) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("coordinates", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("seed", range(12))
def test_exact_region_is_the_true_one(seed, coordinates):
    A, b = random_polytope(seed, coordinates)
    region = region_of(program_of(A, b, coordinates, lazy=seed % 3 == 0), tolerance=0)
    assert (region.stopped_by, region.error.bound) == ("exact", 0)
    check_sandwich(region, corners(A, b, coordinates))


@pytest.mark.parametrize("coordinates", [2, 3, 4])
@pytest.mark.parametrize("seed", range(8))
def test_no_vertex_or_facet_is_redundant(seed, coordinates):
    region = region_of(program_of(*random_polytope(seed, coordinates), coordinates), tolerance=0)
    scale, vertices = region.error.scale, region.vertices
    for i in range(len(vertices)):
        assert distance(vertices[i], np.delete(vertices, i, axis=0), scale) > 1e-9
    dimension = np.linalg.matrix_rank((vertices - vertices[0]) / scale, tol=1e-7)
    lengths = np.linalg.norm(region.facets.A * scale, axis=1)
    touches = np.abs(vertices @ region.facets.A.T - region.facets.b) / lengths < 1e-8
    sides = touches[:, ~touches.all(axis=0)]
    assert touches.shape[1] - sides.shape[1] == 2 * (coordinates - dimension)
    assert len(np.unique(sides, axis=1).T) == sides.shape[1]
    for side in sides.T:
        assert np.linalg.matrix_rank((vertices[side] - vertices[side][0]) / scale, tol=1e-8) == dimension - 1


@pytest.mark.parametrize("tolerance", [0.3, 0.1, 0.01])
@pytest.mark.parametrize("coordinates", [2, 3, 4])
@pytest.mark.parametrize("seed", range(20, 28))
def test_true_distance_is_within_the_bound_and_the_tolerance(seed, coordinates, tolerance):
    A, b = random_polytope(seed, coordinates)
    region = region_of(program_of(A, b, coordinates), tolerance=tolerance)
    assert region.stopped_by in ("exact", "tolerance")
    assert region.error.seen <= region.error.bound <= tolerance
    check_sandwich(region, corners(A, b, coordinates))


@pytest.mark.parametrize("limit", [1, 2, 4, 7, 15])
@pytest.mark.parametrize("coordinates", [2, 3, 6])
@pytest.mark.parametrize("seed", range(40, 44))
def test_vertex_limit_gives_a_true_region_so_far(seed, coordinates, limit):
    A, b = random_polytope(seed, coordinates)
    if coordinates == 6:
        A, b = A[-(2 * A.shape[1] + 3) :], b[-(2 * A.shape[1] + 3) :]
    region = region_of(program_of(A, b, coordinates), max_vertices=limit)
    assert len(region.vertices) <= limit
    assert region.stopped_by in ("exact", "tolerance", "max_vertices")
    check_sandwich(region, corners(A, b, coordinates))


@pytest.mark.parametrize("coordinates", [1, 2, 3])
@pytest.mark.parametrize("seed", range(60, 66))
def test_parts_add_up(seed, coordinates):
    first, second = random_polytope(seed, coordinates), random_polytope(seed + 101, coordinates)
    region = region_of(program_of(*first, coordinates), program_of(*second, coordinates))
    sums = corners(*first, coordinates)[:, None] + corners(*second, coordinates)
    assert region.stopped_by == "exact"
    directions = np.random.default_rng(seed).normal(size=(500, coordinates)) / region.error.scale
    expected = (sums.reshape(-1, coordinates) @ directions.T).max(axis=0)
    assert (region.vertices @ directions.T).max(axis=0) == pytest.approx(expected, abs=1e-7)
