"""Limits, hints, repeatability and the awkward cases of a projection."""

import itertools
import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from benchmarks.many_ties import varied
from gridhull.cases import copy_of, load_case
from gridhull.errors import Infeasible, OutOfTime, Unbounded
from gridhull.lp.maximiser import Maximiser
from gridhull.models.kinds import parse_model
from gridhull.models.problems.projection import project_model
from gridhull.polytope.hull import HullTooLarge
from gridhull.projection.enumeration import Enumeration
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.support import ProgramSupport
from tests import oracle
from tests.models.systems import region_of
from tests.projection.polytopes import excess, hausdorff

HARD = json.loads((Path(__file__).parents[1] / "data" / "hard-polytopes.json").read_text())["cases"]


def assert_lies_around_the_truth(document, region, directions=8):
    """In seeded directions, vertices ≤ the oracle ≤ vertices + the bound. The outer region holds them."""
    scale = region.error.scale
    for direction in np.random.default_rng(0).normal(size=(directions, len(scale))):
        direction /= np.linalg.norm(direction) * scale
        truth = oracle.support(document, dict(zip(region.coordinates, direction, strict=True)))
        assert -1e-7 <= truth - (region.vertices @ direction).max() <= region.error.bound + 1e-7
    assert excess(region.vertices, region.outer, scale) <= 1e-7


@pytest.mark.parametrize("case", HARD, ids=lambda case: case["model"]["name"])
def test_hard_polytopes(case):
    if isinstance(case["answer"], str):
        with pytest.raises({"unbounded": Unbounded, "infeasible": Infeasible}[case["answer"]]):
            region_of(case["model"])
        return
    region, expected = region_of(case["model"]), np.array(case["answer"], dtype=float)
    assert len(region.vertices) == len(expected)
    apart = np.abs((region.vertices[:, None] - expected) / region.error.scale).max(axis=2)
    assert apart.min(axis=0).max() < 1e-9
    assert case["model"]["name"] != "cubes" or len(region.facets.b) == 6


@pytest.mark.parametrize("ticks", [25, 40, 80])
@pytest.mark.parametrize(("ties", "tolerance"), [(3, 0.0), (3, 1e-4), (6, None), (6, 1e-3)])
def test_the_time_limit_gives_a_true_region_so_far(ties, tolerance, ticks, monkeypatch):
    """The clock moves a step at each look, so the limit falls in a different phase each time."""
    looks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(looks) * 100 / ticks)
    document = load_case("rts24", ties)
    region = region_of(document, tolerance=tolerance, time_limit_s=100)
    assert region.stopped_by == "time_limit"
    assert_lies_around_the_truth(document, region, 3)


def test_a_limit_too_short_for_any_region_says_so(monkeypatch):
    looks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: float(next(looks)))
    with pytest.raises(OutOfTime, match="time_limit_s"):
        region_of(load_case("rts24", 2), time_limit_s=0.001)


@pytest.mark.parametrize(("ties", "options"), [(3, {"tolerance": 0}), (3, {}), (6, {"max_vertices": 300})])
def test_the_same_input_gives_the_same_region_on_any_number_of_threads(ties, options):
    document = load_case("rts24", ties)
    one, two = (project_model(parse_model(document), ProjectionOptions(**options), threads=n) for n in (1, 2))
    assert np.array_equal(one.vertices, two.vertices) and np.array_equal(one.outer.b, two.outer.b)
    assert_lies_around_the_truth(document, one)


def test_no_direction_is_solved_twice(monkeypatch):
    asked, farthest = [], ProgramSupport.farthest

    def noting(self, directions, deadline):
        asked.append(directions)
        return farthest(self, directions, deadline)

    monkeypatch.setattr(ProgramSupport, "farthest", noting)
    region = region_of(load_case("rts24", 2))
    directions = np.vstack(asked) * region.error.scale
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    assert len(np.unique(directions.round(12), axis=0)) == len(directions) == region.stats.lp_solves


