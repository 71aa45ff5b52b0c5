"""`gridhull dispatch`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options as flags
from app.cli.failures import failing_in_json

if TYPE_CHECKING:
    from app.cli.setpoints import Share


def _origin(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="The setpoint", **details)


Values = Annotated[
    list[str] | None,
    _origin("--setpoint", metavar="NAME=VALUE", help="One for each coordinate, or NAME=free."),
]
Result = Annotated[
    Path | None,
    _origin(metavar="FILE.json", help="Take it from a study, a coordination or an area's dispatch."),
]
Coordination = Annotated[
    str | None, _origin(metavar="ID", help="Take it from this coordination on --server.")
]
Server = Annotated[str | None, _origin(metavar="URL", help="Where the coordination is. It gets no model.")]
Subsystem = Annotated[str | None, _origin(metavar="NAME", help="Whose to take. By default the model's name.")]
Scenario = Annotated[str | None, _origin(metavar="NAME", help="The scenario that came about.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Write the result as JSON and CSV.")
]


def dispatch(
    context: typer.Context,
    file: flags.ModelFile,
    output: Output = None,
    as_json: flags.AsJson = False,
    values: Values = None,
    result: Result = None,
    coordination: Coordination = None,
    server: Server = None,
    subsystem: Subsystem = None,
    scenario: Scenario = None,
    kind: flags.Kind = None,
    name: flags.Name = None,
    boundary: flags.Boundary = None,
    boundary_limit_mw: flags.BoundaryLimit = None,
    root: flags.Root = None,
    root_v_pu: flags.RootVoltage = None,
    load_scale: flags.LoadScale = None,
    cost_segments: flags.CostSegments = None,
    tables: flags.Tables = None,
    variant: flags.VariantFile = None,
    outages: flags.Outages = None,
    scenarios: flags.Scenarios = None,
    feeders: flags.Feeders = None,
    coordinates: flags.Coordinates = None,
) -> None:
    """Run one model at least cost while it meets a setpoint, on this machine."""
    from app.cli import outputs, setpoints, terminal, views
    from app.grid import dispatch as grid
    from app.study.files import inside, invalid
    from app.study.results import exceeds

    with failing_in_json(as_json):
        if sum(map(bool, (values, result, coordination))) > 1:
            raise invalid("give only one of --setpoint, --result and --coordination")
        if bool(server) != bool(coordination):
            raise invalid("--coordination and --server go together")
        if subsystem and not (result or coordination):
            raise invalid("--subsystem needs --result or --coordination")
        outputs.check_folder(output)
        model, warnings = flags.read_model(file, context.params)
        terminal.warn(warnings)
        share = _share(subsystem, model.name, result, server, coordination)
        with inside(result or "--coordination") if share else nullcontext():
            setpoint = setpoints.setpoint_of(share, model) if share else setpoints.typed(values or [])
        with flags.at_flags():
            dispatched = grid.dispatch(model, setpoint, scenario)
        # With scenarios the promise is of the expected cost, which one dispatch does not show.
        if share and share.cost is not None and scenario is None and exceeds(dispatched.cost, share.cost):
            terminal.warn(
                [f"The coordination counted on {share.cost:.10g} per hour. Is this the model of its region?"]
            )
        if output:
            outputs.write_folder(output, outputs.dispatch_files(dispatched))
    if as_json:
        terminal.say_json(dispatched.model_dump(mode="json"))
    else:
        views.show_dispatch(model.name, dispatched)


def _share(
    subsystem: str | None, own_name: str, file: Path | None, server: str | None, coordination: str | None
) -> "Share | None":
    from app.cli.setpoints import share_in
    from app.study.files import inside, invalid, read_document
    from app.study.remote import as_own_errors

    document: Any
    if server and coordination:
        with flags.connect(server) as client, as_own_errors():
            document = client.coordinations.wait(coordination)
    elif file:
        document = read_document(file)
    else:
        return None
    with inside(file or "--coordination"):
        share = share_in(document, subsystem or own_name, "--subsystem")
        if subsystem not in (None, share.name):
            raise invalid(f"it has no {subsystem!r}, only {share.name!r}")
    return share
