"""Batteries, vehicles and heat stores: their power in one period, and the level that links the periods."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from gridhull.base.arrays import Flags, Floats, Indices
from gridhull.base.periods import Periods
from gridhull.base.schema import Document, Id, Number
from gridhull.errors import Fault
from gridhull.lp.program import Expression, Limit, Program, Side
from gridhull.models.checks import Table
from gridhull.models.devices.device import Device, DeviceContext, Injection, Outputs
from gridhull.models.devices.reactive import add_reactive_power
from gridhull.models.quantities import ByPeriod, Power, PowerFactor, Price, Rating, by_period
from gridhull.models.results import records

Efficiency = Annotated[Number, Field(ge=0.001, le=1)]
REACTIVE_FIELDS = ("min_mvar", "max_mvar", "rating_mva", "min_power_factor")
# The name of the row that lets a store split a period between charging and discharging, and no more.
TIME_SHARE = "time_share"


class Storage(Document):
    """A battery, a vehicle or a heat store."""

    id: Id
    bus: Id
    max_charge_mw: ByPeriod[Rating]
    """A vehicle has 0 while it is away."""
    max_discharge_mw: ByPeriod[Rating]
    """0 for a store that cannot feed the grid."""
    min_mwh: ByPeriod[Power] = 0.0
    """The least level at the end of each period."""
    max_mwh: ByPeriod[Power | None] = None
    """The greatest level at the end of each period. Missing or null is no limit."""
    initial_mwh: Power
    """The level at the start."""
    final_mwh: Power | None = None
    """The least level at the end. By default `initial_mwh`."""
    charge_efficiency: ByPeriod[Efficiency] = 1.0
    discharge_efficiency: ByPeriod[Efficiency] = 1.0
    loss_per_hour: ByPeriod[Annotated[Number, Field(ge=0, le=1)]] = 0.0
    """The share of the level that leaks away."""
    drain_mw: ByPeriod[Power] = 0.0
    """What use takes out: driving, or a building's heat demand. Negative for an inflow."""
    cost_per_mwh: ByPeriod[Price] = 0.0
    """Wear, for each MWh discharged."""
    name: Id | None = None
    """What the user's file calls it besides its id. Tables may use either."""


class FeederStorage(Storage):
    """A battery, a vehicle or a heat store. It gives no reactive power unless it has a reactive field."""

    min_mvar: ByPeriod[Power | None] = None
    """With any other reactive field, missing or null is no limit."""
    max_mvar: ByPeriod[Power | None] = None
    """With any other reactive field, missing or null is no limit."""
    rating_mva: ByPeriod[Rating | None] = None
    """An inverter's limit on apparent power."""
    min_power_factor: PowerFactor | None = None
    """Leading or lagging. Only for a store that cannot both charge and discharge in a period."""


class StorePower(Device):
    """A store within one period, which knows nothing of its level."""

    noun = "store"

    id: Id
    bus: Id
    max_charge_mw: float
    max_discharge_mw: float
    cost_per_mwh: float = 0.0

    @classmethod
    def faults(cls, table: Table, buses: Table) -> Iterator[Fault]:
        yield from super().faults(table, buses)
        yield from table.crossed("min_mvar", "max_mvar")
        for i, store in enumerate(table.entries):
            low, high = store.get("min_mwh", 0.0), store.get("max_mwh")
            if low is not None and high is not None and low > high:
                detail = f"{table.label(i)} has min_mwh {low:.12g} above its max_mwh {high:.12g}"
                yield table.fault(i, "min_mwh" if "min_mwh" in store else "max_mwh", detail)
            if store.get("min_power_factor") and store.get("max_charge_mw") and store.get("max_discharge_mw"):
                detail = (
                    "can both charge and discharge, so a power factor limit is not convex; use rating_mva"
                )
                yield table.fault(i, "min_power_factor", f"{table.label(i)} {detail}")

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        """The injection's first columns are every store's charging, and the next its discharging."""
        program, buses = context.program, context.buses(store.bus for store in devices)
        most = np.array([(store.max_charge_mw, store.max_discharge_mw) for store in devices]).T

        def add_power(field: str, limits: Floats) -> Indices:
            def name(i: int, side: Side) -> Limit | None:
                return Limit("storage", devices[i].id, field, float(limits[i])) if side == "upper" else None

            return program.add_variables(0.0, limits, name)

        charge, discharge = add_power("max_charge_mw", most[0]), add_power("max_discharge_mw", most[1])
        # charge / max_charge_mw + discharge / max_discharge_mw ≤ 1, times the smaller limit to be in MW.
        both = np.flatnonzero(most.min(axis=0) > 0)
        size = most[:, both].min(axis=0)
        program.add_rows(
            np.arange(len(both)),
            [charge[both], discharge[both]],
            size / most[:, both],
            -np.inf,
            size,
            lambda i, _: Limit("storage", devices[both[i]].id, TIME_SHARE, 1.0, rate=float(size[i])),
        )
        wear = np.array([store.cost_per_mwh for store in devices])
        injection = Injection(
            np.zeros(len(context.place), dtype=np.complex128),
            np.append(charge, discharge),
            np.tile(buses, 2),
            np.repeat([-1 + 0j, 1 + 0j], len(devices)),
            Expression(discharge, wear),
            lambda _: float(np.maximum(wear, 0.0) @ most[1]),
            mw_of=lambda i: Expression(np.array([charge[i], discharge[i]]), np.array([-1.0, 1.0])),
        )
        return injection, lambda values: np.array([values[charge], values[discharge]])

    @classmethod
    def results(cls, devices: Sequence[Self], outputs: Floats, prices: Mapping[str, float]) -> Any:
        powers = dict(zip(("charge_mw", "discharge_mw", "mvar"), outputs, strict=False))
        return records(id=(store.id for store in devices), mw=outputs[1] - outputs[0], **powers)