def test_hints_come_first_and_extend_a_region():
    document = load_case("activsg200", 6)
    names = [f"export_mw:{entry['bus']}" for entry in document["boundary"]]
    first, second = (
        dict(zip(names, np.linspace(*ends, 6).tolist(), strict=True)) for ends in ((9, 25), (22, 15))
    )

    def shortfall(region, hint):
        best = oracle.support(document, hint | {"cost": -1.0})
        return best - (region.vertices @ [*hint.values(), -1.0]).max()

    region = region_of(document, max_vertices=20, price_hints=[first])
    assert shortfall(region, first) == pytest.approx(0, abs=1e-4) and shortfall(region, second) > 1
    extended = project_model(parse_model(document), ProjectionOptions(price_hints=[second]), region)
    assert (extended.stopped_by, len(extended.vertices)) == ("price_hints", 21)
    assert shortfall(extended, second) == pytest.approx(0, abs=1e-4)
    assert hausdorff(region.vertices, extended.vertices, region.error.scale) < 1e-9


def test_a_coarse_region_is_extended_to_the_exact_one():
    document = load_case("rts24", 2)
    coarse, exact = region_of(document, tolerance=0.05), region_of(document)
    extended = project_model(parse_model(document), ProjectionOptions(), coarse)
    assert (extended.stopped_by, len(extended.vertices)) == ("exact", len(exact.vertices))
    assert extended.stats.rounds[0].vertices >= len(coarse.vertices)


def test_many_ties_keep_the_point_of_no_exports():
    document = load_case("activsg200", 6)
    vertices = region_of(document, max_vertices=50).vertices
    (idle,) = vertices[~vertices[:, :-1].any(axis=1)]
    closed = document | {"boundary": []}
    assert idle[-1] == pytest.approx(-oracle.support(closed, {"cost": -1.0}), rel=1e-8)


def test_placement_does_not_hunt_for_the_last_few_vertices():
    """This region has hardly more vertices than the limit, and the last ones take a round each."""
    region = region_of(copy_of(varied(load_case("activsg500"), seed=11), 4))
    assert region.stopped_by == "stalled"
    assert len(region.vertices) > 1000 and region.stats.lp_solves < 50_000


def test_exports_without_limits_do_not_leave_every_solve_to_highs(monkeypatch):
    """Only branch limits bound them, and a large network's come in as they are needed."""
    monkeypatch.setattr("gridhull.lp.lazy.SMALL_FAMILY", 0)
    calls, by_highs = itertools.count(), Maximiser._solve_by_highs
    monkeypatch.setattr(Maximiser, "_solve_by_highs", lambda *given: (next(calls), by_highs(*given))[1])
    document = load_case("rts24", 2)
    document["boundary"] = [{"bus": entry["bus"]} for entry in document["boundary"]]
    region = region_of(document)
    assert 0 < next(calls) < 10 < len(region.vertices)
    assert_lies_around_the_truth(document, region)


def test_a_hull_that_grows_too_large_beside_a_solve_does_not_hide_its_failure(monkeypatch):
    grown = []

    def grow(*arguments, real=Enumeration._grow):
        if threading.current_thread() is threading.main_thread():
            return real(*arguments)
        raise HullTooLarge

    def probe(*arguments, real=Enumeration._probe):
        if grown:
            raise KeyboardInterrupt
        return real(*arguments)

    def submit(pool, work, *arguments, real=ThreadPoolExecutor.submit):
        if getattr(work, "__func__", None) is grow:
            grown.append(work)
        return real(pool, work, *arguments)

    monkeypatch.setattr("gridhull.projection.enumeration.SHARE_SIZE", 10)
    monkeypatch.setattr(Enumeration, "_grow", grow)
    monkeypatch.setattr(Enumeration, "_probe", probe)
    monkeypatch.setattr(ThreadPoolExecutor, "submit", submit)
    with pytest.raises(KeyboardInterrupt):
        project_model(parse_model(load_case("rts24", ties=2)), ProjectionOptions(), threads=2)
