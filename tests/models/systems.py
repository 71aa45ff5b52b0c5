"""Small documents and edits that several test files use."""

from copy import deepcopy

import numpy as np
import pytest

from gridhull.models.kinds import parse_model
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions
from tests import oracle


def two_buses():
    """A line of 60 MW keeps the cheap generator from serving all of the load."""
    return {
        "kind": "area",
        "name": "two",
        "buses": [{"id": "a"}, {"id": "b", "load_mw": 100}],
        "branches": [{"id": "ab", "from_bus": "a", "to_bus": "b", "x_pu": 0.1, "rating_mw": 60}],
        "generators": [
            {"id": "cheap", "bus": "a", "min_mw": 0, "max_mw": 200, "cost": {"polynomial": [0, 10]}},
            {"id": "dear", "bus": "b", "min_mw": 0, "max_mw": 200, "cost": {"polynomial": [0, 30]}},
        ],
        "boundary": [{"bus": "b", "min_mw": -50, "max_mw": 50}],
    }


def changed(document, table, id_, **fields):
    copy = deepcopy(document)
    next(entry for entry in copy[table] if entry.get("id", entry.get("bus")) == id_).update(fields)
    return copy


def zero_setpoint(document):
    if document["kind"] == "feeder":
        return {"export_mw": 0.0}
    return {f"export_mw:{entry['bus']}": 0.0 for entry in document["boundary"]}


def assert_is_the_region_of(document, region, directions=12):
    """It reaches as far as the oracle does along seeded directions."""
    rng = np.random.default_rng(0)
    for direction in rng.normal(size=(directions, len(region.coordinates))) / region.error.scale:
        expected = oracle.support(document, dict(zip(region.coordinates, direction, strict=True)))
        assert (region.vertices @ direction).max() == pytest.approx(expected, abs=1e-6)


def setpoints(region, most=12):
    """Vertices spread over the region's list, by coordinate name."""
    step = max(1, len(region.vertices) // most)
    return [dict(zip(region.coordinates, vertex, strict=True)) for vertex in region.vertices[::step].tolist()]


def region_of(document, **options):
    return project_model(parse_model(document), ProjectionOptions(**options))
