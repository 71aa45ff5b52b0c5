"""The fixed load at a bus."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field

from gridhull.base.schema import Document, Id
from gridhull.errors import Fault
from gridhull.models.checks import Table
from gridhull.models.devices.device import Device, DeviceContext, Injection, Outputs
from gridhull.models.quantities import Power

LOAD_FIELDS = ("load_mw", "load_mvar")


class JoinedBus(Document):
    """A bus of the user's file that closed switches make one with another."""

    id: Id
    name: Id | None = None


class NamedLoad(Document):
    """A load of the user's file, which a table can address. It is a share of its bus's load, not more."""

    id: Id
    name: Id | None = None
    bus: Id | None = None
    """The joined bus at which the file has it, if it is not this one."""
    load_mw: Power = 0.0
    load_mvar: Power = 0.0


class Load(Device):
    noun = "bus"

    id: Id
    load_mw: Power = 0.0
    """Fixed consumption; negative for fixed generation."""
    name: Id | None = None
    """What the user's file calls it besides its id. Tables may use either."""
    joined: list[JoinedBus] = Field(default_factory=list)
    loads: list[NamedLoad] = Field(default_factory=list)

    @classmethod
    def faults(cls, table: Table, buses: Table) -> Iterator[Fault]:
        return iter(())  # Its id is its bus's, which the network checks.

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        return Injection(-np.array([bus.load for bus in devices], dtype=np.complex128)), lambda _: np.empty(0)

    @property
    def load(self) -> complex:
        return self.load_mw

    def scaled(self, factor: float) -> Self:
        loads = [share.model_copy(update=scaled_load(vars(share), factor)) for share in self.loads]
        return self.model_copy(update=scaled_load(vars(self), factor) | ({"loads": loads} if loads else {}))


class ReactiveLoad(Load):
    load_mvar: Power = 0.0
    """Fixed reactive consumption."""

    @property
    def load(self) -> complex:
        return complex(self.load_mw, self.load_mvar)


class ScenarioLoad(Document):
    id: Id
    load_mw: Power | None = None
    """Missing or null keeps the model's load, times `load_scale`."""


class FeederScenarioLoad(ScenarioLoad):
    load_mvar: Power | None = None
    """Missing or null keeps the model's load, times `load_scale`."""


def scaled_load(load: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """The fields that `load_scale` changes in a bus or in one of its loads."""
    return {name: load[name] * factor for name in LOAD_FIELDS if load.get(name)}


def spread(shares: Sequence[dict[str, Any]], name: str, old: float, new: float) -> None:
    """Make the shares of a total follow it: in proportion or, if it was 0, in equal parts."""
    # Shares that cancel leave a total of rounding errors.
    has_proportions = abs(old) > 1e-9 * sum(abs(share.get(name, 0.0)) for share in shares)
    for share in shares:
        part = share.get(name, 0.0)
        share[name] = part / old * new if has_proportions else part + (new - old) / len(shares)
