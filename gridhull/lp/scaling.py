"""Units in which numbers of very different size look alike, as the solvers' tolerances are absolute."""

import numpy as np

from gridhull.base.arrays import Floats, Indices

PASSES, BOUND_PASSES = 12, 4
# In powers of two: a variable this near 1 keeps its own unit, and no unit goes beyond the widest.
NEAR, WIDEST = 7, 30
# In powers of two: how much smaller than its weights suggest a variable's unit may be.
DEEPEST = 10
# A weight this small is left out, and a variable this small is 0 but for rounding.
NEGLIGIBLE, NOISE = 1e-30, 1e-10
# A row or an objective is left as it is if its largest weight is from 1/2 up to 2 to this power.
HEAVIEST = 14


def units_for(largest: Floats | float) -> Floats:
    """For rows or objectives with these largest weights, the powers of two to divide them by.

    Tiny weights would be lost in the tolerance, and the rounding of huge ones would exceed it.
    """
    exponents = np.frexp(np.where(largest > 1e-100, largest, 1.0))[1]
    return np.exp2(exponents - exponents.clip(0, HEAVIEST), dtype=np.float64)


def variable_units(entries: tuple[Indices, Indices, Floats], bounds: Floats, row_bounds: Floats) -> Floats:
    """A power of two for each variable, so that dividing by it rounds nothing.

    The limits tell how large it can be, but are followed only as far as the weights agree:
    1e9 often stands for no limit, and a variable that is held near 0 must not vanish from its rows.
    """
    kept = np.abs(entries[2]) > NEGLIGIBLE
    rows, columns, weights = entries[0][kept], entries[1][kept], entries[2][kept]
    size = np.abs(_implied_bounds(rows, columns, weights, bounds, row_bounds)).max(axis=0)
    by_weights = _balancing_exponents(rows, columns, weights, bounds.shape[1])
    by_limits = np.log2(np.where(size > NOISE, size, 1.0))
    exponents = by_limits.clip(np.minimum(by_weights, 0.0) - DEEPEST, np.maximum(by_weights, 0.0))
    return np.exp2(np.where(np.abs(exponents) > NEAR, exponents.clip(-WIDEST, WIDEST).round(), 0.0))


def _balancing_exponents(rows: Indices, columns: Indices, weights: Floats, count: int) -> Floats:
    """Those that bring the weights within each row nearest to each other. Their mean is 0."""
    sizes, exponents = np.log2(np.abs(weights)), np.zeros(count)
    in_row, in_column = np.bincount(rows)[rows], np.bincount(columns)[columns]
    for _ in range(PASSES):
        levels = np.bincount(rows, (sizes + exponents[columns]) / in_row)
        exponents = np.bincount(columns, (levels[rows] - sizes) / in_column, count).astype(np.float64)
    return exponents - exponents.mean()


def _implied_bounds(
    rows: Indices, columns: Indices, weights: Floats, bounds: Floats, row_bounds: Floats
) -> Floats:
    """The variables' bounds, tightened by what each row leaves once its other terms are at their ends."""
    bounds = bounds.copy()
    for _ in range(BOUND_PASSES):
        for sign, limits in ((1.0, row_bounds[1]), (-1.0, -row_bounds[0])):
            signed = sign * weights
            is_upper = signed > 0
            least = signed * np.where(is_upper, *bounds[:, columns])
            endless = np.isinf(least)
            least[endless] = 0.0
            known = (np.bincount(rows, endless)[rows] == endless) & np.isfinite(limits[rows])
            ends = (limits[rows] - (np.bincount(rows, least)[rows] - least)) / signed
            np.minimum.at(bounds[1], columns[known & is_upper], ends[known & is_upper])
            np.maximum.at(bounds[0], columns[known & ~is_upper], ends[known & ~is_upper])
    return bounds
