"""`ImportOptions` as the fields of a form. One that has no wording here gets its name and description."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args, get_origin

from app.api.import_options import OPTION_TYPES
from app.web.forms import Form
from gridhull.base.descriptions import field_descriptions
from gridhull.formats.options import ImportOptions
from gridhull.models.day.model import Day
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.model import Grid
from gridhull.models.grid.warnings import is_curtailable
from gridhull.models.kinds import Model

Group = Literal["general", "flexibility", "times", "area", "feeder", "linear"]


@dataclass(frozen=True)
class OptionField:
    name: str
    group: Group
    label: str
    placeholder: str = ""
    hint: str = ""
    choices: tuple[tuple[str, str], ...] = ()

    @property
    def is_tick(self) -> bool:
        return OPTION_TYPES[self.name] is bool


# "Linear" is no choice: an LP is always that, and no other file can be.
_KINDS = (("", "Decide from the file"), ("area", "Area (DC flow)"), ("feeder", "Feeder (with voltages)"))
_WORDED = [
    OptionField("name", "general", "Name", "from the file"),
    OptionField("kind", "general", "Kind", choices=_KINDS),
    OptionField("load_scale", "general", "Load scale", "1"),
    OptionField("cost_segments", "general", "Chords for each curved cost", "automatic"),
    OptionField(
        "curtail",
        "flexibility",
        "Allow curtailment",
        hint="Each generator with a fixed output, such as PV, may run from 0 up to it.",
    ),
    OptionField(
        "curtail_cost_per_mwh", "flexibility", "Curtailment cost (per MWh)", "0", "For each MWh not produced."
    ),
    OptionField(
        "min_power_factor",
        "flexibility",
        "Least power factor",
        "from the file",
        "Such as 0.9: those units may also give or take reactive power.",
    ),
    OptionField(
        "free_storage",
        "flexibility",
        "Free the batteries",
        hint="Each battery that the file holds to a schedule may charge and discharge.",
    ),
    OptionField(
        "free_taps",
        "flexibility",
        "Free the tap changers",
        hint="In AC, each on-load tap changer may move within its range.",
    ),
    OptionField(
        "date", "times", "Date", "", "The day to take from SimBench or a long table, such as 2016-06-21."
    ),
    OptionField("days", "times", "Days", "1"),
    OptionField("time_zone", "times", "Time zone", "", "For times with no offset, such as Europe/Berlin."),
    OptionField("start", "times", "Start", "", "For a table without dates, such as 2026-06-21 00:00."),
    OptionField(
        "minutes", "times", "Minutes to a period", "from the table", "For a table that numbers them."
    ),
    OptionField(
        "date_order",
        "times",
        "03/04 means",
        choices=(("", "As the table shows"), ("day_first", "3 April"), ("month_first", "4 March")),
    ),
    OptionField(
        "stamps",
        "times",
        "A time marks",
        choices=(("", "As the table shows"), ("start", "A period's start"), ("end", "A period's end")),
    ),
    OptionField(
        "boundary",
        "area",
        "Boundary buses",
        hint="The buses at which it trades, such as 1, 3. You can also pick them after the upload.",
    ),
    OptionField("boundary_limit_mw", "area", "Limit at each (MW)", "no limit"),
    OptionField(
        "power_flow",
        "general",
        "Power flow",
        hint="For feeders. Linear is faster, but has no losses or loops.",
        choices=(("ac", "AC"), ("linear", "Linear")),
    ),
    OptionField("min_v_pu", "feeder", "Lowest voltage (p.u.)", "from the file"),
    OptionField(
        "max_v_pu",
        "feeder",
        "Highest voltage (p.u.)",
        "from the file",
        "Both hold at every bus but the root.",
    ),
    OptionField("root", "feeder", "Root bus", "each grid connection"),
    OptionField("root_v_pu", "feeder", "Root voltage (p.u.)", "from the file"),
    OptionField(
        "coordinates",
        "linear",
        "Coordinates",
        "those named like exports",
        "Variables to project on. NAME=VARIABLE renames one.",
    ),
]


def _unworded(name: str) -> OptionField:
    label, type_ = name.replace("_", " ").capitalize(), OPTION_TYPES[name]
    field = OptionField(name, "general", label, hint=field_descriptions(ImportOptions).get(name) or "")
    if get_origin(type_) is Literal:
        return replace(field, choices=(("", "Default"), *((value, value) for value in get_args(type_))))
    return field


FIELDS = {field.name: field for field in _WORDED}
FIELDS |= {name: _unworded(name) for name in OPTION_TYPES if name not in FIELDS}


# What a stored model can still be given.
CHANGEABLE = (
    "power_flow",
    "free_taps",
    "curtail",
    "curtail_cost_per_mwh",
    "min_power_factor",
    "min_v_pu",
    "max_v_pu",
)


def field_groups() -> dict[Group, list[OptionField]]:
    groups = defaultdict(list)
    for field in FIELDS.values():
        groups[field.group].append(field)
    return groups


def changeable_fields(models: Sequence[Model]) -> list[OptionField]:
    """Those that would change one of these stored models, and that all of them take."""
    firsts = [model.period(0) if isinstance(model, Day) else model for model in models]
    grids = [model for model in firsts if isinstance(model, Grid)]
    if len(grids) < len(models):
        return []
    are_feeders = all(isinstance(grid, Feeder) for grid in grids)
    is_held = any(_is_held(unit) for model in models for unit in getattr(model, "generators", []))
    shown = ["curtail", "curtail_cost_per_mwh", *["min_power_factor"] * are_feeders] * is_held
    in_ac = [grid for grid in grids if isinstance(grid, Feeder) and grid.power_flow == "ac"]
    has_held_tap = any(b.tap_changer and not b.tap_changer.free for grid in in_ac for b in grid.branches)
    shown += ["free_taps"] * (has_held_tap and len(in_ac) == len(grids))
    shown += ["min_v_pu", "max_v_pu"] * are_feeders
    return [
        replace(FIELDS[name], placeholder=FIELDS[name].placeholder.replace("from the file", "as it is"))
        for name in shown
    ]


def _is_held(unit: Any) -> bool:
    most = max(filter(None, unit.max_mw), default=0.0) if isinstance(unit.max_mw, list) else unit.max_mw
    return unit.min_mw == unit.max_mw and is_curtailable(unit.id, most, most)


def read_options(form: Form) -> dict[str, Any]:
    """Those that are filled in or ticked."""
    options: dict[str, Any] = {}
    for name, type_ in OPTION_TYPES.items():
        if not (text := form.text(name)):
            continue
        if type_ in (int, float):
            options[name] = form.number(text, name)
        else:
            options[name] = True if type_ is bool else form.words(name) if type_ == list[str] else text
    return options
