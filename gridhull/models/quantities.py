"""The names of coordinates, and the ranges of the numbers in a model document."""

from collections.abc import Sequence
from typing import Annotated, TypeVar

import numpy as np
from pydantic import Discriminator, Field, Tag

from gridhull.base.arrays import Floats
from gridhull.base.schema import Number

EXPORT_MW, EXPORT_MVAR, ANGLE_DEG = "export_mw", "export_mvar", "angle_deg"
UNITS = {EXPORT_MW: "MW", EXPORT_MVAR: "Mvar", ANGLE_DEG: "deg"}

MAX_ENTRIES = 1_000_000
MAX_SCENARIOS = 1000
# Past these sizes double precision can no longer hold the solver's tolerances.
MAX_POWER = 1e9
MAX_MONEY = 1e13
MAX_PRICE = 1e9

Power = Annotated[Number, Field(ge=-MAX_POWER, le=MAX_POWER)]
Rating = Annotated[Number, Field(ge=0, le=MAX_POWER)]
Money = Annotated[Number, Field(ge=-MAX_MONEY, le=MAX_MONEY)]
Price = Annotated[Number, Field(ge=-MAX_PRICE, le=MAX_PRICE)]
Base = Annotated[Number, Field(ge=1e-6, le=1e6)]
Impedance = Annotated[Number, Field(ge=-1e6, le=1e6)]
Angle = Annotated[Number, Field(ge=-360, le=360)]
Voltage = Annotated[Number, Field(ge=0, le=100)]
Ratio = Annotated[Number, Field(ge=0.1, le=10)]
Factor = Annotated[Number, Field(ge=0, le=1e6)]
Bound = Annotated[Number, Field(ge=-1e15, le=1e15)]
Coefficient = Annotated[Number, Field(ge=-1e12, le=1e12)]
PowerFactor = Annotated[Number, Field(ge=0.001, le=1)]

T = TypeVar("T")
# Picks the form by the value, so that a fault is that of the one form meant.
BY_PERIOD = Discriminator(lambda value: "list" if isinstance(value, list | tuple | np.ndarray) else "float")
# One value for every period, or a list with one for each.
ByPeriod = Annotated[Annotated[T, Tag("float")] | Annotated[list[T], Tag("list")], BY_PERIOD]


def by_period(values: Sequence[float | Sequence[float | None] | None], count: int, missing: float) -> Floats:
    """A row for each value, with a column for each period. `missing` stands for null."""
    table = np.empty((len(values), count))
    for row, value in zip(table, values, strict=True):
        row[:] = np.array(value, dtype=np.float64)
    return np.where(np.isnan(table), missing, table)
