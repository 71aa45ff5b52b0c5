import numpy as np
import pytest

from gridhull.errors import InvalidInput
from gridhull.polytope import containment
from gridhull.polytope.document import parse_region


def sphere(count, dimension, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, dimension))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 9])
@pytest.mark.parametrize("is_flat", [False, True])
def test_the_breaches_are_those_of_every_point_against_every_row(dimension, is_flat):
    rng, scale = np.random.default_rng(dimension), 10.0 ** np.linspace(-3, 6, dimension)
    points = (sphere(2000, dimension) + 5) * scale
    points[:, 0] = points[0, 0] if is_flat else points[:, 0]
    normals = sphere(1500, dimension, 1) / scale
    activity = points @ normals.T
    limits = activity.max(axis=0) + np.where(rng.random(1500) < 0.05, -rng.random(1500) / 1000, 1e-9)
    excess = activity - limits
    expected = {k: excess[k].argmax() for k in np.flatnonzero((excess > 0).any(axis=1))}
    assert expected and containment.breaches(points, normals, limits).rows == expected


def region(points):
    coordinates = [{"name": f"x{k}"} for k in range(points.shape[1])]
    rows = {"A": points.tolist(), "b": [1] * len(points)}
    return {"coordinates": coordinates, "vertices": points.tolist(), "outer": rows}


@pytest.mark.parametrize("dimension", [2, 3])
def test_few_of_the_pairs_are_looked_at(dimension, monkeypatch):
    monkeypatch.setattr(containment, "MAX_PAIRS", 20_000**2 // 10)
    assert len(parse_region(region(sphere(20_000, dimension))).vertices) == 20_000


def test_a_region_that_cannot_be_checked_within_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(containment, "MAX_PAIRS", 100_000)
    with pytest.raises(InvalidInput, match="/outer: has too many rows to check: 1,000 against 1,000"):
        parse_region(region(sphere(1000, 20)))