class FeederStorePower(StorePower):
    min_mvar: float | None = None
    max_mvar: float | None = None
    rating_mva: float | None = None
    min_power_factor: float | None = None

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        active, powers = super().add(devices, context)
        both, mvar = add_reactive_power("storage", devices, context, active.buses[: len(devices)], active)
        return both, lambda values: np.vstack([powers(values), mvar(values)])

    def only_produces(self) -> bool:
        return self.max_charge_mw == 0


@dataclass(frozen=True)
class Levels:
    """The terms of the level's equation, and its limits. Each array is stores × periods.

    level[t] = kept · level[t−1] + gained · charge − spent · discharge − drained
    """

    stores: Sequence[Storage]
    initial: Floats
    kept: Floats
    gained: Floats
    spent: Floats
    drained: Floats
    # `final_mwh` is in the last of `least`, where it is above `min_mwh`.
    least: Floats
    most: Floats
    ends_at_final: Flags

    @classmethod
    def of(cls, stores: Sequence[Storage], periods: Periods) -> "Levels":
        def field(name: str) -> Floats:
            return by_period([getattr(store, name) for store in stores], periods.count, np.inf)

        h, least = periods.hours, field("min_mwh")
        final = np.array([s.initial_mwh if s.final_mwh is None else s.final_mwh for s in stores])
        ends_at_final = final > least[:, -1]
        least[:, -1] = np.maximum(least[:, -1], final)
        return cls(
            stores,
            initial=np.array([store.initial_mwh for store in stores]),
            kept=(1 - field("loss_per_hour")) ** h,
            gained=h * field("charge_efficiency"),
            spent=h / field("discharge_efficiency"),
            drained=h * field("drain_mw"),
            least=least,
            most=field("max_mwh"),
            ends_at_final=ends_at_final,
        )

    def limit(self, store: int, period: int, side: Side) -> Limit:
        is_final = period == self.least.shape[1] - 1 and self.ends_at_final[store]
        field = "max_mwh" if side == "upper" else "final_mwh" if is_final else "min_mwh"
        value = (self.most if side == "upper" else self.least)[store, period]
        return Limit("storage", self.stores[store].id, field, float(value))

    def add(self, program: Program, periods: Periods, charge: Indices, discharge: Indices) -> Indices:
        """Returns the columns of the levels."""

        def name(i: int, side: Side) -> Limit:
            store, period = divmod(i, periods.count)
            return self.limit(store, period, side).in_period(period, periods.label(period))

        level = program.add_variables(self.least, self.most, name).reshape(self.least.shape)
        previous, carried, known = np.roll(level, 1, axis=1), self.kept.copy(), -self.drained
        known[:, 0] += self.kept[:, 0] * self.initial
        carried[:, 0] = 0.0
        program.add_rows(
            np.arange(level.size).reshape(level.shape),
            [level, previous, charge, discharge],
            [np.ones(level.shape), -carried, -self.gained, self.spent],
            known,
            known,
        )
        return level
