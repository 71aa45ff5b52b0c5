"""Small polytopes as programs, and their true projections by brute force."""

import itertools

import numpy as np
from scipy.optimize import linprog, lsq_linear, nnls

from gridhull.lp.program import Coordinate, Expression, LazyRows, Program
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.project import project


def program_of(A, b, coordinates, lazy=False):
    """A·x ≤ b over free variables, with the first few as coordinates."""
    A, b = np.asarray(A, dtype=float), np.asarray(b, dtype=float)
    program = Program()
    columns = program.add_variables(np.full(A.shape[1], -np.inf), np.inf)
    if lazy:
        program.add_lazy_rows(
            LazyRows(columns, np.full(len(b), -np.inf), b, lambda x: x @ A.T, lambda rows: A[rows])
        )
    else:
        rows, on = np.nonzero(A)
        program.add_rows(rows, on, A[rows, on], -np.inf, b)
    program.coordinates = {f"x{i}": Coordinate(Expression.of(i), "") for i in range(coordinates)}
    return program


def mixtures_of(points):
    """A program whose region is the hull of these points."""
    program = Program()
    shares = program.add_variables(np.zeros(len(points)), np.inf)
    program.constrain(Expression(shares, np.ones(len(points))), 1.0, 1.0)
    program.coordinates = {f"x{i}": Coordinate(Expression(shares, x), "") for i, x in enumerate(points.T)}
    return program


def region_of(*parts, start=None, threads=1, **options):
    coordinates = list(parts[0].coordinates) + ["cost"] * (parts[0].cost is not None)
    return project(
        parts, coordinates, ProjectionOptions(**options), name="test", start=start, threads=threads
    )


def random_polytope(seed, coordinates):
    """Bounded and not empty. By seed: generic, small integer rows (degenerate), flat, or badly scaled."""
    random = np.random.default_rng(seed)
    size = coordinates + int(random.integers(0, 3))
    rows = int(random.integers(2, 8))
    style = seed % 4
    A = random.integers(-2, 3, (rows, size)).astype(float) if style == 1 else random.normal(size=(rows, size))
    b = random.integers(1, 3, rows).astype(float) if style == 1 else random.uniform(0.3, 1.5, rows)
    A, b = np.vstack([A, np.eye(size), -np.eye(size)]), np.concatenate([b, np.full(2 * size, 2.0)])
    if style == 2:
        flat = np.concatenate([random.normal(size=coordinates), np.zeros(size - coordinates)])
        A, b = np.vstack([A, flat, -flat]), np.concatenate([b, [0, 0]])
    b = b + A @ random.integers(-3, 4, size)
    if style == 3:
        A = A * 10.0 ** random.integers(-3, 4, size)
    return A, b


def corners(A, b, coordinates):
    """The projection of every basic feasible point."""
    unit = np.abs(A).max(axis=0)
    A = A / unit
    choices = np.array(list(itertools.combinations(range(len(b)), A.shape[1])))
    choices = choices[np.abs(np.linalg.det(A[choices])) > 1e-9]
    points = np.linalg.solve(A[choices], b[choices][..., None])[..., 0]
    points = points[(points @ A.T <= b + 1e-9).all(axis=1)]
    return (points[np.unique(points.round(9), axis=0, return_index=True)[1]] / unit)[:, :coordinates]


def distance(point, vertices, scale):
    """From a point to the hull of the vertices, in scaled units."""
    offsets = (vertices - point) / scale
    system, target = np.vstack([offsets.T, np.ones(len(vertices))]), np.eye(len(point) + 1)[-1]
    weights, _ = nnls(system, target, maxiter=10_000)
    slope = system.T @ (system @ weights - target)
    if slope.min() < -1e-10 or abs(slope @ weights) > 1e-10:  # nnls can miss the optimum on degenerate input.
        weights = lsq_linear(system, target, (0, np.inf), method="bvls", tol=1e-15).x
    return np.linalg.norm(weights @ offsets / weights.sum())


def hausdorff(points, vertices, scale):
    return max(distance(point, vertices, scale) for point in points)


def excess(points, rows, scale):
    """How far any point lies outside any row, in scaled units."""
    return ((points @ rows.A.T - rows.b) / np.linalg.norm(rows.A * scale, axis=1)).max()


def reach(rows, direction, scale):
    """How far the rows let a point go along a scaled direction."""
    A = rows.A * scale
    lengths = np.linalg.norm(A, axis=1)
    result = linprog(
        -direction, A_ub=A / lengths[:, None], b_ub=rows.b / lengths + 1e-10, bounds=(None, None)
    )
    assert result.status == 0
    return -result.fun
