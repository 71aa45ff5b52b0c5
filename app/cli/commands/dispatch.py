"""`gridhull dispatch`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from app.cli import options as flags
from app.cli.failures import failing_in_json
from app.cli.model_flags import ModelFlags

if TYPE_CHECKING:
    from app.cli.setpoints import Part
    from gridhull import Model


def _origin(*names: str, **details: Any) -> Any:
    return typer.Option(*names, rich_help_panel="The setpoint", **details)


Values = Annotated[
    list[str] | None,
    _origin(
        "--setpoint",
        metavar="NAME=VALUE|FILE.csv",
        help="One for each coordinate, or NAME=free; or a table by period; or a FlexOrder's .xml.",
    ),
]
Result = Annotated[
    Path | None,
    _origin(metavar="FILE", help="Take it from a study, a coordination, a schedule or an area's dispatch."),
]
Coordination = Annotated[
    str | None, _origin(metavar="ID", help="Take it from this coordination on --server.")
]
Server = Annotated[str | None, _origin(metavar="URL", help="Where the coordination is. It gets no model.")]
Subsystem = Annotated[str | None, _origin(metavar="NAME", help="Whose to take. By default the model's name.")]
Baseline = Annotated[
    str | None,
    _origin(metavar="FOLDER|FILE|MW", help="For a FlexOrder: the offers that it answers, or a baseline."),
]
Scenario = Annotated[str | None, _origin(metavar="NAME", help="The scenario that came about.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FOLDER", help="Write the result as JSON and CSV, or to FILE.xlsx."
    ),
]


def dispatch(
    source: ModelFlags,
    output: Output = None,
    as_json: flags.AsJson = False,
    plot: flags.Plot = None,
    values: Values = None,
    result: Result = None,
    coordination: Coordination = None,
    server: Server = None,
    subsystem: Subsystem = None,
    scenario: Scenario = None,
    baseline: Baseline = None,
) -> None:
    """Run one model at least cost while it meets a setpoint, on this machine."""
    import gridhull
    from app.cli import outputs, setpoints, terminal, views
    from gridhull.formats.files.disk import inside, invalid, rewording
    from gridhull.studies.results import cost_allowance, exceeds

    with failing_in_json(as_json), terminal.reporting(flags.rewording_with(values or [])):
        if sum(map(bool, (values, result, coordination))) > 1:
            raise invalid("give only one of --setpoint, --result and --coordination")
        if bool(server) != bool(coordination):
            raise invalid("--coordination and --server go together")
        if subsystem and not (result or coordination):
            raise invalid("--subsystem needs --result or --coordination")
        outputs.check_folder(output)
        outputs.check_file(plot, "--plot", [*source.inputs, result, *(values or [])])
        model = source.read()
        part = _part(subsystem, model, result, server, coordination)
        with inside(result or "--coordination") if part else nullcontext():
            setpoint = (
                setpoints.setpoint_of(part, model._document) if part else setpoints.typed(values or [], model)
            )
        with flags.at_flags(), rewording(setpoints.in_flag_terms):
            dispatched = gridhull.dispatch(
                model,
                setpoint,
                scenario=scenario,
                baseline=setpoints.number_or_text(baseline),
                prices=setpoints.prices_of(part) if part else None,
            )
        # With scenarios the promise is of the expected cost, which one dispatch does not show.
        promised = part.cost if part and scenario is None else None
        if promised is not None and exceeds(
            dispatched.cost, promised, cost_allowance(model._document, promised)
        ):
            counted = f"{promised:.10g} {'over the day' if model.periods else 'per hour'}"
            terminal.warn([f"The coordination counted on {counted}. Is this the model of its region?"])
        if output:
            outputs.write_result(output, dispatched)
        if plot:
            outputs.write_figures(plot, f"Dispatch of {model.name}", dispatched)
    if as_json:
        terminal.say_json(dispatched.to_dict())
    else:
        views.show_dispatch(model.name, dispatched)


def _part(
    subsystem: str | None, model: "Model", file: Path | None, server: str | None, coordination: str | None
) -> "Part | None":
    from app.cli.setpoints import part_in, read_result
    from gridhull.formats.files.disk import inside, invalid

    document: Any
    if server and coordination:
        from app.cli.remote import as_own_errors

        with flags.connect(server) as client, as_own_errors():
            document = client.coordinations.wait(coordination)
    elif file:
        document = read_result(file)
    else:
        return None
    with inside(file or "--coordination"):
        part = part_in(
            document,
            subsystem or model.name,
            "--subsystem",
            None if subsystem else model.root,
            model.kind == "area",
        )
        if subsystem not in (None, part.name):
            raise invalid(f"it has no {subsystem!r}, only {part.name!r}")
    return part
