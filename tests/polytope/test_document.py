"""Regions as JSON: ours come back as they went, and others' faults are named with their place."""

import json
import math

import numpy as np
import pytest

from gridhull.errors import InvalidInput
from gridhull.polytope.document import parse_region, region_to_json
from tests.projection.polytopes import program_of, random_polytope, region_of

ROWS = {"A": [[-1, 0], [0, 1], [20, -1]], "b": [0, 40, 0]}
TRIANGLE = {
    "coordinates": [{"name": "export_mw"}, {"name": "cost"}],
    "vertices": [[0, 0], [2, 40], [0, 40]],
    "facets": ROWS,
    "outer": ROWS,
}


def places(document):
    with pytest.raises(InvalidInput) as caught:
        parse_region(document)
    return [fault.pointer for fault in caught.value.faults]


@pytest.mark.parametrize(
    "options", [{}, {"tolerance": 0.1}, {"max_vertices": 1}, {"max_vertices": 9}], ids=str
)
@pytest.mark.parametrize("coordinates", [1, 2, 4, 5])
@pytest.mark.parametrize("seed", range(4))
def test_our_regions_pass_the_check_unchanged(seed, coordinates, options):
    written = region_to_json(
        region_of(program_of(*random_polytope(seed, coordinates), coordinates), **options)
    )
    assert region_to_json(parse_region(json.loads(json.dumps(written, allow_nan=False)))) == written


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"vertices": []}, ["/vertices"]),
        ({"vertices": [[0], [0, 0], [0, 0, 0]]}, ["/vertices/0", "/vertices/2"]),
        ({"vertices": [[0, math.nan], [math.inf, 0]]}, ["/vertices/0/1", "/vertices/1/0"]),
        ({"vertices": [[0, 1e300], [None, 0]]}, ["/vertices/0/1", "/vertices/1/0"]),
        ({"vertices": [[0, 0], [2.01, 40]], "outer": None}, ["/vertices/1"]),
        ({"vertices": [[0, 40.1], [0, 0]], "facets": None}, ["/vertices/0"]),
        ({"coordinates": [{"name": "cost"}] * 2}, ["/coordinates/1/name"]),
        ({"facets": {"A": [[1, 0], [1]], "b": [2]}}, ["/facets/b", "/facets/A/1"]),
        ({"outer": {"A": [[1, 0]], "b": [math.inf]}}, ["/outer/b/0"]),
        ({"outer": {"A": [[0, 0]], "b": [-1]}}, ["/vertices/0", "/vertices/1", "/vertices/2"]),
        ({"error": {"scale": [1]}}, ["/error/scale"]),
        ({"error": {"scale": [1, 0], "bound": -1}}, ["/error/bound", "/error/scale/1"]),
        ({"format": 2}, ["/format"]),
    ],
    ids=str,
)
def test_each_fault_is_named_with_its_place(change, expected):
    assert places(TRIANGLE | change) == expected


def test_vertices_alone_make_a_region_of_unknown_error():
    region = parse_region({key: TRIANGLE[key] for key in ("coordinates", "vertices")})
    assert (region.facets, region.outer, region.error.bound) == (None, None, None)
    assert region.error.scale.tolist() == [2, 40]


@pytest.mark.parametrize("seed", range(4))
def test_a_region_printed_to_eight_digits_is_accepted(seed):
    region = region_of(program_of(*random_polytope(seed, 3), 3))
    printed = json.loads(json.dumps(region_to_json(region)), parse_float=lambda x: float(f"{float(x):.8g}"))
    assert np.allclose(parse_region(printed).vertices, region.vertices, rtol=1e-7, atol=0)
