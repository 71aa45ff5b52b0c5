"""The fixed load at a bus."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Self

import numpy as np
from pydantic import Field

from gridhull.base.arrays import Floats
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
    return {name: _times(load[name], factor) for name in LOAD_FIELDS if load.get(name)}


def total_load(loads: Sequence[Mapping[str, Any]], name: str) -> Floats:
    """One number, or one for each period if any load is a list."""
    return np.asarray(sum(_amount(load.get(name, 0.0)) for load in loads), dtype=np.float64)


def spread(shares: Sequence[dict[str, Any]], name: str, old: Any, new: Any) -> None:
    """Make the shares of a total follow it: in proportion or, if it was 0, in equal parts.

    Any of them may be a list by period.
    """
    old, new, parts = _amount(old), _amount(new), [_amount(share.get(name, 0.0)) for share in shares]
    # Shares that cancel leave a total of rounding errors.
    has_proportions = abs(old) > 1e-9 * sum(map(abs, parts))
    for share, part in zip(shares, parts, strict=True):
        in_proportion = part / np.where(has_proportions, old, 1.0) * new
        share[name] = np.where(has_proportions, in_proportion, part + (new - old) / len(shares)).tolist()


def _times(load: float | list[float], factor: float) -> float | list[float]:
    return [each * factor for each in load] if isinstance(load, list) else load * factor


def _amount(load: Any) -> Any:
    """Raises `TypeError` for what is not a number or a list of numbers."""
    return np.array([0.0 + each for each in load]) if isinstance(load, list) else 0.0 + load
