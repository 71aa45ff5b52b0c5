"""Regions that solves along the axes take for flatter than they are."""

import numpy as np
import pytest

from tests.projection.polytopes import hausdorff, mixtures_of, region_of


@pytest.mark.parametrize("half_width", np.geomspace(1e-3, 3e-2, 12))
def test_a_slanted_diamond_of_any_width_is_found(half_width):
    points = np.array([[0, 0], [1, 1], [0.5 + half_width, 0.5 - half_width], [0.5 - half_width, 0.5]])
    region = region_of(mixtures_of(points), time_limit_s=5)
    assert (region.stopped_by, len(region.vertices)) == ("exact", 4)


@pytest.mark.parametrize("seed", range(30))
def test_a_needle_keeps_its_whole_cross_section(seed):
    random = np.random.default_rng(seed)
    size = 3 + seed % 2
    beside = random.uniform(0.2, 0.8, (size - 1, 1)) + 1e-3 * random.normal(size=(size - 1, size))
    points = np.vstack([np.zeros(size), np.ones(size), beside])
    region = region_of(mixtures_of(points), tolerance=0, time_limit_s=5)
    assert region.stopped_by == "exact"
    assert hausdorff(points, region.vertices, region.error.scale) < 1e-9
