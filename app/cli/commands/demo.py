"""`gridhull demo`."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from gridhull.errors import GridhullError

if TYPE_CHECKING:
    from gridhull.studies.plan import Study
    from gridhull.studies.results import StudyResult

AREAS, FEEDERS, DAY_FEEDERS = 4, 50, 3
AGREEMENT, DAY_ROUNDS = 1e-6, 10


def demo() -> None:
    """Run studies of areas, of feeders and of a day with storage through the real service, and check them."""
    from app.cli import terminal
    from app.cli.remote_batches import ServerBackend
    from app.cli.scratch_service import scratch_service
    from gridhull.studies.steps import run_study
    from gridhull_client import Client

    studies = _studies()
    results = []
    terminal.tell("Starting the service.")
    with scratch_service() as url, Client(url, retry_for=10) as client:
        if not client.is_ready():
            raise GridhullError("the service started, but cannot take work")
        terminal.tell(f"It is at {url}. Every upload, projection, coordination and dispatch goes through it.")
        for description, study in studies.items():
            terminal.tell(description, "bold")
            # One period's regions are exact here. A day's are refined at the coordinator's prices.
            rounds = DAY_ROUNDS if study.transmission and study.transmission.periods else 0
            backend = ServerBackend(client)
            results.append(
                run_study(study, backend, terminal.track, rounds=rounds, gap=AGREEMENT, joint=True).result
            )
    rows = [
        (r.name, r.kind.upper(), r.total_cost, r.joint_optimum, terminal.ratio(r.above_joint))
        for r in results
    ]
    headers = ("Study", "Kind", "From regions alone", "Joint optimum", "Difference")
    terminal.say_table("Total cost per hour, or of the day", headers, rows, words=2)
    terminal.say()
    if found := list(disagreements(results)):
        raise GridhullError("; ".join(found))
    count = sum(len(result.subsystems) for result in results)
    terminal.say(f"All totals agree with the joint optimum, within {AGREEMENT:g} of it.", "green")
    terminal.say(f"All {count} setpoints were dispatched at their cost or less.", "green")
    terminal.say("Next: `gridhull serve`, `gridhull project FILE` or `gridhull study FILE`.")


def _studies() -> "dict[str, Study]":
    """By description."""
    from gridhull import cases
    from gridhull.cases.days import day_study
    from gridhull.coordination.requests import parse_request
    from gridhull.models.kinds import parse_model
    from gridhull.studies.plan import Study, StudySubsystem

    def subsystems(documents: dict[str, cases.Json]) -> list[StudySubsystem]:
        return [StudySubsystem(name, parse_model(document)) for name, document in documents.items()]

    areas, ties = cases.macod_study(cases.load_case("rts24", ties=2), AREAS)
    grid, feeders, buses = cases.tdcod_study(FEEDERS)
    day_grid, days, day_buses = day_study(DAY_FEEDERS)
    return {
        f"{AREAS} copies of the IEEE 24-bus system trade over a ring of ties.": Study(
            f"{AREAS} areas", parse_request(cases.macod_request(areas, ties)), subsystems(areas)
        ),
        f"{FEEDERS} copies of the IEEE 13-node feeder hang on the 24-bus system.": Study(
            f"{FEEDERS} feeders",
            parse_request(cases.tdcod_request(buses)),
            subsystems(feeders),
            parse_model(grid),
        ),
        f"{DAY_FEEDERS} such feeders run batteries through a day, and each offers it as one region.": Study(
            "A day with storage",
            parse_request(cases.tdcod_request(day_buses)),
            subsystems(days),
            parse_model(day_grid),
        ),
    }


def disagreements(results: "Sequence[StudyResult]") -> Iterator[str]:
    for result in results:
        if result.above_joint is None or not abs(result.above_joint) <= AGREEMENT:
            yield f"{result.name}: the total is {result.total_cost}, the joint optimum {result.joint_optimum}"
        for subsystem in result.subsystems:
            if subsystem.dispatched_cost is None or subsystem.costs_more:
                yield f"{subsystem.name}: dispatched at {subsystem.dispatched_cost}, not {subsystem.cost}"
