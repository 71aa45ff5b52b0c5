"""An area or a feeder with `periods`, as a model."""

import math
from abc import abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field

from gridhull.base.periods import Periods
from gridhull.base.schema import Id, whole
from gridhull.errors import Fault
from gridhull.models.area.formulation import DcFormulation
from gridhull.models.checks import Entry
from gridhull.models.day.checks import day_faults
from gridhull.models.day.documents import (
    DayBoundary,
    DayBranch,
    DayBus,
    DayDcLine,
    DayFeederBranch,
    DayFeederBus,
    DayFeederGenerator,
    DayGenerator,
)
from gridhull.models.day.formulation import DayFormulation
from gridhull.models.day.series import series_in
from gridhull.models.day.slices import AreaPeriod, FeederPeriod, Slices
from gridhull.models.day.warnings import day_warnings, widest
from gridhull.models.devices.day_feeder import DayAreaFeeder, FeederInPeriod
from gridhull.models.devices.feeder_region import is_exact, relaxed_feeders
from gridhull.models.devices.ramps import Ramps
from gridhull.models.devices.shunt import FeederShunt, Shunt
from gridhull.models.devices.storage import FeederStorage, Levels, Storage
from gridhull.models.feeder.document import PowerFlowModel
from gridhull.models.feeder.lindistflow import LinDistFlow
from gridhull.models.grid.formulation import GridFormulation
from gridhull.models.notes import Notes
from gridhull.models.protocol import ModelProtocol
from gridhull.models.quantities import MAX_ENTRIES, Base, ByPeriod, Ratio, by_period
from gridhull.polytope.day.formats import AnyRegionDocument, is_day

T = TypeVar("T")
Entries = Annotated[list[T], Field(max_length=MAX_ENTRIES)]


class DayModel(ModelProtocol):
    """What an area and a feeder answer alike over many periods. Coordinates keep their one-period names."""

    one_period: ClassVar[type[AreaPeriod] | type[FeederPeriod]]

    if TYPE_CHECKING:

        @property
        def periods(self) -> Periods: ...
        @property
        def buses(self) -> Sequence[DayBus | DayFeederBus]: ...
        @property
        def generators(self) -> Sequence[DayGenerator]: ...
        @property
        def storage(self) -> Sequence[Storage]: ...

    @classmethod
    def faults(cls, document: Entry) -> Iterator[Fault]:
        return day_faults(document, series_in(document, cls), cls.one_period)

    @abstractmethod
    def period(self, period: int) -> AreaPeriod | FeederPeriod:
        """One period by itself, counting from 0. Its stores have no level and its generators no ramps.

        `planned` in `day/planned.py` holds the stores to a schedule.
        """

    @abstractmethod
    def formulate(self, coordinates: Sequence[str], deadline: float = math.inf) -> DayFormulation[Any]: ...

    def levels(self) -> Levels:
        return Levels.of(self.storage, self.periods)

    def ramps(self) -> Ramps:
        return Ramps.of(self.generators, self.periods)

    def check_network(self) -> None:
        self.period(0).check_network()

    def warnings(self) -> list[str]:
        """Those of the period with the highest load, with each generator's range over all periods."""
        loads = by_period([bus.load_mw for bus in self.buses], self.periods.count, 0.0)
        peak = self.period(int(np.abs(loads).sum(axis=0).argmax()))
        generators = [widest(*pair) for pair in zip(self.generators, peak.generators, strict=True)]
        found = peak.model_copy(update={"generators": generators}).warnings()
        return [*day_warnings(self.generators, self.levels(), self.periods), *found]

    def default_coordinates(self) -> list[str]:
        return self._slices.first.default_coordinates()

    def offered_coordinates(self) -> list[str]:
        return self._slices.first.offered_coordinates()

    def required_setpoint(self) -> list[str]:
        return self._slices.first.required_setpoint()

    def undefined_coordinates(self, names: Collection[str]) -> dict[str, str]:
        return self._slices.first.undefined_coordinates(names)

    def textbook_size(self) -> int:
        return self.period(0).textbook_size() * self.periods.count**2

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        vars(copy).pop("_slices", None)
        return copy

    @cached_property
    def _slices(self) -> Slices[Any]:
        return Slices(self, self.one_period)


