"""`gridhull study`."""

from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import options as flags
from app.cli.failures import failing_in_json

if TYPE_CHECKING:
    from app.cli.remote import PrivateBackend
    from gridhull_client import Client


class Send(StrEnum):
    regions = "regions"
    transmission = "transmission"
    models = "models"


class TieModel(StrEnum):
    aggregated = "aggregated"
    physical = "physical"


Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE...",
        help="A study in TOML, a case to cut by area or country, or several cases that share boundary nodes.",
    ),
]
Tables = Annotated[
    list[str] | None,
    typer.Option("--table", metavar="FILE", help="Costs, loads or profiles for all the cases. Repeatable."),
]
BoundarySet = Annotated[str | None, typer.Option(metavar="FILE", help="The boundary set of CGMES cases.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FOLDER",
        help="Write results and regions there, or the results to FILE.xlsx.",
    ),
]
CompareJoint = Annotated[bool, flags.switch("--compare-joint", "Also solve all the models as one.")]
InAc = Annotated[bool, flags.switch("--ac", flags.AC_HELP)]
Refine = Annotated[bool, flags.switch("--refine", "Close the gap with rounds of prices.")]
Gap = Annotated[
    float | None, typer.Option(metavar="SHARE", min=0, help="The proven gap at which --refine stops (1e-6).")
]
Rounds = Annotated[
    int | None, typer.Option(metavar="COUNT", min=1, help="The most rounds that --refine takes (30).")
]
Ties = Annotated[
    TieModel | None,
    typer.Option(metavar="KIND", help="aggregated or physical. By default the study's; a cut's is physical."),
]
Date = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="The day to take from SimBench or longer tables.")
]
Server = Annotated[str | None, typer.Option(metavar="URL", help="Coordinate on this service.")]
Sent = Annotated[
    Send,
    typer.Option(
        metavar="WHAT",
        help="What --server may get: `regions`, the `transmission` model too, or all `models`.",
    ),
]


def study(
    files: Files,
    output: Output = None,
    as_json: flags.AsJson = False,
    plot: flags.Plot = None,
    tables: Tables = None,
    boundary_set: BoundarySet = None,
    in_ac: InAc = False,
    compare_joint: CompareJoint = False,
    refine: Refine = False,
    gap: Gap = None,
    rounds: Rounds = None,
    tie_model: Ties = None,
    date: Date = None,
    server: Server = None,
    send: Sent = Send.regions,
    tolerance: flags.Tolerance = None,
    time_limit_s: flags.TimeLimit = None,
    max_vertices: flags.MaxVertices = None,
) -> None:
    """Project, coordinate and dispatch the subsystems of a study file, or the areas of grid files."""
    from app.cli import outputs, terminal, views
    from gridhull.base.schema import parse
    from gridhull.formats.files.disk import invalid
    from gridhull.library.studies import StudyOptions, run, shortfall
    from gridhull.projection.options import ProjectionOptions
    from gridhull.studies.file.loading import is_case, load_study, study_of_cases

    limits = flags.given(tolerance=tolerance, time_limit_s=time_limit_s, max_vertices=max_vertices)
    keys = flags.given(gap=gap, rounds=rounds, tie_model=tie_model and tie_model.value)
    with failing_in_json(as_json), terminal.reporting(reword=str):
        with flags.at_flags():
            parse(ProjectionOptions, limits)
            asked = parse(StudyOptions, keys | {"refine": refine, "compare_joint": compare_joint})
        if send != Send.regions and not server:
            raise invalid("--send needs --server")
        outputs.check_folder(output)
        outputs.check_file(plot, "--plot", [*files, *(tables or []), boundary_set])
        are_cases = len(files) > 1 or tables or boundary_set
        if are_cases and (others := [file for file in files if not is_case(file)]):
            raise invalid(f"{others[0]} is a study file, so it names its own models, tables and boundary set")
        if are_cases and in_ac:
            raise invalid("--ac applies to the feeders of a study file, and these cases are areas")
        with flags.connect(server) if server else nullcontext() as client:
            remote = _backend_on(client, send) if client else None
            if are_cases:
                own = flags.given(tie_model=asked.tie_model, date=date, tables=tables)
                plan = study_of_cases(files, boundary_set, own, limits)
            else:
                plan = load_study(files[0], remote, asked.tie_model, limits, "ac" if in_ac else None, date)
            if server and send == Send.regions and plan.transmission and not plan.transmission_id:
                raise invalid(
                    "the server needs the transmission model to coordinate its feeders; allow that with "
                    "`--send transmission`, or give the `model_id` of one that it has"
                )
            result, finished = run(plan, asked, remote)
        if output:
            outputs.write_result(output, result)
        if plot:
            from gridhull.figures.report import study_report

            page = study_report(finished.request, result.coordination, finished.regions, plan.transmission)
            outputs.write_file(plot, page.encode())
        failure = shortfall(result, asked)
    if as_json:
        terminal.say_json(result.to_dict())
    else:
        views.show_study(result)
    # The result has been given. The exit code still says if it falls short.
    if failure:
        raise failure


def _backend_on(client: "Client", send: Send) -> "PrivateBackend":
    from app.cli.remote import PrivateBackend
    from app.cli.remote_batches import ServerBackend

    return ServerBackend(client) if send == Send.models else PrivateBackend(client)
