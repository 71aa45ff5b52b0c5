"""Options that several commands share, and what is made of them."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gridhull.base.names import split_names
from gridhull.errors import Fault, InvalidInput

if TYPE_CHECKING:
    from gridhull_client import Client

KEY_VARIABLE = "GRIDHULL_KEY"
RETRY_FOR_S = 20


def _limit(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, rich_help_panel="Projection", show_default=False)


def switch(name: str, help: str, **details: Any) -> Any:
    """Typer would show <bool> beside it, as if it took a value."""
    return typer.Option(name, metavar="", help=help, **details)


Tolerance = Annotated[
    float | None, _limit("SHARE", "The error at which to stop: 0.01 is 1%, and 0 is exact.")
]
TimeLimit = Annotated[float | None, _limit("SECONDS", "Seconds after which the region so far is taken (30).")]
MaxVertices = Annotated[int | None, _limit("COUNT", "Vertices after which the region so far is taken.")]

AC_HELP = "Solve feeders in AC: with losses, loops and tap changers."
AsJson = Annotated[bool, switch("--json", "Print JSON instead of tables.")]
Plot = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write the figures as one page.")]

_FLAGS = {"tables": "--table", "feeders": "--feeder", "price_hints": "--prices", "power_flow": "--ac"}


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def flag_of(option: str) -> str:
    return _FLAGS.get(option, f"--{option.replace('_', '-')}")


def with_flags(text: str) -> str:
    """The library writes an option as `load_scale`, and a command's user as --load-scale."""
    from app.cli.model_flags import ModelFlags

    # The others are also fields of a model's document.
    options = ModelFlags.__dataclass_fields__.keys() - {"file", "name", "feeders", "outages", "scenarios"}
    text = re.sub(r"`[^`]+`(?: and `\w+`)? \((--[^()]+)\)", r"\1", text)
    return re.sub(r"`(\w+)`", lambda found: flag_of(found[1]) if found[1] in options else found[0], text)


def rewording_with(tables: Iterable[object]) -> Callable[[str], str | None]:
    """For the warnings of a command that may have `tables` of prices or a setpoint, which use the times."""
    from gridhull.formats.options import UNUSED_TIMES

    has_table = any(map(is_table, tables))
    return lambda text: None if has_table and text.startswith(UNUSED_TIMES) else with_flags(text)


def is_table(name: object) -> bool:
    return str(name).lower().endswith((".csv", ".tsv", ".txt", ".xlsx", ".xlsm"))


@contextmanager
def at_flags() -> Iterator[None]:
    """A fault at /load_scale is one of --load-scale."""
    from gridhull.formats.files.disk import rewording

    def reword(fault: Fault) -> Fault:
        key = fault.pointer.removeprefix("/").partition("/")[0]
        if fault.file:
            return Fault("", str(fault))
        detail = fault.detail if key == "tables" else with_flags(fault.detail)
        return Fault("", fault.detail if key in ("", "model") else f"{flag_of(key)}: {detail}")

    with rewording(reword):
        yield


def names_in(texts: Iterable[str]) -> list[str]:
    """A list may be given with commas, or by repeating its flag."""
    return [name for text in texts for name in split_names(text)]


def connect(url: str) -> "Client":
    """The key comes from the environment, since other users can see a command line."""
    from app.cli.remote import ServerTrouble, as_own_errors
    from gridhull_client import Client, Problem

    key = os.environ.get(KEY_VARIABLE)
    try:
        client = Client(url, key, retry_for=RETRY_FOR_S)
    except ValueError as error:
        raise InvalidInput([Fault("", f"--server: {error}")]) from None
    # A wrong address or key is better found now than after minutes of projection.
    with ExitStack() as on_failure, as_own_errors():
        on_failure.enter_context(client)
        if not client.is_alive():
            raise ServerTrouble("--server: no gridhull service answers at this address", cause="unreachable")
        try:
            next(client.dispatches.list(status="running"), None)
        except Problem as problem:
            if problem.status != 401:
                raise
            cure = (
                f"does not accept the key in {KEY_VARIABLE}"
                if key
                else f"needs a key; put yours in {KEY_VARIABLE}"
            )
            raise ServerTrouble(f"the server {cure}", cause=problem.code) from None
        on_failure.pop_all()
    return client
