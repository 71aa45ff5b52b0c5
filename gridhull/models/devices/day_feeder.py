# mypy: disable-error-code="assignment"
"""A feeder with a day's region inside an area. Each period mixes its plans, and all take the same mix."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import ConfigDict

from gridhull.base.arrays import Floats, Indices
from gridhull.base.periods import Periods
from gridhull.base.schema import Id, pointer
from gridhull.errors import Fault, InvalidInput
from gridhull.lp.program import Expression, Limit, Program, Side
from gridhull.models.checks import Entry
from gridhull.models.devices.device import Device, DeviceContext, Injection, Outputs
from gridhull.models.devices.feeder_region import AreaFeeder, coordinate_faults, is_exact, region_faults
from gridhull.models.quantities import EXPORT_MW
from gridhull.models.results import FeederResult
from gridhull.polytope.day.checks import parse_day
from gridhull.polytope.day.document import DayRegionDocument, day_from_json
from gridhull.polytope.day.formats import AnyRegionDocument, is_day
from gridhull.polytope.day.programs import add_outer, add_region
from gridhull.polytope.day.region import DayRegion, PeriodRows


class DayAreaFeeder(AreaFeeder):
    """A feeder, known by its region alone. Give either `region` or `region_id`."""

    region: AnyRegionDocument | None = None
    """A day's region with the area's periods, or a one-period region, which is then the same in each."""

    def relaxed(self) -> Self | None:
        if not isinstance(self.region, DayRegionDocument):
            return super().relaxed()
        if is_exact(self.region):
            return self
        outer: Any = _OuterFeeder.model_construct(name=self.name, bus=self.bus, region=self.region)
        return outer if outer.held.is_bounded() else None

    @cached_property
    def held(self) -> "HeldRegion":
        assert self.region is not None
        return HeldRegion(day_from_json(self.region.model_dump()))


class _OuterFeeder(DayAreaFeeder):
    @cached_property
    def held(self) -> "HeldRegion":
        return _OuterRegion(super().held.region)


def day_region_faults(feeder: Entry, periods: Periods) -> Iterator[Fault]:
    if not is_day(feeder.get("region")):
        yield from region_faults(feeder)
        return
    try:
        region = parse_day(feeder["region"])
    except InvalidInput as error:
        yield from (Fault("/region" + fault.pointer, fault.detail) for fault in error.faults)
        return
    yield from coordinate_faults(region.coordinates)
    if region.periods != periods:
        detail = f"the region of feeder {feeder.get('name')!r} has {region.periods}, but the area {periods}"
        yield Fault(pointer("region", "periods"), f"{detail}; project the feeder over the area's periods")


@dataclass(frozen=True)
class Share:
    """Where one feeder lies in one period's program."""

    # In the order of its region's exports.
    exports: Indices
    # Per hour.
    cost: Expression
    # The weights of its plans, if it has several.
    weights: Indices

    def shifted(self, offset: int) -> "Share":
        return Share(self.exports + offset, self.cost.shifted(offset), self.weights + offset)


class HeldRegion:
    """Any mix of a region's plans."""

    def __init__(self, region: DayRegion) -> None:
        self.region, self.axis = region, region.exports.index(EXPORT_MW)

    @cached_property
    def band(self) -> Floats:
        """The least and the most MW (2 × periods)."""
        return np.array(self.region.band())[:, :, self.axis]

    def add_period(self, program: Program, period: int) -> Share:
        region, span = self.region, slice(period, period + 1)
        hour = region.periods.model_copy(update={"count": 1, "minutes": 60})
        one = replace(
            region, periods=hour, plan_shapes=region.plan_shapes[:, span], shifts=region.shifts[:, span]
        )
        mix = add_region(program, one.with_plans(np.arange(region.plan_count)), shortened=True)
        return Share(mix.exports[0], mix.cost, mix.weights if region.plan_count > 1 else mix.weights[:0])

    def link(self, program: Program, shares: Sequence[Share]) -> None:
        """`shares` are by period, with the columns of the day's program."""
        weights = np.array([share.weights for share in shares])
        _equate(program, weights[1:], weights[:-1])


