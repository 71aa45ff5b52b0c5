"""The dense simplex against HiGHS."""

import math
from types import SimpleNamespace

import highspy
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from gridhull.base.threads import pool_of
from gridhull.lp import lazy, maximiser
from gridhull.lp.maximiser import Maximiser
from gridhull.lp.program import Expression, LazyRows, Program
from gridhull.lp.simplex import primal as simplex
from gridhull.lp.simplex.basis import basis_of
from gridhull.lp.simplex.precise import PreciseSimplex
from gridhull.lp.solver import Solver
from tests.models.day.systems import dispatched, line_day
from tests.projection.polytopes import program_of


def random_program(seed):
    """Feasible and bounded, with equalities, one-sided and free variables; every other one is degenerate."""
    random = np.random.default_rng(seed)
    m, n = int(random.integers(1, 40)), int(random.integers(2, 150))
    drawn = random.integers(-2, 3, (m + 3, n)).astype(float) if seed % 2 else random.normal(size=(m + 3, n))
    matrix, terms = drawn[:m], drawn[m:]
    inside = random.integers(-2, 3, n).astype(float)
    centre = np.concatenate([inside, matrix @ inside])
    bounds = centre + np.array([[-1], [1]]) * random.integers(0, 4, (2, n + m))
    bounds[0, n:][random.random(m) < 0.3] = -np.inf
    # A variable without bounds of its own gets them as a row.
    free = np.flatnonzero(random.random(n) < 0.1)
    matrix, bounds = np.vstack([matrix, np.eye(n)[free]]), np.hstack([bounds, bounds[:, free]])
    bounds[1, free], bounds[0, free[::2]] = np.inf, -np.inf
    terms[0, 3:] = 0  # Like an export, which leaves most reduced costs at zero.
    return matrix, bounds, terms, np.vstack([np.eye(3), -np.eye(3), random.normal(size=(6, 3))])


def highest(matrix, bounds, objective):
    n = matrix.shape[1]
    rows, limits = np.vstack([matrix, -matrix]), np.concatenate([bounds[1, n:], -bounds[0, n:]])
    finite = np.isfinite(limits)
    return -linprog(-objective, rows[finite], limits[finite], bounds=bounds[:, :n].T).fun


@pytest.mark.parametrize("seed", range(30))
def test_the_kernel_alone_reaches_the_optimum(seed):
    matrix, bounds, terms, weights = random_program(seed)
    solutions = np.empty((len(weights), matrix.shape[1]))
    outcome = simplex.maximise(basis_of(matrix, bounds), terms, weights, solutions, 10**6, 10**6)
    assert outcome == (len(weights), simplex.SOLVED)
    values = np.hstack([solutions, solutions @ matrix.T])
    assert (values >= bounds[0] - 1e-8).all() and (values <= bounds[1] + 1e-8).all()
    for objective, solution in zip(weights @ terms, solutions, strict=True):
        assert objective @ solution == pytest.approx(highest(matrix, bounds, objective), abs=1e-7)


@pytest.mark.parametrize("bounds", [[[0, 0, 3], [1, 1, 4]], [[0, 0, 0], [np.inf, np.inf, np.inf]]])
def test_an_infeasible_or_unbounded_program_is_left_to_highs(bounds):
    basis = basis_of(np.ones((1, 2)), np.array(bounds, dtype=float))
    assert simplex.maximise(basis, np.eye(2), np.ones((1, 2)), np.empty((1, 2)), 1000, 1000) == (
        0,
        simplex.FAILED,
    )


