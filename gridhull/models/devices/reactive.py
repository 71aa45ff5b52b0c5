"""The reactive power of a feeder's generators and stores, and their inverters' limits."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from gridhull.base.arrays import Indices
from gridhull.lp.program import Expression, Limit, bound_of, or_else
from gridhull.models.devices.device import DeviceContext, Injection, Outputs


class Inverter(Protocol):
    id: str
    min_mvar: float | None
    max_mvar: float | None
    rating_mva: float | None
    min_power_factor: float | None

    def only_produces(self) -> bool: ...


def add_reactive_power(
    noun: str, devices: Sequence[Inverter], context: DeviceContext, buses: Indices, active: Injection
) -> tuple[Injection, Outputs]:
    """Returns the active and the reactive injection together, and each device's Mvar."""
    low = or_else((device.min_mvar for device in devices), -np.inf)
    high = or_else((device.max_mvar for device in devices), np.inf)
    free, fixed = np.flatnonzero(low < high), np.where(low < high, 0.0, low)
    name = context.naming(
        lambda i, side: bound_of(noun, devices[free[i]].id, devices[free[i]], "_mvar", side)
    )
    reactive = context.program.add_variables(low[free], high[free], name)
    for i, device in enumerate(devices):
        if device.rating_mva is not None or device.min_power_factor is not None:
            own = reactive[slice(*np.searchsorted(free, [i, i + 1]))]
            mvar = Expression(own, np.ones(len(own)), float(fixed[i]))
            _add_inverter_limits(noun, device, context, active.mw_of(i), mvar)
    mvar_in = Injection(context.by_bus(buses, 1j * fixed), reactive, buses[free], np.full(len(free), 1j))
    both = replace(Injection.total([active, mvar_in]), mw_of=active.mw_of)
    return both, lambda values: fixed + np.bincount(free, values[reactive], len(fixed))


def _add_inverter_limits(
    noun: str, device: Inverter, context: DeviceContext, mw: Expression, mvar: Expression
) -> None:
    if (rating := device.rating_mva) is not None:
        context.limit_mva(mw, mvar, Limit(noun, device.id, "rating_mva", rating))
    if (factor := device.min_power_factor) is not None:
        lean = math.sqrt(1 - factor**2) * (-1 if device.only_produces() else 1)
        limit = Limit(noun, device.id, "min_power_factor", factor, rate=None)
        context.limit_along(mw, mvar, lean + factor * np.array([1j, -1j]), -np.inf, 0.0, limit)
