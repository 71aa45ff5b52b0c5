"""The names of coordinates, and the ranges of the numbers in a model document."""

from typing import Annotated

from pydantic import Field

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
