"""The file and the flags that describe a model, which `project`, `dispatch` and `schedule` share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli.options import AC_HELP, at_flags, names_in, switch

if TYPE_CHECKING:
    from gridhull import Model


def _flag(metavar: str, help: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=help, rich_help_panel="The model", show_default=False)


def _flexible(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel=_FLEXIBILITY, show_default=False)


def _time(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="Days", show_default=False)


_TIME_KEYS = ("date", "days", "time_zone", "start", "minutes", "date_order", "stamps")
_TABLES = "Generators, costs, loads, profiles, storage or charging sessions, as CSV or .xlsx. Repeatable."
_FLEXIBILITY = "Flexibility and voltage limits"
_CURTAIL = "Each generator that the file holds at a fixed output may run from 0 up to it."
_FREE_STORAGE = "Each battery that the file holds to a schedule may charge and discharge."
_FREE_TAPS = "With --ac, each on-load tap changer may move within its range."
_FILE = "A grid file (MATPOWER, pandapower, PSS/E, CGMES, UCTE, XIIDM, PyPSA), LP, MPS, JSON or bundled:NAME."
Figure = float | None
Text = str | None
Texts = list[str] | None


@dataclass(frozen=True)
class ModelFlags:
    """But for `file` and `feeders`, these are named as the keys of a study file are."""

    file: Annotated[str, typer.Argument(metavar="FILE", help=_FILE, show_default=False)]
    kind: Annotated[Text, _flag("area|feeder", "How to read a grid file.")] = None
    power_flow: Annotated[bool, switch("--ac", AC_HELP, rich_help_panel="The model")] = False
    name: Annotated[Text, _flag("NAME", "What to call the model and its region.")] = None
    boundary: Annotated[Texts, _flag("BUS,BUS", "The buses at which an area trades.")] = None
    boundary_limit_mw: Annotated[float | None, _flag("MW", "The most that each may export or import.")] = None
    boundary_set: Annotated[Text, _flag("FILE", "A CGMES model's boundary set, if it is apart.")] = None
    root: Annotated[Text, _flag("BUS", "The bus at which one feeder meets the grid above it.")] = None
    root_v_pu: Annotated[float | None, _flag("PU", "The voltage at that root.")] = None
    load_scale: Annotated[float | None, _flag("FACTOR", "Multiplies every fixed load.")] = None
    cost_segments: Annotated[
        int | None, _flag("COUNT", "Chords for each curved cost (4, halved until within 0.1%).")
    ] = None
    polygon_sides: Annotated[int | None, _flag("COUNT", "Sides of the polygon in each MVA circle (12).")] = (
        None
    )
    tables: Annotated[Texts, _flag("FILE", _TABLES, "--table")] = None
    variant: Annotated[Text, _flag("FILE", "Changes to the model, in JSON or TOML.")] = None
    outages: Annotated[Texts, _flag("all|ID,ID", "Branch outages to survive (N-1).")] = None
    scenarios: Annotated[Text, _flag("FILE", "Weighted scenarios, in JSON or TOML.")] = None
    feeders: Annotated[
        Texts, _flag("BUS=REGION.json", "Hang a feeder's region on an area. Repeatable.", "--feeder")
    ] = None
    coordinates: Annotated[
        Texts, _flag("NAME,NAME", "The quantities to keep, as in export_mw,export_mvar,cost.")
    ] = None
    curtail: Annotated[bool, switch("--curtail", _CURTAIL, rich_help_panel=_FLEXIBILITY)] = False
    curtail_cost_per_mwh: Annotated[Figure, _flexible("PRICE", "What each MWh not produced costs (0).")] = (
        None
    )
    min_power_factor: Annotated[
        Figure, _flexible("FACTOR", "Those generators may give or take reactive power, down to this.")
    ] = None
    free_storage: Annotated[bool, switch("--free-storage", _FREE_STORAGE, rich_help_panel=_FLEXIBILITY)] = (
        False
    )
    free_taps: Annotated[bool, switch("--free-taps", _FREE_TAPS, rich_help_panel=_FLEXIBILITY)] = False
    min_v_pu: Annotated[Figure, _flexible("PU", "The lowest voltage at every bus but the root.")] = None
    max_v_pu: Annotated[Figure, _flexible("PU", "The highest voltage at every bus but the root.")] = None
    date: Annotated[Text, _time("YYYY-MM-DD", "The day to take from SimBench or from longer tables.")] = None
    days: Annotated[int | None, _time("COUNT", "How many days to take from --date on (1).")] = None
    time_zone: Annotated[Text, _time("ZONE", "For times that state no offset, such as Europe/Berlin.")] = None
    start: Annotated[Text, _time("TIME", "When the first period begins, for a table without dates.")] = None
    minutes: Annotated[int | None, _time("COUNT", "A period's length, for a table that numbers them.")] = None
    date_order: Annotated[Text, _time("day_first|month_first", "How to read 03/04/2026.")] = None
    stamps: Annotated[Text, _time("start|end", "Which end of its period a table's time marks.")] = None

    @property
    def given(self) -> dict[str, Any]:
        """The flags that were given, as they were."""
        flags = {key: value for key, value in vars(self).items() if key != "file"}
        return {key: value for key, value in flags.items() if value not in (None, []) and value is not False}

    @property
    def times(self) -> dict[str, Any]:
        """Those of them that say how to read a table's times."""
        return {key: value for key, value in self.given.items() if key in _TIME_KEYS}

    @property
    def inputs(self) -> list[str | None]:
        """The files that are read."""
        regions = [placement.partition("=")[2] for placement in self.feeders or []]
        return [self.file, self.boundary_set, self.variant, self.scenarios, *(self.tables or []), *regions]

    def read(self) -> "Model":
        """The model. Its warnings go to the terminal."""
        from gridhull import read

        with at_flags():
            return _holding(read(self.file, **self._keys()), self.feeders)

    def read_all(self) -> "list[Model]":
        """A model for each grid connection."""
        from gridhull import read_all

        with at_flags():
            return [_holding(model, self.feeders) for model in read_all(self.file, **self._keys())]

    def _keys(self) -> dict[str, Any]:
        from gridhull.formats.files.disk import invalid

        if self.file.lower().endswith(".toml"):
            raise invalid(f"{self.file} is not a model; `gridhull study` runs a study file")
        if self.file.lower().endswith((".csv", ".xlsx")):
            raise invalid(f"{self.file} is not a model; name the grid file, and add tables with --table")
        keys = {key: value for key, value in self.given.items() if key != "feeders"}
        keys |= {key: names_in(keys.get(key, [])) for key in ("boundary", "coordinates", "outages")}
        keys = {key: value for key, value in keys.items() if value != []}
        if self.power_flow:
            keys["power_flow"] = "ac"
        if [name.lower() for name in keys.get("outages", [])] == ["all"]:
            keys["outages"] = "all"
        return keys


