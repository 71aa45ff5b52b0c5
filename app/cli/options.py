"""Options that several commands share, and what is made of them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.errors import Fault, InvalidInput

if TYPE_CHECKING:
    from app.grid.documents import Model
    from gridhull_client import Client

KEY_VARIABLE = "GRIDHULL_KEY"
RETRY_FOR_S = 20


def _reading(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="The model", show_default=False, **details)


def _limit(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="Projection", show_default=False, **details)


ModelFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A model's JSON, a MATPOWER, pandapower, PSS/E, LP or MPS file, or bundled:NAME.",
        show_default=False,
    ),
]
Kind = Annotated[str | None, _reading(metavar="area|feeder", help="How to read a grid file.")]
Name = Annotated[str | None, _reading(help="What to call the model and its region.")]
Boundary = Annotated[list[str] | None, _reading(metavar="BUS,BUS", help="The buses at which an area trades.")]
BoundaryLimit = Annotated[float | None, _reading(help="The most that each of them may export or import.")]
Root = Annotated[str | None, _reading(metavar="BUS", help="A feeder's root, if the file has several.")]
RootVoltage = Annotated[float | None, _reading(help="The voltage at that root.")]
LoadScale = Annotated[float | None, _reading(help="Multiplies every load.")]
CostSegments = Annotated[int | None, _reading(help="Chords for each polynomial cost (4).")]
Tables = Annotated[
    list[str] | None, _reading("--table", metavar="FILE.csv", help="Generators, costs or loads. Repeatable.")
]
VariantFile = Annotated[str | None, _reading(metavar="FILE", help="Changes to the model, in JSON or TOML.")]
Outages = Annotated[list[str] | None, _reading(metavar="all|ID,ID", help="Branch outages to survive (N-1).")]
Scenarios = Annotated[str | None, _reading(metavar="FILE", help="Weighted scenarios, in JSON or TOML.")]
Feeders = Annotated[
    list[str] | None,
    _reading("--feeder", metavar="BUS=REGION.json", help="Hang a feeder's region on an area. Repeatable."),
]
Coordinates = Annotated[
    list[str] | None,
    _reading(metavar="NAME,NAME", help="The quantities to keep, as in export_mw,export_mvar,cost."),
]

Tolerance = Annotated[float | None, _limit(help="The error at which to stop: 0.01 is 1%, and 0 is exact.")]
TimeLimit = Annotated[float | None, _limit(help="Seconds after which the region so far is taken (30).")]
MaxVertices = Annotated[int | None, _limit(help="Vertices after which the region so far is taken.")]

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write the figures as one page.")]

_FLAGS = {"tables": "--table", "feeders": "--feeder", "price_hints": "--prices"}
_LISTS = ("boundary", "coordinates", "outages")


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


@contextmanager
def at_flags() -> Iterator[None]:
    """A fault at /load_scale is one of --load-scale."""
    from app.study.files import rewording

    def reword(fault: Fault) -> Fault:
        key = fault.pointer.removeprefix("/").partition("/")[0]
        flag = _FLAGS.get(key, f"--{key.replace('_', '-')}")
        return Fault("", fault.detail if key in ("", "model") else f"{flag}: {fault.detail}")

    with rewording(reword):
        yield


def names_in(texts: Iterable[str]) -> list[str]:
    """A list may be given with commas, or by repeating its flag."""
    return [name for text in texts for part in text.split(",") if (name := part.strip())]


def read_model(file: str, flags: Mapping[str, Any]) -> "tuple[Model, list[str]]":
    """The model that a command's flags describe, and its warnings."""
    from app.schema import parse
    from app.study.documents import Source
    from app.study.files import invalid
    from app.study.sources import holding_feeders, load_model

    if file.lower().endswith(".toml"):
        raise invalid(f"{file} is not a model; `gridhull study` runs a study file")
    keys = given(**{key: flags.get(key) for key in Source.model_fields})
    keys |= {key: names_in(keys[key]) for key in _LISTS if key in keys}
    keys = {key: value for key, value in keys.items() if value not in ([], ())}
    if [name.lower() for name in keys.get("outages", [])] == ["all"]:
        keys["outages"] = "all"
    with at_flags():
        model, warnings = load_model(parse(Source, keys | {"model": file}), Path())
        return holding_feeders(model, flags["feeders"] or []), warnings


def connect(url: str) -> "Client":
    """The key comes from the environment, since other users can see a command line."""
    from app.study.remote import ServerTrouble, as_own_errors
    from gridhull_client import Client

    try:
        client = Client(url, os.environ.get(KEY_VARIABLE), retry_for=RETRY_FOR_S)
    except ValueError as error:
        raise InvalidInput([Fault("", f"--server: {error}")]) from None
    # A wrong address or key is better found now than after minutes of projection.
    with ExitStack() as on_failure, as_own_errors():
        on_failure.enter_context(client)
        if not client.is_alive():
            raise ServerTrouble("--server: no gridhull service answers at this address", cause="unreachable")
        next(client.dispatches.list(status="running"), None)
        on_failure.pop_all()
    return client
