"""Other ways to project a sparse LP. Each returns its best time in seconds, and the vertices it found."""

import warnings

import highspy
import numpy as np
from scipy import sparse

from benchmarks.isolated import fastest, timed
from benchmarks.plain_lp import Floats, PlainLp

ZERO = 1e-9


def benpy(lp: PlainLp, algorithm: str) -> tuple[float, Floats]:
    """Bensolve minimises vectors. With one more objective, minus the sum, no point dominates another."""
    import benpy

    warnings.simplefilter("ignore")
    objectives = lp.projection.toarray()
    problem = benpy.vlpProblem(
        B=sparse.lil_matrix(lp.matrix),
        a=lp.row_lower,
        b=lp.row_upper,
        l=lp.lower,
        s=lp.upper,
        P=np.vstack([objectives, -objectives.sum(axis=0)]),
        opt_dir=1,
    )
    problem.options = problem.default_options | {"message_level": 0, "bounded": True, "alg_phase2": algorithm}
    seconds, solution = fastest(lambda: timed(lambda: benpy.solve(problem)))
    is_point = np.array(solution.Primal.vertex_type) == 1
    return seconds, np.array(solution.Primal.vertex_value)[is_point, :-1]


def pypoman(lp: PlainLp) -> tuple[float, Floats]:
    """Its method for polygons. The other one enumerates the vertices of the whole model."""
    from pypoman import project_polytope

    inequalities, equalities = _standard_form(lp)
    projection = (lp.projection.toarray(), np.zeros(2))
    options = {"method": "bretl", "max_iter": 10**6, "max_radius": 1e9, "init_angle": 0.1}
    seconds, found = fastest(
        lambda: timed(lambda: project_polytope(projection, inequalities, equalities, **options))
    )
    return seconds, np.array(found)


def fourier_motzkin(lp: PlainLp) -> tuple[float, Floats]:
    """The paper's baseline, for polygons. An LP for each row weeds out the redundant ones after each step."""
    seconds, rows = timed(lambda: _eliminated(lp))
    rows = rows[np.argsort(np.arctan2(rows[:, 1], rows[:, 0]))]
    pairs = np.stack([rows, np.roll(rows, 1, axis=0)], axis=1)
    return seconds, np.linalg.solve(pairs[:, :, :2], pairs[:, :, 2:])[:, :, 0]


def _standard_form(lp: PlainLp) -> tuple[tuple[Floats, Floats], tuple[Floats, Floats]]:
    """A · y ≤ b and C · y = d, dense."""
    matrix = sparse.vstack([lp.matrix, sparse.eye_array(len(lp.lower))]).toarray()
    lower, upper = np.concatenate([lp.row_lower, lp.lower]), np.concatenate([lp.row_upper, lp.upper])
    equal = lower == upper
    below, above = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    inequalities = np.vstack([matrix[below], -matrix[above]]), np.concatenate([upper[below], -lower[above]])
    return inequalities, (matrix[equal], upper[equal])


def _eliminated(lp: PlainLp) -> Floats:
    """The rows [a, b] of a · coordinates ≤ b."""
    rows, equations = (np.column_stack(part) for part in _standard_form(lp))
    kept = lp.projection.indices
    private = np.setdiff1d(np.arange(len(lp.lower)), kept)
    for i in range(len(equations)):
        column = private[np.abs(equations[i, private]).argmax()]
        pivot = equations[i] / equations[i, column]
        rows -= np.outer(rows[:, column], pivot)
        equations -= np.outer(equations[:, column], pivot)
        private = private[private != column]
    rows = _irredundant(rows)
    while len(private):
        signs = np.sign(rows[:, private])
        column = private[((signs > 0).sum(axis=0) * (signs < 0).sum(axis=0)).argmin()]
        weights = rows[:, column]
        up, down = (rows[side] / np.abs(weights[side, None]) for side in (weights > 0, weights < 0))
        rows = _irredundant(np.vstack([rows[weights == 0], (up[:, None] + down).reshape(-1, rows.shape[1])]))
        private = private[private != column]
    return rows[:, [*kept, -1]]


def _irredundant(rows: Floats) -> Floats:
    lengths = np.abs(rows[:, :-1]).max(axis=1)
    rows = rows[lengths > ZERO] / lengths[lengths > ZERO, None]
    rows[np.abs(rows) < ZERO] = 0.0
    matrix, size = sparse.csr_array(rows[:, :-1]), rows.shape[1] - 1
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    highs.addVars(size, np.full(size, -np.inf), np.full(size, np.inf))
    floor = np.full(len(rows), -np.inf)
    highs.addRows(len(rows), floor, rows[:, -1], matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    needed = []
    for i, row in enumerate(rows):
        highs.changeRowBounds(i, -np.inf, row[-1] + 1.0)
        highs.changeColsCost(size, np.arange(size), -row[:-1])
        highs.run()
        solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        needed.append(not solved or -highs.getObjectiveValue() > row[-1] + 1e-7)
        highs.changeRowBounds(i, -np.inf, row[-1] if needed[-1] else np.inf)
    return rows[needed]
