"""What a feeder trades at its root, whatever its physics."""

from collections.abc import Sequence

import numpy as np

from gridhull.base.arrays import Indices
from gridhull.lp.program import Coordinate, Expression, Program
from gridhull.models.quantities import EXPORT_MVAR, EXPORT_MW, UNITS


def add_exports(program: Program, coordinates: Sequence[str]) -> Indices:
    """The column of the active export, and that of the reactive one if it is a coordinate."""
    names = [EXPORT_MW, EXPORT_MVAR] if EXPORT_MVAR in coordinates else [EXPORT_MW]
    exports = program.add_variables([-np.inf] * len(names), np.inf)
    for name, column in zip(names, exports, strict=True):
        program.coordinates[name] = Coordinate(Expression.of(column), UNITS[name])
    return exports
