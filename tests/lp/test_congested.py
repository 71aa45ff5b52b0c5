"""The sparse form, which takes over where hundreds of rows bind. Here it is made to take over at once."""

import math

import numpy as np
import pytest

from gridhull.cases import load_case
from gridhull.errors import Infeasible, SolverFailure
from gridhull.lp import lazy, maximiser
from gridhull.lp import sparse_form as switching
from gridhull.lp.conflict import find_conflict
from gridhull.lp.congested import dual_bound
from gridhull.lp.solver import Solver
from gridhull.lp.sparse_form import sparse_form
from gridhull.models.area import reduction
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.projection import approximation
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.support import ProgramSupport
from tests import oracle
from tests.models.systems import assert_is_the_region_of, region_of
from tests.random_systems import random_area


@pytest.fixture(autouse=True)
def congested(monkeypatch):
    """The programs that changed method."""
    changed, usual = [], maximiser.CongestedMaximiser
    monkeypatch.setattr(lazy, "SMALL_FAMILY", 0)
    monkeypatch.setattr(maximiser, "MANY_BINDING", 0)
    monkeypatch.setattr(maximiser, "SLOW_PIVOT", 0)
    monkeypatch.setattr(maximiser, "CongestedMaximiser", lambda *args: changed.append(args) or usual(*args))
    return changed


@pytest.mark.parametrize("most_terms", [0, 5, 1000])
@pytest.mark.parametrize("seed", range(6))
def test_the_sparse_form_has_the_same_optimum_and_its_duals_prove_it(seed, most_terms, monkeypatch):
    monkeypatch.setattr(reduction, "MOST_TERMS", most_terms)
    document = random_area(seed, buses=14, unusual=seed % 2 == 1)
    program = parse_model(document).program()
    widened = sparse_form(program)
    solution = Solver(widened).minimise(program.cost)
    assert solution.objective == pytest.approx(-oracle.support(document, {"cost": -1.0}), rel=1e-7)
    assert dual_bound(widened, solution) + program.cost.constant == pytest.approx(solution.objective)


@pytest.mark.parametrize("outages", [[], "all"])
def test_a_dispatch_that_changes_form_has_the_same_answers(outages, monkeypatch):
    document = load_case("rts24", 1) | {"outages": outages}
    document["branches"] = [b | {"rating_mw": 0.8 * b["rating_mw"]} for b in document["branches"]]
    model, changed = parse_model(document), []
    (name,) = model.required_setpoint()

    def answers():
        with pytest.raises(Infeasible) as far:
            dispatch(model, {name: 1e4})
        (end,) = far.value.facts["nearest_setpoint"].values()
        result = dispatch(model, {name: 0.97 * end})
        assert any(limit.element == "branch" and limit.price for limit in result.binding)
        return [end, result.cost, result.prices[name], *(bus.price for bus in result.buses)]

    dense = answers()
    monkeypatch.setattr(switching, "MOST_DENSE_ENTRIES", 0)
    monkeypatch.setattr(switching, "sparse_form", lambda given: changed.append(given) or sparse_form(given))
    assert answers() == pytest.approx(dense, rel=1e-6) and changed
    assert dense[0] == pytest.approx(oracle.support(document, {name: 1.0}))


@pytest.mark.parametrize("outages", [[], "all"])
def test_a_conflict_in_the_sparse_form_is_a_true_one(outages, monkeypatch):
    document, changed = load_case("rts24", 2) | {"outages": outages}, []
    document["branches"] = [
        b | {"rating_mw": 20.0, "emergency_rating_mw": 25.0} for b in document["branches"]
    ]
    monkeypatch.setattr(switching, "MOST_DENSE_ENTRIES", 0)
    monkeypatch.setattr(switching, "sparse_form", lambda given: changed.append(given) or sparse_form(given))
    clashes = [c for c in find_conflict(parse_model(document).program()) if c.limit.element == "branch"]

    def is_feasible(eased):
        """With only the conflict's ratings, of which the first is eased by this share of its shortfall."""
        branches = {
            b["id"]: b | {"rating_mw": None, "emergency_rating_mw": None} for b in document["branches"]
        }
        for clash in clashes[::-1]:
            more = eased * clash.shortfall * (clash is clashes[0])
            branches[clash.limit.id][clash.limit.field] = clash.limit.value + more
        return oracle.least_cost(document | {"branches": [*branches.values()]}, {}) is not None

    assert changed and not is_feasible(0.99)
    assert outages or is_feasible(1.01)


def test_a_failure_in_the_sparse_form_is_solved_in_the_dense_one(monkeypatch):
    document, tried = load_case("rts24", 1), []
    document["branches"] = [b | {"rating_mw": 0.8 * b["rating_mw"]} for b in document["branches"]]
    program = parse_model(document).program()

    def fail(solver):
        tried.append(solver.program.size)
        raise SolverFailure("HiGHS ended with the status 'Unknown'.")

    monkeypatch.setattr(switching, "MOST_DENSE_ENTRIES", 0)
    monkeypatch.setattr(Solver, "refactorise", fail)
    solution = switching.SwitchingSolver(program, tolerance=1e-9).minimise(program.cost)
    assert solution.objective == pytest.approx(-oracle.support(document, {"cost": -1.0}))
    assert tried[0] > program.size == len(solution.values)


@pytest.mark.parametrize("outages", [[], "all"])
def test_an_exact_region_stays_exact(outages, congested):
    document = load_case("rts24", 1) | {"outages": outages}
    region = region_of(document)
    assert congested and region.stopped_by == "exact"
    assert_is_the_region_of(document, region)


def test_solves_that_stop_short_leave_true_bounds_on_any_number_of_threads(monkeypatch):
    monkeypatch.setattr(approximation, "MOST_LEEWAY", 0.05)
    model, options = parse_model(load_case("rts24", 2)), ProjectionOptions(tolerance=0.1)
    one, two = (project_model(model, options, threads=n) for n in (1, 2))
    assert np.array_equal(one.vertices, two.vertices) and one.stopped_by == "tolerance"
    monkeypatch.undo()
    truth, scale = project_model(model, ProjectionOptions()).vertices, one.error.scale
    assert (truth @ one.outer.A.T <= one.outer.b + 1e-7).all()
    normals = one.facets.A / np.linalg.norm(one.facets.A * scale, axis=1, keepdims=True)
    assert ((truth @ normals.T).max(axis=0) - (one.vertices @ normals.T).max(axis=0)).max() <= one.error.bound


def test_an_infeasible_area_is_said_to_be(congested):
    document = load_case("rts24", 2)
    document["branches"] = [branch | {"rating_mw": 20.0} for branch in document["branches"]]
    assert oracle.support(document, {"cost": -1.0}) is None
    with pytest.raises(Infeasible, match="rating_mw"):
        region_of(document, tolerance=0.1)
    assert congested


def test_a_solve_falls_short_by_no_more_than_its_leeway():
    model, leeway = parse_model(load_case("rts24", 3)), 0.02
    support = ProgramSupport(model.program(), model.default_coordinates())
    axes = np.vstack([np.eye(4), -np.eye(4)])
    scale = np.ptp(support.farthest(axes, math.inf), axis=0)
    normals = np.random.default_rng(0).normal(size=(200, 4))
    directions = normals / np.linalg.norm(normals, axis=1, keepdims=True) / scale
    near, best = (np.vecdot(directions, support.farthest(directions, math.inf, s)) for s in (leeway, 0.0))
    assert 1e-6 < (best - near).max() <= leeway
