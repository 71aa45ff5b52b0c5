"""`gridhull project`."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import options as flags
from app.cli.failures import failing_in_json

if TYPE_CHECKING:
    from app.geometry.options import ProjectionOptions
    from app.geometry.region import Region
    from app.grid.documents import Model
    from gridhull_client import Client

Outputs = Annotated[
    list[Path] | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write the region: .json, .csv, .ine, .ext, .lp or .bids.csv."
    ),
]
Format = Annotated[
    str | None, typer.Option(help="json, csv, ine, ext, lp or bids. Without --output it is printed.")
]
Server = Annotated[str | None, typer.Option(metavar="URL", help="Upload the region, and nothing else.")]
Readers = Annotated[
    list[str] | None, typer.Option("--share", metavar="ORGANISATION", help="Let it use the uploaded region.")
]


def project(
    context: typer.Context,
    file: flags.ModelFile,
    outputs: Outputs = None,
    format: Format = None,
    as_json: flags.AsJson = False,
    plot: flags.Plot = None,
    server: Server = None,
    readers: Readers = None,
    kind: flags.Kind = None,
    name: flags.Name = None,
    boundary: flags.Boundary = None,
    boundary_limit_mw: flags.BoundaryLimit = None,
    root: flags.Root = None,
    load_scale: flags.LoadScale = None,
    cost_segments: flags.CostSegments = None,
    tables: flags.Tables = None,
    variant: flags.VariantFile = None,
    outages: flags.Outages = None,
    scenarios: flags.Scenarios = None,
    coordinates: flags.Coordinates = None,
    tolerance: flags.Tolerance = None,
    time_limit_s: flags.TimeLimit = None,
    max_vertices: flags.MaxVertices = None,
) -> None:
    """Compute the region of one model or grid file, on this machine."""
    from app.cli import terminal, views
    from app.cli.outputs import check_file
    from app.geometry.options import ProjectionOptions
    from app.geometry.region_document import region_to_json
    from app.grid.names import default_coordinates
    from app.schema import parse
    from app.study.files import invalid
    from app.study.sources import completed

    with failing_in_json(as_json):
        if readers and not server:
            raise invalid("--share needs --server")
        if as_json and format and not outputs:
            raise invalid("--json and --format both print the region; give one of them, or --output")
        inputs = [file, variant, scenarios, *(tables or [])]
        targets = _targets(outputs or [], format, inputs)
        check_file(plot, "--plot", [*inputs, *targets])
        model, warnings = flags.read_model(file, context.params)
        if default_coordinates(model) == ["cost"] and model.kind == "area":
            warnings.append("The area has no boundary, so its region is only its cost. See --boundary.")
        terminal.warn(warnings)
        with flags.at_flags():
            wanted = None if coordinates is None else completed(model, flags.names_in(coordinates))
            limits = flags.given(tolerance=tolerance, time_limit_s=time_limit_s, max_vertices=max_vertices)
            options = parse(ProjectionOptions, limits | {"coordinates": wanted})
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


def _targets(outputs: list[Path], format: str | None, inputs: list[str | None]) -> dict[Path | None, str]:
    """The format of each file to write. None is standard output."""
    from app.cli.outputs import check_file, region_format
    from app.formats.exports import REGION_FORMATS
    from app.study.files import invalid

    if format is not None and format not in REGION_FORMATS:
        raise invalid(f"--format: must be one of {', '.join(REGION_FORMATS)}")
    for path in outputs:
        check_file(path, "--output", inputs)
    if format and not outputs:
        return {None: format}
    return {path: format or region_format(path) for path in outputs}


def _projected(model: "Model", options: "ProjectionOptions") -> "Region":
    from app.cli import terminal
    from app.geometry.region import Round
    from app.grid.projection import check_projection, project_model
    from app.settings import CORES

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
    from app.errors import refuse
    from app.formats.exports import export_region
    from app.study.faults import Faults

    faults = Faults()
    for path, format in targets.items():
        with faults.under():
            content = export_region(region, format)
            if path:
                write_file(path, content)
            else:
                sys.stdout.buffer.write(content)
    if plot:
        from app.figures.report import region_report

        write_file(plot, region_report(region, model).encode())
    with flags.at_flags():
        refuse(faults)


def _upload(client: "Client", region: "Region", readers: list[str]) -> str:
    from app.cli.terminal import tell
    from app.geometry.region_document import region_to_json
    from app.study.remote import as_own_errors

    with as_own_errors():
        region_id = client.regions.create(region_to_json(region))["id"]
        tell(f"Uploaded the region as {region_id}")
        for organisation in filter(None, readers):
            client.regions.share(region_id, organisation)
    return region_id