@pytest.mark.parametrize("seed", range(2))
def test_rows_that_come_late_are_kept_on_any_number_of_threads(seed):
    """Too many rows to take in at the start, and enough objectives to be shared out."""
    random = np.random.default_rng(seed)
    rows = random.normal(size=(2500, 10))
    program = program_of(rows, np.linalg.norm(rows, axis=1) * random.uniform(1, 20, len(rows)), 3, lazy=True)
    terms, weights = np.eye(10)[:4], random.normal(size=(3000, 4))
    with pool_of(2) as pool:
        shared = Maximiser(program, terms, pool=pool).maximise(weights, math.inf)
    assert np.array_equal(shared, Maximiser(program, terms).maximise(weights, math.inf))
    expected = Maximiser(program, terms, dense=False).maximise(weights[::100], math.inf)
    assert np.vecdot(shared, weights)[::100] == pytest.approx(np.vecdot(expected, weights[::100]), abs=1e-7)


def test_highs_still_solves_after_another_user_ran_it_on_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.addVariable(0, 1, 1)
    other.run()
    try:
        solver = Solver(program_of([[1], [-1]], [3, 2], 1))
        assert solver.minimise(Expression.of(0)).objective == pytest.approx(-2)
        in_ac = dispatched(line_day(load_mw=1, count=1) | {"power_flow": "ac"}, export_mw=None)
        assert in_ac.setpoint["export_mw"] == pytest.approx([-1.002], abs=1e-4)
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@pytest.mark.parametrize("seed", range(6))
def test_rows_that_highs_brings_in_hold_for_the_solutions_before_it(seed, monkeypatch):
    """The dense simplex gives up on the last objective of every batch."""
    dense = simplex.maximise

    def failing(basis, terms, weights, solutions, *limits):
        return dense(basis, terms, weights[:-1], solutions, *limits)[0], simplex.FAILED

    monkeypatch.setattr(simplex, "maximise", failing)
    monkeypatch.setattr(lazy, "SMALL_FAMILY", 0)
    random = np.random.default_rng(seed)
    A, weights = random.normal(size=(2, 300, 3))
    A /= np.linalg.norm(A, axis=1, keepdims=True)
    program = Program()
    columns = program.add_variables(np.full(3, -2.0), 2.0)
    program.add_lazy_rows(
        LazyRows(columns, np.full(300, -np.inf), np.ones(300), lambda x: x @ A.T, A.__getitem__)
    )
    found = Maximiser(program, np.eye(3)).maximise(weights.repeat(2, axis=0)[1:], np.inf)
    assert (found @ A.T).max() <= 1 + 1e-8


def test_a_leap_keeps_to_the_steps_that_the_time_left_allows(monkeypatch):
    """With the deadline at hand, one call may make no more pivots than fit between two looks at the clock."""
    random = np.random.default_rng(0)
    matrix, terms = random.normal(size=(60, 200)), random.normal(size=(1, 200))
    program = Program()
    columns = program.add_variables(np.full(200, -1.0), 1.0)
    program.add_rows(np.arange(60)[:, None], columns, matrix, np.full(60, -0.1), 0.1)
    dense, pivots, clock = simplex.maximise, [], SimpleNamespace(now=0.0)

    def counting(basis, *arguments):
        outcome = dense(basis, *arguments)
        pivots.append(int(basis.size[0]))  # A pivot makes at most one more row active.
        clock.now = math.inf
        return outcome

    monkeypatch.setattr(simplex, "maximise", counting)
    monkeypatch.setattr(maximiser, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(maximiser, "WORK", 3 * (matrix.size + 1000))
    for seconds_left in (0.01, 1000.0):
        clock.now = 0.0
        Maximiser(program, terms).maximise(np.ones((1, 1)), seconds_left)
    hurried, at_leisure = pivots
    assert hurried <= 3 and at_leisure > 30


@pytest.mark.parametrize("seed", [seed for seed in range(60) if random_program(seed)[0].size < 700])
def test_the_precise_simplex_reaches_the_optimum(seed):
    matrix, bounds, terms, weights = random_program(seed)
    precise = PreciseSimplex(sparse.csr_array(matrix), bounds)
    for each in weights[[0, -1]]:
        found = each @ precise.maximise(each, terms, math.inf)
        assert found == pytest.approx(highest(matrix, bounds, each @ terms), abs=1e-7)
