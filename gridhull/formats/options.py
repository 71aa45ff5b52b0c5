"""What a user can ask of an import."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from gridhull.base.periods import MAX_MINUTES, MAX_PERIODS
from gridhull.base.schema import Document, Id, Number, pointer, whole
from gridhull.errors import Fault, refuse
from gridhull.formats.times.stamps import YEARS
from gridhull.formats.times.zones import zone_named
from gridhull.models.feeder.document import PowerFlowModel
from gridhull.models.quantities import Factor, Price, Rating

Kind = Literal["area", "feeder", "linear"]
UNUSED_TIMES = "These options have no effect, as neither the file nor a table has profiles to read with them"

_KINDS_OF_OPTION: dict[str, tuple[Kind, ...]] = {
    "boundary": ("area",),
    "boundary_limit_mw": ("area",),
    "power_flow": ("feeder",),
    "free_taps": ("feeder",),
    "root": ("feeder",),
    "root_v_pu": ("feeder",),
    "load_scale": ("area", "feeder"),
    "cost_segments": ("area", "feeder"),
    "curtail": ("area", "feeder"),
    "curtail_cost_per_mwh": ("area", "feeder"),
    "free_storage": ("area", "feeder"),
    "min_power_factor": ("feeder",),
    "min_v_pu": ("feeder",),
    "max_v_pu": ("feeder",),
}


class TimeOptions(Document):
    """How to read the times of a table, or of the profiles inside a SimBench network."""

    date: Id | None = None
    """The day to take from a longer profile table or from a SimBench network, such as 2016-06-21."""
    days: Annotated[int, *whole(1, MAX_PERIODS)] | None = None
    """How many days to take from `date` on. By default 1."""
    time_zone: Id | None = None
    """The zone of times that state no offset from UTC, such as Europe/Berlin, UTC or +01:00."""
    start: Id | None = None
    """When the first period begins, for a table without dates, such as 2026-06-21T00:00+02:00."""
    minutes: Annotated[int, *whole(1, MAX_MINUTES)] | None = None
    """The length of a period, for a table that numbers its periods."""
    date_order: Literal["day_first", "month_first"] | None = None
    """How to read a date such as 03/04/2026, where the table's other dates do not settle it."""
    stamps: Literal["start", "end"] | None = None
    """Whether a profile table's times mark the start or the end of each period. By default as it shows."""

    def given_times(self) -> list[str]:
        return [name for name in TimeOptions.model_fields if getattr(self, name) is not None]

    @field_validator("date", "start", "time_zone", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """TOML and Python have types of their own for these."""
        if isinstance(value, dt.tzinfo):
            return str(value)
        return value.isoformat() if isinstance(value, dt.date) else value

    @field_validator("date")
    @classmethod
    def _is_date(cls, text: str | None) -> str | None:
        return text and _moment(text.removesuffix("T00:00:00"), dt.date, "a date such as 2026-06-21")

    @field_validator("start")
    @classmethod
    def _is_time(cls, text: str | None) -> str | None:
        return text and _moment(
            text, dt.datetime, "a time such as 2026-06-21T00:00+02:00 (%2B for + in a URL)"
        )

    @field_validator("time_zone")
    @classmethod
    def _is_zone(cls, text: str | None) -> str | None:
        if text is not None:
            zone_named(text)
        return text


def _moment(text: str, type_: type[dt.date], wanted: str) -> str:
    try:
        if (found := type_.fromisoformat(text.strip())).year in YEARS:
            return found.isoformat()
    except ValueError:
        pass
    raise ValueError(f"must be {wanted}")


class ImportOptions(TimeOptions):
    kind: Kind | None = None
    """By default a radial distribution network is a feeder and any other an area.
    `boundary` implies an area, and an option that only feeders take a feeder."""
    name: Id | None = None
    """By default the name in the file, or else the file's own."""
    boundary: list[Id] = Field(default_factory=list)
    """The buses at which an area trades."""
    boundary_limit_mw: Rating | None = None
    """The most that each boundary bus may export or import. By default no limit."""
    load_scale: Factor = 1.0
    """Multiplies every fixed load, active and reactive."""
    cost_segments: Annotated[int, *whole(1, 1000)] | None = None
    """The number of equal chords that stand for each curved cost.
    By default four, which are halved until the model's cost is within 0.1%."""
    coordinates: list[Id] = Field(default_factory=list)
    """The variables of a linear model to project on. By default those named like exports.
    For an `.lp` or `.mps` file, `NAME=VARIABLE` also gives the variable a new name."""
    power_flow: PowerFlowModel | None = None
    """A feeder's physics. `ac` has losses, loops and tap changers. By default `linear`, which has none."""
    root: Id | None = None
    """The bus at which a feeder meets the grid above it. By default the file's only grid connection."""
    root_v_pu: Annotated[Number, Field(ge=0.1, le=10)] | None = None
    """The voltage at a feeder's root. By default the grid connection's setpoint."""
    curtail: bool = False
    """Each generator that the file holds at a fixed output may run from 0 up to it."""
    curtail_cost_per_mwh: Price = 0.0
    """With `curtail`, what each MWh not produced costs."""
    min_power_factor: Annotated[Number, Field(ge=0.001, le=1)] | None = None
    """The generators that the file holds at a fixed output may give or take reactive power,
    within this power factor and their MVA rating."""
    free_storage: bool = False
    """Each battery that the file holds to a schedule may charge and discharge within its limits."""
    free_taps: bool = False
    """A dispatch in AC may move each on-load tap changer within its range."""
    min_v_pu: Annotated[Number, Field(ge=0, le=2)] | None = None
    """The lowest voltage, per unit, at every bus of a feeder but its root. By default the file's."""
    max_v_pu: Annotated[Number, Field(gt=0, le=2)] | None = None
    """The highest voltage, per unit, at every bus of a feeder but its root. By default the file's."""


def implied_kind(options: ImportOptions) -> Kind | None:
    """The kind that is asked for, or that alone takes one of the options."""
    given = options.model_dump(exclude_defaults=True)
    implied = (kinds[0] for name, kinds in _KINDS_OF_OPTION.items() if name in given and len(kinds) == 1)
    return options.kind or next(implied, None)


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
    if options.curtail_cost_per_mwh and not options.curtail:
        faults.append(Fault("/curtail_cost_per_mwh", "has no effect without `curtail`; give that too"))
    if options.min_v_pu and options.max_v_pu and options.min_v_pu > options.max_v_pu:
        faults.append(Fault("/min_v_pu", f"must not be above `max_v_pu`, which is {options.max_v_pu:g}"))
    refuse(faults)
