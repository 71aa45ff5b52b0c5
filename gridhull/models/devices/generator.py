"""Generators and flexible loads. In a feeder they also give reactive power."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.schema import Document, Id, Path
from gridhull.errors import Fault
from gridhull.lp.program import Namer, bound_of
from gridhull.models.checks import Entry, Table
from gridhull.models.devices.costs import Cost, cost_faults
from gridhull.models.devices.device import Device, DeviceContext, Injection, Outputs
from gridhull.models.devices.generation import Curve, Generation, add_generation
from gridhull.models.devices.reactive import add_reactive_power
from gridhull.models.quantities import Power, PowerFactor, Price, Rating
from gridhull.models.results import identities, records
from gridhull.polytope.lower_hull import Points


class AsStore(Document):
    """What a grid file says of a battery, in the fields of a day's `storage`."""

    max_charge_mw: Rating | None = None
    max_discharge_mw: Rating | None = None
    min_mwh: Power | None = None
    max_mwh: Power | None = None
    initial_mwh: Power | None = None
    charge_efficiency: Rating | None = None
    discharge_efficiency: Rating | None = None
    loss_per_hour: Rating | None = None


class Generator(Device):
    """A source of active power. A flexible load is a generator with negative output."""

    noun = "generator"

    id: Id
    bus: Id
    min_mw: Power | None = None
    """Missing or null is no limit, not 0."""
    max_mw: Power | None = None
    """Missing or null is no limit."""
    cost: Cost | None = None
    """Missing or null is free of cost."""
    curtail_cost_per_mwh: Price = 0.0
    """What each MWh below `max_mw` costs, on top of `cost`."""
    name: Id | None = None
    """What the user's file calls it besides its id. Tables may use either."""
    as_store: AsStore | None = None
    """It limits nothing here. A table that makes the model a day makes this unit a store."""

    @classmethod
    def faults(cls, table: Table, buses: Table) -> Iterator[Fault]:
        yield from super().faults(table, buses)
        yield from table.crossed("min_mw", "max_mw")
        yield from table.crossed("min_mvar", "max_mvar")
        for i, generator in enumerate(table.entries):
            for path, detail in _own_faults(table.label(i), generator):
                yield table.fault(i, path, detail)

    @classmethod
    def scenario_faults(cls, changes: Table, table: Table) -> Iterator[Fault]:
        yield from super().scenario_faults(changes, table)
        for i, id_ in enumerate(changes.ids):
            if id_ in table.places:
                given = {name: value for name, value in changes.entries[i].items() if value is not None}
                changes.entries[i] = {**table.entries[table.places[id_]], **given}
                if set(given) & {"min_mw", "max_mw"}:
                    for _, detail in _own_faults(changes.label(i), changes.entries[i]):
                        yield changes.fault(i, (), f"in this scenario {detail}")
        yield from changes.crossed("min_mw", "max_mw")

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        active = _add_active_power(devices, context)
        injection = _injection(active, context, context.buses(g.bus for g in devices))
        return injection, lambda values: active.outputs(values)[None]

    @classmethod
    def results(cls, devices: Sequence[Self], outputs: Floats, prices: Mapping[str, float]) -> Any:
        return records(**identities(devices), **dict(zip(("mw", "mvar"), outputs, strict=False)))

    def curve(self) -> Curve:
        """Its cost over its range."""
        low = -math.inf if self.min_mw is None else self.min_mw
        high = math.inf if self.max_mw is None else self.max_mw
        points: Points = [(0.0, 0.0)]
        if (cost := self.cost) is not None:
            points = cost.line(low, high)
        return Curve(self._with_curtailment(points), low, high)

    def _with_curtailment(self, points: Points) -> Points:
        if not self.curtail_cost_per_mwh or self.max_mw is None:
            return points
        line = points if self.cost else [(0.0, 0.0), (1.0, 0.0)]
        return [(mw, cost + self.curtail_cost_per_mwh * (self.max_mw - mw)) for mw, cost in line]


class FeederGenerator(Generator):
    """A source of active and reactive power. A flexible load is a generator with negative output."""

    min_mvar: Power | None = None
    """Missing or null is no limit, not 0."""
    max_mvar: Power | None = None
    """Missing or null is no limit, not 0."""
    rating_mva: Rating | None = None
    """An inverter's limit on apparent power."""
    min_power_factor: PowerFactor | None = None
    """Leading or lagging. The range of active power must not span both signs."""
    scheduled_mw: Power | None = None
    """What it gives at present. It limits nothing, and places the operating point on a P–Q area."""
    scheduled_mvar: Power | None = None

    def scheduled_output(self) -> complex | None:
        """A range of one value is its own schedule."""
        mw = self.min_mw if self.min_mw is not None and self.min_mw == self.max_mw else self.scheduled_mw
        is_held = self.min_mvar is not None and self.min_mvar == self.max_mvar
        mvar = self.min_mvar if is_held else self.scheduled_mvar
        return None if mw is None or mvar is None else complex(mw, mvar)

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        active, buses = _add_active_power(devices, context), context.buses(g.bus for g in devices)
        both, mvar = add_reactive_power(cls.noun, devices, context, buses, _injection(active, context, buses))
        return both, lambda values: np.array([active.outputs(values), mvar(values)])

    def only_produces(self) -> bool:
        return self.min_mw is not None and self.min_mw >= 0


class ScenarioGenerator(Document):
    id: Id
    min_mw: Power | None = None
    """Missing or null keeps the model's bound."""
    max_mw: Power | None = None
    """The power that is available. Missing or null keeps the model's bound."""


def _add_active_power(generators: Sequence[Generator], context: DeviceContext) -> Generation:
    curves = [generator.curve() for generator in generators]
    return add_generation(context.program, curves, context.naming(_bound_namer(generators, "_mw")))


def _injection(active: Generation, context: DeviceContext, buses: Indices) -> Injection:
    return replace(active.injection(context, buses), mw_of=active.output)


def _bound_namer(generators: Sequence[Generator], suffix: str) -> Namer:
    return lambda i, side: bound_of("generator", generators[i].id, generators[i], suffix, side)


def _own_faults(label: str, generator: Entry) -> Iterator[tuple[Path, str]]:
    """What is wrong with one generator's cost and power factor, by path within it."""
    low, high = generator.get("min_mw"), generator.get("max_mw")
    if (
        generator.get("min_power_factor") is not None
        and (low is None or low < 0)
        and (high is None or high > 0)
    ):
        detail = (
            f"{label} can both produce and consume, so a power factor limit is not convex; "
            "give it a min_mw of at least 0 or a max_mw of at most 0"
        )
        yield ("min_power_factor",), detail
    if generator.get("curtail_cost_per_mwh") and high is None:
        yield ("max_mw",), f"{label} needs max_mw: its curtail_cost_per_mwh counts from there"
    if generator.get("cost") is not None:
        yield from cost_faults(label, generator["cost"], low, high)
