"""What a user can ask of an import."""

from typing import Annotated, Literal

from pydantic import Field

from gridhull.base.schema import Document, Id, Number, pointer, whole
from gridhull.errors import Fault, refuse
from gridhull.models.quantities import Factor, Rating

Kind = Literal["area", "feeder", "linear"]

_KINDS_OF_OPTION: dict[str, tuple[Kind, ...]] = {
    "boundary": ("area",),
    "boundary_limit_mw": ("area",),
    "root": ("feeder",),
    "root_v_pu": ("feeder",),
    "load_scale": ("area", "feeder"),
    "cost_segments": ("area", "feeder"),
}


class ImportOptions(Document):
    kind: Kind | None = None
    """By default a radial distribution network is a feeder and any other an area.
    `boundary` implies an area, and `root` a feeder."""
    name: Id | None = None
    """By default the name in the file, or else the file's own."""
    boundary: list[Id] = Field(default_factory=list)
    """The buses at which an area trades."""
    boundary_limit_mw: Rating | None = None
    """The most that each boundary bus may export or import. By default no limit."""
    load_scale: Factor = 1.0
    """Multiplies every fixed load, active and reactive."""
    cost_segments: Annotated[int, *whole(1, 1000)] | None = None
    """The number of equal chords that stand for each curved cost. By default 4."""
    coordinates: list[Id] = Field(default_factory=list)
    """The variables of a linear model to project on. By default those named like exports.
    For an `.lp` or `.mps` file, `NAME=VARIABLE` also gives the variable a new name."""
    root: Id | None = None
    """The bus at which a feeder meets the grid above it. By default the file's only grid connection."""
    root_v_pu: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    """The voltage at a feeder's root. By default the grid connection's setpoint."""


def check_options(options: ImportOptions, kind: Kind) -> None:
    """Refuse the options that would have no effect on a model of this kind."""
    given = options.model_dump(exclude_defaults=True)
    faults = [
        Fault(pointer(name), f"applies to the kind {' or '.join(map(repr, kinds))}, and this is {kind!r}")
        for name, kinds in _KINDS_OF_OPTION.items()
        if name in given and kind not in kinds
    ]
    if options.kind not in (None, kind):
        faults.insert(0, Fault("/kind", f"this file gives a model of kind {kind!r}, not {options.kind!r}"))
    refuse(faults)
