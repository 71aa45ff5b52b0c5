"""`gridhull dispatch`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli import options as flags
from app.cli.failures import failing_in_json


def _origin(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="The setpoint", **details)


Values = Annotated[
    list[str] | None,
    _origin("--setpoint", metavar="NAME=VALUE", help="One for each coordinate, or NAME=free."),
]
Result = Annotated[
    Path | None, _origin(metavar="FILE.json", help="Take it from a study's or a coordination's result.")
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
    load_scale: flags.LoadScale = None,
    cost_segments: flags.CostSegments = None,
    tables: flags.Tables = None,
    variant: flags.VariantFile = None,
    outages: flags.Outages = None,
    scenarios: flags.Scenarios = None,
    coordinates: flags.Coordinates = None,
) -> None:
    """Run one model at least cost while it meets a setpoint, on this machine."""
    from app.cli import outputs, setpoints, terminal, views
    from app.grid import dispatch as grid
    from app.study.files import invalid, read_document
    from app.study.remote import as_own_errors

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
        if server and coordination:
            with flags.connect(server) as client, as_own_errors():
                setpoint = setpoints.in_result(client.coordinations.wait(coordination), subsystem, model)
        elif result:
            setpoint = setpoints.in_result(read_document(result), subsystem, model)
        else:
            setpoint = setpoints.typed(values or [])
        with flags.at_flags():
            dispatched = grid.dispatch(model, setpoint, scenario)
        if output:
            outputs.write_folder(output, outputs.dispatch_files(dispatched))
    if as_json:
        terminal.say_json(dispatched.model_dump(mode="json"))
    else:
        views.show_dispatch(model.name, dispatched)