def _holding(model: "Model", placements: Texts) -> "Model":
    """Each placement is BUS=REGION.json. A feeder goes by the name in its region."""
    from gridhull import read_region
    from gridhull.formats.files.disk import at, invalid

    if not placements:
        return model
    feeders = model.to_dict().get("feeders", [])
    with at("feeders"):
        for placement in placements:
            bus, _, file = placement.partition("=")
            if not (bus and file):
                raise invalid(f"{placement!r} must look like 3=village.json")
            feeders.append({"bus": bus.strip(), "region": read_region(file)})
    return model.variant(feeders=feeders)


def add_command(cli: typer.Typer, command: Callable[..., None]) -> None:
    """Typer has no groups of options, so the command's first parameter is spread into its fields."""
    shared = inspect.signature(ModelFlags).parameters
    _, *own = inspect.signature(command).parameters.values()

    def spread(context: typer.Context, **values: Any) -> None:
        if context.args:
            context.fail(
                f"{context.args[0]!r} has no flag before it. Each CSV table needs --table, "
                "and a list has commas but no spaces, as in --boundary 1,4."
            )
        command(ModelFlags(**{name: values.pop(name) for name in shared}), **values)

    parameters = [inspect.signature(spread).parameters["context"], *shared.values(), *own]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    cli.command(command.__name__, help=command.__doc__, context_settings={"allow_extra_args": True})(spread)
