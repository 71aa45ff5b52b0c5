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
    from gridhull.models.kinds import Model
    from gridhull.polytope.region import Region
    from gridhull.projection.options import ProjectionOptions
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
    from app.cli import setpoints, terminal, views
    from app.cli.outputs import check_file
    from gridhull.base.schema import parse
    from gridhull.formats.files.disk import invalid
    from gridhull.polytope.document import region_to_json
    from gridhull.projection.options import ProjectionOptions

    with failing_in_json(as_json):
        if readers and not server:
            raise invalid("--share needs --server")
        if as_json and format and not outputs:
            raise invalid("--json and --format both print the region; give one of them, or --output")
        inputs = [*source.inputs, *(prices or [])]
        targets = _targets(outputs or [], format, inputs)
        check_file(plot, "--plot", [*inputs, *targets])
        model = source.read()
        wanted = _coordinates(model, flags.names_in(source.coordinates or []), angles)
        hints = [hint for path in prices or [] for hint in setpoints.price_hints(path, model.name)]
        limits = flags.given(tolerance=tolerance, time_limit_s=time_limit_s, max_vertices=max_vertices)
        with flags.at_flags():
            options = parse(ProjectionOptions, limits | {"coordinates": wanted, "price_hints": hints or None})
        with flags.connect(server) if server else nullcontext() as client:
            region = _projected(model, options)
            _write(region, model, targets, plot)
            stored = {"id": _upload(client, region, readers or [])} if client else {}
    if as_json:
        terminal.say_json(stored | region_to_json(region))
    elif None not in targets:
        views.show_region(region)
        for region_id in stored.values():
            terminal.say(f"Region id: {region_id}")


def _targets(
    outputs: list[Path], format: str | None, inputs: Sequence[str | Path | None]
) -> dict[Path | None, str]:
    """The format of each file to write. None is standard output."""
    from app.cli.outputs import check_file, region_format
    from gridhull.formats.exports.regions import REGION_FORMATS
    from gridhull.formats.files.disk import invalid

    if format is not None and format not in REGION_FORMATS:
        raise invalid(f"--format: must be one of {', '.join(REGION_FORMATS)}")
    for path in outputs:
        check_file(path, "--output", inputs)
    if format and not outputs:
        return {None: format}
    return {path: format or region_format(path) for path in outputs}


def _coordinates(model: "Model", asked: list[str], angles: bool) -> list[str] | None:
    from app.cli.terminal import warn
    from gridhull.base.schema import listed
    from gridhull.formats.files.disk import invalid
    from gridhull.formats.sources import completed
    from gridhull.models.area.model import Area
    from gridhull.studies.boundaries import with_angles

    if not isinstance(model, Area):
        if angles:
            raise invalid(f"--angles: only an area has them, and this is of kind {model.kind!r}")
        return completed(model, asked or None)
    if angles and asked:
        raise invalid("give --angles or --coordinates, not both")
    if not model.boundary:
        warn(["The area has no boundary, so its region is only its cost. See --boundary."])
    if asked and (free := [name for name in model.default_coordinates()[:-1] if name not in asked]):
        warn([f"These exports stay free, and so bring in power at no cost: {listed(free)}. See --boundary."])
    return with_angles(model) if angles else asked or None


def _projected(model: "Model", options: "ProjectionOptions") -> "Region":
    from app.cli import terminal
    from gridhull.base.cores import CORES
    from gridhull.models.problems.projection import check_projection, project_model
    from gridhull.polytope.region import Round

    with flags.at_flags():
        check_projection(model, options)
    terminal.load_kernels()
    with terminal.status("Projecting") as update:

        def watch(latest: Round) -> None:
            update(
                f"round {latest.round}, {latest.vertices:,} vertices, error bound {latest.error_bound:.2g}"
            )

        region = project_model(model, options, watch=watch, threads=CORES)
    if region.stopped_by == "time_limit":
        terminal.warn(["The time limit ended the projection. --time-limit-s gives it longer."])
    return region


def _write(region: "Region", model: "Model", targets: dict[Path | None, str], plot: Path | None) -> None:
    """A format that cannot hold this region does not cost the other files."""
    from app.cli.outputs import write_file
    from gridhull.errors import refuse
    from gridhull.formats.exports.regions import export_region
    from gridhull.studies.file.faults import Faults

    faults = Faults()
    for path, format in targets.items():
        with faults.under():
            content = export_region(region, format)
            if path:
                write_file(path, content)
            else:
                sys.stdout.buffer.write(content)
    if plot:
        from gridhull.figures.report import region_report

        write_file(plot, region_report(region, model).encode())
    with flags.at_flags():
        refuse(faults)


def _upload(client: "Client", region: "Region", readers: list[str]) -> str:
    from app.cli.remote import as_own_errors
    from app.cli.terminal import tell
    from gridhull.polytope.document import region_to_json

    with as_own_errors():
        region_id = client.regions.create(region_to_json(region))["id"]
        tell(f"Uploaded the region as {region_id}")
        for organisation in filter(None, readers):
            client.regions.share(region_id, organisation)
    return region_id
