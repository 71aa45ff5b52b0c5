"""`gridhull schedule`."""

from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options as flags
from app.cli.commands.dispatch import Output
from app.cli.failures import failing_in_json
from app.cli.model_flags import ModelFlags
from gridhull.errors import InvalidInput

if TYPE_CHECKING:
    from gridhull import DayRegion, Region


class Peak(StrEnum):
    imported = "import"
    exported = "export"
    both = "both"


Prices = Annotated[
    str | None,
    typer.Option(
        metavar="FILE.csv|PRICE",
        help="Per MWh, which exports earn and imports pay: a table by period, a result or one number.",
    ),
]
Lowest = Annotated[
    Peak | None,
    typer.Option(metavar="import|export|both", help="First make this peak as low as it can be."),
]


def schedule(
    source: ModelFlags,
    prices: Prices = None,
    peak: Lowest = None,
    output: Output = None,
    as_json: flags.AsJson = False,
    plot: flags.Plot = None,
) -> None:
    """Find the cheapest day at given prices, or the one with the lowest peak, from a model or its region."""
    import gridhull
    from app.cli import outputs, setpoints, terminal, views

    with failing_in_json(as_json), terminal.reporting(flags.rewording_with([prices])):
        outputs.check_folder(output)
        outputs.check_file(plot, "--plot", [*source.inputs, prices])
        day: Any = region_in(source) or source.read()
        with flags.at_flags():
            given = (
                None
                if prices is None
                else setpoints.prices_in(
                    prices, day.name, getattr(day, "root", None), getattr(day, "periods", None)
                )
            )
            lowest: Any = peak.value if peak else None
            best = gridhull.schedule(day, prices=given, peak=lowest, **source.times)
        if output:
            outputs.write_result(output, best)
        if plot:
            outputs.write_figures(plot, f"Schedule of {day.name}", best)
    if as_json:
        terminal.say_json(best.to_dict())
    elif isinstance(best, gridhull.Schedule):
        views.days.show_schedule(day.name, best)
    else:
        views.show_dispatch(day.name, best)


def region_in(source: ModelFlags) -> "Region | DayRegion | None":
    """None if the file is meant as a model."""
    from gridhull import read_region
    from gridhull.formats.files.disk import invalid, read_document

    document = None
    if source.file.lower().endswith(".json"):
        with suppress(InvalidInput):  # Reading it as a model says why.
            document = read_document(Path(source.file))
    if not (isinstance(document, dict) and document.keys() & {"plans", "vertices"}):
        return None
    if idle := [flags.flag_of(key) for key in source.given if key not in source.times]:
        raise invalid(f"{source.file} is a region, and these flags are for a model: {', '.join(idle)}")
    return read_region(source.file)
