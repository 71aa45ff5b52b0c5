"""A region's mixes as variables and constraints in a linopy model."""

from typing import Any

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Program
from gridhull.polytope.day.programs import add_region
from gridhull.polytope.day.region import DayRegion


def add_mixes(model: Any, region: DayRegion, exports: list[Any], name: str) -> Any:
    """Ties the `exports` to a mix of the region, and returns a variable for that mix's total cost.

    They are the model's variables, one for each of the region's exports, with an entry for each period.
    """
    import pandas

    program = Program()
    day = add_region(program, region)
    total = int(program.add_variables(-np.inf, np.inf)[0])
    shares = np.concatenate([day.weights, day.vertices])
    weights = model.add_variables(
        0, 1, coords=[pandas.RangeIndex(len(shares), name=f"{name} share")], name=f"{name} shares"
    )
    cost = model.add_variables(name=f"{name} cost")
    program.add_rows(0, [*day.cost.columns, total], [*day.cost.weights, -1.0], [0.0], [0.0])
    labels = np.empty(program.size, dtype=np.int64)
    labels[shares], labels[total] = weights.labels.to_numpy(), cost.labels.item()
    labels[day.exports] = np.column_stack([export.labels.to_numpy() for export in exports])
    matrix, (lower, upper) = program.matrix(), program.row_bounds()
    # linopy pads each row of a constraint to its longest, so rows of like length go together.
    sizes = np.ceil(np.log(np.diff(matrix.indptr).clip(min=1)) / np.log(8))
    for k, size in enumerate(np.unique(sizes)):
        for kind, sign, chosen in (("sums", "=", lower == upper), ("limits", "<=", lower < upper)):
            if len(rows := np.flatnonzero(chosen & (sizes == size))):
                _add_rows(model, matrix[rows], labels, sign, upper[rows], f"{name} {kind} {k}")
    return cost


def _add_rows(model: Any, matrix: Any, labels: Indices, sign: str, limits: Floats, name: str) -> None:
    import linopy
    import xarray

    lengths = np.diff(matrix.indptr)
    is_term = np.arange(lengths.max()) < lengths[:, None]
    variables, coefficients = np.full(is_term.shape, -1), np.zeros(is_term.shape)
    variables[is_term], coefficients[is_term] = labels[matrix.indices], matrix.data
    dimensions, coords = (f"{name} row", "_term"), {f"{name} row": np.arange(len(limits))}
    terms = xarray.Dataset({"coeffs": (dimensions, coefficients), "vars": (dimensions, variables)}, coords)
    sides = xarray.DataArray(limits, coords, dimensions[:1])
    model.add_constraints(linopy.LinearExpression(terms, model), sign, sides, name=name)
