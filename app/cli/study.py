"""`gridhull study`."""

from contextlib import nullcontext
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app.cli import options as flags
from app.cli.failures import failing_in_json
from gridhull.errors import GridhullError

if TYPE_CHECKING:
    from app.cli.remote import PrivateBackend
    from gridhull.studies.plan import Study
    from gridhull.studies.results import StudyResult
    from gridhull.studies.steps import Finished
    from gridhull_client import Client


class Send(StrEnum):
    regions = "regions"
    transmission = "transmission"
    models = "models"


class TieModel(StrEnum):
    aggregated = "aggregated"
    physical = "physical"


class GapNotReached(GridhullError):
    code = "gap_not_reached"


StudyPath = Annotated[
    Path, typer.Argument(metavar="FILE", help="A study in TOML, or a case to cut by its area numbers.")
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FOLDER", help="Write results and regions there.")
]
CompareJoint = Annotated[bool, flags.switch("--compare-joint", "Also solve all the models as one.")]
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
Server = Annotated[str | None, typer.Option(metavar="URL", help="Coordinate on this service.")]
Sent = Annotated[
    Send,
    typer.Option(
        metavar="WHAT",
        help="What --server may get: `regions`, the `transmission` model too, or all `models`.",
    ),
]
MOST_ROUNDS = 30


def study(
    file: StudyPath,
    output: Output = None,
    as_json: flags.AsJson = False,
    plot: flags.Plot = None,
    compare_joint: CompareJoint = False,
    refine: Refine = False,
    gap: Gap = None,
    rounds: Rounds = None,
    tie_model: Ties = None,
    server: Server = None,
    send: Sent = Send.regions,
    tolerance: flags.Tolerance = None,
    time_limit_s: flags.TimeLimit = None,
    max_vertices: flags.MaxVertices = None,
) -> None:
    """Project, coordinate and dispatch the subsystems that a study file lists."""
    from app.cli import outputs, terminal, views
    from gridhull.base.schema import parse
    from gridhull.coordination.refinement import DEFAULT_GAP
    from gridhull.formats.files.disk import invalid
    from gridhull.projection.options import ProjectionOptions
    from gridhull.studies.file.loading import load_study
    from gridhull.studies.local import LocalBackend
    from gridhull.studies.steps import run_study

    limits = flags.given(tolerance=tolerance, time_limit_s=time_limit_s, max_vertices=max_vertices)
    refine, gap = refine or gap is not None or rounds is not None, DEFAULT_GAP if gap is None else gap
    with failing_in_json(as_json):
        with flags.at_flags():
            parse(ProjectionOptions, limits)
        if send != Send.regions and not server:
            raise invalid("--send needs --server")
        outputs.check_folder(output)
        outputs.check_file(plot, "--plot", [file])
        with flags.connect(server) if server else nullcontext() as client:
            remote = _backend_on(client, send) if client else None
            plan = load_study(file, remote, tie_model and tie_model.value, limits)
            _prepare(plan, send if server else None, compare_joint, refine)
            most = (rounds or MOST_ROUNDS) if refine else 0
            backend = remote or LocalBackend()
            finished = run_study(plan, backend, terminal.track, rounds=most, gap=gap, joint=compare_joint)
        _write(plan, finished, output, plot)
    if as_json:
        terminal.say_json(finished.result.model_dump(mode="json"))
    else:
        views.show_study(finished.result)
    _judge(finished.result, gap if refine else None, most)


def _backend_on(client: "Client", send: Send) -> "PrivateBackend":
    from app.cli.remote import PrivateBackend, ServerBackend

    return ServerBackend(client) if send == Send.models else PrivateBackend(client)


def _prepare(plan: "Study", send: Send | None, compare_joint: bool, refine: bool) -> None:
    from app.cli import terminal
    from gridhull.formats.files.disk import invalid
    from gridhull.studies.plan import check_comparable

    if send == Send.regions and plan.transmission and not plan.transmission_id:
        raise invalid(
            "the server needs the transmission model to coordinate its feeders; allow that with "
            "`--send transmission`, or give the `model_id` of one that it has"
        )
    if compare_joint:
        check_comparable(plan)
    terminal.warn(plan.warnings)
    # Where the server projects, only the extension of a ready region is left to this machine.
    here = [m for m in plan.subsystems if m.model and (refine if m.ready else send != Send.models)]
    if here:
        terminal.load_kernels()


def _write(plan: "Study", finished: "Finished", output: Path | None, plot: Path | None) -> None:
    from app.cli import outputs

    if output:
        outputs.write_folder(output, outputs.study_files(finished))
    if plot:
        from gridhull.figures.report import study_report

        page = study_report(
            finished.request, finished.result.coordination, finished.regions, plan.transmission
        )
        outputs.write_file(plot, page.encode())


def _judge(result: "StudyResult", gap: float | None, most_rounds: int) -> None:
    """The result has been given. The exit code still says if it falls short."""
    if dearer := [subsystem for subsystem in result.subsystems if subsystem.costs_more]:
        told = (f"{s.name} dispatches at {s.dispatched_cost:.10g}, not {s.cost:.10g}" for s in dearer)
        raise GridhullError(f"{'; '.join(told)}. Is each ready region that of its model?")
    if gap is not None and (result.coordination.gap or 0) > gap:
        cause = (
            "--rounds allows more."
            if result.refinement_rounds == most_rounds
            else "Only a subsystem with a model is refined, and not the feeders inside an area."
        )
        raise GapNotReached(
            f"the proven gap is {result.coordination.gap:.2g}, not {gap:g}, "
            f"after round {result.refinement_rounds}. {cause}"
        )
