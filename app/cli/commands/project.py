"""`gridhull project`."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import typer

from app.cli import options as flags
from app.cli.failures import failing_in_json, report
from app.cli.model_flags import ModelFlags
from gridhull.errors import GridhullError

if TYPE_CHECKING:
    from gridhull import DayRegion, Model, Region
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
        metavar="FILE",
        help="Likely prices: a coordination's result, or for a day a CSV table by period. Repeatable.",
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
    """Compute a model's region on this machine, or one for each feeder of a grid file."""
    from app.cli import setpoints, terminal
    from app.cli.advice import CommandsToTry
    from app.cli.outputs import check_file
    from gridhull.base.schema import parse
    from gridhull.formats.files.disk import invalid
    from gridhull.projection.options import ProjectionOptions

    with failing_in_json(as_json), terminal.reporting(flags.rewording_with(prices or [])):
        if readers and not server:
            raise invalid("--share needs --server")
        if as_json and format and not outputs:
            raise invalid("--json and --format both print the region; give one of them, or --output")
        inputs = [*source.inputs, *(prices or [])]
        targets = _targets(outputs or [], format, inputs)
        check_file(plot, "--plot", [*inputs, *targets])
        models = source.read_all()
        several = len(models) > 1
        if several and None in targets:
            raise invalid(f"--format prints one region, and there are {len(models)}; add --output or --root")
        limits = flags.given(tolerance=tolerance, time_limit_s=time_limit_s, max_vertices=max_vertices)
        with flags.at_flags():
            parse(ProjectionOptions, limits)
        for model in models:
            _check_formats(model, targets)
        tasks = []
        for model in models:
            hints = [h for path in prices or [] for h in setpoints.price_hints(path, model)]
            paths = {path: _own_path(path, model) if several else path for path in [*targets, plot] if path}
            for given, path in paths.items():
                check_file(path, "--plot" if given == plot else "--output", inputs)
            options = limits | {"angles": angles, "price_hints": hints or None}
            tasks.append(_Projection(model, options, paths, f"{model.name}: " * several))
        to_try = CommandsToTry(source, several)
        with flags.connect(server) if server else nullcontext() as client:
            for task in tasks:
                task.run(targets, plot, client, readers or [])
                if not as_json and None not in targets:
                    task.show()
                to_try.add(task.model, task.region, task.error, task.paths)
        to_try.tell()
    if as_json:
        terminal.say_json({"feeders": [t.as_entry() for t in tasks]} if several else tasks[0].as_json())
    if code := next((task.code for task in tasks if task.code), 0):
        raise typer.Exit(code)


@dataclass
class _Projection:
    """One model's. Its failure is told and kept, so that it does not cost the other feeders' regions."""

    model: "Model"
    options: dict[str, Any]
    paths: dict[Path, Path]
    """Its own file for each that was asked for."""
    label: str
    region: "Region | DayRegion | None" = None
    region_id: str | None = None
    error: GridhullError | None = None
    code: int = 0

    def run(
        self, targets: dict[Path | None, str], plot: Path | None, client: "Client | None", readers: list[str]
    ) -> None:
        import gridhull
        from app.cli import terminal

        def reword(text: str) -> str:
            return ("" if repr(self.model.name) in text else self.label) + flags.with_flags(text)

        try:
            with flags.at_flags(), terminal.reporting(reword):
                self.region = gridhull.project(self.model, **self.options)
            own = {path and self.paths[path]: format for path, format in targets.items()}
            _write(self.region, self.model, own, plot and self.paths[plot])
            self.region_id = _upload(client, self.region, readers) if client else None
        except GridhullError as error:
            self.error, self.code = error, report(error, reword)

    def show(self) -> None:
        from app.cli import terminal, views

        if self.region and not self.error:
            views.show_region(self.region._region)
            if self.region_id:
                terminal.say(f"Region id: {self.region_id}")
            if self.label:
                terminal.say()

    def as_json(self) -> dict[str, Any]:
        if self.error:
            return {"error": self.error.to_json()}
        assert self.region
        return flags.given(id=self.region_id) | self.region.to_dict()

    def as_entry(self) -> dict[str, Any]:
        outcome = self.as_json() if self.error else {"region": self.as_json()}
        return {"name": self.model.name, "root": self.model.root, **outcome}


def _own_path(path: Path, model: "Model") -> Path:
    """grid.bids.csv becomes grid-58.bids.csv for the feeder whose root is bus 58."""
    from gridhull.formats.exports.regions import REGION_FORMATS

    known = (each.ending for each in REGION_FORMATS.values() if path.name.lower().endswith(each.ending))
    cut = len(path.name) - len(max(known, key=len, default=path.suffix))
    return path.with_name(f"{path.name[:cut]}-{quote(str(model.root), safe='')}{path.name[cut:]}")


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


def _check_formats(model: "Model", targets: dict[Path | None, str]) -> None:
    """Before the projection, as a day's takes a while."""
    from gridhull.formats.exports.regions import REGION_FORMATS
    from gridhull.formats.files.disk import invalid

    able = [name for name, each in REGION_FORMATS.items() if each.write_day or not model.periods]
    for path, format in targets.items():
        if format not in able:
            raise invalid(f"{path or '--format'}: {format} holds one period; a day has {', '.join(able)}")


def _write(
    region: "Region | DayRegion", model: "Model", targets: dict[Path | None, str], plot: Path | None
) -> None:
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

        write_file(plot, region_report(region._region, model._document, region._landmarks).encode())
    with flags.at_flags():
        refuse(faults)


def _upload(client: "Client", region: "Region | DayRegion", readers: list[str]) -> str:
    from app.cli.remote import as_own_errors
    from app.cli.terminal import tell

    with as_own_errors():
        region_id = client.regions.create(region.to_dict())["id"]
        tell(f"Uploaded the region as {region_id}")
        for organisation in filter(None, readers):
            client.regions.share(region_id, organisation)
    return region_id
