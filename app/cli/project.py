"""`gridhull project`."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import options as flags
from app.cli.failures import failing_in_json
from app.cli.model_flags import ModelFlags

if TYPE_CHECKING:
    from gridhull import Model, Region
    from gridhull_client import Client

# The table of formats is not imported for these, as it would bring NumPy into `--help`.
_ENDINGS = ".json, .csv, .ine, .ext, .rational.ine, .rational.ext, .lp or .bids.csv"
_FORMATS = "json, csv, ine, ext, rational_ine, rational_ext, lp or bids"

Outputs = Annotated[
    list[Path] | None,
    typer.Option("--output", "-o", metavar="FILE", help=f"Write the region as {_ENDINGS}. Repeatable."),
]
Format = Annotated[
    str | None, typer.Option(metavar="NAME", help=f"{_FORMATS}. Without --output it is printed.")
]
Server = Annotated[str | None, typer.Option(metavar="URL", help="Upload the region, and nothing else.")]
Readers = Annotated[
    list[str] | None, typer.Option("--share", metavar="ORGANISATION", help="Let it use the uploaded region.")
]
Angles = Annotated[
    bool,
    flags.switch(
        "--angles", "Keep the boundary's angles too, for physical ties.", rich_help_panel="Projection"
    ),
]
Prices = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="RESULT.json",
        help="Place vertices for the prices that a coordination gave this model's name. Repeatable.",
        rich_help_panel="Projection",
    ),
]


def project(
    source: ModelFlags,
    outputs: Outputs = None,
    format: Format = None,
    as_json: flags.AsJson = False,
    plot: flags.Plot = None,
    server: Server = None,
    readers: Readers = None,
    angles: Angles = False,
    prices: Prices = None,
    tolerance: flags.Tolerance = None,
    time_limit_s: flags.TimeLimit = None,
    max_vertices: flags.MaxVertices = None,
) -> None:
    """Compute the region of one model or grid file, on this machine."""
    import gridhull
    from app.cli import setpoints, terminal, views
    from app.cli.outputs import check_file
    from gridhull.base.schema import parse
    from gridhull.formats.files.disk import invalid
    from gridhull.projection.options import ProjectionOptions

    with failing_in_json(as_json), terminal.reporting():
        if readers and not server:
            raise invalid("--share needs --server")
        if as_json and format and not outputs:
            raise invalid("--json and --format both print the region; give one of them, or --output")
        inputs = [*source.inputs, *(prices or [])]
        targets = _targets(outputs or [], format, inputs)
        check_file(plot, "--plot", [*inputs, *targets])
        model = source.read()
        hints = [hint for path in prices or [] for hint in setpoints.price_hints(path, model.name)]
        limits = flags.given(tolerance=tolerance, time_limit_s=time_limit_s, max_vertices=max_vertices)
        with flags.at_flags():
            parse(ProjectionOptions, limits)
        with flags.connect(server) if server else nullcontext() as client:
            with flags.at_flags():
                region = gridhull.project(model, angles=angles, price_hints=hints or None, **limits)
            _write(region, model, targets, plot)
            stored = {"id": _upload(client, region, readers or [])} if client else {}
    if as_json:
        terminal.say_json(stored | region.to_dict())
    elif None not in targets:
        views.show_region(region._region)
        for region_id in stored.values():
            terminal.say(f"Region id: {region_id}")


def _targets(
    outputs: list[Path], format: str | None, inputs: Sequence[str | Path | None]
) -> dict[Path | None, str]:
    """The format of each file to write. None is standard output."""
    from app.cli.outputs import check_file
    from gridhull.formats.exports.regions import REGION_FORMATS, format_of
    from gridhull.formats.files.disk import invalid

    if format is not None and format not in REGION_FORMATS:
        raise invalid(f"--format: must be one of {', '.join(REGION_FORMATS)}")
    for path in outputs:
        check_file(path, "--output", inputs)
    if format and not outputs:
        return {None: format}
    with flags.at_flags():
        return {path: format or format_of(path, "/output", "--format") for path in outputs}


def _write(region: "Region", model: "Model", targets: dict[Path | None, str], plot: Path | None) -> None:
    """A format that cannot hold this region does not cost the other files."""
    from app.cli.outputs import write_file
    from gridhull.errors import refuse
    from gridhull.formats.exports.regions import export_region
    from gridhull.studies.file.faults import Faults

    faults = Faults()
    for path, format in targets.items():
        with faults.under():
            content = export_region(region._region, format)
            if path:
                write_file(path, content)
            else:
                sys.stdout.buffer.write(content)
    if plot:
        from gridhull.figures.report import region_report

        write_file(plot, region_report(region._region, model._document).encode())
    with flags.at_flags():
        refuse(faults)


def _upload(client: "Client", region: "Region", readers: list[str]) -> str:
    from app.cli.remote import as_own_errors
    from app.cli.terminal import tell

    with as_own_errors():
        region_id = client.regions.create(region.to_dict())["id"]
        tell(f"Uploaded the region as {region_id}")
        for organisation in filter(None, readers):
            client.regions.share(region_id, organisation)
    return region_id