class AreaDay(DayModel):
    """An area over many periods. A load, a limit or a price is one number, or a list with one for each."""

    one_period = AreaPeriod

    kind: Literal["area"]
    name: Id = "area"
    periods: Periods
    base_mva: Base = 100.0
    buses: Annotated[Entries[DayBus], Field(min_length=1)]
    branches: Entries[DayBranch] = []
    generators: Entries[DayGenerator] = []
    storage: Entries[Storage] = []
    shunts: Entries[Shunt] = []
    dc_lines: Entries[DayDcLine] = []
    boundary: list[DayBoundary] = []
    """Each entry gives the coordinate `export_mw:BUS`."""
    grid_connections: Entries[Id] = []
    outages: Literal["all"] | list[Id] = []
    """Branches whose loss, one at a time, the dispatch of every period must survive."""
    scenarios: list[Any] = Field(default=[], json_schema_extra={"maxItems": 0})
    """A day cannot have any."""
    feeders: list[DayAreaFeeder] = []
    """Feeders that the area dispatches along with its generators."""
    notes: Notes = []

    def period(self, period: int) -> AreaPeriod:
        found: AreaPeriod = self._slices.at(
            period,
            feeders=[feeder for feeder in self.feeders if not is_day(feeder.region)],
            day_feeders=[
                FeederInPeriod(name=feeder.name, bus=feeder.bus, held=feeder.held, period=period)
                for feeder in self.feeders
                if is_day(feeder.region)
            ],
        )
        return found

    def formulate(
        self, coordinates: Sequence[str], deadline: float = math.inf, injections: Sequence[str] = ()
    ) -> DayFormulation[DcFormulation]:
        """Each period has a free injection at each bus of `injections`."""
        count = self.periods.count

        def formulate(period: int, first: DcFormulation | None) -> DcFormulation:
            network = first.network if first else None
            return DcFormulation(self.period(period), coordinates, injections, deadline, network, count)

        return DayFormulation(
            self.name, self.periods, self.levels(), self.ramps(), formulate, self.feeders, deadline
        )

    def inexact_regions(self) -> dict[str, AnyRegionDocument]:
        return {f.name: f.region for f in self.feeders if f.region and not is_exact(f.region)}

    def relaxed(self, deadline: float = math.inf) -> Self | None:
        feeders = relaxed_feeders(self.feeders, deadline)
        return None if feeders is None else self.model_copy(update={"feeders": feeders})


class FeederDay(DayModel):
    """A feeder over many periods. A load, a limit or a price is one number, or a list with one for each."""

    one_period = FeederPeriod

    kind: Literal["feeder"]
    name: Id = "feeder"
    periods: Periods
    base_mva: Base
    power_flow: PowerFlowModel = "linear"
    root: Id
    grid_connection: Id | None = None
    root_v_pu: ByPeriod[Ratio | None] = 1.0
    """Null frees the root's voltage within its bus's limits."""
    polygon_sides: Annotated[int, *whole(3, 360)] = 12
    buses: Annotated[Entries[DayFeederBus], Field(min_length=1)]
    branches: Entries[DayFeederBranch] = []
    generators: Entries[DayFeederGenerator] = []
    storage: Entries[FeederStorage] = []
    shunts: Entries[FeederShunt] = []
    scenarios: list[Any] = Field(default=[], json_schema_extra={"maxItems": 0})
    """A day cannot have any."""
    notes: Notes = []

    def period(self, period: int) -> FeederPeriod:
        found: FeederPeriod = self._slices.at(period)
        return found

    def formulate(
        self, coordinates: Sequence[str], deadline: float = math.inf
    ) -> DayFormulation[GridFormulation[Any]]:
        def formulate(period: int, first: GridFormulation[Any] | None) -> GridFormulation[Any]:
            feeder = self.period(period)
            if isinstance(first, LinDistFlow):
                return LinDistFlow(feeder, coordinates, first)
            return feeder.formulate(coordinates, deadline)

        return DayFormulation(self.name, self.periods, self.levels(), self.ramps(), formulate, (), deadline)


Day = AreaDay | FeederDay
