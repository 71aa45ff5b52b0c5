"""Random linear models with huge numbers that stand in for "no limit", and their corners as fractions."""

import itertools
from fractions import Fraction

import numpy as np

from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.polytope.document import parse_region, region_to_json
from tests.models.systems import region_of, setpoints
from tests.projection.polytopes import excess, hausdorff

PLACES = ("bounds", "rows", "costs", "big_m")


def with_stand_ins(seed, place, huge):
    """A model that 0 is feasible for, and every corner of its region before the cost is capped."""
    random = np.random.default_rng(seed)
    size, count = int(random.integers(3, 6)), int(random.integers(2, 5))
    A = random.normal(size=(count, size)).round(2) * (random.random((count, size)) < 0.7)
    A = np.sign(A) if seed % 2 else A
    b, cost = random.uniform(0.5, 3, count).round(2), random.uniform(-5, 30, size).round(1)
    box = (random.uniform(0.5, 5, (size, 2)) * [-1, 1]).round(1)
    if place in ("bounds", "rows"):
        box = np.where(random.random((size, 2)) < 0.5, [-huge, huge], box)
    elif place == "costs":
        box[-1, 0], cost[-1] = 0, min(huge, 1e12)
    else:
        box[-1], b[0] = (0, 1), 0
        A[0, -1] = -min(huge, 1e12)
        box[0, 1] = huge if seed % 3 else box[0, 1]
    names, equal = [f"x{j}" for j in range(size)], seed % 5 == 0
    b[-1] *= not equal
    rows = [
        {"terms": dict(zip(names, a, strict=True)), "max": most}
        for a, most in zip(A.tolist(), b.tolist(), strict=True)
    ]
    rows[-1] |= {"min": 0} if equal else {}
    limits = [{"min": low, "max": high} for low, high in box.tolist()]
    if place == "rows":
        rows += [{"terms": {name: 1}} | each for name, each in zip(names, limits, strict=True)]
        limits = [{}] * size
    model = {
        "kind": "linear",
        "variables": [{"name": name} | each for name, each in zip(names, limits, strict=True)],
        "constraints": rows,
        "coordinates": names[:2],
    }
    terms = np.eye(size)[:2]
    if place == "costs" or seed % 4 < 2:
        model["cost"], terms = (
            {"terms": dict(zip(names, cost.tolist(), strict=True))},
            np.vstack([terms, cost]),
        )
    points = exact_corners(box, [*zip(A, b, strict=True), *[(-A[-1], 0.0)] * equal])
    return model, np.array([[float(_dot(term, point)) for term in terms] for point in points])


def exact_corners(box, rows):
    """Cuts the box by one row after another. Each corner keeps the set of limits that it lies on."""
    corners = [
        ([Fraction(box[j, side]) for j, side in enumerate(sides)], set(enumerate(sides)))
        for sides in itertools.product((0, 1), repeat=len(box))
    ]
    for number, (a, most) in enumerate(rows):
        beyond = [(x, on, _dot(a, x) - Fraction(most)) for x, on in corners]
        kept = [(x, on if by else on | {number}) for x, on, by in beyond if by <= 0]
        for (x, on_x, p), (y, on_y, q) in itertools.product(beyond, repeat=2):
            if p < 0 < q and sum(on_x & on_y <= on for _, on in corners) == 2:
                crossing = [u + (v - u) * p / (p - q) for u, v in zip(x, y, strict=True)]
                kept.append((crossing, on_x & on_y | {number}))
        corners = kept
    return [x for x, _ in corners]


def _dot(weights, point):
    return sum(Fraction(weight) * x for weight, x in zip(weights, point, strict=True))


def check_region(model, truth, **options):
    """The region keeps every promise against the true corners."""
    region = region_of(model, time_limit_s=5, **options)
    scale = region.error.scale
    if "cost" in model:
        # The cap may have been lowered, but not below the least cost of any export.
        cap = region.vertices[:, 2].max()
        assert cap <= truth[:, 2].max() + 3e-8 * scale[2], "cap"
        roof = np.c_[truth[:, :2], np.full(len(truth), cap)]
        truth = np.vstack([truth[truth[:, 2] <= cap + 1e-9 * scale[2]], roof])
    assert hausdorff(truth, region.vertices, scale) <= region.error.bound + 3e-8, "bound"
    assert hausdorff(region.vertices, truth, scale) <= 3e-8, "vertices"
    assert excess(truth, region.outer, scale) <= 3e-8, "outer"
    parse_region(region_to_json(region))
    for setpoint in setpoints(region):
        met = dispatch(parse_model(model), setpoint)
        for name, value in met.setpoint.items():
            assert abs(value - setpoint[name]) <= 2e-6 + 2e-7 * abs(value), "dispatch"
    return region
