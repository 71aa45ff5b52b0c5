import time

import numpy as np
import pytest

from gridhull.errors import Infeasible, OutOfTime, Unbounded
from gridhull.lp.conflict import find_conflict
from gridhull.lp.program import Expression, LazyRows, Limit, Program
from gridhull.lp.solver import Solver


def with_lazy_rows(matrix, lower, upper):
    program, matrix = Program(), np.array(matrix, dtype=float)
    columns = program.add_variables(np.full(matrix.shape[1], -np.inf), np.inf)
    bounds = np.array(lower, dtype=float), np.array(upper, dtype=float)
    rows = LazyRows(
        columns,
        *bounds,
        lambda x: x @ matrix.T,
        matrix.__getitem__,
        lambda i, side: Limit("row", str(i), side),
    )
    program.add_lazy_rows(rows)
    return program


def test_lazy_rows_close_a_program_that_is_open_without_them(either_path):
    program = with_lazy_rows([[1, 1], [1, -1], [0, 1]], [-np.inf] * 3, [4, 2, 100])
    solution = Solver(program).minimise(Expression.of(0).times(-1))
    assert solution.values == pytest.approx([3, 1])
    numbers, duals = solution.lazy_duals[0]
    assert np.bincount(numbers, duals, 3) == pytest.approx([-0.5, -0.5, 0])
    with pytest.raises(Unbounded):
        Solver(program).minimise(Expression.of(0))
    assert find_conflict(program) is None


def test_an_empty_program_with_a_ray_is_infeasible_not_unbounded(either_path):
    program = with_lazy_rows([[0, 1], [0, 1], [0, 1]], [1, -5, -np.inf], [np.inf, 5, 0])
    with pytest.raises(Infeasible):
        Solver(program).minimise(Expression.of(0))
    assert {(clash.limit.id, clash.side) for clash in find_conflict(program)} == {
        ("0", "lower"),
        ("2", "upper"),
    }


def test_an_included_program_keeps_its_rows(either_path):
    whole = Program()
    offsets = [whole.include(with_lazy_rows([[1]], [least], [9])) for least in (2, 3)]
    assert Solver(whole).minimise(Expression.total([Expression.of(o) for o in offsets])).objective == 5


def test_a_deadline_that_has_passed_stops_the_solver():
    program = with_lazy_rows(np.random.default_rng(0).normal(size=(60, 30)), [-1] * 60, [1] * 60)
    with pytest.raises(OutOfTime):
        Solver(program, deadline=time.monotonic() - 1).minimise(Expression.of(0))
