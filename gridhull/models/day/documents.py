# mypy: disable-error-code="assignment"
"""The entries of a day's tables: those of one period, in which a load, a limit or a price may be a list."""

from typing import Annotated

from pydantic import Field

from gridhull.models.area.document import AreaBranch, Boundary, Bus
from gridhull.models.devices.costs import Cost
from gridhull.models.devices.dc_line import Conversion, DcLine
from gridhull.models.devices.generator import FeederGenerator, Generator
from gridhull.models.devices.load import NamedLoad
from gridhull.models.devices.ramps import Ramping
from gridhull.models.feeder.document import FeederBranch, FeederBus
from gridhull.models.quantities import Angle, ByPeriod, Money, Power, Price, Rating, Voltage

DayCostPoint = Annotated[list[ByPeriod[Money]], Field(min_length=2, max_length=2)]


class DayCost(Cost):
    """A convex cost per hour, in which any number may be a list by period."""

    points: Annotated[list[DayCostPoint], Field(min_length=1, max_length=10_000)] | None = None
    polynomial: Annotated[list[ByPeriod[Money]], Field(min_length=1, max_length=10)] | None = None
    """[c0, c1, c2] for c0 + c1·MW + c2·MW². [0, [30, 45, 40]] is a price for each of three periods."""


class DayNamedLoad(NamedLoad):
    load_mw: ByPeriod[Power] = 0.0
    load_mvar: ByPeriod[Power] = 0.0


class DayBus(Bus):
    load_mw: ByPeriod[Power] = 0.0
    loads: list[DayNamedLoad] = Field(default_factory=list)


class DayFeederBus(FeederBus):
    load_mw: ByPeriod[Power] = 0.0
    load_mvar: ByPeriod[Power] = 0.0
    loads: list[DayNamedLoad] = Field(default_factory=list)
    min_v_pu: ByPeriod[Voltage | None] = None
    max_v_pu: ByPeriod[Voltage | None] = None


class DayBranch(AreaBranch):
    rating_mw: ByPeriod[Rating | None] = None
    emergency_rating_mw: ByPeriod[Rating | None] = None
    min_angle_deg: ByPeriod[Angle | None] = None
    max_angle_deg: ByPeriod[Angle | None] = None


class DayFeederBranch(FeederBranch):
    rating_mva: ByPeriod[Rating | None] = None


class DayDcLine(DcLine):
    min_mw: ByPeriod[Power]
    max_mw: ByPeriod[Power]
    efficiency: ByPeriod[Conversion] = 1.0
    cost_per_mwh: ByPeriod[Price] = 0.0


class DayBoundary(Boundary):
    min_mw: ByPeriod[Power | None] = None
    max_mw: ByPeriod[Power | None] = None


class DayGenerator(Ramping, Generator):
    """A source of active power. A flexible load is a generator with negative output."""

    min_mw: ByPeriod[Power | None] = None
    max_mw: ByPeriod[Power | None] = None
    cost: DayCost | None = None
    curtail_cost_per_mwh: ByPeriod[Price] = 0.0


class DayFeederGenerator(DayGenerator, FeederGenerator):
    """A source of active and reactive power. A flexible load is a generator with negative output."""

    min_mvar: ByPeriod[Power | None] = None
    max_mvar: ByPeriod[Power | None] = None
    rating_mva: ByPeriod[Rating | None] = None
    scheduled_mw: ByPeriod[Power | None] = None
    scheduled_mvar: ByPeriod[Power | None] = None
