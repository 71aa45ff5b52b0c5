"""Capacitors, reactors and other fixed impedances to ground. They are no load, so nothing scales them."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from gridhull.base.schema import Id
from gridhull.models.devices.device import Device, DeviceContext, Injection, Outputs
from gridhull.models.quantities import Power


class Shunt(Device):
    """A fixed impedance to ground."""

    noun = "shunt"

    id: Id
    bus: Id
    mw: Power = 0.0
    """What it consumes at 1 per unit of voltage."""

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        drawn = np.array([shunt.drawn for shunt in devices], dtype=np.complex128)
        by_bus = context.by_bus(context.buses(shunt.bus for shunt in devices), drawn)
        return Injection(np.zeros_like(by_bus), shunt=by_bus), lambda _: np.empty(0)

    @property
    def drawn(self) -> complex:
        return self.mw


class FeederShunt(Shunt):
    """A fixed impedance to ground. In AC its power goes with the square of the voltage."""

    mvar: Power = 0.0
    """What it consumes at 1 per unit of voltage; negative for a capacitor."""

    @property
    def drawn(self) -> complex:
        return complex(self.mw, self.mvar)