class _OuterRegion(HeldRegion):
    """All that a region's `outer` allows. That bounds only the cost of the whole day."""

    def is_bounded(self) -> bool:
        """A projection that ran out of time may have proven nothing of the cost."""
        priced = (len(np.unique(rows.periods[rows.A[:, -1] < 0])) for rows in self.region.outer or [])
        return self.region.periods.count in priced and bool(np.isfinite(self.band).all())

    @cached_property
    def band(self) -> Floats:
        rows = PeriodRows.joined(self.region.outer or [])
        along = rows.A[:, self.axis]
        band = np.full((2, self.region.periods.count), np.inf)
        for side, sign in enumerate((-1, 1)):
            at = (sign * along > 0) & (np.count_nonzero(rows.A, axis=1) == 1)
            np.minimum.at(band[side], rows.periods[at], rows.b[at] / np.abs(along[at]))
        return band * [[-1.0], [1.0]]

    def add_period(self, program: Program, period: int) -> Share:
        columns = program.add_variables(np.full(len(self.region.coordinates), -np.inf), np.inf)
        return Share(columns[:-1], Expression.of(int(columns[-1])), columns[:0])

    def link(self, program: Program, shares: Sequence[Share]) -> None:
        outer = add_outer(program, self.region)
        _equate(program, np.array([share.exports for share in shares]), outer.exports)
        total = Expression.total([share.cost for share in shares]).times(self.region.periods.hours)
        program.constrain(Expression.total([total, outer.cost.times(-1.0)]), 0.0, 0.0)


@dataclass(frozen=True)
class FeedersInjection(Injection):
    shares: Sequence[Share] = ()


class FeederInPeriod(Device):
    """A feeder within one period, which knows nothing of the mix in the others."""

    model_config: ClassVar[ConfigDict] = ConfigDict(arbitrary_types_allowed=True)
    noun = "feeder"
    key = "name"

    name: Id
    bus: Id
    held: HeldRegion
    period: int

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        program, band = context.program, np.array([f.held.band[:, f.period] for f in devices])
        shares = [feeder.held.add_period(program, feeder.period) for feeder in devices]

        def name(i: int, side: Side) -> Limit:
            field, value = ("min_mw", band[i, 0]) if side == "lower" else ("max_mw", band[i, 1])
            return Limit("feeder", devices[i].name, field, float(value))

        # These bounds add nothing, but name the limit, and let the network drop the rows that cannot bind.
        mw = program.add_variables(band[:, 0], band[:, 1], name)
        _equate(program, mw, np.array([s.exports[f.held.axis] for f, s in zip(devices, shares, strict=True)]))
        injection = FeedersInjection(
            np.zeros(len(context.place), dtype=np.complex128),
            mw,
            context.buses(feeder.bus for feeder in devices),
            np.ones(len(devices), dtype=np.complex128),
            Expression.total([share.cost for share in shares]),
            lambda least: -sum(least(share.cost.times(-1.0)) for share in shares),
            shares=shares,
        )

        def outputs(values: Floats) -> Floats:
            """The cost, then the first and the last export."""
            return np.array([[s.cost.at(values), *values[s.exports[[0, -1]]]] for s in shares]).T

        return injection, outputs

    @classmethod
    def results(cls, devices: Sequence[Self], outputs: Floats, prices: Mapping[str, float]) -> Any:
        return [
            FeederResult(
                name=feeder.name,
                setpoint=dict(zip(feeder.held.region.exports, exports, strict=False)),
                cost=cost,
                prices={EXPORT_MW: prices[feeder.bus]},
            )
            for feeder, (cost, *exports) in zip(devices, (outputs.T + 0.0).tolist(), strict=True)
        ]


def _equate(program: Program, these: Indices, those: Indices) -> None:
    if count := these.size:
        program.add_rows(
            np.arange(count), [these.ravel(), those.ravel()], [[1.0], [-1.0]], np.zeros(count), 0.0
        )
